"""Piecewise-constant hazard rates from CDS par spreads."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engines.late import LateModule
from engines.market.arguments import (
    Floats,
    Integers,
    curve_tenors,
    floats,
    one_number,
    one_or_each,
    positive,
    recovery_rates,
    times_by_curve,
)
from engines.market.zero_curves import ZeroCurves, rates_for

kernel = LateModule("engines.market.kernel")
# A PD rounded up to 1 would read as a default, which needs no capital.
HIGHEST_PD = math.nextafter(1, 0)


@dataclass(frozen=True, eq=False)
class HazardCurves:
    """n curves over k tenors, in the order that `bootstrap_hazards` was given them.

    Attributes:
        tenors: shape (k,), years.
        hazards: shape (n, k), a year. Each holds from the curve's next shorter quoted tenor up to
            its own. NaN where there is no quote, and at a failure and all longer tenors.
        failed_at: shape (n,). The index in `tenors` of the shortest tenor that no finite hazard
            of 0 or more can price, or −1. A curve with no quotes, recovery or discount rates has
            not failed: it is all NaN, with −1.
    """

    tenors: Floats
    hazards: Floats
    failed_at: Integers

    def cumulative_pd(self, t: ArrayLike) -> Floats:
        """1 − exp(−∫ h dt) up to `t` years, always below 1.

        One number gives shape (n,); times of shape (q,) or (n, q) give (n, q). Past its last
        valid tenor, a curve keeps its last hazard if nothing failed, and is NaN otherwise.
        """
        times, shape = times_by_curve(t, len(self.hazards))
        order = np.argsort(self.tenors)
        integral = kernel.integrated_hazards(
            self.tenors[order], self.hazards.take(order, axis=1), self.failed_at >= 0, times
        )
        return np.minimum(-np.expm1(-integral), HIGHEST_PD).reshape(shape)


def bootstrap_hazards(
    tenors: ArrayLike,
    spreads: ArrayLike,
    recovery: ArrayLike,
    discount: ZeroCurves | None = None,
    *,
    accrual: float = 1.0,
) -> HazardCurves:
    """The hazards at which each quoted CDS is fair, solved from the shortest tenor up.

    Protection starts now. Premiums fall due every 0.25 years and at maturity. Protection and the
    accrued premium are paid at default. The integrals are closed forms, with the discount factor
    log-linear between premium dates.

    Args:
        tenors: shape (k,), years, in any order.
        spreads: shape (n, k), fractions a year. NaN marks a tenor that a curve lacks. A negative
            or infinite spread is a failure of its curve.
        recovery: the one that the quotes assume; one number or shape (n,).
        discount: one curve for all, or n. None means zero rates.
        accrual: years of premium earned in a year; 365/360 for quotes in ACT/360.
    """
    tenors, spreads = curve_tenors(positive("tenors", tenors)), floats("spreads", spreads)
    if spreads.ndim != 2 or spreads.shape[1] != tenors.size:
        raise ValueError(f"spreads must have shape (n, {tenors.size}); got {spreads.shape}")
    lgd = 1 - one_or_each("recovery", recovery_rates(recovery), len(spreads))
    accrual = one_number("accrual", positive("accrual", accrual))

    order = np.argsort(tenors)
    hazards, failed_at = kernel.bootstrap(
        tenors[order], accrual * spreads.take(order, axis=1), lgd, *rates_for(discount, len(lgd))
    )
    return HazardCurves(
        tenors,
        hazards.take(np.argsort(order), axis=1),
        np.where(failed_at < 0, -1, order[failed_at]),
    )
