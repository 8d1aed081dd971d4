"""The hot loops. A table has a row for each category: its performing loans, then its defaults."""

import math

import numpy as np
from numba import njit


@njit(cache=True, nogil=True)
def count(codes: np.ndarray, defaulted: np.ndarray, rows: np.ndarray, size: int) -> np.ndarray:
    """The code −1, the blank, falls in the last of `size` rows."""
    table = np.zeros((size, 2), np.int64)
    for row in rows:
        table[codes[row], defaulted[row]] += 1
    return table


@njit(cache=True, nogil=True)
def _term(good: int, bad: int, all_good: int, all_bad: int, likelihood: bool) -> float:
    """One row's part of Pearson's Σ (O − E)² / E, or of G² = 2 Σ O ln(O / E)."""
    if good * all_bad == bad * all_good:
        return 0.0
    share, total = (good + bad) / (all_good + all_bad), 0.0
    for observed, expected in ((good, share * all_good), (bad, share * all_bad)):
        if not likelihood:
            total += (observed - expected) ** 2 / expected
        elif observed:
            total += 2 * observed * math.log(observed / expected)
    return total


@njit(cache=True, nogil=True)
def statistic(table: np.ndarray, likelihood: bool) -> float:
    good, bad, total = table[:, 0].sum(), table[:, 1].sum(), 0.0
    for row in table:
        total += _term(row[0], row[1], good, bad, likelihood)
    return max(total, 0.0)


@njit(cache=True, nogil=True)
def _between(table: np.ndarray, i: int, j: int, likelihood: bool) -> float:
    good, bad = table[i, 0] + table[j, 0], table[i, 1] + table[j, 1]
    first = _term(table[i, 0], table[i, 1], good, bad, likelihood)
    return first + _term(table[j, 0], table[j, 1], good, bad, likelihood)


@njit(cache=True, nogil=True)
def _closest(
    apart: np.ndarray, alive: np.ndarray, ordered: bool, blank: int, wanted: np.ndarray
) -> tuple[int, int]:
    """The most alike pair that may merge and has a `wanted` group; (−1, −1) if there is none."""
    least, pair = np.inf, (-1, -1)
    for place, i in enumerate(alive):
        for j in alive[place + 1 :]:
            may_merge = not ordered or j == alive[place + 1] or j == blank
            if may_merge and (wanted[i] or wanted[j]) and apart[i, j] < least:
                least, pair = apart[i, j], (i, j)
    return pair


@njit(cache=True, nogil=True)
def merge(
    counts: np.ndarray, ordered: bool, blank: int, critical: float, smallest: int, likelihood: bool
) -> np.ndarray:
    """For each row, the first row of its group. `blank` is the last row's number, or −1.

    The most alike pair merges until every pair's statistic is above `critical`. A group of fewer
    than `smallest` loans then joins the one most like it, and the pairs are tested again.
    """
    table, size = counts.copy(), len(counts)
    group, alive, every = np.arange(size), np.arange(size), np.ones(size, np.bool_)
    apart = np.zeros((size, size))
    for i in range(size):
        for j in range(i + 1, size):
            apart[i, j] = _between(table, i, j, likelihood)
    while alive.size > 1:
        i, j = _closest(apart, alive, ordered, blank, every)
        if apart[i, j] > critical:
            i, j = _closest(apart, alive, ordered, blank, table[:, 0] + table[:, 1] < smallest)
            if i < 0:
                break
        table[i] += table[j]
        group[group == j] = i
        alive = alive[alive != j]
        for other in alive:
            apart[min(i, other), max(i, other)] = _between(table, i, other, likelihood)
    return group
