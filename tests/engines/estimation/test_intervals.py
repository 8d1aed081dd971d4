import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr, ndtri

from engines.estimation import (
    independent_years,
    pd_lower_bound,
    pd_upper_bound,
    widened_correlation,
)


def at_most(defaults, obligors, pd, correlation):
    def given(z):
        stressed = ndtr((ndtri(pd) + np.sqrt(correlation) * z) / np.sqrt(1 - correlation))
        return stats.binom.cdf(defaults, obligors, stressed) * stats.norm.pdf(z)

    z = np.linspace(-9, 9, 20_001)
    return integrate.simpson(given(z), x=z)


@pytest.mark.parametrize(("obligors", "defaults"), [(100, 0), (250, 20), (5, 5)])
def test_with_no_correlation_the_bounds_are_clopper_and_pearsons(obligors, defaults):
    exact = stats.binomtest(defaults, obligors).proportion_ci(0.95)
    bounds = [bound(obligors, defaults, 0.975) for bound in (pd_lower_bound, pd_upper_bound)]
    assert bounds == pytest.approx([exact.low, exact.high], abs=1e-9)


@pytest.mark.parametrize("correlation", [0.001, 0.12, 0.5])
@pytest.mark.parametrize(("obligors", "defaults"), [(800, 0), (40, 3), (50_000, 1500)])
def test_over_one_year_the_bounds_leave_exactly_their_tail(obligors, defaults, correlation):
    high = pd_upper_bound(obligors, defaults, 0.9, correlation)
    assert at_most(defaults, obligors, high, correlation) == pytest.approx(0.1, abs=1e-6)
    if defaults:
        low = pd_lower_bound(obligors, defaults, 0.9, correlation)
        assert at_most(defaults - 1, obligors, low, correlation) == pytest.approx(0.9, abs=1e-6)


@pytest.mark.parametrize("years", [2, 8])
def test_over_several_years_they_cover_where_binomial_bounds_do_not(years):
    random, trials, obligors = np.random.default_rng(3), 300, 5000
    factors = np.sqrt(0.1) * random.standard_normal((trials, years))
    defaults = random.binomial(obligors, ndtr((ndtri(0.03) - factors) / np.sqrt(0.9))).sum(axis=1)

    def covered(correlation):
        cases = [(obligors * years, each, 0.95, correlation, years) for each in defaults]
        return sum(pd_lower_bound(*each) <= 0.03 <= pd_upper_bound(*each) for each in cases)

    low, high = stats.binom.interval(0.99, trials, 0.9)
    assert low <= covered(0.1) <= high
    assert covered(0) < trials / 3


def test_a_fitted_correlation_is_widened_by_students_t():
    odds = 0.05 / 0.95 * (2.776445 / 1.959964) ** 2 * 5 / 4
    assert widened_correlation(0.05, 5, 0.975) == pytest.approx(odds / (1 + odds), rel=1e-6)


def test_overlapping_cohorts_are_worth_fewer_years():
    assert independent_years([7], [100]) == pytest.approx(1)
    assert independent_years([0, 12, 24], [100] * 3) == pytest.approx(3)
    # Twelve in a row weigh their 23 months 1, 2, …, 12, …, 2, 1.
    assert independent_years(range(12), [100] * 12) == pytest.approx(144**2 / (12 * 1156))
