"""What IFRS 9 needs from monthly snapshots: LGD from recoveries, and lifetime PD curves."""
