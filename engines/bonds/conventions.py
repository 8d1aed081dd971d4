"""Coupon dates and day counts, from QuantLib.

Every date is passed in. QuantLib's evaluation date, which all threads share, is never read or set.
"""

from enum import StrEnum
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

_SERIAL_OF_1970 = 25_569
_BEFORE_ANY_PERIOD = 400  # days


class DayCount(StrEnum):
    THIRTY_360 = "30/360"  # the US rule, in which February's last day is the 30th
    THIRTY_E_360 = "30E/360"
    ACTUAL_ACTUAL = "ACT/ACT"  # ICMA's
    ACTUAL_360 = "ACT/360"
    ACTUAL_365 = "ACT/365"
    NO_LEAP_365 = "NL/365"


# Under these, every regular period pays the same coupon, however many days it has.
_EQUAL_COUPONS = (DayCount.THIRTY_360, DayCount.THIRTY_E_360, DayCount.ACTUAL_ACTUAL)


class Periods(NamedTuple):
    """The periods still to be paid: their last days and lengths in years, and the years accrued."""

    ends: np.ndarray
    lengths: np.ndarray
    accrued: float


def _counter(day_count: DayCount) -> Any:
    import QuantLib as ql

    return {
        DayCount.THIRTY_360: lambda: ql.Thirty360(ql.Thirty360.USA),
        DayCount.THIRTY_E_360: lambda: ql.Thirty360(ql.Thirty360.European),
        DayCount.ACTUAL_ACTUAL: lambda: ql.ActualActual(ql.ActualActual.ISMA),
        DayCount.ACTUAL_360: ql.Actual360,
        DayCount.ACTUAL_365: ql.Actual365Fixed,
        DayCount.NO_LEAP_365: lambda: ql.Actual365Fixed(ql.Actual365Fixed.NoLeap),
    }[day_count]()


@lru_cache(maxsize=4096)
def periods(
    settlement: int, maturity: int, months: int, days: int, day_count: DayCount, issue: int | None
) -> Periods:
    """The periods that end after `settlement`, counted back from `maturity`.

    Dates are days since 1970, and are not moved for holidays. A period is so many `days`, or else
    so many `months`; if maturity is a month's last day, so is every coupon date. Interest starts
    at `issue` if that falls within the current period.
    """
    import QuantLib as ql

    def date(day: int) -> Any:
        return ql.Date(day + _SERIAL_OF_1970)

    today, last, counter = date(settlement), date(maturity), _counter(day_count)
    schedule = ql.Schedule(
        date(settlement - _BEFORE_ANY_PERIOD),
        last,
        ql.Period(days, ql.Days) if days else ql.Period(months, ql.Months),
        ql.NullCalendar(),
        ql.Unadjusted,
        ql.Unadjusted,
        ql.DateGeneration.Backward,
        not days and ql.Date.isEndOfMonth(last),
    )
    dates = schedule.dates()
    serials = np.array([each.serialNumber() for each in dates]) - _SERIAL_OF_1970
    first = int(np.searchsorted(serials, settlement, side="right"))
    dates, ends = dates[first - 1 :], serials[first:]
    if day_count in _EQUAL_COUPONS and not days:
        lengths = np.full(ends.size, months / 12)
    else:
        lengths = np.array([counter.yearFraction(a, b, a, b) for a, b in pairwise(dates)])
    start = dates[0]
    if issue is not None and serials[first - 1] < issue <= settlement:
        start = date(issue)
        lengths[0] = counter.yearFraction(start, dates[1], dates[0], dates[1])
    accrued = min(counter.yearFraction(start, today, dates[0], dates[1]), lengths[0])
    return Periods(ends, lengths, accrued)


def one_period(settlement: int, maturity: int, day_count: DayCount, issue: int) -> Periods:
    """The only period of a bond that pays all its interest at maturity."""

    def years_left(day: int) -> float:
        left = periods(day, maturity, 12, 0, day_count, None)
        return float(left.lengths.sum() - left.accrued)

    if day_count == DayCount.ACTUAL_ACTUAL:
        whole = years_left(issue)
        accrued = whole - years_left(settlement)
    else:
        import QuantLib as ql

        start, *ends = (ql.Date(day + _SERIAL_OF_1970) for day in (issue, settlement, maturity))
        accrued, whole = (_counter(day_count).yearFraction(start, end) for end in ends)
    return Periods(np.array([maturity]), np.array([whole]), accrued)
