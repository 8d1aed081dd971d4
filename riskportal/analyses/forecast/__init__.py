"""What the book will look like, and the economy's part in that."""
