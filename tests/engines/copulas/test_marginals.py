import numpy as np
import pytest
from scipy import stats

from engines.copulas import MARGINAL_FAMILIES, Marginal, rank_marginals

# SciPy's distribution, the true parameters in its order, and what its own fit must hold fixed.
CASES = {
    "beta": (stats.beta, (3, 40), {"floc": 0, "fscale": 1}),
    "cauchy": (stats.cauchy, (900, 1), {}),
    "chi_square": (stats.chi2, (7,), {"floc": 0, "fscale": 1}),
    "exponential": (stats.expon, (0, 3), {"floc": 0}),
    "f": (stats.f, (8, 12, 0, 2), {"floc": 0}),
    "gamma": (stats.gamma, (4, 0, 2), {"floc": 0}),
    "gumbel": (stats.gumbel_r, (20, 2), {}),
    "logistic": (stats.logistic, (30, 2), {}),
    "lognormal": (stats.lognorm, (0.5, 0, 3), {"floc": 0}),
    "normal": (stats.norm, (20, 2), {}),
    "student_t": (stats.t, (4, 50, 2), {}),
    "triangular": (stats.triang, (0.3, 1, 5), {}),
    "uniform": (stats.uniform, (1, 5), {}),
    "weibull": (stats.weibull_min, (1.7, 0, 3), {"floc": 0}),
}
SKEWED = np.random.default_rng(1).lognormal(0, 0.4, 66)


@pytest.mark.parametrize("family", MARGINAL_FAMILIES)
def test_each_fit_is_at_least_as_likely_as_scipys_and_has_its_statistics(family):
    law, truth, fixed = CASES[family]
    x = law.rvs(*truth, size=80, random_state=2)
    (fit,) = rank_marginals(x, upper=1 if family == "beta" else np.inf, families=[family])
    theirs = law.logpdf(x, *law.fit(x, *truth[: law.numargs], **fixed)).sum()
    assert theirs - 1e-4 <= fit.log_likelihood < law.logpdf(x, *truth).sum() + 8
    assert fit.estimated == law.numargs + 2 - len(fixed)
    ks = stats.ks_1samp(x, fit.marginal.law.cdf)
    assert (fit.kolmogorov_smirnov, fit.uniformity_p) == pytest.approx((ks.statistic, ks.pvalue))
    cramer = stats.cramervonmises(x, fit.marginal.law.cdf)
    assert fit.cramer_von_mises == pytest.approx(cramer.statistic)


def test_anderson_darling_is_scipys():
    (fit,) = rank_marginals(SKEWED, families=["logistic"])
    known = dict(zip(("loc", "scale"), fit.marginal.parameters, strict=True))
    theirs = stats.goodness_of_fit(stats.logistic, SKEWED, known_params=known, n_mc_samples=1)
    assert fit.anderson_darling == pytest.approx(theirs.statistic)


def test_the_unit_of_money_changes_no_fit_but_that_of_chi_square_which_has_no_scale():
    small, large = (
        {fit.marginal.family: fit.log_likelihood for fit in rank_marginals(SKEWED * unit)}
        for unit in (1, 1e12)
    )
    assert set(small) == set(MARGINAL_FAMILIES)
    for family in small.keys() - {"chi_square"}:
        assert large[family] + 66 * np.log(1e12) == pytest.approx(small[family], abs=0.01)


def test_a_family_with_no_mean_is_never_first_even_when_it_is_true():
    fits = rank_marginals(stats.cauchy.rvs(5000, 1, size=200, random_state=1))
    assert min(fits, key=lambda fit: fit.aic).marginal.family == "cauchy"
    assert np.isfinite(fits[0].marginal.law.var())
    assert {fit.marginal.family: fit.objection for fit in fits}["cauchy"] == "no_mean"


def test_zeros_keep_their_share_and_the_family_fits_the_rest():
    (fit,) = rank_marginals(np.r_[np.zeros(22), SKEWED], families=["lognormal"])
    median = np.exp(np.log(SKEWED).mean())
    assert fit.marginal.quantile([0.249, 0.625]) == pytest.approx([0, median])


def test_values_that_hardly_vary_fit_nothing():
    for values in np.zeros(40), np.tile([0, 0.1, 0.2], 20), 1e9 + SKEWED:
        assert rank_marginals(values) == []


def test_draws_stay_in_range_and_the_share_moved_is_known():
    rate = Marginal("uniform", (-1, 3), upper=1)
    assert rate.quantile([0, 0.375, 1]).tolist() == [0, 0.5, 1]
    assert rate.outside == 0.75


@pytest.mark.parametrize(
    "given", [("gamma", (-1, 1)), ("triangular", (0, 3, 2)), ("normal", (1,)), ("constant", (-1,))]
)
def test_impossible_parameters_are_refused(given):
    with pytest.raises(ValueError, match="parameters"):
        Marginal(*given)
