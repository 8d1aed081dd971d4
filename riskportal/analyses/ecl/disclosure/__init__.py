"""What IFRS 7 asks to be disclosed of an allowance, and what it takes to book it."""
