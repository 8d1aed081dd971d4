"""The committee report of a month-end: what it asks for, its key figures, its PDF and workbook."""
