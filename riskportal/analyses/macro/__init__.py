"""The default rate against macroeconomic series, and the scenarios that their paths give."""
