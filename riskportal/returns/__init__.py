"""Returns to the supervisor: preparing, approving and filing them, and their calendar."""
