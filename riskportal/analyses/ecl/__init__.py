"""The IFRS 9 allowance. `measuring.measure` gives that of one month's book, loan by loan."""
