"""The commands that undo a slip. They are an app of their own, to keep each folder small."""
