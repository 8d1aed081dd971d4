"""The loss distribution of a book, and the test of Basel's formula against it."""
