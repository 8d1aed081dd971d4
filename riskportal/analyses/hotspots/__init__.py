"""Where the risk is: the groups of loans that are worse than the rest, or getting worse."""
