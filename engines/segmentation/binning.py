"""A continuous predictor as ordered categories of about equal size."""

import numpy as np
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, IntArray, whole_number
from engines.segmentation.tree import BLANK


def bin_edges(values: ArrayLike, bins: int) -> FloatArray:
    """The upper limits of every bin but the last. Each is an observed value; NaN is ignored.

    With no more different values than `bins`, each has a bin of its own.
    """
    whole_number("bins", bins, 2)
    numbers = np.asarray(values, np.float64)
    distinct, counts = np.unique(numbers[~np.isnan(numbers)], return_counts=True)
    if distinct.size <= bins:
        return distinct[:-1]
    reached = np.cumsum(counts)
    at = np.searchsorted(reached * bins, np.arange(1, bins) * reached[-1])
    # A value that fills a whole bin is cut off from below too, or it would swallow the rarer ones.
    below_heavy = np.flatnonzero(counts[1:] * bins >= reached[-1])
    return distinct[np.union1d(at[at < distinct.size - 1], below_heavy)]


def bin_codes(values: ArrayLike, edges: ArrayLike) -> IntArray:
    """Bin i holds edges[i − 1] < value ≤ edges[i]. NaN is BLANK."""
    numbers = np.asarray(values, np.float64)
    return np.where(np.isnan(numbers), BLANK, np.searchsorted(edges, numbers))
