"""Whether a copula fits: the Cramér-von Mises test of Genest, Rémillard and Beaudoin (2009)."""

from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, whole_number
from engines.copulas.copula import rotated_cdf, turn
from engines.copulas.families import Family, family_of
from engines.copulas.fitting import CopulaFit, estimate, freedoms_of, pseudo_observations

_POINTS_AT_ONCE = 16_000  # so that the working arrays stay in the cache


@dataclass(frozen=True)
class GoodnessOfFit:
    """`statistic` is Σ(Cₙ − C)² over the observations. With no samples there is no `p_value`."""

    statistic: float
    p_value: float | None
    samples: int


def goodness_of_fit(
    x: ArrayLike,
    y: ArrayLike,
    fit: CopulaFit,
    *,
    samples: int = 1000,
    seed: int = 1,
    progress: Callable[[float], None] = lambda done: None,
) -> GoodnessOfFit:
    """A parametric bootstrap: each sample is ranked and fitted again, as the observations were.

    Samples are given the ties of the observations (Kojadinovic, 2017).
    """
    samples = whole_number("samples", samples, 0)
    generator = np.random.default_rng(whole_number("seed", seed, 0))
    u, v = pseudo_observations(x, y)
    copula, size = fit.copula, u.size
    theta = np.array([copula.parameter])
    (observed,) = _distance(copula.formulas, copula.rotation, u[None], v[None], theta)
    at_once, as_far = max(1, _POINTS_AT_ONCE // size), 0
    for start in range(0, samples, at_once):
        first, shock = generator.random((2, min(at_once, samples - start), size))
        second = copula.conditional_quantile(first, shock)
        distances = _refitted_distance(fit, _ranked_as(u, first), _ranked_as(v, second))
        as_far += int((distances >= observed - 1e-12).sum())
        progress(start / samples)
    return GoodnessOfFit(
        float(observed), (as_far + 1) / (samples + 1) if samples else None, samples
    )


def _ranked_as(observed: FloatArray, drawn: FloatArray) -> FloatArray:
    ranked = np.empty_like(drawn)
    np.put_along_axis(ranked, drawn.argsort(axis=1), np.sort(observed), axis=1)
    return ranked


def _refitted_distance(fit: CopulaFit, u: FloatArray, v: FloatArray) -> FloatArray:
    copula = fit.copula
    if fit.estimator is None:
        return _distance(copula.formulas, copula.rotation, u, v, np.full(len(u), copula.parameter))
    freedoms = freedoms_of(copula.family, None if fit.estimated > 1 else copula.degrees_of_freedom)
    families = [family_of(copula.family, freedom) for freedom in freedoms]
    fits = [estimate(each, *turn(u, v, copula.rotation), fit.estimator) for each in families]
    best, distances = np.argmax([height for _, height in fits], axis=0), np.empty(len(u))
    for index in np.unique(best):
        won = best == index
        theta = fits[index][0][won]
        distances[won] = _distance(families[index], copula.rotation, u[won], v[won], theta)
    return distances


def _distance(
    family: Family, rotation: int, u: FloatArray, v: FloatArray, theta: FloatArray
) -> FloatArray:
    # Cₙ counts every tied point, so C is taken at the highest of the tied ranks.
    first, second = (scipy.stats.rankdata(each, "max", axis=1).astype(np.int32) for each in (u, v))
    size = u.shape[1]
    model = rotated_cdf(family, rotation, first / (size + 1), second / (size + 1), theta[:, None])
    return ((_dominated(first, second) / size - model) ** 2).sum(axis=1)


@numba.njit(cache=True, nogil=True)
def _dominated(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    counts = np.empty(first.shape, np.int64)
    for row in range(first.shape[0]):
        a, b = first[row], second[row]
        for point in range(a.size):
            count = 0
            for other in range(a.size):
                count += (a[other] <= a[point]) & (b[other] <= b[point])
            counts[row, point] = count
    return counts
