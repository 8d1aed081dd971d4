"""Erases a withdrawn snapshot's rows, and all that was derived from them and holds their cells."""
