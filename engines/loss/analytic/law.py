"""What the exact and the smoothed law have in common. Amounts are money, less the certain loss."""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

import numpy as np

from engines.arguments import FloatArray
from engines.loss.analytic.cumulants import Cumulants, in_tasks
from engines.loss.analytic.workers import Workers
from engines.loss.sample import TailRisk

Piece = TypeVar("Piece")

# Probabilities this close are equal: in floats, 0.001 exceeds 1 − 0.999 or falls short of it.
TIE = 1e-12


class Law(Protocol):
    @property
    def moments(self) -> FloatArray:
        """The second, third and fourth central moments, in units of the largest obligor."""

    @property
    def loss_unit(self) -> float: ...

    @property
    def cdf_error(self) -> float: ...

    def mode(self) -> float | None: ...

    def exceedance(self, losses: FloatArray) -> FloatArray: ...

    def tail(self, confidence: float) -> TailRisk: ...

    def tail_shares(self, confidence: float, workers: Workers) -> FloatArray:
        """For each debt, the probability that it defaults in the worst 1 − confidence of years."""


def add_shares(
    cumulants: Cumulants,
    share: Callable[[Piece], tuple[FloatArray, FloatArray, FloatArray]],
    pieces: Sequence[Piece],
    workers: Workers,
) -> FloatArray:
    """Add up what `share` gives for each panel: its nodes, then the result of `Spectrum.share`."""
    shares, at_knots = np.zeros(cumulants.obligors.debts), np.zeros_like(cumulants.chebyshev)
    for z, direct, weights in workers.each(share, pieces):
        shares[: direct.size] += direct
        cumulants.share(cumulants.steep, z, weights, shares)
        at_knots += cumulants.to_knots(z, weights)
    # No two tasks write to the same debt.
    tasks = in_tasks(cumulants.gentle, cumulants.knots.size)
    list(workers.each(lambda some: cumulants.share(some, cumulants.knots, at_knots, shares), tasks))
    return shares
