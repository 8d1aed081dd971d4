"""The call list: the late clients, by the provision that is saved if they pay in time."""
