"""Confidence bounds for a PD when defaults move together.

Over one year they are exact in the one-factor model: Clopper and Pearson's at a correlation of
zero, and with no defaults Pluto and Tasche's most prudent estimate. Several years are taken as one
whose correlation gives the mean default rate the same variance.
"""

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import betainc, betaincinv, ndtr, ndtri, owens_t, stdtrit

from engines.arguments import FloatArray, confidence_level, numbers_between
from engines.estimation.counts import checked_counts

HIGHEST_CORRELATION = 0.99
_Z = np.linspace(-7, 7, 141)
_WEIGHTS = np.exp(-(_Z**2) / 2) / np.exp(-(_Z**2) / 2).sum()


def pd_upper_bound(
    obligors: float, defaults: float, confidence: float, correlation: float = 0, years: float = 1
) -> float:
    """The PD at which so few defaults have probability 1 − `confidence`.

    Counts are over all `years` together, and need not be whole.
    """
    checked_counts(obligors, defaults)
    confidence_level(confidence)
    numbers_between("correlation", correlation, 0, HIGHEST_CORRELATION)
    numbers_between("years", years, 0.01, 1000)
    if defaults == obligors:
        return 1.0
    shape = defaults + 1, obligors - defaults
    pooled = _pooled_correlation((defaults + 0.5) / (obligors + 1), correlation, years)
    if pooled == 0:
        return float(betaincinv(*shape, confidence))
    # P(D > d) is P(√(1−R)·G(B) + √R·Z < G(PD)) for a Beta B. The narrower term is summed over.
    own, common = np.sqrt(1 - pooled), np.sqrt(pooled)
    probits = own * ndtri(np.clip(betaincinv(*shape, ndtr(_Z)), 1e-300, 1 - 1e-16))
    is_narrow = _WEIGHTS @ (probits - _WEIGHTS @ probits) ** 2 < pooled

    def excess(threshold: float) -> float:
        if is_narrow:
            return float(_WEIGHTS @ ndtr((threshold - probits) / common)) - confidence
        return float(_WEIGHTS @ betainc(*shape, ndtr((threshold - common * _Z) / own))) - confidence

    return float(ndtr(scipy.optimize.brentq(excess, -50, 50, xtol=1e-12)))


def pd_lower_bound(
    obligors: float, defaults: float, confidence: float, correlation: float = 0, years: float = 1
) -> float:
    """The PD at which so many defaults have probability 1 − `confidence`."""
    checked_counts(obligors, defaults)
    return 1 - pd_upper_bound(obligors, obligors - defaults, confidence, correlation, years)


def _pooled_correlation(pd: float, correlation: float, years: float) -> float:
    if correlation == 0 or years == 1:
        return correlation

    def variance(r: float) -> float:
        return float(pd * (1 - pd) - 2 * owens_t(ndtri(pd), np.sqrt((1 - r) / (1 + r))))

    wanted = variance(correlation) / years
    if wanted <= variance(0.0):
        return 0.0
    if wanted >= variance(HIGHEST_CORRELATION):
        return HIGHEST_CORRELATION
    return float(scipy.optimize.brentq(lambda r: variance(r) - wanted, 0, HIGHEST_CORRELATION))


def widened_correlation(correlation: float, periods: int, confidence: float) -> float:
    """What to give the bounds in place of a correlation fitted to the same few periods.

    For a large pool this makes them Student's, where they would otherwise be the normal's.
    """
    numbers_between("correlation", correlation, 0, HIGHEST_CORRELATION)
    numbers_between("periods", periods, 2, np.inf)
    numbers_between("confidence", confidence, 0.51, 0.999999)
    inflation = (stdtrit(periods - 1, confidence) / ndtri(confidence)) ** 2
    odds = correlation / (1 - correlation) * inflation * periods / (periods - 1)
    return float(min(odds / (1 + odds), HIGHEST_CORRELATION))


def independent_years(starts: ArrayLike, sizes: ArrayLike) -> float:
    """How many separate years overlapping one-year cohorts are worth.

    `starts` are their months as whole numbers, and `sizes` their obligors.
    """
    first = np.asarray(starts, np.int64)
    weights: FloatArray = numbers_between("sizes", sizes, 0, np.inf)
    if first.shape != weights.shape or not weights.sum():
        raise ValueError("starts and sizes must have one length, and some size must be positive")
    of_month = np.convolve(np.bincount(first - first.min(), weights), np.ones(12))
    return float(of_month.sum() ** 2 / (12 * of_month @ of_month))
