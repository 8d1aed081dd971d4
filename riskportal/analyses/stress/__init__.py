"""Expected loss and capital under scenarios."""
