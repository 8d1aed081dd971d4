"""How much of a book's risk comes from its having few, large obligors."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, numbers_between
from engines.loss.portfolio import LARGEST_AMOUNT

BASEL_CONFIDENCE = 0.999
# Gordy and Lütkebohmert's variance of LGD, as a share of LGD × (1 − LGD).
LGD_DISPERSION = 0.25


@dataclass(frozen=True)
class Granularity:
    """Capital to add to IRB's, as a fraction of the total exposure."""

    full: float
    simplified: float  # without the terms in V/LGD²


def herfindahl_index(exposure: ArrayLike) -> float | None:
    """Σ share², over obligors. None when there is no exposure."""
    amounts = numbers_between("exposure", exposure, 0, LARGEST_AMOUNT)
    return float(np.sum((amounts / amounts.sum()) ** 2)) if amounts.any() else None


def granularity_adjustment(
    *, exposure: ArrayLike, pd: ArrayLike, lgd: ArrayLike, k: ArrayLike, xi: float = 0.25
) -> Granularity | None:
    """Gordy and Lütkebohmert (2007), at 99.9%. None for a book that needs no capital.

    Args:
        exposure, pd, lgd, k: for each performing obligor, or one for all but `exposure`. `k` is
            IRB capital for each unit of exposure.
        xi: the precision of the gamma factor, one over its variance.
    """
    if not 0 < xi < np.inf:
        raise ValueError(f"xi must be above 0; got {xi}")
    columns: tuple[FloatArray, ...] = np.broadcast_arrays(
        numbers_between("exposure", exposure, 0, LARGEST_AMOUNT),
        numbers_between("pd", pd, 0, 1),
        numbers_between("lgd", lgd, 0, 1),
        numbers_between("k", k, 0, LARGEST_AMOUNT),
    )
    total = columns[0].sum()
    amount, pd, lgd, k = (column[columns[2] > 0] for column in columns)
    if not (amount * k).any():
        return None
    s = amount / total
    t = k + lgd * pd
    v = LGD_DISPERSION * lgd * (1 - lgd)
    c = (lgd**2 + v) / lgd
    a = scipy.special.gammaincinv(xi, BASEL_CONFIDENCE) * (1 / xi)  # the factor's quantile
    delta = (a - 1) * (xi + (1 - xi) / a)
    simplified = c * (delta * t - k)
    full = simplified + (delta * t - 2 * k) * t * v / lgd**2
    weights = s**2 / (2 * np.sum(s * k))
    return Granularity(float(np.sum(weights * full)), float(np.sum(weights * simplified)))
