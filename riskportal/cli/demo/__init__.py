"""The whole service on one machine, with example data."""
