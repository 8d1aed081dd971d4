import math

import numpy as np
import pytest

from engines.impairment import (
    Curves,
    Payments,
    Repayment,
    Schedules,
    Shock,
    curve_losses,
    expected_losses,
    monthly_rate,
    shocks_of,
)

ANNUITY, LINEAR, BULLET = Repayment
ALL = np.array([True])


def loan(rate, months, repayment, *payments):
    terms = monthly_rate(np.array([rate])), np.array([float(months)]), np.array([repayment])
    return Schedules(*terms, *payments)


def losses(schedules, pd, lgd, shocks=None):
    found = expected_losses(schedules, np.array([pd]), np.array([lgd]), shocks)
    return found.twelve_months[0, 0], found.lifetime[0, 0]


@pytest.mark.parametrize(
    ("balance", "terms", "pd", "lgd", "expected"),
    [
        (10_000, (0.3, 36, ANNUITY), 0.05, 0.6, (239.55, 395.24)),
        (10_000, (0.3, 36, LINEAR), 0.05, 0.6, (228.57, 357.53)),
        (10_000, (0.3, 36, BULLET), 0.05, 0.6, (267.06, 604.85)),
        (10_000, (0.3, 6, ANNUITY), 0.05, 0.6, (87.33, 87.33)),
        (200_000, (0.09, 240, ANNUITY), 0.01, 0.2, (381.32, 2776.64)),
        (1_000_000, (0, 12, BULLET), 0.005, 0.25, (1250, 1250)),  # Illustrative Example 8
    ],
)
def test_known_losses(balance, terms, pd, lgd, expected):
    found = balance * np.array(losses(loan(*terms), pd, lgd))
    assert found == pytest.approx(expected, abs=0.005)


def contract(j, months, repayment):
    """The payments on a loan of 1, worked out as a lender's system does."""
    balance, flows = 1.0, []
    level = j / (1 - (1 + j) ** -months) if j else 1 / months
    for month in range(1, months + 1):
        interest = balance * j
        principal = [level - interest, 1 / months, float(month == months)][repayment]
        flows.append(interest + principal)
        balance -= principal
    return flows


def shortfalls(flows, j, pds, lgds, horizon):
    """Each month's chance of default, times the share lost of every payment from then on."""
    alive, total = 1.0, 0.0
    for month in range(min(len(flows), horizon)):
        failing = alive * (1 - (1 - pds[month // 12]) ** (1 / 12))
        lost = (lgds[month // 12] * flows[k] / (1 + j) ** (k + 1) for k in range(month, len(flows)))
        total += failing * sum(lost)
        alive -= failing
    return total


def test_the_loss_is_the_present_value_of_cash_shortfalls():
    rng, size = np.random.default_rng(9), 600
    j = monthly_rate(rng.choice([0, 1, 1, 1], size) * rng.uniform(0, 1.5, size))
    months, kinds = rng.integers(1, 85, size), rng.integers(0, 3, size)
    pd, lgd = rng.uniform(0, 0.6, size), rng.uniform(0, 1, size)
    factors, everyone = rng.uniform(0.3, 2.5, 7), np.ones(size, bool)
    path = [Shock(everyone, year, each, lgd_add=year / 50) for year, each in enumerate(factors, 1)]
    found = expected_losses(Schedules(j, months, kinds), pd, lgd, shocks_of([[], path], size, 0))
    for i in range(size):
        flows = contract(j[i], months[i], kinds[i])
        shocked = np.minimum(pd[i] * factors, 1), np.minimum(lgd[i] + np.arange(1, 8) / 50, 1)
        for s, rates in enumerate([([pd[i]] * 7, [lgd[i]] * 7), shocked]):
            assert found.lifetime[s, i] == pytest.approx(shortfalls(flows, j[i], *rates, 99), 1e-9)
            first = shortfalls(flows, j[i], *rates, 12)
            assert found.twelve_months[s, i] == pytest.approx(first, 1e-9)


@pytest.mark.parametrize("repayment", Repayment)
def test_listed_payments_give_what_their_formula_does(repayment):
    plain, flows = loan(0.3, 30, repayment), contract(float(monthly_rate(0.3)), 30, repayment)
    listed = Payments(np.zeros(30, int), np.arange(1.0, 31), 500 * np.array(flows))
    own = loan(0.3, 30, BULLET, listed)
    assert losses(own, 0.05, 0.6) == pytest.approx(losses(plain, 0.05, 0.6))
    for month in 1, 7, 30, 31:
        owed = sum(each / 1.3 ** (k / 12) for k, each in enumerate(flows[month - 1 :], 1))
        assert own.balance_share(month) == pytest.approx(owed)
        assert plain.balance_share(month) == pytest.approx(owed)


def test_a_last_part_of_a_month_counts_in_proportion():
    two, and_a_quarter, three = (losses(loan(0.2, n, BULLET), 0.1, 1)[1] for n in (2, 2.25, 3))
    assert and_a_quarter == pytest.approx(two + (three - two) / 4)


def test_a_certain_default_loses_the_lgd_at_once():
    assert losses(loan(0.4, 24, ANNUITY), 1.0, 0.6) == pytest.approx((0.6, 0.6))


def test_a_shock_fades_after_its_last_year_and_a_row_with_no_year_stays():
    some = np.array([True, False])
    rows = [Shock(np.ones(2, bool), None, 2), Shock(some, 1, 1.5), Shock(some, 2, 3)]
    shocks = shocks_of([rows], 2, fade_years=2)
    path = np.array([shocks.pd(np.ones(2), 0, year) for year in range(1, 8)])
    assert path[:, 0].tolist() == [3, 6, 5, 3, 2, 2, 2]
    assert path[:, 1].tolist() == [2] * 7


def test_a_flat_curve_is_a_one_year_pd_under_any_shock():
    curves = Curves(np.array([[1 - 0.95 ** (1 / 12)]]), np.zeros((1, 1)))
    shocks = shocks_of([[Shock(ALL, 1, 3, 0.01), Shock(ALL, 2, 2, lgd_add=0.1)]], 1, 1)
    schedules = loan(0.3, 55, ANNUITY)
    found = curve_losses(schedules, curves, np.array([0]), np.array([0.6]), shocks)
    both = found.twelve_months[0, 0], found.lifetime[0, 0]
    assert both == pytest.approx(losses(schedules, 0.05, 0.6, shocks))


def test_prepayment_competes_with_default():
    curves = Curves(np.array([[0.01]]), np.array([[0.04]]))
    found = curve_losses(loan(0, 36, BULLET), curves, np.array([0]), np.array([1.0]))
    assert found.lifetime[0, 0] == pytest.approx(0.01 / 0.05 * (1 - 0.95**36))


@pytest.mark.parametrize("terms", [(0.1, -1, 0), (0.1, 1201, 0), (math.nan, 5, 0), (0.1, 5, 3)])
def test_impossible_terms_are_refused(terms):
    with pytest.raises(ValueError, match="must be"):
        loan(*terms)
