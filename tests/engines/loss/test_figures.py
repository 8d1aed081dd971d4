"""Simulated figures against published ones, closed forms and a naive simulation."""

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import multivariate_normal

from engines.loss import LossPortfolio, expected_loss, simulate_losses
from tests.engines.loss.oracles import exact, microfinance, naive_losses

STANDARD_ERRORS = 4
BASEL_VAR = 12_979.77


@pytest.fixture(params=["plain", "importance"])
def simulate(request):
    def run(portfolio, scenarios=200_000, **options):
        return simulate_losses(
            portfolio, scenarios=scenarios, seed=1, sampling=request.param, **options
        )

    return run


def probability_error(probability, scenarios):
    """An upper bound for both samplings, since no scenario weighs more than two plain ones."""
    return np.sqrt(2 * probability / scenarios)


def other_retail_correlation(pd):
    weight = np.expm1(-35 * pd) / np.expm1(-35)
    return 0.03 * weight + 0.16 * (1 - weight)


def test_expected_loss_of_the_50_loans():
    assert expected_loss(LossPortfolio(*microfinance(), 0.05)) == pytest.approx(4580.93, abs=0.005)


@pytest.mark.parametrize(
    ("correlation", "std", "var_99", "var", "es", "basel_confidence"),
    [
        (0, 2567.53, 11_981, 15_166, 16_394.68, 0.99496),
        (0.0025, 2595.21, 12_089, 15_343, 16_602.10, 0.99449),
        (0.05, 3098.60, 14_211, 18_976, 20_897.07, 0.98253),
        ("basel", 3105.89, 14_331, 19_240, 21_226.15, 0.98185),
    ],
)
def test_exact_values_of_the_50_loans(
    simulate, correlation, std, var_99, var, es, basel_confidence
):
    loss, pd = microfinance()
    if correlation == "basel":
        correlation = other_retail_correlation(pd)
    sample = simulate(LossPortfolio(loss, pd, correlation), 2_000_000)
    tail = sample.tail(0.999)

    assert sample.scenarios == 2_000_000
    assert sample.mean == pytest.approx(4580.93, abs=STANDARD_ERRORS * sample.mean_error)
    assert sample.std == pytest.approx(std, rel=0.005)
    assert sample.tail(0.99).var == pytest.approx(var_99, rel=0.01)
    assert tail.var == pytest.approx(var, rel=0.01)
    assert tail.es == pytest.approx(es, abs=STANDARD_ERRORS * tail.es_error)
    error = probability_error(1 - basel_confidence, 2_000_000)
    assert sample.cdf(BASEL_VAR) == pytest.approx(basel_confidence, abs=STANDARD_ERRORS * error)


def test_correlation_is_not_taken_for_a_loading():
    pool = LossPortfolio(np.full(20_000, 1 / 20_000), 0.01, 0.20)
    sample = simulate_losses(pool, scenarios=20_000, seed=1, sampling="importance")
    assert sample.tail(0.999).var == pytest.approx(0.14553, rel=0.01)  # A loading gives 4.062%.


def test_five_large_names_in_a_granular_book():
    loss = np.append(np.full(100_000, 0.85 / 100_000), np.full(5, 0.03))
    sample = simulate_losses(
        LossPortfolio(loss, 0.01, 0.15), scenarios=20_000, seed=1, sampling="importance"
    )
    tail = sample.tail(0.999)
    assert tail.var_low <= 0.12116 <= tail.var_high
    assert tail.var_low > 0.11026  # Vasicek's figure, which ignores them


@pytest.mark.parametrize("correlation", [0, 0.2, 1])
def test_es_on_lumpy_losses(simulate, correlation):
    tail = simulate(LossPortfolio([100], 0.005, correlation), confidence=0.99).tail(0.99)
    assert (tail.var_low, tail.var, tail.var_high) == (0, 0, 0)
    assert tail.es == pytest.approx(50, abs=STANDARD_ERRORS * tail.es_error)
    assert tail.es_error < 2.5


@pytest.mark.parametrize("correlation", [0, 0.01, 0.3, 0.95])
def test_the_whole_distribution_is_right(simulate, correlation):
    groups = [
        (40, 1, 0.2, correlation),
        (200, 2, 0.01, correlation),
        (3, 25, 0.03, correlation / 2),
    ]
    counts, *columns = zip(*groups, strict=True)
    sample = simulate(LossPortfolio(*(np.repeat(column, counts) for column in columns)))

    beyond = 1 - np.cumsum(exact(groups).pmf)
    losses = np.flatnonzero(beyond > 1e-4)
    error = probability_error(beyond[losses], sample.scenarios)
    assert np.all(np.abs(sample.exceedance(losses) - beyond[losses]) < STANDARD_ERRORS * error)


def test_mixed_book_agrees_with_a_naive_simulation(simulate):
    generator = np.random.default_rng(3)
    loss = generator.lognormal(0, 1, 300)
    pd = np.append(10 ** generator.uniform(-3, -0.3, 294), [0, 0, 1, 1, 0.999, 1e-12])
    correlation = generator.choice([0, 0.03, 0.12, 0.24, 0.6, 0.999, 1], 300)
    obligor = generator.integers(0, 120, 300)
    naive = naive_losses(loss, pd, correlation, obligor, 100_000)
    sample = simulate(LossPortfolio(loss, pd, correlation, obligor), 100_000)

    beyond = np.array([0.99, 0.9, 0.5, 0.1, 0.01, 0.002])
    error = np.sqrt(3 * beyond * (1 - beyond) / 100_000)
    simulated = sample.exceedance(np.quantile(naive, 1 - beyond))
    assert np.all(np.abs(simulated - beyond) < STANDARD_ERRORS * error)
    assert sample.mean == pytest.approx(loss @ pd, abs=STANDARD_ERRORS * sample.mean_error)


@pytest.mark.parametrize("obligor", [[0, 1], [7, 7]])
@pytest.mark.parametrize("correlation", [(0, 0), (0.3, 0.3), (0.05, 0.7), (0, 1), (0.5, 1)])
def test_two_loans_default_by_the_bivariate_normal(simulate, correlation, obligor):
    pd, r = np.array([0.1, 0.25]), np.array(correlation)
    assets = np.sqrt(r.prod()) + (obligor[0] == obligor[1]) * np.sqrt((1 - r).prod())
    if assets > 1 - 1e-12:
        both = pd.min()
    else:
        both = multivariate_normal(cov=[[1, assets], [assets, 1]]).cdf(ndtri(pd))
    right = np.array([1 - pd.sum() + both, pd[0] - both, pd[1] - both, both])

    sample = simulate(LossPortfolio([1, 2], pd, r, obligor))
    error = probability_error(right, sample.scenarios)
    assert np.all(np.abs(sample.histogram([0, 1, 2, 3, 4]) - right) <= STANDARD_ERRORS * error)


def test_loans_of_one_obligor_default_together(simulate):
    sample = simulate(LossPortfolio([10, 20, 70], 0.05, 0.2, [4, 4, 4]))
    assert sample.cdf(99) == sample.cdf(0)
    assert sample.cdf(0) == pytest.approx(0.95, abs=0.003)


def test_at_correlation_one_the_factor_decides_alone(simulate):
    sample = simulate(LossPortfolio([1, 10, 100], [0.2, 0.02, 0.002], 1))
    assert [sample.tail(level).var for level in (0.5, 0.9, 0.99, 0.999)] == [0, 1, 11, 111]


@pytest.mark.parametrize(
    ("loss", "pd", "certain"),
    [([], [], 0), ([5, 7], [0, 0], 0), ([0, 0], [0.5, 1], 0), ([5, 7.1, 9], [1, 1, 0], 12.1)],
)
@pytest.mark.parametrize("correlation", [0, 0.2, 1])
def test_a_book_without_risk_has_no_error(simulate, loss, pd, certain, correlation):
    portfolio = LossPortfolio(loss, pd, correlation, np.zeros(len(loss), dtype=int))
    sample = simulate(portfolio, 10_000)
    tail = sample.tail(0.999)
    assert {expected_loss(portfolio), sample.mean, tail.var_low, tail.var_high, tail.es} == {
        certain
    }
    assert {sample.mean_error, sample.std, tail.es_error} == {0}


def test_extreme_inputs_stay_exact(simulate):
    almost_one = np.nextafter(1, 0)
    portfolio = LossPortfolio(
        [1, 2, 4, 8], [5e-324, almost_one, 1e-300, almost_one], [0.5, 0, almost_one, almost_one]
    )
    assert simulate(portfolio, 10_000).histogram([0, 10, 10.5, 16]).tolist() == [0, 1, 0]
