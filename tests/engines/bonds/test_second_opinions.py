"""Seeded random bonds of every kind, against two other implementations.

The first is written here from the definitions, and shares no code with the engine. The second is
QuantLib's own bonds, which share only its calendar arithmetic.
"""

import calendar
import datetime
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq

from engines.bonds import (
    Bonds,
    DayCount,
    cash_flows,
    curve_spreads,
    dirty_prices,
    sensitivities,
    solve_yields,
)
from engines.impairment import Repayment

_DAYS = "2024-02-29", "2025-02-28", "2025-06-30", "2025-08-14", "2025-10-31"
SETTLEMENTS = list(map(datetime.date.fromisoformat, _DAYS))
BONDS = 120


class Bond(NamedTuple):
    maturity: datetime.date
    coupon: float
    frequency: int
    day_count: str
    is_floating: bool
    repayment: int
    price: float


def is_month_end(date):
    return date.day == calendar.monthrange(date.year, date.month)[1]


def months_before(date, months):
    year, month = divmod(12 * date.year + date.month - 1 - months, 12)
    last = calendar.monthrange(year, month + 1)[1]
    return datetime.date(year, month + 1, last if is_month_end(date) else min(date.day, last))


def random_bonds(today):
    random = np.random.default_rng(today.toordinal())
    for _each in range(BONDS):
        months = int(random.choice([random.integers(2, 7), random.integers(7, 361)], p=[0.2, 0.8]))
        maturity = months_before(today, -months)  # so that settlement may be a coupon date
        if random.random() < 0.7:
            maturity += datetime.timedelta(int(random.integers(-25, 25)))
        kind = random.choice(["fixed", "fixed", "floating", "zero"])
        yield Bond(
            maturity,
            0 if kind == "zero" else round(random.uniform(0.001, 0.14), 5),
            int(random.choice([1, 2, 3, 4, 6, 12])),
            random.choice(list(DayCount)),
            kind == "floating",
            random.choice([*Repayment, Repayment.BULLET]),
            random.choice([random.uniform(0.85, 1.2), random.uniform(0.2, 0.85)], p=[0.8, 0.2]),
        )


def valued(today, bonds):
    columns = {name: np.array([getattr(each, name) for each in bonds]) for name in Bond._fields}
    price, maturity = columns.pop("price"), columns.pop("maturity").astype("datetime64[D]")
    flows = cash_flows(Bonds(maturity=maturity, **columns), np.datetime64(today))
    return flows, solve_yields(flows, price + flows.accrued, 1 / columns["frequency"])


def years_between(bond, start, day, end):
    if bond.day_count.startswith("30"):
        first, second = min(start.day, 30), day.day
        if bond.day_count == "30E/360" or (second == 31 and start.day >= 30):
            second = min(second, 30)
        if bond.day_count == "30/360" and start.month == 2 and is_month_end(start):
            first, second = 30, 30 if day.day == 31 or day == start else day.day
        months = 12 * (day.year - start.year) + day.month - start.month
        return min((30 * months + second - first) / 360, 1 / bond.frequency)
    days = (day - start).days
    if bond.day_count == "NL/365":
        leaps = (each for each in {start.year, day.year} if calendar.isleap(each))
        days -= sum(start < datetime.date(each, 2, 29) <= day for each in leaps)
    year = bond.frequency * (end - start).days if bond.day_count == "ACT/ACT" else None
    return days / (year or int(bond.day_count[-3:]))


def by_definition(today, bond):
    """The accrued interest, and the dirty price as a function of the yield and a move of rates."""
    dates = [bond.maturity]
    while dates[0] > today:
        dates.insert(0, months_before(bond.maturity, len(dates) * 12 // bond.frequency))
    is_equal = bond.day_count.startswith("30")
    lengths = [
        1 / bond.frequency if is_equal else years_between(bond, a, b, b) for a, b in pairwise(dates)
    ]
    gone = years_between(bond, dates[0], today, dates[1])

    def balances(instalment):
        owed = [1.0]
        for length in lengths:
            owed.append(owed[-1] * (1 + bond.coupon * length) - instalment)
        return owed

    owed = [1] * len(lengths) + [0]
    if bond.repayment == Repayment.LINEAR:
        owed = np.linspace(1, 0, len(lengths) + 1)
    elif bond.repayment == Repayment.ANNUITY:
        owed = balances(brentq(lambda each: balances(each)[-1], 0, 2, xtol=1e-15))

    def price(rate, move=0.0):
        total, time = 0, -gone
        for number, length in enumerate(lengths):
            time += length
            coupon = bond.coupon + (move if bond.is_floating and number else 0)
            paid = owed[number] * (1 + coupon * length) - owed[number + 1]
            total += paid / (1 + (rate + move) / bond.frequency) ** (bond.frequency * time)
        return total

    return bond.coupon * gone, price


@pytest.mark.parametrize("today", SETTLEMENTS)
def test_against_the_definitions(today):
    bonds = list(random_bonds(today))
    flows, yields = valued(today, bonds)
    moves, step = sensitivities(flows, yields), 2e-5
    wider = dirty_prices(flows, yields, spread_move=0.02)
    higher = dirty_prices(flows, yields, rate_move=0.03)
    for at, (bond, rate) in enumerate(zip(bonds, yields.quoted, strict=True)):
        accrued, price = by_definition(today, bond)
        dirty = bond.price + accrued
        assert flows.accrued[at] == pytest.approx(accrued, abs=1e-14), bond
        exact = price(rate), price(rate + 0.02), price(rate, 0.03)
        assert (dirty, wider[at], higher[at]) == pytest.approx(exact, rel=1e-9), bond
        down, up = price(rate, -step), price(rate, step)
        by_spread = (price(rate - step) - price(rate + step)) / (2 * step * dirty)
        durations = moves.modified_duration[at], moves.spread_duration[at]
        assert durations == pytest.approx(((down - up) / (2 * step * dirty), by_spread), abs=1e-5)
        bend = (up + down - 2 * price(rate)) / (step**2 * dirty)
        assert moves.convexity[at] == pytest.approx(bend, rel=1e-5, abs=1e-4), bond


COUNTERS = {
    "30/360": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
    "ACT/360": ql.Actual360(),
    "ACT/365": ql.Actual365Fixed(),
    "NL/365": ql.Actual365Fixed(ql.Actual365Fixed.NoLeap),
}


@pytest.mark.parametrize("today", SETTLEMENTS[2:])
def test_against_quantlibs_bonds(today):
    # Under 30/360 QuantLib shortens a coupon that ends with February, and issuers do not.
    bonds = [
        each._replace(is_floating=False)
        for each in random_bonds(today)
        if each.repayment != Repayment.ANNUITY
        and not (each.day_count.startswith("30") and each.maturity.day > 27)
    ]
    flows, yields = valued(today, bonds)
    prices = np.array([each.price for each in bonds])
    moves = sensitivities(flows, yields)
    spreads = curve_spreads(flows, prices + flows.accrued, np.full(flows.days.size, 0.04))
    day = ql.Date.from_date(today)
    for at, bond in enumerate(bonds):
        counter, last = COUNTERS[bond.day_count], ql.Date.from_date(bond.maturity)
        count, months = int(flows.counts[at]), 12 // bond.frequency
        first = ql.Date.from_date(months_before(bond.maturity, count * months))
        schedule = ql.Schedule(
            *(first, last, ql.Period(months, ql.Months), ql.NullCalendar(), ql.Unadjusted),
            *(ql.Unadjusted, ql.DateGeneration.Backward, is_month_end(bond.maturity)),
        )
        is_linear = bond.repayment == Repayment.LINEAR
        owed = [100 * (1 - is_linear * each / count) for each in range(count)]
        theirs = ql.AmortizingFixedRateBond(
            0, owed, schedule, [bond.coupon], counter, ql.Unadjusted
        )
        rate = ql.InterestRate(yields.quoted[at], counter, ql.Compounded, bond.frequency)
        with_spread = ql.FlatForward(day, 0.04 + spreads[at], ql.Actual365Fixed())
        ours = [flows.accrued, prices, prices, moves.modified_duration, moves.convexity]
        assert [each[at] for each in ours] == pytest.approx(
            [
                theirs.accruedAmount(day) / 100,
                ql.BondFunctions.cleanPrice(theirs, rate, day) / 100,
                ql.BondFunctions.cleanPrice(theirs, with_spread, day) / 100,
                ql.BondFunctions.duration(theirs, rate, ql.Duration.Modified, day),
                ql.BondFunctions.convexity(theirs, rate, day),
            ],
            rel=1e-9,
        ), bond
