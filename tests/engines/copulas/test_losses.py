import numpy as np
import pytest
from scipy import special, stats

from engines.copulas import (
    COPULA_FAMILIES,
    Copula,
    Marginal,
    SegmentModel,
    fit_dependence,
    loss_figures,
    simulate_segments,
    uniform_dependence,
)

RATE, EXPOSURE = Marginal("lognormal", (-4, 0.3), 1), Marginal("lognormal", (10, 0.5))
SEGMENT = SegmentModel(RATE, EXPOSURE, Copula("gaussian", -0.6))


def test_lognormals_under_a_gaussian_copula_lose_a_lognormal():
    (losses,) = simulate_segments([SEGMENT], lgd=0.5, scenarios=400_000)
    sigma = np.sqrt(0.09 + 0.25 - 2 * 0.6 * 0.15)
    law = stats.lognorm(sigma, 0, 0.5 * np.exp(6))
    for found in loss_figures(losses, [0.95, 0.999]):
        level = found.confidence
        es = law.mean() * special.ndtr(sigma - special.ndtri(level)) / (1 - level)
        assert found.expected_loss == pytest.approx(law.mean(), abs=3 * found.expected_loss_error)
        assert found.var == pytest.approx(law.ppf(level), abs=found.var_high - found.var_low)
        assert found.es == pytest.approx(es, abs=3 * found.es_error)


@pytest.mark.parametrize("family", COPULA_FAMILIES)
def test_interpolation_follows_the_exact_quantiles_draw_by_draw(family):
    copula = Copula.from_rank_correlation(family, -0.9)
    (losses,) = simulate_segments([SegmentModel(RATE, EXPOSURE, copula)], lgd=1, scenarios=5000)
    u, w = special.ndtr(np.random.default_rng([1, 0]).standard_normal((5000, 2))).T
    exact = RATE.quantile(u) * EXPOSURE.quantile(copula.conditional_quantile(u, w))
    assert losses == pytest.approx(exact, rel=5e-4)


def test_no_rate_leaves_its_range_and_no_exposure_is_negative():
    one, wide = Marginal("constant", (1,), 1), Marginal("normal", (0.5, 3), 1)
    segments = [SegmentModel(wide, one), SegmentModel(one, Marginal("normal", (1, 5)))]
    rates, exposures = simulate_segments(segments, lgd=1, scenarios=20_000)
    assert (rates.min(), rates.max(), exposures.min()) == (0, 1, 0)


def test_threads_change_nothing_and_the_seed_does():
    def run(**options):
        dependence = uniform_dependence(2, 0.4)
        return simulate_segments([SEGMENT] * 2, dependence, lgd=1, scenarios=50_001, **options)

    assert np.array_equal(run(threads=1), run(threads=3))
    assert not np.array_equal(run(), run(seed=2))


def test_fitted_dependence_gives_back_the_covariances_of_both_variables():
    # Exposures move together far more than rates do, which no single correlation could hold.
    loadings = np.array([[0.5, 0], [0.6, 0], [-0.5, 0.8], [0.3, 0.8]])
    matrix = loadings @ loadings.T
    np.fill_diagonal(matrix, 1)
    z = np.random.default_rng(1).multivariate_normal(np.zeros(4), matrix, 20_000).T
    copulas = [Copula("gaussian", matrix[0, 2]), Copula("gaussian", matrix[1, 3])]
    segments = [SegmentModel(RATE, EXPOSURE, each) for each in copulas]
    dependence = fit_dependence(z[:2], z[2:], copulas)
    logs = np.log(simulate_segments(segments, dependence, lgd=1, scenarios=100_000))
    weights = np.array([[0.3, 0, 0.5, 0], [0, 0.3, 0, 0.5]])
    assert np.cov(logs) == pytest.approx(weights @ matrix @ weights.T, abs=0.01)


def test_correlations_that_gaps_make_impossible_are_repaired_and_reported():
    generator = np.random.default_rng(1)
    x, gap = generator.random(12), np.full(12, np.nan)
    rates = np.array([np.r_[x, x, gap], np.r_[x, gap, x], np.r_[gap, x, 1 - x]])
    dependence = fit_dependence(rates, rates * 0 + 1, [Copula("gaussian", 0)] * 3)
    assert dependence.repair > 0.4  # 1, 1 and −1 become 0.5, 0.5 and −0.5
    assert np.linalg.eigvalsh(dependence.correlation)[0] > -1e-9


def test_es_divides_by_the_tails_probability_and_a_short_history_has_no_error():
    (lumpy,) = loss_figures(np.r_[np.zeros(199), 100], [0.99])
    assert (lumpy.var, lumpy.es, lumpy.credit_var) == (0, pytest.approx(50), -0.5)
    usual, rare = loss_figures(np.arange(1, 101), [0.95, 0.999])
    assert (usual.var, usual.es) == (95, pytest.approx(98))
    assert (rare.var, rare.es, rare.var_high, rare.es_error) == (100, 100, None, None)


def test_the_errors_match_the_scatter_of_repeated_samples():
    samples = np.random.default_rng(1).exponential(size=(300, 4000))
    found = [loss_figures(each, [0.95])[0] for each in samples]
    assert np.mean([each.var_low <= np.log(20) <= each.var_high for each in found]) > 0.92
    errors = np.mean([each.es_error for each in found])
    assert errors == pytest.approx(np.std([each.es for each in found]), rel=0.13)
