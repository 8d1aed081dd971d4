"""Segments of a book: growing them, applying them, and their history."""
