"""Lays out and draws the blocks of the board's report. It knows no analysis."""
