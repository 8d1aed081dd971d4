"""The ISDA standard model of a CDS: hazard rates from spreads or upfronts, and each from the other.

Protection steps in on the day after the trade, and ends on an IMM date. Premiums are quarterly, in
ACT/360, and accrue until a default. The upfront is clean, and settles after three weekdays. Times
are ACT/365, and the forward rate is constant between the tenors of the risk-free curve.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from engines.late import LateModule
from engines.market.arguments import (
    Floats,
    Integers,
    curve_tenors,
    floats,
    one_or_each,
    positive,
    recovery_rates,
    times_by_curve,
)
from engines.market.hazards import HIGHEST_PD
from engines.market.zero_curves import ZeroCurves, rates_for

isda_kernel = LateModule("engines.market.isda_kernel")


@dataclass(frozen=True, eq=False)
class IsdaCurves:
    """n curves over k tenors, in the order that `isda_hazards` was given them.

    Attributes:
        ends: shape (n, k). The years from the trade to the day after each contract's last payment.
        hazards: shape (n, k), a year. Each holds from the curve's previous quoted end up to its
            own. NaN where there is no quote, and at a failure and all longer tenors.
        failed_at: shape (n,). The index of the shortest tenor that no hazard can price, or −1.
    """

    ends: Floats
    hazards: Floats
    failed_at: Integers

    def cumulative_pd(self, t: ArrayLike) -> Floats:
        """The PD within `t` years of the trade. Shapes and gaps are those of `HazardCurves`."""
        times, shape = times_by_curve(t, len(self.hazards))
        total, start = np.zeros(times.shape), np.zeros((len(times), 1))
        last = np.full(start.shape, np.nan)
        for column in np.argsort(self.ends[:1].sum(axis=0), kind="stable"):
            hazard, end = self.hazards[:, [column]], self.ends[:, [column]]
            is_known = ~np.isnan(hazard)
            total += np.where(is_known, hazard * (np.clip(times, start, end) - start), 0)
            start, last = np.where(is_known, end, start), np.where(is_known, hazard, last)
        total += last * np.maximum(times - start, 0)
        total[(times > start) & (self.failed_at[:, None] >= 0)] = np.nan
        return np.minimum(-np.expm1(-total), HIGHEST_PD).reshape(shape)


def standard_tenor(tenor: ArrayLike) -> Floats:
    """The nearest whole number of quarters, and at least one, in years."""
    return np.asarray(np.maximum(np.round(4 * positive("tenor", tenor)), 1) / 4)


def cds_maturity(trade_dates: ArrayLike, tenors: ArrayLike) -> NDArray[np.datetime64]:
    """The IMM maturity of each tenor on each date, with shape (n, k).

    Contracts roll on 20 March and 20 September since December 2015, and every quarter before.
    """
    days = isda_kernel.maturities(_days(trade_dates), _quarters(np.atleast_1d(tenors)))
    return days.astype("datetime64[D]")


def isda_hazards(
    trade_dates: ArrayLike,
    tenors: ArrayLike,
    coupons: ArrayLike,
    recovery: ArrayLike,
    discount: ZeroCurves | None = None,
    *,
    upfronts: ArrayLike | None = None,
) -> IsdaCurves:
    """The hazards at which each quoted contract is worth its upfront, from the shortest tenor up.

    Args:
        trade_dates: shape (n,), or one date for all.
        tenors: shape (k,), years, in any order. Each is taken as its `standard_tenor`.
        coupons: shape (n, k), fractions a year: the running coupon, or with no upfront the par
            spread. NaN marks a tenor that a curve lacks.
        recovery: the one that the quotes assume; one number or shape (n,).
        discount: one curve for all, or n. None means zero rates.
        upfronts: shape (n, k), fractions of the notional that the buyer of protection pays.
    """
    tenors, coupons = curve_tenors(positive("tenors", tenors)), floats("coupons", coupons)
    if coupons.ndim != 2 or coupons.shape[1] != tenors.size:
        raise ValueError(f"coupons must have shape (n, {tenors.size}); got {coupons.shape}")
    upfronts = np.zeros(coupons.shape) if upfronts is None else floats("upfronts", upfronts)
    if upfronts.shape != coupons.shape:
        raise ValueError(f"upfronts must have shape {coupons.shape}; got {upfronts.shape}")
    order, count = np.argsort(tenors), len(coupons)
    hazards, ends, failed_at = isda_kernel.bootstrap(
        _days(trade_dates, count),
        _quarters(tenors[order]),
        coupons.take(order, axis=1),
        upfronts.take(order, axis=1),
        1 - one_or_each("recovery", recovery_rates(recovery), count),
        *rates_for(discount, count),
    )
    given = np.argsort(order)
    return IsdaCurves(
        ends.take(given, axis=1),
        hazards.take(given, axis=1),
        np.where(failed_at < 0, -1, order[failed_at]),
    )


def upfront_from_spread(
    trade_dates: ArrayLike,
    tenor: float,
    spreads: ArrayLike,
    coupons: ArrayLike,
    recovery: ArrayLike,
    discount: ZeroCurves | None = None,
) -> Floats:
    """The clean upfronts of n quoted spreads, through the flat hazard that makes each one fair."""
    spreads = np.atleast_1d(floats("spreads", spreads))
    protection, annuity = _flat_legs(trade_dates, tenor, spreads, 0 * spreads, recovery, discount)
    return protection - one_or_each("coupons", floats("coupons", coupons), spreads.size) * annuity


def spread_from_upfront(
    trade_dates: ArrayLike,
    tenor: float,
    upfronts: ArrayLike,
    coupons: ArrayLike,
    recovery: ArrayLike,
    discount: ZeroCurves | None = None,
) -> Floats:
    """The inverse of `upfront_from_spread`. NaN for an upfront that no hazard can give."""
    upfronts = np.atleast_1d(floats("upfronts", upfronts))
    coupons = one_or_each("coupons", floats("coupons", coupons), upfronts.size)
    protection, annuity = _flat_legs(trade_dates, tenor, coupons, upfronts, recovery, discount)
    return np.where(annuity > 0, protection / annuity, np.nan)


def _flat_legs(
    trade_dates: ArrayLike,
    tenor: float,
    coupons: Floats,
    upfronts: Floats,
    recovery: ArrayLike,
    discount: ZeroCurves | None,
) -> tuple[Floats, Floats]:
    curves = isda_hazards(
        trade_dates, [tenor], coupons[:, None], recovery, discount, upfronts=upfronts[:, None]
    )
    protection, annuity = isda_kernel.flat_legs(
        _days(trade_dates, coupons.size),
        _quarters([tenor]),
        curves.hazards.ravel(),
        *rates_for(discount, coupons.size),
    )
    return (1 - recovery_rates(recovery)) * protection, annuity


def _quarters(tenors: ArrayLike) -> Integers:
    return (4 * standard_tenor(tenors)).astype(np.int64)


def _days(trade_dates: ArrayLike, count: int | None = None) -> Integers:
    try:
        dates = np.atleast_1d(np.asarray(trade_dates, "datetime64[D]"))
    except (TypeError, ValueError) as error:
        raise ValueError(f"trade_dates must hold dates: {error}") from error
    if np.isnat(dates).any():
        raise ValueError("trade_dates must all be known")
    if dates.ndim != 1 or (count is not None and dates.size not in (1, count)):
        raise ValueError(f"trade_dates must be one date or have shape (n,); got {dates.shape}")
    return np.full(dates.size if count is None else count, dates.astype(np.int64))
