"""Risk limits, their measurement month by month, and their breaches."""
