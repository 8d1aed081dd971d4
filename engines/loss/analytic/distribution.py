"""The figures of the analytic method, each with its numerical error."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, confidence_level, numbers_between, whole_number
from engines.loss.analytic.capped import choose_cap, join
from engines.loss.analytic.cumulants import tabulate
from engines.loss.analytic.exact import ExactLaw, find_lattice, in_lockstep, on_lattice
from engines.loss.analytic.law import Law
from engines.loss.analytic.obligors import Obligors, common_unit, gather
from engines.loss.analytic.smooth import blurred
from engines.loss.analytic.workers import Workers, start_workers
from engines.loss.portfolio import LossPortfolio, expected_loss
from engines.loss.sample import TailRisk

# Beyond it, the probabilities that the method neglects would begin to count.
HIGHEST_CONFIDENCE = 0.9999999
# Amounts this close, relatively, are equal: in floats, 0.1 + 0.2 exceeds 0.3.
SAME_AMOUNT = 1e-11
PROGRESS_OF_CUMULANTS = 0.4


@dataclass(frozen=True, eq=False)
class LossDistribution:
    """The distribution of the loss L, in money. `loss_distribution` makes it.

    Attributes:
        skewness, excess_kurtosis: None if the loss is certain.
        is_exact: every possible loss is listed with its probability, and only `cdf_error` remains.
        loss_unit: if exact, the step between the listed losses, or 0 if they have none. Otherwise
            the resolution near VaR: losses closer than a few of these are not told apart.
        cdf_error: how far the integration over the factor may have moved any probability.
    """

    mean: float
    std: float
    skewness: float | None
    excess_kurtosis: float | None
    is_exact: bool
    loss_unit: float
    cdf_error: float
    _law: Law = field(repr=False)
    _obligors: Obligors = field(repr=False)
    _portfolio: LossPortfolio = field(repr=False)
    _threads: int = field(repr=False)

    @cached_property
    def mode(self) -> float | None:
        """The likeliest loss if exact, and otherwise the peak of the density.

        None for a book too large to list and too lumpy to have a density.
        """
        mode = self._law.mode()
        return None if mode is None else self._obligors.certain_loss + mode

    def tail(self, confidence: float) -> TailRisk:
        """VaR and ES. The true VaR lies from `var_low` to `var_high`, and ES within `es_error`."""
        risk, certain = self._law.tail(_level(confidence)), self._obligors.certain_loss
        amounts = ("var", "var_low", "var_high", "es")
        return replace(risk, **{name: certain + getattr(risk, name) for name in amounts})

    def cdf(self, loss: float) -> float:
        """P(L ≤ loss)."""
        return 1 - float(self._beyond(numbers_between("loss", loss, -math.inf, math.inf), 1))

    def exceedance(self, losses: ArrayLike) -> FloatArray:
        """P(L > x) for each x in `losses`, in the same shape."""
        return self._beyond(numbers_between("losses", losses, -math.inf, math.inf), 1)

    def histogram(self, edges: ArrayLike) -> FloatArray:
        """P(edges[i] ≤ L < edges[i + 1]), shape (len(edges) − 1,).

        As in NumPy, the last bin holds its right edge too. Losses outside the edges are in no bin.
        """
        cuts = numbers_between("edges", edges, -math.inf, math.inf)
        if cuts.ndim != 1 or cuts.size < 2 or not (cuts[1:] > cuts[:-1]).all():
            raise ValueError(f"edges must be two or more increasing amounts; got {cuts}")
        return 0.0 - np.diff(self._beyond(cuts, np.append(np.full(cuts.size - 1, -1), 1)))

    def contributions(self, confidence: float) -> FloatArray:
        """Each loan's mean loss in the worst 1 − confidence of years, in the order of the rows.

        They add up to ES. Years whose loss equals VaR count in part, all alike. They are computed
        apart from ES, and then scaled to it: by under 10⁻⁹ in an exact book, and otherwise by
        about `es_error`/ES at most. Years within VaR's bracket cannot be ranked, so an amount of
        the order of its width may go to the wrong loans.
        """
        level, obligors = _level(confidence), self._obligors
        with start_workers(self._threads, None) as workers:
            shares = (self._law.tail_shares(level, workers) / (1 - level)).clip(0, 1)
        shares = _rescaled(shares, obligors.loss, self._law.tail(level).es)
        amounts = self._portfolio.loss_given_default
        contributions = np.where(self._portfolio.pd == 1, amounts, 0.0)
        contributions[obligors.rows] = amounts[obligors.rows] * shares[obligors.debt_of_row]
        return contributions

    def _beyond(self, amounts: FloatArray, side: ArrayLike) -> FloatArray:
        """P(L > x) just above each amount (side 1), or just below it (−1)."""
        finite = amounts.clip(-1e300, 1e300)
        nudge = np.multiply(side, SAME_AMOUNT * np.abs(finite) + 1e-200 * self._obligors.scale)
        return self._law.exceedance(np.asarray(finite + nudge - self._obligors.certain_loss))


def loss_distribution(
    portfolio: LossPortfolio,
    *,
    confidence: float = 0.999,
    threads: int = 1,
    progress: Callable[[float], None] | None = None,
) -> LossDistribution:
    """The portfolio's loss distribution, by convolution given the factor and integration over it.

    Args:
        confidence: the highest level that accuracy is aimed at. The result serves others too.
        threads: never change a figure.
        progress: called from the calling thread, several times a second, with the fraction
            done. An exception that it raises stops the work and propagates.
    """
    confidence, threads = _level(confidence), whole_number("threads", threads, 1)
    with start_workers(threads, progress) as workers:
        obligors, law = _solve(portfolio, confidence, workers)
        workers.done = 1.0
        workers.report()

    variance, third, fourth = map(float, law.moments)
    deviation = math.sqrt(max(variance, 0))
    return LossDistribution(
        mean=expected_loss(portfolio),
        std=deviation * obligors.scale,
        skewness=third / variance / deviation if deviation else None,
        excess_kurtosis=fourth / variance / variance - 3 if deviation else None,
        is_exact=isinstance(law, ExactLaw),
        loss_unit=law.loss_unit,
        cdf_error=law.cdf_error,
        _law=law,
        _obligors=obligors,
        _portfolio=portfolio,
        _threads=threads,
    )


def _solve(portfolio: LossPortfolio, confidence: float, workers: Workers) -> tuple[Obligors, Law]:
    (obligors,) = workers.each(gather, [portfolio])
    if obligors.moves_as_one:
        return obligors, in_lockstep(obligors)
    cumulants = tabulate(obligors, workers, 0 if workers.done else PROGRESS_OF_CUMULANTS)
    unit = common_unit(obligors.loss)
    if lattice := find_lattice(obligors, unit):
        return obligors, on_lattice(cumulants, lattice, workers)
    law, risk = blurred(cumulants, unit, confidence, workers)
    amounts = portfolio.loss_given_default
    cap = choose_cap(risk, float(amounts[obligors.rows].max()))
    if cap is None:
        return obligors, law
    capped = LossPortfolio(
        amounts.clip(0, cap), portfolio.pd, portfolio.correlation, portfolio.obligor
    )
    of_body, body = _solve(capped, confidence, workers)
    return obligors, join(law, obligors, body, of_body, cap)


def _rescaled(shares: FloatArray, losses: FloatArray, total: float) -> FloatArray:
    """The shares in proportion, but none above 1, so that Σ shares × losses is the total."""
    is_free = np.ones(shares.size, bool)
    while True:
        free = (shares * losses)[is_free].sum()
        if free == 0:
            return shares
        factor = max(total - losses[~is_free].sum(), 0) / free
        shares = np.where(is_free, shares * factor, 1.0)
        if shares.max() <= 1:
            return shares
        shares, is_free = shares.clip(0, 1), shares < 1


def _level(confidence: float) -> float:
    level = confidence_level(confidence)
    if level > HIGHEST_CONFIDENCE:
        raise ValueError(f"confidence must be at most {HIGHEST_CONFIDENCE}; got {confidence!r}")
    return level
