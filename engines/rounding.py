"""Sums of money that round to the same cent, in whatever order they were added."""

SAME_SUM = 1e-12  # how far apart, relatively, the same amounts may add up in two orders


def without_noise(total: float) -> float:
    """A sum that is a hair from a half cent, put on it."""
    near = round(total, 3)
    return near if abs(total - near) <= min(SAME_SUM * abs(total), 1e-5) else total
