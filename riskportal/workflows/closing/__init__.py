"""The scheduled month-end: its schedule, what it waits for, and starting it."""
