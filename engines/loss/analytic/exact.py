"""Books whose every possible loss can be listed, each with its probability."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft

from engines.arguments import FloatArray, IntArray
from engines.loss.analytic.cumulants import Cumulants, central_moments, window
from engines.loss.analytic.law import TIE, add_shares
from engines.loss.analytic.obligors import Obligors, Unit
from engines.loss.analytic.quadrature import Panel, integrate
from engines.loss.analytic.spectrum import Spectrum
from engines.loss.analytic.workers import Workers
from engines.loss.sample import TailRisk

# Limits on the cells, and on debts × cells with and without a factor to integrate over.
MOST_CELLS, MOST_WORK, MOST_WORK_INDEPENDENT = 2**21, 1.5e7, 1e9
CDF_TOLERANCE, LEAST_TOLERANCE = 1e-8, 1e-11
NEGLIGIBLE = 1e-15
SAME_AMOUNT = 1e-13


@dataclass(frozen=True, eq=False)
class ExactLaw:
    losses: FloatArray  # Rising
    probability: FloatArray
    moments: FloatArray
    loss_unit: float
    cdf_error: float
    # From a function of the loss, given at each of `losses`, to each debt's E[it; default].
    share: Callable[[FloatArray, Workers], FloatArray] = field(repr=False)

    @cached_property
    def _at_least(self) -> FloatArray:
        """P(L ≥ each loss), and then 0. Rounding leaves some probabilities just under 0."""
        summed = np.append(np.cumsum(self.probability[::-1])[::-1], 0)
        summed[0] = 1
        return np.minimum.accumulate(summed.clip(0, 1))

    def mode(self) -> float:
        return float(self.losses[np.argmax(self.probability >= self.probability.max() - TIE)])

    def exceedance(self, losses: FloatArray) -> FloatArray:
        return self._at_least[np.searchsorted(self.losses, losses, side="right")]

    def tail(self, confidence: float) -> TailRisk:
        at = self._quantile(confidence)
        var = float(self.losses[at])
        beyond = self._at_least[at + 1 : -1]
        gaps = np.diff(self.losses[at:])
        # The integration's error does not reach where there is no probability to misplace.
        error = float((gaps * np.minimum(beyond, self.cdf_error)).sum()) / (1 - confidence)
        es = var + float((gaps * beyond).sum()) / (1 - confidence)
        return TailRisk(confidence, var, var, var, es, error)

    def tail_shares(self, confidence: float, workers: Workers) -> FloatArray:
        at = self._quantile(confidence)
        in_tail = (np.arange(self.losses.size) > at).astype(float)
        at_least, beyond = self._at_least[at : at + 2]
        in_tail[at] = max(1 - confidence - beyond, 0) / (at_least - beyond)
        return self.share(in_tail, workers)

    def _quantile(self, confidence: float) -> int:
        return int(np.argmax(self._at_least[1:] <= 1 - confidence + TIE))


@dataclass(frozen=True, eq=False)
class Lattice:
    """Whole numbers for the debts, such that their sum over the defaults tells the loss."""

    cells: FloatArray
    losses: FloatArray  # The distinct ones, rising
    loss_of_cell: IntArray
    unit: float  # 0 where the cells are binary digits, one for each debt


def find_lattice(obligors: Obligors, unit: Unit | None) -> Lattice | None:
    """The smaller of the common unit's lattice and that of all sets of debts, if affordable."""
    most_work = MOST_WORK if obligors.slope.any() else MOST_WORK_INDEPENDENT
    most_cells, sets = min(MOST_CELLS, most_work / obligors.debts), 2 ** min(obligors.debts, 60)
    if unit is not None:
        cells = np.rint(obligors.loss / unit.money)
        if (count := int(cells.sum()) + 1) <= min(sets, most_cells):
            multiples = np.arange(count)
            return Lattice(cells, unit.times(multiples.astype(float)), multiples, unit.money)
    if sets > most_cells:
        return None
    sums = np.zeros(1)
    for loss in obligors.loss:
        sums = np.concatenate((sums, sums + loss))
    order = np.argsort(sums, kind="stable")
    differs = np.diff(sums[order], prepend=-1) > SAME_AMOUNT * sums[order]
    loss_of_cell = np.empty_like(order)
    loss_of_cell[order] = np.cumsum(differs) - 1
    return Lattice(np.exp2(np.arange(obligors.debts)), sums[order][differs], loss_of_cell, 0.0)


def on_lattice(cumulants: Cumulants, lattice: Lattice, workers: Workers) -> ExactLaw:
    obligors, count = cumulants.obligors, lattice.loss_of_cell.size
    mean = math.fsum(obligors.pd * obligors.size)
    probability, moments, error, spans = np.zeros(count), np.zeros(3), 0.0, []
    for span, rules in integrate(cumulants, partial(_solve, cumulants, lattice), workers):
        spectrum, cells = span
        probability[cells] += rules[0]
        error += float(np.abs(np.cumsum(rules[1])).max())
        moments += central_moments(obligors, spectrum.series, spectrum.panel.weight, mean)
        spans.append(span)

    def share(of_loss: FloatArray, workers: Workers) -> FloatArray:
        of_cell = of_loss[lattice.loss_of_cell]
        reached = [span for span in spans if of_cell[span[1]].any()]
        return add_shares(cumulants, partial(_share, of_cell), reached, workers)

    by_loss = np.bincount(lattice.loss_of_cell, probability).astype(float)
    return ExactLaw(lattice.losses, by_loss, moments, lattice.unit, error + TIE, share)


def in_lockstep(obligors: Obligors) -> ExactLaw:
    """With R = 1 throughout, the debts default in the order of their PDs. Also the empty book."""
    negated, rank = np.unique(-obligors.pd, return_inverse=True)
    losses = np.append(0.0, np.cumsum(np.bincount(rank, obligors.loss)))
    probability = np.diff(np.concatenate(([-1.0], negated, [0.0])))
    off = (losses - math.fsum(obligors.pd * obligors.loss)) / obligors.scale
    moments = np.array([(probability * off**power).sum() for power in (2, 3, 4)])

    def share(of_loss: FloatArray, _: Workers) -> FloatArray:
        return np.cumsum((of_loss * probability)[::-1])[::-1][rank + 1]

    return ExactLaw(losses, probability, moments, 0.0, 0.0, share)


Span = tuple[Spectrum, slice]


def _solve(
    cumulants: Cumulants, lattice: Lattice, panel: Panel, may_refuse: bool
) -> tuple[Span, FloatArray] | None:
    """The cells that a panel's losses reach, and their probabilities under its two rules."""
    obligors, series = cumulants.obligors, cumulants.at(panel.z)
    first, last = 0, lattice.loss_of_cell.size - 1
    if lattice.unit:
        low, high = window(obligors, series, math.log(max(panel.mass / NEGLIGIBLE, 10)))
        first = math.floor(low * obligors.scale / lattice.unit)
        last = min(math.ceil(high * obligors.scale / lattice.unit), last)
    period = next_fast_len(last - first + 2, real=True)
    spectrum = Spectrum(cumulants, panel, series, period, NEGLIGIBLE, lattice.cells)
    tolerance = max(CDF_TOLERANCE * panel.width / (4 * cumulants.reach), LEAST_TOLERANCE)
    phi = spectrum.compute(period // 2, math.inf, tolerance if may_refuse else math.inf)
    if phi is None:
        return None
    wrapped = irfft(np.column_stack(([panel.mass, 0], phi.conj())), period)
    return (spectrum, slice(first, last + 1)), np.roll(wrapped, -first, 1)[:, : last + 1 - first]


def _share(of_cell: FloatArray, span: Span) -> tuple[FloatArray, FloatArray, FloatArray]:
    spectrum, cells = span
    period, values = int(spectrum.period), of_cell[cells]
    test = rfft(np.roll(np.pad(values, (0, period - values.size), "edge"), cells.start)) / period
    test[1 : (period + 1) // 2] *= 2
    return spectrum.panel.z, *spectrum.share(test[0].real, test[1:])
