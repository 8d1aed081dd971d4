"""The analysis `bonds`: what a bond book is worth, and what could move it."""
