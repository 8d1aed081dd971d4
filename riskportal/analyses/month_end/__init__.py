"""The analyses of a month-end: arrears, provisions, movement and stress."""
