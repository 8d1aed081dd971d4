"""Shares an exposure out among its covers."""

import numpy as np


def part_covered(place: int, exposure: np.ndarray, *covers: np.ndarray) -> np.ndarray:
    """What the cover at `place` takes. `covers` are each one's amount and then its rate.

    The lowest rate goes first, and equal rates go in order. A cover of nothing needs no rate.
    """
    amounts, rates = covers[::2], covers[1::2]
    if not amounts[place].any():
        return np.array(0.0)
    left = exposure
    for at, (amount, rate) in enumerate(zip(amounts, rates, strict=True)):
        if at != place and amount.any():
            is_before = rate <= rates[place] if at < place else rate < rates[place]
            left = left - amount * is_before
    taken = np.maximum(np.minimum(left, amounts[place]), 0)
    return np.where(np.isnan(rates[place]) & (amounts[place] > 0), np.nan, taken)


def part_uncovered(exposure: np.ndarray, *amounts: np.ndarray) -> np.ndarray:
    return np.maximum(exposure - sum(np.maximum(each, 0) for each in amounts), 0)
