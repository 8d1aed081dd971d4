"""The characteristic function φ of the loss over one panel of the factor.

Given the factor, φ is a product over obligors. At each frequency, those too small to be told apart
enter through the series of their cumulants, and the others one by one. No loss is rounded.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from engines.arguments import FloatArray
from engines.loss.analytic import kernel
from engines.loss.analytic.cumulants import POWERS, Cumulants
from engines.loss.analytic.obligors import Obligors
from engines.loss.analytic.quadrature import Panel

ComplexArray = NDArray[np.complex128]

FIRST_BAND = 32
# The series converges for frequency × size up to π. Up to SAFE it errs by about 10⁻⁶ at most. Up to
# DAMPED it errs as little in φ, if the obligors in it have the variance of CROWD defaults.
SAFE, DAMPED, CROWD = 0.75, 2.0, 10
FEWEST_IN_SERIES = 100
WORK_OF_FREQUENCY = 400


@dataclass(frozen=True, eq=False)
class Spectrum:
    """φ at the frequencies 2πk/period, for k from 1 on."""

    cumulants: Cumulants
    panel: Panel
    series: FloatArray  # `Cumulants.at` the panel's nodes
    period: float
    negligible: float  # A conditional |φ| that counts as 0
    # Whole numbers that stand for the debts' sizes. With them, no obligor enters the series.
    cells: FloatArray | None = None

    def compute(self, most: int, allowance: float, tolerance: float) -> ComplexArray | None:
        """[rule, k − 1] for up to `most` frequencies, as far as the allowance of work goes.

        None as soon as the two rules' CDFs may differ by more than `tolerance`.
        """
        ranking, error = self._ranking(), 0.0
        found: list[ComplexArray] = []
        for first, count, _, product in self._bands(most):
            mixed = np.zeros((2, 2, count))
            left = allowance - WORK_OF_FREQUENCY * count if found else math.inf
            paid, work = kernel.mix_band(
                *self._book(), ranking, product, first, self.panel.rules, left, mixed
            )
            found.append(mixed[:, 0, :paid] + 1j * mixed[:, 1, :paid])
            error += (np.abs(found[-1][1]) / np.arange(first, first + paid)).sum() / math.pi
            if error > tolerance:
                return None
            if paid < count:
                break
            allowance -= work + WORK_OF_FREQUENCY * count
        return np.concatenate(found, axis=1)

    def share(self, constant: float, test: ComplexArray) -> tuple[FloatArray, FloatArray]:
        """For g(L) = constant + Re Σ test[k − 1]·exp(iωₖL), each debt's E[g(L); it defaults].

        Returns the part found directly, for the first debts, and the weights that give the rest
        through `Cumulants.share`.
        """
        obligors, weight = self.cumulants.obligors, self.panel.weight
        unit = obligors.largest_of_octave
        weights = np.zeros_like(self.series)
        weights[:, 0] = constant * weight
        ranking, shares = self._ranking(), np.zeros(obligors.debts)
        for first, count, octave, product in self._bands(test.size):
            part, powers = test[first - 1 : first - 1 + count], np.zeros_like(weights[0])
            parts = np.array([part.real, part.imag])
            kernel.share_band(*self._book(), ranking, product, first, weight, parts, powers, shares)
            ratios = unit[octave:, None] / unit[octave : octave + 1, None]
            weights[octave:] += (ratios ** (POWERS - 1))[:, :, None] * powers
        return shares[: obligors.first_debt[ranking[2][0]]].copy(), weights

    def _book(self) -> tuple[kernel.Debts, FloatArray, int]:
        first_debt, size, intercept, slope = self.cumulants.debts
        size = size if self.cells is None else self.cells
        return (first_debt, size, intercept, slope), self.panel.z, self.cumulants.most_debts

    def _ranking(self) -> kernel.Ranking:
        # Only the rows that get filled in take up memory.
        shape = self.cumulants.obligors.debts, self.panel.z.size
        return np.empty(shape), np.empty(shape, np.int64), np.zeros(1, np.int64)

    def _bands(self, most: int) -> Iterator[tuple[int, int, int, kernel.Product]]:
        """Runs of frequencies that double: the first, their number, the series' first octave."""
        obligors, step = self.cumulants.obligors, 2 * math.pi / self.period
        unit = obligors.largest_of_octave
        limits = series_limits(obligors, self.series) if self.cells is None else np.zeros_like(unit)
        done = 0
        while done < most:
            count = min(max(done, FIRST_BAND), most - done)
            octave = int(np.argmax(np.append(limits, math.inf) >= step * (done + count)))
            size = float(unit[octave]) if octave < unit.size else 0.0
            ratios = (unit[octave:, None] / size) ** POWERS
            series = np.einsum("ojn,oj->nj", self.series[octave:], ratios, order="C")
            direct = int(obligors.first_of_octave[octave])
            yield done + 1, count, octave, (direct, series, size, step, self.negligible)
            done += count


def series_limits(obligors: Obligors, series: FloatArray) -> FloatArray:
    """For each octave, the highest frequency at which the series can take it and all below."""
    unit = obligors.largest_of_octave
    variance = np.cumsum((2 * series[:, 1] * unit[:, None] ** 2)[::-1], axis=0)[::-1].min(axis=1)
    limits = np.where(variance > CROWD * unit**2, DAMPED, SAFE) / unit
    return np.where(obligors.count - obligors.first_of_octave[:-1] < FEWEST_IN_SERIES, 0, limits)
