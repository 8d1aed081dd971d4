"""The commands of returns. They are an app of their own, to keep each folder small."""
