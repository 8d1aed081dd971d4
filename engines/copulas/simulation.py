"""Losses of segments: default rate × exposure × LGD.

Quantile functions cost microseconds, so each is tabulated once over normal scores and interpolated.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

import numba
import numpy as np
from scipy import special

from engines.arguments import FloatArray, numbers_between, whole_number
from engines.copulas.between import SegmentDependence, square_root
from engines.copulas.copula import INDEPENDENCE, Copula
from engines.copulas.marginal import Marginal
from engines.loss.pool import run_in_order

BLOCK = 20_000  # scenarios with a random stream of their own, whichever thread draws them
REACH = 6.4  # a driver goes further once in six thousand million
_PAIR_NODES, _MARGINAL_NODES = 321, 12_801


@dataclass(frozen=True)
class SegmentModel:
    """The copula's u is the default rate, and its v the exposure."""

    default_rate: Marginal
    exposure: Marginal
    copula: Copula = INDEPENDENCE

    def __post_init__(self) -> None:
        if self.default_rate.upper > 1:
            raise ValueError(f"default_rate.upper must be at most 1; got {self.default_rate.upper}")
        if self.exposure.moments <= 1 and self.exposure.upper == np.inf:
            raise ValueError(f"exposure must have a mean, and this {self.exposure.family} has none")


def simulate_segments(
    segments: Sequence[SegmentModel],
    dependence: SegmentDependence | None = None,
    *,
    lgd: float,
    scenarios: int,
    seed: int = 1,
    threads: int = 1,
    progress: Callable[[float], None] = lambda done: None,
) -> FloatArray:
    """Losses, (segments, scenarios). With no `dependence`, segments are independent.

    Models of as many segments share their random numbers under one seed, so they compare closely.
    """
    numbers_between("lgd", lgd, 0, 1)
    count = whole_number("the number of segments", len(segments), 1)
    scenarios, seed = whole_number("scenarios", scenarios, 1), whole_number("seed", seed, 0)
    loadings = _loadings(dependence, count)
    pairs = np.array([_pair_table(each.copula) for each in segments])
    rates = np.array([_marginal_table(each.default_rate) for each in segments])
    exposures = np.array([_marginal_table(each.exposure) for each in segments])
    losses = np.empty((count, scenarios))

    def draw(start: int) -> None:
        generator = np.random.default_rng([seed, start // BLOCK])
        normals = generator.standard_normal((min(BLOCK, scenarios - start), 2 * count))
        amounts = _defaulted(normals, loadings, pairs, rates, exposures)
        losses[:, start : start + BLOCK] = lgd * amounts

    run_in_order([partial(draw, start) for start in range(0, scenarios, BLOCK)], threads, progress)
    return losses


def _loadings(dependence: SegmentDependence | None, count: int) -> FloatArray:
    if dependence is None:
        return np.eye(2 * count)
    matrix = numbers_between("correlation", dependence.correlation, -1, 1)
    if matrix.shape != (2 * count, 2 * count):
        raise ValueError(f"correlation must have {2 * count} rows and columns; got {matrix.shape}")
    root = square_root(matrix)
    is_sound = np.allclose(root @ root.T, matrix, atol=1e-5) and np.allclose(np.diag(matrix), 1)
    if not (is_sound and np.allclose(np.diag(matrix, count), 0, atol=1e-6)):
        raise ValueError("correlation must be a correlation matrix, with 0 within each segment")
    return root


@lru_cache(maxsize=16)
def _pair_table(copula: Copula) -> FloatArray:
    """The exposure's normal score, by the two drivers."""
    uniforms = special.ndtr(np.linspace(-REACH, REACH, _PAIR_NODES))
    return special.ndtri(copula.conditional_quantile(uniforms[:, None], uniforms))


@lru_cache(maxsize=128)
def _marginal_table(marginal: Marginal) -> FloatArray:
    return marginal.quantile(special.ndtr(np.linspace(-REACH, REACH, _MARGINAL_NODES)))


@numba.njit(cache=True, nogil=True, inline="always")
def _place(score: float, nodes: int) -> tuple[int, float]:
    position = (min(max(score, -REACH), REACH) + REACH) * ((nodes - 1) / (2 * REACH))
    node = min(int(position), nodes - 2)
    return node, min(position - node, 1.0)


@numba.njit(cache=True, nogil=True, inline="always")
def _between(low: float, high: float, share: float) -> float:
    return low + share * (high - low)


@numba.njit(cache=True, nogil=True)
def _defaulted(
    normals: FloatArray,
    loadings: FloatArray,
    pairs: FloatArray,
    rates: FloatArray,
    exposures: FloatArray,
) -> FloatArray:
    count = len(pairs)
    # Summed here in a fixed order: a BLAS may round differently with its number of threads.
    drivers = np.zeros(normals.shape)
    for scenario in range(len(normals)):
        row = drivers[scenario]
        for source in range(2 * count):
            normal, weights = normals[scenario, source], loadings[source]
            for driver in range(2 * count):
                row[driver] += normal * weights[driver]
    amounts = np.empty((count, len(normals)))
    for segment in range(count):
        pair, rate, exposure = pairs[segment], rates[segment], exposures[segment]
        for scenario in range(len(normals)):
            i, down = _place(drivers[scenario, segment], _PAIR_NODES)
            j, across = _place(drivers[scenario, count + segment], _PAIR_NODES)
            upper = _between(pair[i, j], pair[i, j + 1], across)
            lower = _between(pair[i + 1, j], pair[i + 1, j + 1], across)
            k, share = _place(_between(upper, lower, down), _MARGINAL_NODES)
            owed = _between(exposure[k], exposure[k + 1], share)
            k, share = _place(drivers[scenario, segment], _MARGINAL_NODES)
            amounts[segment, scenario] = _between(rate[k], rate[k + 1], share) * owed
    return amounts
