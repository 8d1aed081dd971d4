"""The ISDA standard model beside QuantLib's engine."""

import datetime

import numpy as np
import pytest
import QuantLib as ql
from numpy.testing import assert_allclose

from engines.market import (
    ZeroCurves,
    cds_maturity,
    continuous_rate,
    isda_hazards,
    spread_from_upfront,
    upfront_from_spread,
)
from tests.isda import quantlib_curve, quantlib_date, roll_of

TENORS, RATES = np.array([1.0, 2, 5, 10]), np.array([-0.002, 0.01, 0.045, 0.09])
# On and around the rolls, before and after 2015, and with IMM dates on weekends.
DATES = ["2009-05-21", "2012-09-20", "2015-12-18", "2015-12-21", "2016-03-18", "2016-03-21"]
DATES += ["2020-03-09", "2024-02-29", "2025-09-22", "2025-12-18", "2026-06-23"]


@pytest.mark.parametrize("date", DATES)
def test_curves_agree_with_quantlib(date):
    random = np.random.default_rng(int(date[-2:]))
    spreads = random.lognormal(-4, 0.8) * np.cumprod(random.uniform(0.95, 1.25, 5))
    tenors, times = [0.5, 1, 3, 5, 10], [0.3, 1, 4, 9, 15]
    expected = quantlib_curve(date, tenors, spreads, 0.25, TENORS, RATES)
    curves = isda_hazards(date, tenors, [spreads], 0.25, ZeroCurves(TENORS, RATES))
    # QuantLib ends the last premium's cover a day or two from the maturity, by weekday.
    wanted = [expected.defaultProbability(each, True) for each in times]
    assert_allclose(curves.cumulative_pd(times)[0], wanted, rtol=1e-6)


def test_maturities_agree_with_quantlib_on_every_day():
    days = np.arange("2014-06-01", "2017-01-01", dtype="datetime64[D]")
    for day, found in zip(days, cds_maturity(days, [0.5, 5]), strict=True):
        date = quantlib_date(str(day))
        wanted = [ql.cdsMaturity(date, ql.Period(n, ql.Months), roll_of(date)) for n in (6, 60)]
        assert found.tolist() == [each.to_date() for each in wanted]
    assert cds_maturity("2025-06-30", 5).item() == datetime.date(2030, 6, 20)


def test_a_curve_does_not_depend_on_its_neighbours_or_on_the_order_of_tenors():
    dates = np.arange("2025-06-12", "2025-06-25", dtype="datetime64[D]").repeat(2)
    random = np.random.default_rng(1)
    spreads = np.sort(random.uniform(0.01, 0.03, (dates.size, 3)))
    spreads[::3, 1] = np.nan
    rates = RATES + random.uniform(0, 0.02, (dates.size, 1))
    together = isda_hazards(dates, [5, 3, 1], spreads[:, ::-1], 0.4, ZeroCurves(TENORS, rates))
    for row, (date, own) in enumerate(zip(dates, spreads, strict=True)):
        known = ~np.isnan(own)
        discount = ZeroCurves(TENORS, rates[row])
        alone = isda_hazards(date, np.array([1, 3, 5])[known], [own[known]], 0.4, discount)
        assert_allclose(together.cumulative_pd([1, 4])[row], alone.cumulative_pd([1, 4])[0], 1e-10)


def test_an_upfront_gives_back_its_spread_unless_no_hazard_can_give_it():
    spreads, terms = np.geomspace(1e-4, 2, 30), (0.05, 0.25, ZeroCurves(TENORS, RATES))
    upfronts = upfront_from_spread("2025-06-30", 5, spreads, *terms)
    assert_allclose(spread_from_upfront("2025-06-30", 5, upfronts, *terms), spreads, rtol=1e-8)
    assert np.isnan(spread_from_upfront("2025-06-30", 5, [-0.3, 0.76, np.nan], *terms)).all()


def test_compounding():
    found = continuous_rate([0.12, 0.12, 0.12, -1], [1, 2, np.inf, 1])
    assert_allclose(found, [np.log(1.12), 2 * np.log(1.06), 0.12, np.nan])


@pytest.mark.parametrize("dates", ["soon", "NaT", ["2025-06-30"] * 3])
def test_bad_dates_are_named(dates):
    with pytest.raises(ValueError, match="trade_dates"):
        isda_hazards(dates, [5], [[0.01], [0.02]], 0.4)
