import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

from engines.copulas import (
    COPULA_FAMILIES,
    Copula,
    assess_copula,
    fit_copula,
    goodness_of_fit,
    pseudo_observations,
    rank_copulas,
    too_close_to_call,
)
from engines.copulas.contours import density_contours
from tests.data import REFERENCE


def draw(copula, count, seed=1):
    u, w = np.random.default_rng(seed).random((2, count))
    return u, copula.conditional_quantile(u, w)


def test_every_family_and_rotation_agrees_with_pyvinecopulib():
    for row in pd.read_csv(REFERENCE / "computed_copulas.csv").itertuples():
        copula = Copula(row.family, row.parameter, row.rotation, 4)
        assert copula.cdf(row.u, row.v) == pytest.approx(row.cdf, abs=1e-7)
        assert np.exp(copula.log_density(row.u, row.v)) == pytest.approx(row.density)
        assert copula.conditional(row.u, row.v) == pytest.approx(row.conditional)
        assert copula.conditional_quantile(row.u, row.v) == pytest.approx(row.quantile_at_v)
        assert copula.kendall_tau == pytest.approx(row.kendall_tau)


def test_the_eight_consumer_segments_parameters_follow_from_their_rank_correlations():
    for row in pd.read_csv(REFERENCE / "consumer_8_segments.csv").to_dict("records"):
        for column in "gaussian_rho", "clayton_theta", "frank_theta", "gumbel_theta":
            copula = Copula.from_rank_correlation(column.split("_")[0], row["spearman"])
            assert copula.parameter == pytest.approx(row[column], rel=0.005)
            assert np.sign(copula.kendall_tau) == np.sign(row["spearman"])


@pytest.mark.parametrize("family", COPULA_FAMILIES)
@pytest.mark.parametrize("tau", [-0.98, -0.3, 0, 0.98])
def test_the_conditional_quantile_inverts_even_in_the_corners(family, tau):
    copula = Copula.from_rank_correlation(family, tau, "kendall")
    assert copula.kendall_tau == pytest.approx(tau, abs=1e-3)
    edge = np.array([1e-6, 0.01, 0.5, 0.99, 1 - 1e-6])
    v = copula.conditional_quantile(edge[:, None], edge)
    assert copula.conditional(edge[:, None], v) == pytest.approx(np.tile(edge, (5, 1)), abs=1e-6)


@pytest.mark.parametrize("family", COPULA_FAMILIES)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_family_its_rotation_and_the_sign_are_recovered(family, sign):
    found = []
    for seed in range(8):
        turned = {1: (0, 180), -1: (90, 270)}[sign][seed % 2]
        rotation = turned if family in ("clayton", "gumbel") else 0
        true = Copula.from_rank_correlation(family, 0.62 * sign, rotation=rotation)
        best = rank_copulas(*draw(true, 1000, seed))[0].copula
        assert best.spearman == pytest.approx(0.62 * sign, abs=0.09)  # four standard errors
        found.append((best.family, best.rotation) == (family, rotation))
    assert np.mean(found) >= 0.75


def test_the_fit_is_the_top_of_scipys_likelihood_and_the_criteria_follow_from_it():
    x, y = draw(Copula("gaussian", -0.5), 66)
    z = stats.norm.ppf(stats.rankdata([x, y], axis=1).T / 67)

    def depth(rho):
        joint = stats.multivariate_normal.logpdf(z, cov=[[1, rho], [rho, 1]])
        return stats.norm.logpdf(z).sum() - joint.sum()

    top, fit = optimize.minimize_scalar(depth, bounds=(-0.99, 0.99)), fit_copula(x, y, "gaussian")
    assert (fit.copula.parameter, fit.log_likelihood) == pytest.approx((top.x, -top.fun), 1e-4)
    penalties = np.array([fit.aic, fit.bic, fit.hannan_quinn]) + 2 * fit.log_likelihood
    assert penalties == pytest.approx([2, np.log(66), 2 * np.log(np.log(66))])


def test_rank_inversion_follows_the_closed_forms():
    x, y = draw(Copula("clayton", 2, 270), 200)
    tau, rho = stats.kendalltau(x, y).statistic, stats.spearmanr(x, y).statistic
    clayton = fit_copula(x, y, "clayton", estimator="kendall").copula
    assert (clayton.rotation, clayton.parameter) == (270, pytest.approx(-2 * tau / (1 + tau)))
    gaussian = fit_copula(x, y, "gaussian", estimator="spearman").copula
    assert gaussian.parameter == pytest.approx(2 * np.sin(np.pi * rho / 6), abs=1e-5)


def test_degrees_of_freedom_can_be_fitted_and_count_as_a_parameter():
    sample = stats.multivariate_t(shape=[[1, 0.6], [0.6, 1]], df=3, seed=1).rvs(1500).T
    fit = fit_copula(*sample, "student_t", degrees_of_freedom=None)
    assert fit.copula.degrees_of_freedom in (2, 3, 4)
    assert fit.aic == 4 - 2 * fit.log_likelihood


def test_the_statistic_is_the_distance_to_the_empirical_copula():
    x, y = draw(Copula("clayton", 2), 30)
    u, v = pseudo_observations(x, y)
    empirical = ((u <= u[:, None]) & (v <= v[:, None])).mean(axis=1)
    test = goodness_of_fit(x, y, assess_copula(x, y, Copula("clayton", 2)), samples=0)
    assert test.statistic == pytest.approx(((empirical - (u**-2 + v**-2 - 1) ** -0.5) ** 2).sum())
    assert test.p_value is None


@pytest.mark.parametrize("decimals", [9, 1])
def test_p_values_of_true_models_are_even_with_and_without_ties(decimals):
    found = []
    for seed in range(60):
        x, y = draw(Copula("frank", -4.7), 66, seed)
        x = x.round(decimals)
        fit = fit_copula(x, y, "frank")
        found.append(goodness_of_fit(x, y, fit, samples=49, seed=100 + seed).p_value)
    assert np.mean(found) == pytest.approx(0.5, abs=3 / np.sqrt(12 * 60))


def test_a_gaussian_fit_to_clayton_data_is_rejected():
    x, y = draw(Copula.from_rank_correlation("clayton", 0.62), 1000)
    assert goodness_of_fit(x, y, fit_copula(x, y, "gaussian"), samples=39).p_value <= 0.05


def test_a_short_weak_history_is_too_close_to_call_and_a_long_strong_one_is_not():
    for spearman, count, expected in (0.15, 66, True), (0.62, 1000, False):
        x, y = draw(Copula.from_rank_correlation("clayton", spearman), count)
        best, second, *_ = rank_copulas(x, y)
        assert too_close_to_call(x, y, best, second) is expected


def test_gaussian_contours_are_the_ellipses_of_the_chi_square():
    ((x, y),) = density_contours(Copula("gaussian", -0.8), [0.8])
    radius = (x**2 + 1.6 * x * y + y**2) / 0.36
    assert radius == pytest.approx(stats.chi2.ppf(0.8, 2), rel=0.02)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Copula("clayton", -1), "parameter must be from"),
        (lambda: Copula("gaussian", 0.5, 90), "rotation"),
        (lambda: Copula("student_t", 0.5), "degrees_of_freedom"),
        (lambda: Copula.from_rank_correlation("gumbel", -0.4, rotation=0), "cannot give"),
        (lambda: fit_copula([1] * 9, range(9), "frank"), "must both vary"),
        (lambda: fit_copula([np.nan, *range(8)], range(9), "frank"), "x must be"),
    ],
)
def test_bad_arguments_are_named(make, words):
    with pytest.raises(ValueError, match=words):
        make()
