"""Tests of PDs against defaults, as in the ECB's validation reporting instructions of 2019."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import betainc

from engines.arguments import FloatArray, numbers_between
from engines.estimation.counts import checked_counts


def jeffreys_p_value(obligors: ArrayLike, defaults: ArrayLike, pd: ArrayLike) -> FloatArray:
    """Small when the PD is too low. Defaults are taken as independent."""
    total, failed = checked_counts(obligors, defaults)
    return betainc(failed + 0.5, total - failed + 0.5, numbers_between("pd", pd, 0, 1))


def binomial_p_value(obligors: ArrayLike, defaults: ArrayLike, pd: ArrayLike) -> FloatArray:
    """The probability of at least so many independent defaults."""
    total, failed = checked_counts(obligors, defaults)
    tail = betainc(np.maximum(failed, 1), total - failed + 1, numbers_between("pd", pd, 0, 1))
    return np.where(failed > 0, tail, 1.0)


@dataclass(frozen=True)
class Discrimination:
    """NaN where there are too few defaulters or survivors to say."""

    auc: float
    standard_error: float


def area_under_curve(scores: ArrayLike, defaulted: ArrayLike) -> Discrimination:
    """The chance that a defaulter scored above a survivor, ties counting half; DeLong's error."""
    levels, level = np.unique(numbers_between("scores", scores, -np.inf, np.inf), False, True)
    is_bad = np.asarray(defaulted, bool)
    bad, good = (np.bincount(level[each], minlength=levels.size) for each in (is_bad, ~is_bad))
    if not (bad.sum() and good.sum()):
        return Discrimination(np.nan, np.nan)
    good_below = (good.cumsum() - good / 2) / good.sum()
    bad_above = 1 - (bad.cumsum() - bad / 2) / bad.sum()
    auc = float(bad @ good_below / bad.sum())
    if min(bad.sum(), good.sum()) < 2:
        return Discrimination(auc, np.nan)
    variance = sum(
        counts @ (placements - auc) ** 2 / (counts.sum() - 1.0) / counts.sum()
        for counts, placements in ((bad, good_below), (good, bad_above))
    )
    return Discrimination(auc, float(np.sqrt(variance)))


def stability_terms(before: ArrayLike, after: ArrayLike) -> FloatArray:
    """Each bin's part of the population stability index, from its counts.

    An empty bin counts half a loan, or its logarithm would be infinite.
    """
    counts = (
        numbers_between("before", before, 0, np.inf),
        numbers_between("after", after, 0, np.inf),
    )
    if not all(each.sum() for each in counts):
        raise ValueError("before and after must each count some loans")
    then, now = (np.where(each > 0, each, 0.5) / each.sum() for each in counts)
    return np.where(counts[0] + counts[1] > 0, (now - then) * np.log(now / then), 0.0)
