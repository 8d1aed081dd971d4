"""What an institution decides once, by date, and every run of that date starts from."""
