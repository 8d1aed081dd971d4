"""Transition matrices between states numbered from zero."""

import numpy as np
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, numbers_between, whole_number


def transition_totals(
    before: ArrayLike, after: ArrayLike, shape: tuple[int, int], weights: ArrayLike | None = None
) -> FloatArray:
    """The loans, or their `weights`, that went from each state (a row) to each state."""
    cells = np.ravel_multi_index((np.asarray(before), np.asarray(after)), shape)
    totals = np.bincount(cells, None if weights is None else np.asarray(weights), np.prod(shape))
    return totals.reshape(shape).astype(float)


def transition_shares(totals: ArrayLike) -> FloatArray:
    """Each row adds up to 1. That of a state which nothing started in is NaN."""
    amounts = numbers_between("totals", totals, 0, np.inf)
    sums = amounts.sum(axis=1, keepdims=True)
    return amounts / np.where(sums > 0, sums, np.nan)


def absorbed_within(among: ArrayLike, absorbed: ArrayLike, steps: int) -> FloatArray:
    """From each state, the probability of absorption, such as default, within so many steps.

    `among` (n, n) and `absorbed` (n,) are those of one step. What is missing from 1 leaves.
    """
    matrix, hit = numbers_between("among", among, 0, 1), numbers_between("absorbed", absorbed, 0, 1)
    within = np.zeros_like(hit)
    for _ in range(whole_number("steps", steps, 0)):
        within = hit + matrix @ within
    return np.minimum(within, 1.0)
