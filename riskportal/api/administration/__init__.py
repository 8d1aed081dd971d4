"""The API of the institution itself: its settings, its people and its records."""
