"""The kinds of file, and the fields of each."""
