"""The conditional cumulants of each octave of obligors, as functions of the factor.

They are smooth in the factor, however narrow the conditional law is. So a large book is summed at a
few dozen Chebyshev knots, and interpolated from there.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.special import ndtri

from engines.arguments import FloatArray, IntArray
from engines.loss.analytic import kernel
from engines.loss.analytic.obligors import Obligors
from engines.loss.analytic.workers import Workers

# The factor's range leaves out this share of the expected loss, at most.
SHARE_LEFT_OUT = 1e-11
FEWEST_INTERPOLATED = 200
FEWEST_KNOTS, KNOTS_PER_SWING, MOST_KNOTS = 12, 6.0, 600
# Obligors steeper than the rest are summed at every node, if they are this few.
FEW_STEEP = 50
# So are the debts of obligors with several R, whose cumulants have corners where two PDs cross.
FEW_WITH_CORNERS = 5000
PDS_PER_TASK = 1_000_000
POWERS = np.arange(1, kernel.TERMS + 1)


@dataclass(frozen=True, eq=False)
class Cumulants:
    obligors: Obligors
    reach: float  # The factor runs from −reach to reach.
    most_debts: int  # Of one obligor
    steep: IntArray  # The obligors summed at every node
    gentle: IntArray  # Those interpolated
    knots: FloatArray
    chebyshev: FloatArray  # [octave, term, degree]

    @property
    def debts(self) -> kernel.Debts:
        return _debts(self.obligors)

    def at(self, z: FloatArray) -> FloatArray:
        """[octave, j, node]: κⱼ₊₁/(j + 1)!, each octave in units of its largest obligor."""
        steep = _series(self.obligors, self.steep, z, self.most_debts)
        return steep + np.einsum("ojd,dn->ojn", self.chebyshev, self._polynomials(z))

    def drift(self, series: FloatArray) -> float:
        """By about how much the interpolation may move a loss, given the cumulants there."""
        unit = self.obligors.largest_of_octave
        mean, spread = np.abs(self.chebyshev[:, 0]), np.abs(self.chebyshev[:, 1])
        # The mean's terms fall fast. The variance's may not, if it has corners.
        doubt = spread[:, -(self.knots.size // 4) :].sum(axis=1) @ unit**2
        variance = max(float((series[:, 1].T @ unit**2).min()), doubt)
        return float(mean[:, -2:].sum(axis=1) @ unit + (doubt and 3 * doubt / math.sqrt(variance)))

    def to_knots(self, z: FloatArray, weights: FloatArray) -> FloatArray:
        """Weights at the knots that do to a smooth function what `weights` do at `z`."""
        to_degrees = _to_chebyshev(np.eye(self.knots.size))
        return np.einsum("ojn,kn->ojk", weights, to_degrees @ self._polynomials(z))

    def share(self, chosen: IntArray, z: FloatArray, weights: FloatArray, into: FloatArray) -> None:
        octave, unit = self.obligors.octave, self.obligors.largest_of_octave
        for lanes in _in_lanes(z):
            some, padded = z[lanes], np.zeros((unit.size, kernel.TERMS, kernel.LANES))
            padded[:, :, : some.size] = weights[:, :, lanes]
            flat = padded.reshape(unit.size, -1)
            kernel.share_series(self.debts, chosen, octave, unit, some, self.most_debts, flat, into)

    def _polynomials(self, z: FloatArray) -> FloatArray:
        return np.cos(np.arange(self.knots.size)[:, None] * np.arccos(z / self.reach))


def tabulate(obligors: Obligors, workers: Workers, progress_share: float) -> Cumulants:
    mean_pd = float(np.average(obligors.pd, weights=obligors.size))
    reach = float(-ndtri(max(SHARE_LEFT_OUT * min(mean_pd, 1 - mean_pd), 1e-300)))
    slope = np.maximum.reduceat(obligors.slope, obligors.first_debt[:-1])
    needed = np.where(slope > 0, FEWEST_KNOTS + np.ceil(KNOTS_PER_SWING * reach * slope), 1)
    is_gentle = needed <= MOST_KNOTS
    has_corners = slope > np.minimum.reduceat(obligors.slope, obligors.first_debt[:-1])
    if np.diff(obligors.first_debt)[has_corners].sum() <= FEW_WITH_CORNERS:
        is_gentle &= ~has_corners
    if is_gentle.sum() < FEWEST_INTERPOLATED or not slope.any():
        is_gentle[:] = False
    else:
        is_gentle &= needed <= np.partition(needed[is_gentle], -FEW_STEEP)[-FEW_STEEP]
    count = int(needed[is_gentle].max(initial=FEWEST_KNOTS))
    knots = reach * np.cos(np.pi * (np.arange(count) + 0.5) / count)
    gentle, most = np.flatnonzero(is_gentle), int(np.diff(obligors.first_debt).max())

    tasks = in_tasks(gentle, count)
    table = np.zeros((obligors.largest_of_octave.size, kernel.TERMS, count))
    for part in workers.each(lambda chosen: _series(obligors, chosen, knots, most), tasks):
        table += part
        workers.done += progress_share / len(tasks)
    steep = np.flatnonzero(~is_gentle)
    return Cumulants(obligors, reach, most, steep, gentle, knots, _to_chebyshev(table))


def in_tasks(chosen: IntArray, nodes: int) -> list[IntArray]:
    return np.array_split(chosen, 1 + chosen.size * nodes // PDS_PER_TASK)


def window(obligors: Obligors, series: FloatArray, rarity: float) -> tuple[float, float]:
    """Sizes between which the loss lies at every node, but for exp(−rarity) on each side.

    This is Chernoff's bound, with Bennett's (1962) for each octave.
    """
    largest, total = obligors.largest_of_octave[:, None], obligors.total_of_octave[:, None]
    mean, variance = np.maximum(series[:, 0], 0) * largest, 2 * np.maximum(series[:, 1], 0)
    deviation = math.sqrt((variance * largest**2).sum(axis=0).max())
    tilt = np.exp2(np.arange(-2, 14, 0.5))[:, None, None] / max(
        deviation, 1e-3 * mean.sum(0).max(), 1e-30
    )
    tilt = np.concatenate((tilt / 256, tilt[16:]))
    steps = np.minimum(tilt * largest, 600)
    # The least variance keeps rounding from hiding an obligor; past the cap the bound is void.
    spread = np.where(steps < 600, np.expm1(steps) - steps, np.inf) * (variance + 1e-16)
    above = (np.minimum(spread, tilt * (total - mean)).sum(axis=1) + rarity) / tilt[:, 0]
    below = (np.minimum(spread, tilt * mean).sum(axis=1) + rarity) / tilt[:, 0]
    centre = mean.sum(axis=0)
    low, high = (centre - below.min(axis=0)).min(), (centre + above.min(axis=0)).max()
    return max(float(low), 0.0), min(float(high), float(total.sum()))


def central_moments(
    obligors: Obligors, series: FloatArray, weight: FloatArray, mean: float
) -> FloatArray:
    """Σ weight·E[(L − mean)ʲ | node] for j = 2, 3 and 4."""
    units = obligors.largest_of_octave[:, None] ** POWERS[:4] * [1, 2, 6, 24]
    first, second, third, fourth = np.einsum("ojn,oj->jn", series[:, :4], units)
    off = first - mean
    moments = [
        second + off**2,
        third + 3 * second * off + off**3,
        fourth + 4 * third * off + 3 * second**2 + 6 * second * off**2 + off**4,
    ]
    return np.array(moments) @ weight


def _debts(obligors: Obligors) -> kernel.Debts:
    return obligors.first_debt, obligors.size, obligors.intercept, obligors.slope


def _series(obligors: Obligors, chosen: IntArray, z: FloatArray, most: int) -> FloatArray:
    unit = obligors.largest_of_octave
    parts = [
        kernel.add_series(_debts(obligors), chosen, obligors.octave, unit, z[lanes], most)
        for lanes in _in_lanes(z)
    ]
    table = np.concatenate([part.reshape(unit.size, kernel.TERMS, -1) for part in parts], axis=2)
    return table[:, :, : z.size] / POWERS[:, None]


def _in_lanes(z: FloatArray) -> list[slice]:
    return [slice(at, at + kernel.LANES) for at in range(0, z.size, kernel.LANES)]


def _to_chebyshev(values: FloatArray) -> FloatArray:
    coefficients = dct(values) / values.shape[-1]
    coefficients[..., 0] /= 2
    return coefficients
