"""File formats: each turns bytes into a sheet of text."""
