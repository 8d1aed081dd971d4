"""What is common to all loans in a scenario, as a function of independent standard normals.

Nothing here or in its callers uses BLAS, whose rounding can change with its number of threads.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit
from scipy.interpolate import CubicSpline
from scipy.special import gammainccinv, gammaincinv, ndtr, ndtri, stdtrit

from engines.arguments import FloatArray, IntArray
from engines.loss.model import MATRIX_TOLERANCE

# A normal lies further out once in 10¹⁸ draws.
SCALE_REACH = 9
# Enough for a spline to give S to a relative 10⁻¹², twenty times as fast as the inverse of χ².
SCALE_KNOTS = 4097
FARTHEST_POINT = 1e100


@dataclass(frozen=True, eq=False)
class Factors:
    """The first normals make the factors Y. For Student t a last one makes the scale S."""

    loadings: FloatArray  # (rank, factors), zero below the diagonal: Y = normals · loadings
    degrees_of_freedom: float | None

    @property
    def count(self) -> int:
        return self.loadings.shape[1]

    @property
    def normals(self) -> int:
        return len(self.loadings) + (self.degrees_of_freedom is not None)

    @property
    def is_one_gaussian(self) -> bool:
        return self.count == 1 and self.degrees_of_freedom is None

    def default_point(self, pd: FloatArray) -> FloatArray:
        """A loan defaults when √R·Y + √(1−R)·ε is below S times this."""
        if self.degrees_of_freedom is None:
            return ndtri(pd)
        distinct, which = np.unique(pd, return_inverse=True)
        # SciPy gives an infinity of either sign where a quantile is too far out.
        distance = np.abs(stdtrit(self.degrees_of_freedom, np.minimum(distinct, 1 - distinct)))
        return np.copysign(np.fmin(distance, FARTHEST_POINT), distinct - 0.5)[which]

    def values(self, normals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """S, (scenarios,), and Y, (scenarios, factors), from normals of (scenarios, normals)."""
        factor = normals[:, :1].copy() if self.count == 1 else _correlate(normals, self.loadings)
        if self.degrees_of_freedom is None:
            return np.ones(len(normals)), factor
        return np.exp(self.log_scale(np.clip(normals[:, -1], -SCALE_REACH, SCALE_REACH))), factor

    @cached_property
    def log_scale(self) -> CubicSpline:
        """ln S at the same quantile as a standard normal."""
        assert self.degrees_of_freedom is not None
        shape = self.degrees_of_freedom / 2
        z = np.linspace(-SCALE_REACH, SCALE_REACH, SCALE_KNOTS)
        lower, upper = gammaincinv(shape, ndtr(z[z < 0])), gammainccinv(shape, ndtr(-z[z >= 0]))
        return CubicSpline(z, np.log(np.append(lower, upper) / shape) / 2)


def pivoted_cholesky(correlation: FloatArray) -> tuple[FloatArray, IntArray]:
    """Loadings of a semi-definite matrix whose factors are taken in the order also returned."""
    loadings = np.zeros_like(correlation)
    unexplained = np.ones(len(correlation))
    pivots: list[int] = []
    while unexplained.max() > MATRIX_TOLERANCE:
        pivot, rank = int(unexplained.argmax()), len(pivots)
        row = correlation[pivot] - np.einsum("k,kf->f", loadings[:rank, pivot], loadings[:rank])
        row[pivot], row[pivots] = unexplained[pivot], 0
        loadings[rank] = row / np.sqrt(unexplained[pivot])
        unexplained -= loadings[rank] ** 2
        pivots.append(pivot)
    order = np.append(pivots, np.setdiff1d(np.arange(len(correlation)), pivots))
    loadings = loadings[: len(pivots)].take(order, axis=1)
    # Variances of exactly 1 keep every PD.
    return loadings / np.sqrt((loadings**2).sum(axis=0)), order


@njit(cache=True, nogil=True)
def _correlate(normals: FloatArray, loadings: FloatArray) -> FloatArray:
    """normals · loadings, four rows at a time, which saves three in four trips to memory."""
    rank, count = loadings.shape
    factor = np.zeros((len(normals), count))
    for scenario in range(len(normals)):
        for k in range(0, rank - 3, 4):
            a, b = normals[scenario, k], normals[scenario, k + 1]
            c, d = normals[scenario, k + 2], normals[scenario, k + 3]
            for f in range(np.uint64(k), np.uint64(count)):
                factor[scenario, f] += (a * loadings[k, f] + b * loadings[k + 1, f]) + (
                    c * loadings[k + 2, f] + d * loadings[k + 3, f]
                )
        for k in range(rank - rank % 4, rank):
            for f in range(np.uint64(k), np.uint64(count)):
                factor[scenario, f] += normals[scenario, k] * loadings[k, f]
    return factor
