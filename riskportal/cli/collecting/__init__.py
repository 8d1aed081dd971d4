"""The commands of collections. They are an app of their own, to keep each folder small."""
