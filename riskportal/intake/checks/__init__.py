"""Checks across fields and rows, and the account of what was left out."""
