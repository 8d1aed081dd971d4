"""Prices, yields, spreads and durations. A price here is dirty, and for one unit of face value."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from engines.bonds.flows import DAYS_A_YEAR, CashFlows

_MOST_STEPS, _TOLERANCE = 100, 1e-13


@dataclass(frozen=True, eq=False)
class Yields:
    """Each bond's yield: a continuous `rate`, and the years between its compoundings.

    A yield y that compounds every p years discounts by (1 + y·p)^(−t/p), and p = 0 is continuous.
    Simple interest is p = the time to the only payment. The continuous rate stays finite where a
    distressed price near maturity makes y overflow.
    """

    rate: np.ndarray
    period: np.ndarray

    @classmethod
    def of_quotes(cls, quoted: np.ndarray, period: np.ndarray) -> Self:
        """NaN where 1 + y·p is not above zero."""
        with np.errstate(invalid="ignore", divide="ignore"):
            rate = np.where(period > 0, np.log1p(quoted * period) / period, quoted)
        return cls(np.where(np.isfinite(rate), rate, np.nan), period)

    @property
    def quoted(self) -> np.ndarray:
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            compounded = np.expm1(self.rate * self.period) / self.period
        return np.where(self.period > 0, compounded, self.rate)

    def plus(self, shift: np.ndarray | float) -> Self:
        """The yields with `shift` added to each as it is quoted."""
        with np.errstate(over="ignore"):
            added = self.of_quotes(shift * np.exp(-self.rate * self.period), self.period)
        return replace(self, rate=self.rate + added.rate)


def dirty_prices(
    flows: CashFlows,
    yields: Yields,
    *,
    spread_move: np.ndarray | float = 0.0,
    rate_move: np.ndarray | float = 0.0,
) -> np.ndarray:
    """Discount every payment at its bond's yield plus both moves, which are fractions.

    A move of rates also moves the floating coupons that have yet to be set.
    """
    rate = yields.plus(spread_move + rate_move).rate[flows.bond]
    reset = np.broadcast_to(rate_move, yields.rate.shape)[flows.bond] * _per_unit_of_rate(flows)
    with np.errstate(over="ignore"):
        return flows.total((flows.amounts + reset) * np.exp(-rate * flows.years))


def _per_unit_of_rate(flows: CashFlows) -> np.ndarray:
    return flows.floats * flows.outstanding * flows.period


def solve_yields(flows: CashFlows, dirty: np.ndarray, period: np.ndarray) -> Yields:
    """The yields at which the bonds are worth `dirty`. NaN where there is none."""
    return Yields(_solve(flows, flows.amounts, flows.years, dirty), period)


def curve_spreads(flows: CashFlows, dirty: np.ndarray, zero_rates: np.ndarray) -> np.ndarray:
    """The Z-spread: the continuous rate to add to the whole curve so that it gives `dirty`.

    `zero_rates` has the continuous rate for each payment, over actual days / 365.
    """
    times = flows.days / DAYS_A_YEAR
    return _solve(flows, flows.amounts * np.exp(-zero_rates * times), times, dirty)


def _solve(
    flows: CashFlows, amounts: np.ndarray, times: np.ndarray, dirty: np.ndarray
) -> np.ndarray:
    """The r at which Σ amounts·e^(−r·times) = dirty.

    The logarithm of that sum is convex in r, so Newton's method converges from any start.
    """
    rate, step = np.zeros(dirty.size), np.full(dirty.size, np.nan)
    with np.errstate(all="ignore"):
        for _step in range(_MOST_STEPS):
            present = amounts * np.exp(-rate[flows.bond] * times)
            value = flows.total(present)
            step = np.log(value / dirty) * value / flows.total(present * times)
            rate = rate + step
            if not (np.abs(step) > _TOLERANCE * (1 + np.abs(rate))).any():
                break
        is_solved = np.isfinite(rate) & (np.abs(step) <= 1e-9 * (1 + np.abs(rate)))
    return np.where(is_solved, rate, np.nan)


def with_forward_coupons(flows: CashFlows, zero_rates: np.ndarray, margin: np.ndarray) -> CashFlows:
    """Set each coupon that floats to the curve's forward rate over its period, plus the margin.

    A bond with NaN for its margin or its curve keeps its current coupon. None goes below zero.
    """
    growth = zero_rates * flows.days / DAYS_A_YEAR
    earned = np.expm1(growth - np.roll(growth, 1)) + margin[flows.bond] * flows.period
    forward = np.maximum(earned, 0) * flows.outstanding
    return replace(
        flows, interest=np.where(flows.floats & ~np.isnan(forward), forward, flows.interest)
    )


class Sensitivities(NamedTuple):
    """Relative to the dirty price P. The two modified durations differ for floating bonds."""

    macaulay_duration: np.ndarray
    modified_duration: np.ndarray  # −(dP/dy)/P as rates move
    spread_duration: np.ndarray  # the same as the spread moves
    convexity: np.ndarray  # (d²P/dy²)/P as rates move


def sensitivities(flows: CashFlows, yields: Yields) -> Sensitivities:
    """The derivatives of `dirty_prices` with respect to its moves."""
    t, period = flows.years, yields.period[flows.bond]
    with np.errstate(over="ignore", invalid="ignore"):
        discount = np.exp(-yields.rate[flows.bond] * t)
        one_period = np.exp(-yields.rate * yields.period)  # 1 / (1 + y·p)
        present, reset = flows.amounts * discount, _per_unit_of_rate(flows) * discount
        price = flows.total(present)
        macaulay = flows.total(present * t) / price
        curvature = flows.total(present * t * (t + period)) * one_period**2
        return Sensitivities(
            macaulay_duration=macaulay,
            modified_duration=macaulay * one_period - flows.total(reset) / price,
            spread_duration=macaulay * one_period,
            convexity=(curvature - 2 * flows.total(reset * t) * one_period) / price,
        )
