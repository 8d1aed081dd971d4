import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri

from engines.estimation import fit_correlation
from tests.data import REFERENCE

COUNTS = pd.read_csv(REFERENCE / "sp_default_counts_1981_2000.csv").pivot(
    index="year", columns="rating"
)
FITS = pd.read_csv(REFERENCE / "computed_sp_asset_correlation_fits.csv").set_index(
    ["fit", "rating"]
)


def assert_matches(fit, expected):
    """Check a fit against the reference, to the last digit that it prints."""
    assert fit.converged
    assert fit.mu == pytest.approx(expected.mu.to_numpy(), abs=1e-4)
    assert fit.pd == pytest.approx(expected.pd.to_numpy(), abs=1e-6)
    assert fit.sigma == pytest.approx(expected.sigma.iloc[0], abs=1e-4)
    assert fit.correlation == pytest.approx(expected.asset_correlation.iloc[0], abs=1e-4)
    likelihood = expected.loglik_without_binomial_coefficients.iloc[0]
    assert fit.log_likelihood == pytest.approx(likelihood, abs=1e-3)


@pytest.mark.parametrize("rating", ["A", "BBB", "BB", "B", "CCC"])
def test_each_sp_rating_alone(rating):
    fit = fit_correlation(COUNTS["obligors"][rating], COUNTS["defaults"][rating])
    assert_matches(fit, FITS.loc["per_rating"].loc[[rating]])
    assert fit.correlation_low <= fit.correlation < fit.correlation_high


def test_the_sp_ratings_together():
    fit = fit_correlation(COUNTS["obligors"], COUNTS["defaults"])
    assert_matches(fit, FITS.loc["joint"].loc[COUNTS["obligors"].columns])


@pytest.mark.parametrize("periods", [3, 12])
def test_a_huge_pool_gives_the_variance_of_its_probits_and_its_exact_interval(periods):
    probits = -2 + 0.2 * np.random.default_rng(1).standard_normal(periods)
    fit = fit_correlation(np.full(periods, 1e8), (1e8 * ndtr(probits)).round())
    variances = periods * probits.var() / stats.chi2.ppf([0.975, 0.025], periods - 1)
    assert (fit.mu[0], fit.sigma) == pytest.approx((probits.mean(), probits.std()), rel=1e-3)
    limits = fit.correlation_low, fit.correlation_high
    assert limits == pytest.approx(variances / (1 + variances), rel=2e-3)


@pytest.mark.slow
def test_the_interval_covers_a_known_correlation():
    random, covered = np.random.default_rng(2), 0
    for _ in range(40):
        factor = np.sqrt(0.1) * random.standard_normal((8, 1))
        defaults = random.binomial(2000, ndtr((ndtri([0.02, 0.2]) - factor) / np.sqrt(0.9)))
        fit = fit_correlation(np.full((8, 2), 2000), defaults)
        covered += fit.correlation_low <= 0.1 <= fit.correlation_high
    assert covered >= stats.binom.ppf(0.005, 40, 0.95)


def test_a_grade_with_no_defaults_changes_nothing():
    alone = fit_correlation([100, 100, 100], [1, 9, 3])
    both = fit_correlation(np.full((3, 2), 100), [[0, 1], [0, 9], [0, 3]])
    assert (both.correlation, both.pd.tolist()) == (alone.correlation, [0, alone.pd[0]])


def test_all_or_nothing_years_do_not_converge():
    fit = fit_correlation([500] * 4, [0, 500, 0, 0])
    assert (fit.converged, fit.correlation_high) == (False, 1)


@pytest.mark.parametrize(
    ("obligors", "defaults", "message"),
    [([9], [1], "two periods"), ([9, 9], [0, 0], "two periods"), ([9, 9], [1, 10], "exceed")],
)
def test_useless_counts_are_refused(obligors, defaults, message):
    with pytest.raises(ValueError, match=message):
        fit_correlation(obligors, defaults)
