"""Portfolios, their recipients and their snapshots."""
