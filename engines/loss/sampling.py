"""How the factor Z is drawn, and how many draws a confidence level needs.

Importance sampling cuts the line into strata that are equally likely under a mixture of N(0, 1)
and N(shift, 1), and gives each the same number of scenarios. Inside a stratum Z follows its true
law, so a scenario weighs its stratum's probability over its stratum's scenarios, and the weights
add up to 1. Plain sampling is the case of one stratum. With several factors or Student t the
strata are boxes, which boxes.py chooses.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal, get_args

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from engines.arguments import FloatArray, IntArray, confidence_level, whole_number
from engines.loss.book import Book

Sampling = Literal["plain", "importance"]

# The unshifted share of the mixture. No scenario weighs more than twice a plain one.
DEFENSIVE_SHARE = 0.5
MOST_STRATA = 1024
FEWEST_TAIL_SCENARIOS = 10
# Importance sampling measures its error inside each stratum, which takes some 30 draws in each.
FEWEST_SCENARIOS = {"plain": 100, "importance": 1000}
# For averages over Z that steer the effort. No reported figure is computed on this grid.
FACTOR_GRID = np.linspace(-8, 8, 321)


def known_sampling(sampling: Sampling) -> Sampling:
    if sampling not in get_args(Sampling):
        raise ValueError(f"sampling must be 'plain' or 'importance'; got {sampling!r}")
    return sampling


def minimum_scenarios(confidence: float, sampling: Sampling) -> int:
    """The fewest scenarios from which the quantile at `confidence` is reported.

    Ten scenarios must be expected beyond the quantile. Importance sampling earns no discount: it
    cannot help where the tail comes from a few large names and not from the factor.
    """
    fewest = FEWEST_SCENARIOS[known_sampling(sampling)]
    level = Fraction(str(confidence_level(confidence)))  # In floats, 10 / (1 - 0.9999) > 100,000.
    return max(fewest, math.ceil(FEWEST_TAIL_SCENARIOS / min(level, 1 - level)))


def require_enough_scenarios(scenarios: int, confidence: float, sampling: Sampling) -> None:
    least = minimum_scenarios(confidence, sampling)
    if whole_number("scenarios", scenarios, 1) < least:
        raise ValueError(
            f"scenarios must be at least {least:,} for confidence {confidence} "
            f"with {sampling} sampling; got {scenarios:,}"
        )


@dataclass(frozen=True, eq=False)
class Strata:
    """Boxes in the space of the normals that make the factors.

    Scenarios are dealt to the strata in turn, so that chunks cost about the same.
    """

    axes: FloatArray  # (axes, normals) orthonormal
    low: FloatArray  # (strata, axes) values of N(the coordinate on that axis)
    width: FloatArray  # (strata, axes)

    @property
    def count(self) -> int:
        return len(self.low)

    @property
    def probability(self) -> FloatArray:
        return self.width.prod(axis=1)

    def starts(self, scenarios: int) -> IntArray:
        """Where each stratum begins in an array of all scenarios, (strata + 1,)."""
        sizes = scenarios // self.count + (np.arange(self.count) < scenarios % self.count)
        return np.append(0, np.cumsum(sizes))

    def draw_normals(self, first: int, size: int, generator: np.random.Generator) -> FloatArray:
        """The normals of `size` scenarios from number `first` on, (size, normals)."""
        axes, normals = self.axes.shape
        if axes == 0:
            return generator.standard_normal((size, normals))
        stratum = np.arange(first, first + size) % self.count
        uniform = self.width.take(stratum, axis=0) * generator.random((size, axes))
        uniform += self.low.take(stratum, axis=0)
        along = ndtri(np.clip(uniform, np.finfo(float).tiny, np.nextafter(1, 0)))
        if axes == normals:
            return np.einsum("sa,an->sn", along, self.axes)
        drawn = generator.standard_normal((size, normals))
        drawn += np.einsum("sa,an->sn", along - np.einsum("sn,an->sa", drawn, self.axes), self.axes)
        return drawn


def one_stratum(normals: int) -> Strata:
    return Strata(np.empty((0, normals)), np.empty((1, 0)), np.empty((1, 0)))


def strata_for(scenarios: int) -> int:
    return min(math.isqrt(scenarios), MOST_STRATA)


def stratify_line(count: int, shift: float) -> Strata:
    z = np.linspace(-12, 6, 3601)
    mixture_cdf = DEFENSIVE_SHARE * ndtr(z) + (1 - DEFENSIVE_SHARE) * ndtr(z - shift)
    # Interpolation costs no accuracy: any cuts are valid, since their probabilities are exact.
    cuts = np.interp(np.arange(1, count) / count, mixture_cdf, z)
    edges = np.concatenate(([0.0], ndtr(cuts), [1.0]))[:, None]
    return Strata(np.ones((1, 1)), edges[:-1], np.diff(edges, axis=0))


def grid_shares(shift: float) -> FloatArray:
    """The share of the scenarios that falls at each point of FACTOR_GRID."""
    unshifted, shifted = np.exp(-(FACTOR_GRID**2) / 2), np.exp(-((FACTOR_GRID - shift) ** 2) / 2)
    density = DEFENSIVE_SHARE * unshifted + (1 - DEFENSIVE_SHARE) * shifted
    return density / density.sum()


def factor_shift(book: Book, confidence: float) -> float:
    """Roughly E[Z | L > VaR]: about −3.4 for a granular book at 99.9%, and 0 without correlation.

    It takes the loss given Z as normal. A poor shift widens the intervals and biases nothing.
    """
    if book.loss.size == 0:
        return 0.0
    mean, std = _rough_conditional_moments(book)
    share = grid_shares(0.0)

    def tail_share(loss: float) -> FloatArray:
        return share * ndtr((mean - loss) / std)

    reach = 40 * std.max()
    var = brentq(
        lambda loss: tail_share(loss).sum() - min(1 - confidence, 0.5), -reach, mean.max() + reach
    )
    return round(float(np.average(FACTOR_GRID, weights=tail_share(var))), 1)


def _rough_conditional_moments(book: Book) -> tuple[FloatArray, FloatArray]:
    """Mean and deviation of the loss on FACTOR_GRID, as shares of the book, from rounded PD, R."""
    steps = 20
    point = np.rint((np.clip(book.default_point, -8, 8) + 8) * steps).astype(np.int64)
    loading = np.rint(np.sqrt(book.correlation) * steps).astype(np.int64)
    cell = point * (steps + 1) + loading
    total = book.loss.sum()
    obligor_share = book.for_each_claim(book.obligor_loss) / total
    used = np.flatnonzero(np.bincount(cell))
    losses = np.bincount(cell, book.loss / total)[used, None]
    squares = np.bincount(cell, book.loss / total * obligor_share)[used, None]

    default_point = (used // (steps + 1) / steps - 8)[:, None]
    root_r = np.minimum(used % (steps + 1) / steps, 0.99)[:, None]
    pd = ndtr((default_point - root_r * FACTOR_GRID) / np.sqrt(1 - root_r**2))
    variance = (squares * pd * (1 - pd)).sum(axis=0)
    return (losses * pd).sum(axis=0), np.sqrt(variance) + 1e-9
