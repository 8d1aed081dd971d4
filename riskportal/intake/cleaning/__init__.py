"""How a column of text becomes numbers, dates or codes."""
