"""What bonds will pay, for each unit of face value outstanding at settlement."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from engines.bonds.conventions import DayCount, Periods, one_period, periods
from engines.impairment import Repayment

DAYS_A_YEAR = 365  # for curves and default probabilities, whatever the bond's day count


class Redemptions(NamedTuple):
    """Stated repayments of principal: for each, its bond, its date and an amount in any unit."""

    bond: np.ndarray
    dates: np.ndarray
    amounts: np.ndarray

    @classmethod
    def none(cls) -> "Redemptions":
        return cls(np.zeros(0, np.int64), np.zeros(0, "datetime64[D]"), np.zeros(0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Bonds:
    """The terms of n bonds, as arrays of shape (n,).

    Attributes:
        maturity: dates. A bond with NaT, or one that is not after settlement, pays nothing.
        coupon: a fraction a year. For a floating bond, that of the current period.
        frequency: coupons a year, a divisor of 12; or 0 for one payment at maturity.
        day_count: values of `DayCount`.
        period_days: where above 0, coupons fall every so many days, and `frequency` is ignored.
        issue: the day from which interest runs, or NaT. One payment at maturity needs it, unless
            the coupon is 0.
        repayment: values of `Repayment`, over the coupon dates left.
        redemptions: these replace `repayment`. Each is paid on the first coupon date that is not
            before it, and those after settlement are scaled to add up to 1.
    """

    maturity: np.ndarray
    coupon: np.ndarray
    frequency: np.ndarray
    day_count: np.ndarray
    period_days: np.ndarray | None = None
    issue: np.ndarray | None = None
    is_floating: np.ndarray | None = None
    repayment: np.ndarray | None = None
    redemptions: Redemptions = field(default_factory=Redemptions.none)


@dataclass(frozen=True, eq=False, kw_only=True)
class CashFlows:
    """Every payment of every bond, in order of bond and date. Only `accrued` is by bond.

    Attributes:
        days: actual days from settlement.
        years: from settlement, by the bond's day count. Yields discount over these.
        period: the years of interest that the payment covers.
        outstanding: the principal during that period.
        floats: whether its coupon has yet to be set.
    """

    accrued: np.ndarray
    bond: np.ndarray
    days: np.ndarray
    years: np.ndarray
    period: np.ndarray
    outstanding: np.ndarray
    interest: np.ndarray
    principal: np.ndarray
    floats: np.ndarray

    @property
    def amounts(self) -> np.ndarray:
        return self.interest + self.principal

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.bond, minlength=self.accrued.size)

    def total(self, values: np.ndarray) -> np.ndarray:
        """Add up a value of each payment by bond. NaN for a bond with no payments."""
        return np.where(self.counts > 0, np.bincount(self.bond, values, self.accrued.size), np.nan)


def cash_flows(bonds: Bonds, settlement: np.datetime64) -> CashFlows:
    """The payments after `settlement`. One that falls on that very day belongs to the seller."""
    today = _day(settlement)
    accrued = np.full(bonds.coupon.size, np.nan)
    parts = [np.zeros((8, 0))]
    for at in np.flatnonzero(bonds.maturity > settlement):
        ends, lengths, gone = _periods(bonds, at, today)
        outstanding = _outstanding(bonds, at, ends, lengths, today)
        years = np.cumsum(lengths) - gone
        if years[-1] <= 0:  # in 30/360, the 31st is no later than the 30th
            years[-1] = (ends[-1] - today) / 360
        accrued[at] = bonds.coupon[at] * gone
        interest = bonds.coupon[at] * lengths * outstanding
        principal = outstanding - np.append(outstanding[1:], 0)
        floats = (ends > ends[0]) & (bonds.is_floating is not None and bonds.is_floating[at])
        own = ends - today, years, lengths, outstanding, interest, principal, floats
        parts.append(np.array([np.full(ends.size, at), *own], float))
    bond, days, years, period, outstanding, interest, principal, floats = np.hstack(parts)
    return CashFlows(
        accrued=accrued,
        bond=bond.astype(np.int64),
        days=days.astype(np.int64),
        years=years,
        period=period,
        outstanding=outstanding,
        interest=interest,
        principal=principal,
        floats=floats > 0,
    )


def _day(date: np.datetime64) -> int:
    return int(date.astype("datetime64[D]").astype(int))


def _periods(bonds: Bonds, at: np.intp, today: int) -> Periods:
    maturity, day_count = _day(bonds.maturity[at]), DayCount(bonds.day_count[at])
    issue = None if bonds.issue is None or np.isnat(bonds.issue[at]) else _day(bonds.issue[at])
    days = 0 if bonds.period_days is None else int(bonds.period_days[at])
    frequency = int(bonds.frequency[at])
    if days:
        return periods(today, maturity, 0, days, day_count, issue)
    if frequency < 0 or (frequency and 12 % frequency):
        raise ValueError(f"frequency must be 0 or divide 12; got {frequency}")
    if frequency:
        return periods(today, maturity, 12 // frequency, 0, day_count, issue)
    if not bonds.coupon[at]:
        return one_period(today, maturity, day_count, today)
    if issue is None or issue > today:
        raise ValueError("Interest paid at maturity needs an issue date, no later than settlement.")
    return one_period(today, maturity, day_count, issue)


def _outstanding(
    bonds: Bonds, at: np.intp, ends: np.ndarray, lengths: np.ndarray, today: int
) -> np.ndarray:
    """The share of today's principal that is owed during each period."""
    bond, dates, amounts = bonds.redemptions
    if (own := bond == at).any():
        days = dates[own].astype("datetime64[D]").astype(int)
        if days.max() > ends[-1] or not (due := amounts[own] * (days > today)).sum() > 0:
            raise ValueError("Redemptions must leave something to pay, and end by maturity.")
        paid: np.ndarray = np.bincount(np.searchsorted(ends, days), due, ends.size)
    elif bonds.repayment is None or bonds.repayment[at] == Repayment.BULLET:
        return np.ones(ends.size)
    elif bonds.repayment[at] == Repayment.LINEAR:
        paid = np.ones(ends.size)
    else:  # equal instalments: the balance is what those left are worth at the coupon rate
        discount = 1 / np.cumprod(1 + bonds.coupon[at] * lengths)
        owed = np.cumsum(discount[::-1])[::-1] / np.append(1, discount[:-1])
        return owed / owed[0]
    return np.cumsum(paid[::-1])[::-1] / paid.sum()
