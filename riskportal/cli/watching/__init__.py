"""The commands that show where the risk is."""
