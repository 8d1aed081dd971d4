"""How segments move together, without disturbing the copula inside each.

A segment has two standard normal drivers: that of its default rate, and that of its exposure given
the rate. They are independent of each other, and correlated with those of other segments.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy import special

from engines.arguments import FloatArray, numbers_between
from engines.copulas.copula import Copula

FEWEST_SHARED = 8


@dataclass(frozen=True, eq=False)
class SegmentDependence:
    """`correlation` is (2k, 2k): the k rates' drivers, then the k exposures'.

    `repair` is the largest change that gaps made necessary for it to be a correlation matrix.
    """

    correlation: FloatArray
    repair: float = 0.0


def fit_dependence(
    rates: ArrayLike, exposures: ArrayLike, copulas: Sequence[Copula]
) -> SegmentDependence:
    """Both arrays are (segments, periods), with NaN in both where a segment has no period."""
    rate, exposure = np.asarray(rates, float), np.asarray(exposures, float)
    if rate.ndim != 2 or rate.shape != exposure.shape or len(rate) != len(copulas):
        raise ValueError("rates and exposures must both be (segments, periods), one copula each")
    count, drivers = len(rate), np.full((2 * len(rate), rate.shape[1]), np.nan)
    for index, copula in enumerate(copulas):
        known = ~np.isnan(rate[index] + exposure[index])
        u, v = (
            scipy.stats.rankdata(each[index, known]) / (known.sum() + 1)
            for each in (rate, exposure)
        )
        for row, values in (index, u), (count + index, copula.conditional(u, v)):
            drivers[row, known] = special.ndtri(scipy.stats.rankdata(values) / (known.sum() + 1))
    measured = _pairwise(drivers)
    possible = measured
    if np.linalg.eigvalsh(measured)[0] < -1e-9:
        root = square_root(measured)
        root /= np.linalg.norm(root, axis=1, keepdims=True)
        possible = root @ root.T
    return SegmentDependence(_apart_within(possible), float(np.abs(possible - measured).max()))


def uniform_dependence(segments: int, correlation: float) -> SegmentDependence:
    """One correlation for every pair of rates. Given its own rate, an exposure is independent."""
    numbers_between("correlation", correlation, -1 / max(segments - 1, 1), 1)
    matrix = np.eye(2 * segments)
    matrix[:segments, :segments] = np.where(np.eye(segments), 1, correlation)
    return SegmentDependence(matrix)


def square_root(matrix: FloatArray) -> FloatArray:
    """The symmetric one: it is unique, exists for a singular matrix, and changes smoothly."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.where(values > 1e-12, values, 0))) @ vectors.T


def _pairwise(drivers: FloatArray) -> FloatArray:
    """Each pair over the periods that it shares. A constant is independent of everything."""
    known, values = (~np.isnan(drivers)).astype(float), np.nan_to_num(drivers)
    shared = known @ known.T
    if shared.min() < FEWEST_SHARED:
        raise ValueError(f"every two segments must share at least {FEWEST_SHARED} periods")
    means = values @ known.T / shared
    variances = values**2 @ known.T / shared - means**2
    spread = np.sqrt(np.maximum(variances * variances.T, 1e-30))
    covariance = values @ values.T / shared - means * means.T
    correlation = np.where(np.minimum(variances, variances.T) > 1e-12, covariance / spread, 0)
    np.fill_diagonal(correlation, 1)
    return correlation


def _apart_within(matrix: FloatArray) -> FloatArray:
    """Takes out of each exposure's driver what chance left in it of its own rate's."""
    count = len(matrix) // 2
    change = np.eye(2 * count)
    for rate, exposure in enumerate(range(count, 2 * count)):
        left = matrix[rate, exposure]
        if 1 - left**2 < 1e-6:  # nothing remains, so it has no bearing on other segments
            change[exposure, exposure] = 0
        else:
            change[exposure, [rate, exposure]] = np.array([-left, 1]) / np.sqrt(1 - left**2)
    apart = change @ matrix @ change.T
    np.fill_diagonal(apart, 1)
    return np.clip(apart, -1, 1)
