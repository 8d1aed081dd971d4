"""What every layer shares: problems, number formats and languages."""
