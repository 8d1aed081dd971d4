"""Bonds against closed forms, and against the worked examples of spreadsheet functions."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import QuantLib as ql

from engines.bonds import (
    Bonds,
    Redemptions,
    Yields,
    cash_flows,
    curve_spreads,
    dirty_prices,
    expected_loss_share,
    sensitivities,
    solve_yields,
    with_forward_coupons,
)
from engines.impairment import Repayment

EXACT = 1e-11


def flows_of(settlement, maturity, coupon, frequency=2, day_count="30/360", **others):
    terms = {"coupon": coupon, "frequency": frequency, "day_count": day_count}
    listed = {"redemptions": others.pop("redemptions", Redemptions.none())}
    arrays = {name: np.array([value]) for name, value in (terms | others).items()}
    bonds = Bonds(maturity=np.array([maturity], "datetime64[D]"), **arrays, **listed)
    return cash_flows(bonds, np.datetime64(settlement))


def at(rate, frequency=2):
    return Yields.of_quotes(np.array([rate]), np.array([1 / frequency]))


def clean(flows, yields):
    return 100 * (dirty_prices(flows, yields) - flows.accrued)[0]


def yield_of(flows, price, period=0.5):
    return solve_yields(flows, price / 100 + flows.accrued, np.array([period]))


@pytest.mark.parametrize("frequency", [1, 2, 3, 4, 6, 12])
@pytest.mark.parametrize("rate", [-0.0075, 0.0001, 0.08, 0.9])
def test_on_a_coupon_date_a_bond_is_an_annuity_and_its_principal(frequency, rate):
    flows = flows_of("2025-06-30", "2035-06-30", 0.06, frequency)
    last = (1 + rate / frequency) ** (-10 * frequency)
    price = 100 * (0.06 * (1 - last) / rate + last)
    assert (flows.accrued[0], flows.counts[0]) == (0, 10 * frequency)
    assert clean(flows, at(rate, frequency)) == pytest.approx(price, rel=1e-9)
    assert yield_of(flows, price, 1 / frequency).quoted[0] == pytest.approx(rate, abs=1e-10)


def test_the_duration_of_a_bond_at_par():
    found = sensitivities(flows_of("2025-06-30", "2035-06-30", 0.06), at(0.06))
    modified = (1 - 1.03**-20) / 0.06
    assert found.modified_duration[0] == found.spread_duration[0] == pytest.approx(modified, EXACT)
    assert found.macaulay_duration[0] == pytest.approx(1.03 * modified, EXACT)


def test_a_zero_coupon_bond():
    flows = flows_of("2025-03-15", "2032-09-15", 0.0, 0)
    found = sensitivities(flows, at(0.05, 1))
    assert clean(flows, at(0.05, 1)) == pytest.approx(100 / 1.05**7.5, EXACT)
    assert [each[0] for each in found] == pytest.approx(
        [7.5, 7.5 / 1.05, 7.5 / 1.05, 7.5 * 8.5 / 1.05**2], EXACT
    )


def test_the_examples_of_price_yield_and_mduration_in_excels_help():
    """Their inputs and results are quoted from memory."""
    assert clean(flows_of("2008-02-15", "2017-11-15", 0.0575), at(0.065)) == pytest.approx(
        94.63436, abs=5e-6
    )
    found = yield_of(flows_of("2008-02-15", "2016-11-15", 0.0575), 95.04287)
    assert found.quoted[0] == pytest.approx(0.065, abs=5e-8)
    flows = flows_of("2008-01-01", "2016-01-01", 0.08, day_count="ACT/ACT")
    assert sensitivities(flows, at(0.09)).modified_duration[0] == pytest.approx(5.73567, abs=5e-6)


@pytest.mark.parametrize(
    ("settlement", "maturity", "day_count", "years"),
    [
        ("2024-03-31", "2030-07-15", "30/360", 76 / 360),
        ("2024-03-31", "2030-07-15", "30E/360", 75 / 360),
        ("2024-03-31", "2030-07-15", "ACT/ACT", 76 / 182 / 2),
        ("2024-03-31", "2030-07-15", "ACT/360", 76 / 360),
        ("2024-03-31", "2030-07-15", "ACT/365", 76 / 365),
        ("2024-03-31", "2030-07-15", "NL/365", 75 / 365),
        # A bond that matures at a month's end pays at months' ends.
        ("2025-03-31", "2030-08-31", "30/360", 30 / 360),
        ("2024-03-15", "2030-08-31", "ACT/ACT", 15 / 184 / 2),
        ("2025-12-30", "2030-06-30", "ACT/ACT", 183 / 184 / 2),
        ("2025-12-31", "2030-06-30", "ACT/ACT", 0),
        ("2025-02-28", "2030-08-30", "30/360", 0),
    ],
)
def test_accrued_interest(settlement, maturity, day_count, years):
    flows = flows_of(settlement, maturity, 0.06, day_count=day_count)
    assert flows.accrued[0] == pytest.approx(0.06 * years, abs=1e-15)


def test_under_30_360_february_shortens_no_coupon():
    assert flows_of("2025-01-10", "2027-08-31", 0.06).interest == pytest.approx([0.03] * 6)


def test_a_new_issue_accrues_from_its_issue_date_and_has_a_short_first_coupon():
    flows = flows_of("2025-04-15", "2027-06-15", 0.06, issue=np.datetime64("2025-03-15"))
    assert (flows.accrued[0], *flows.interest[:2]) == pytest.approx((0.005, 0.015, 0.03))
    assert flows.years[0] == pytest.approx(2 / 12)


def test_coupons_every_182_days():
    flows = flows_of("2025-06-30", "2026-09-03", 0.07, day_count="ACT/360", period_days=182)
    assert list(flows.days) == [66, 248, 430]
    assert flows.interest == pytest.approx([0.07 * 182 / 360] * 3)
    assert flows.accrued[0] == pytest.approx(0.07 * 116 / 360)


@pytest.mark.parametrize("day_count", ["30/360", "ACT/ACT"])
def test_interest_paid_at_maturity(day_count):
    flows = flows_of(
        "2025-06-15", "2026-06-15", 0.08, 0, day_count, issue=np.datetime64("2023-06-15")
    )
    assert (flows.accrued[0], *flows.amounts, *flows.years) == pytest.approx((0.16, 1.24, 1))


def test_the_last_period_by_compound_and_by_simple_interest():
    flows, growth = flows_of("2025-06-30", "2025-08-26", 0.06), 103 / (100.1 + 6 * 124 / 360)
    assert yield_of(flows, 100.1).quoted[0] == pytest.approx(2 * (growth ** (180 / 56) - 1))
    assert yield_of(flows, 100.1, 56 / 360).quoted[0] == pytest.approx((growth - 1) * 360 / 56)


def test_a_bond_with_a_day_left_has_a_yield_even_where_30_360_counts_none():
    flows = flows_of("2025-12-30", "2025-12-31", 0.06)
    assert yield_of(flows, 99.99).quoted[0] == pytest.approx(2 * ((103 / 102.99) ** 180 - 1))


@pytest.mark.parametrize("maturity", ["2025-07-01", "2025-08-25", "2049-01-15", "2125-01-15"])
@pytest.mark.parametrize("price", [0.01, 0.98, 25, 400])
def test_any_price_has_a_yield_that_gives_it_back(maturity, price):
    flows = flows_of("2025-06-30", maturity, 0.09)
    assert clean(flows, yield_of(flows, price)) == pytest.approx(price, abs=1e-9)


def test_a_matured_bond_and_a_price_of_nothing_have_no_yield():
    assert np.isnan(yield_of(flows_of("2025-06-30", "2025-06-30", 0.06), 100).rate[0])
    assert np.isnan(yield_of(flows_of("2025-06-30", "2026-06-30", 0.06), 0).rate[0])


def test_equal_instalments_and_equal_principal():
    level = flows_of("2025-06-30", "2030-06-30", 0.08, repayment=Repayment.ANNUITY)
    assert level.amounts == pytest.approx([0.04 / (1 - 1.04**-10)] * 10, EXACT)
    linear, last = flows_of("2025-06-30", "2030-06-30", 0.08, repayment=Repayment.LINEAR), 1.05**-10
    principal = (1 - last) / 0.05 / 10  # Makeham's formula
    assert clean(linear, at(0.1)) == pytest.approx(100 * (principal + 0.8 * (1 - principal)))


def test_listed_redemptions_count_from_what_is_still_owed():
    dates = np.array(["2024-06-15", "2026-06-15", "2027-06-15"], "datetime64[D]")
    listed = Redemptions(np.zeros(3, int), dates, np.array([20.0, 20, 60]))
    flows = flows_of("2025-06-15", "2027-06-15", 0.1, 1, redemptions=listed)
    assert (*flows.principal, *flows.interest) == pytest.approx((0.25, 0.75, 0.1, 0.075))


def test_a_floating_bond_at_its_reset_is_at_par_whatever_rates_do_later():
    flows = flows_of("2025-06-30", "2030-06-30", 0.06, 4, is_floating=True)
    found, yields = sensitivities(flows, at(0.06, 4)), at(0.06, 4)
    assert found.modified_duration[0] == pytest.approx(0.25 / 1.015, EXACT)
    assert found.convexity[0] == pytest.approx(0.25 * 0.5 / 1.015**2, 1e-9)
    assert found.spread_duration[0] == pytest.approx((1 - 1.015**-20) / 0.06, EXACT)
    assert dirty_prices(flows, yields, rate_move=0.02)[0] == pytest.approx(1.015 / 1.02, EXACT)
    wider = 1 - 0.02 * (1 - 1.02**-20) / 0.08
    assert dirty_prices(flows, yields, spread_move=0.02)[0] == pytest.approx(wider, EXACT)


def test_forward_coupons_with_no_margin_are_worth_par_on_their_own_curve():
    flows = flows_of("2025-06-30", "2030-06-30", 0.05, 4, "ACT/360", is_floating=True)
    rates = 0.03 + 0.004 * flows.days / 365
    projected = with_forward_coupons(flows, rates, np.zeros(1))
    at_next_reset = (1 + 0.05 * 92 / 360) * np.exp(-rates[0] * 92 / 365)
    assert curve_spreads(projected, np.array([at_next_reset]), rates)[0] == pytest.approx(
        0, abs=EXACT
    )


def test_twelve_percent_against_nine_is_271_basis_points():
    flows = flows_of("2025-06-30", "2026-06-30", 0.0, 0, "ACT/365")
    spread = curve_spreads(flows, np.array([1 / 1.12]), np.log([1.09]))
    assert 1e4 * spread[0] == pytest.approx(271.5, abs=0.05)


def test_expected_loss_follows_the_principal_that_is_left():
    def chance(_bond, years):
        return 1 - 0.9**years

    flows = flows_of("2025-01-01", "2027-01-01", 0.08, 1, repayment=Repayment.LINEAR)
    assert expected_loss_share(flows, chance)[0] == pytest.approx(0.1 + 0.9 * 0.1 * 0.5)
    assert expected_loss_share(flows, chance, 1)[0] == pytest.approx(0.1)


def test_quantlibs_evaluation_date_is_neither_read_nor_set():
    def accrued(day):
        return flows_of(f"2031-01-{day}", "2040-07-10", 0.036).accrued[0]

    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = other = ql.Date(1, 1, 2150)
        with ThreadPoolExecutor(4) as pool:
            found = list(pool.map(accrued, range(10, 30)))
        assert ql.Settings.instance().evaluationDate == other
    assert found == pytest.approx(np.arange(20) / 10_000)
