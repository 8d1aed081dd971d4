"""The `riskportal` command."""
