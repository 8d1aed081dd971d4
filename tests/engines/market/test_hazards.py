"""The bootstrap against closed forms and a pricer that integrates numerically."""

import math
from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from engines.market import ZeroCurves, bootstrap_hazards

NAN = np.nan
NODES, NODE_WEIGHTS = np.polynomial.legendre.leggauss(24)


def par_spread(maturity, tenors, hazards, recovery, zero_rate):
    """Protection over annuity, by Gauss-Legendre between premium dates and changes of hazard."""
    integrals = np.cumsum([0, *(np.diff([0, *tenors]) * hazards)])

    def alive(t):
        return np.exp(-np.interp(t, [0, *tenors], integrals) - zero_rate(t) * t)

    protection = annuity = 0
    for opening, due in pairwise([*np.arange(0, maturity, 0.25), maturity]):
        annuity += (due - opening) * alive(due)
        for a, b in pairwise([opening, *(t for t in tenors if opening < t < due), due]):
            t = (a + b) / 2 + NODES * (b - a) / 2
            defaults = hazards[np.searchsorted(tenors, b)] * alive(t) * NODE_WEIGHTS * (b - a) / 2
            protection += (1 - recovery) * defaults.sum()
            annuity += defaults @ (t - opening)
    return protection / annuity


def test_distressed_inverted_and_impossible_curves():
    curves = bootstrap_hazards([1, 5], [[0.9, NAN], [0.3, 0.2], [0.3, 0.05], [0.012, 0.012]], 0.4)
    assert curves.failed_at.tolist() == [-1, -1, 1, -1]
    assert_allclose(curves.hazards[[0, 2, 3]], [[1.5, NAN], [0.5, NAN], [0.02, 0.02]], rtol=1e-12)
    assert curves.hazards[1] == pytest.approx([0.50, 0.25], abs=0.005)


def test_unsorted_tenors_give_the_same_in_the_callers_order():
    spreads = np.array([[0.01, 0.02, 0.025], [0.3, 0.05, 0.3]])
    ordered = bootstrap_hazards([1, 5, 10], spreads, 0.4)
    shuffled = bootstrap_hazards([10, 1, 5], spreads[:, [2, 0, 1]], 0.4)
    assert_array_equal(shuffled.hazards, ordered.hazards[:, [2, 0, 1]])
    assert_array_equal(shuffled.cumulative_pd([10, 1, 5]), ordered.cumulative_pd([10, 1, 5]))
    assert shuffled.failed_at.tolist() == [-1, 2]


@pytest.mark.parametrize("spread", [0, 1e-9, 0.015, 0.9, 50])
def test_a_flat_curve_at_zero_rates_has_hazard_spread_over_lgd(spread):
    curves = bootstrap_hazards([0.1, 1, 5, 30], [[spread] * 4], 0.4, accrual=365 / 360)
    assert_allclose(curves.hazards, spread * 365 / 360 / 0.6, rtol=1e-11)


@pytest.mark.parametrize("rate", [-0.02, 0, 0.05, 0.6])
@pytest.mark.parametrize("tenors", [[0.5, 1, 3, 5], [1 / 12, 0.2, 1.1, 4.37]])
def test_known_hazards_come_back_from_their_spreads(tenors, rate):
    generator = np.random.default_rng(1)
    hazards = np.vstack([10 ** generator.uniform(-4, 0.4, (20, 4)), [0.05, 0, 0.1, 0]])
    recoveries = generator.uniform(0, 0.9, len(hazards))
    spreads = [
        [par_spread(tenor, tenors, row, recovery, lambda t: rate) for tenor in tenors]
        for row, recovery in zip(hazards, recoveries, strict=True)
    ]
    curves = bootstrap_hazards(tenors, spreads, recoveries, ZeroCurves([1], [rate]))
    assert_allclose(curves.hazards, hazards, rtol=1e-8, atol=1e-10)


def test_quotes_reprice_on_a_sloped_zero_curve():
    tenors, spreads, rates = [1, 3, 5, 10], [0.01, 0.015, 0.02, 0.022], [-0.005, 0.01, 0.02, 0.03]
    premium_dates = np.arange(41) / 4

    def log_linear_rate(t):
        return (
            np.interp(t, premium_dates, np.interp(premium_dates, tenors, rates) * premium_dates) / t
        )

    (hazards,) = bootstrap_hazards(tenors, [spreads], 0.4, ZeroCurves(tenors, rates)).hazards
    repriced = [par_spread(tenor, tenors, hazards, 0.4, log_linear_rate) for tenor in tenors]
    assert_allclose(repriced, spreads, rtol=1e-11)


def test_failure_starts_exactly_at_the_limits_of_no_default_and_default_at_once():
    survival, annuity = math.exp(-0.5), (1 - math.exp(-0.5)) / 0.5
    lowest = 0.6 * (1 - survival) / (annuity + 4 * survival)
    highest = 0.6 / annuity
    five_years = [limit * (1 + step) for limit in (lowest, highest) for step in (-1e-9, 1e-9)]
    curves = bootstrap_hazards([1, 5], [[0.3, spread] for spread in five_years], 0.4)
    assert curves.failed_at.tolist() == [1, -1, -1, 1]


def test_pd_extrapolates_flat_unless_a_tenor_failed():
    curves = bootstrap_hazards([1, 5, 10], [[0.3, NAN, NAN], [0.3, 0.05, 0.3]], 0.4)
    times = np.array([0, 0.5, 1, 1.01, 20, NAN])
    expected = 1 - np.exp(-0.5 * times)
    assert_allclose(curves.cumulative_pd(times), [expected, [*expected[:3], NAN, NAN, NAN]])
    assert_allclose(curves.cumulative_pd(1), [expected[2]] * 2)
    assert_allclose(curves.cumulative_pd([[20], [0.5]]), [[expected[4]], [expected[1]]])


def test_a_missing_tenor_is_as_if_it_were_not_listed():
    discount = ZeroCurves([1, 10], [0.01, 0.05])
    gappy = bootstrap_hazards([0.6, 1, 3.1, 5], [[NAN, 0.01, NAN, 0.02]], 0.4, discount)
    plain = bootstrap_hazards([1, 5], [[0.01, 0.02]], 0.4, discount)
    assert_array_equal(gappy.cumulative_pd([0.5, 2, 7]), plain.cumulative_pd([0.5, 2, 7]))


def test_bad_rows_give_nan_and_harm_no_other():
    good = [0.012, 0.012]
    spreads = [[-0.01, 0.01], [np.inf, 0.01], [NAN, NAN], good, good, good]
    discount = ZeroCurves([1], [[0], [0], [0], [0], [NAN], [0]])
    curves = bootstrap_hazards([1, 5], spreads, [0.4, 0.4, 0.4, NAN, 0.4, 0.4], discount)
    assert curves.failed_at.tolist() == [0, 0, -1, -1, -1, -1]
    assert_allclose(curves.cumulative_pd(1), [*[NAN] * 5, 1 - math.exp(-0.02)])


def test_each_curve_takes_its_own_discounting():
    rates = [0.0, 0.3]
    spreads = [[par_spread(5, [5], [0.1], 0.4, lambda t, r=rate: r)] for rate in rates]
    discount = ZeroCurves([1, 2], [[rates[0], NAN], [NAN, rates[1]]])
    assert_allclose(bootstrap_hazards([5], spreads, 0.4, discount).hazards, 0.1, rtol=1e-10)


@pytest.mark.parametrize("rate", [-0.01, 0, 0.2])
def test_the_one_year_pd_rises_with_the_spread_and_stays_below_one(rate):
    spreads = np.sort([0.693768, *np.geomspace(1e-6, 1e4, 5000)])
    pds = bootstrap_hazards([5], spreads[:, None], 0.4, ZeroCurves([1], [rate])).cumulative_pd(1)
    assert (np.diff(pds[spreads < 10]) > 0).all()
    assert (np.diff(pds) >= 0).all()
    assert pds.max() < 1


def test_no_curves_give_empty_results():
    assert bootstrap_hazards([1, 5], np.empty((0, 2)), 0.4).cumulative_pd(1).shape == (0,)


def test_zero_rates_are_linear_across_gaps_and_flat_beyond_the_ends():
    curves = ZeroCurves([5, 1, 3], [[0.03, -0.01, NAN], [NAN, NAN, 0.02], [NAN] * 3])
    assert_allclose(
        curves.rate([0, 4, 30, NAN]), [[-0.01, 0.02, 0.03, NAN], [0.02] * 3 + [NAN], [NAN] * 4]
    )
    assert_allclose(curves.rate(4), [0.02, 0.02, NAN])
    assert_allclose(ZeroCurves([1, 5], [0.01, 0.05]).rate([[2], [3]]), [[0.02], [0.03]])
