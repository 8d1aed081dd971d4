"""What the book will look like in the coming months, and what its loans should be charged."""
