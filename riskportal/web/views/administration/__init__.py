"""The pages of the institution itself: signing in, its settings, its people and its records."""
