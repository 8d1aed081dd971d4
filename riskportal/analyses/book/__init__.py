"""What analyses share about a book of loans: currencies, defaults, groups and matching."""
