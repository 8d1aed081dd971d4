"""The workbook of a loan file's bad rows, and the corrections that come back in it."""
