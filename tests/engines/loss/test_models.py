"""Sectors, issuer matrices, Student t and Beta LGD, against quadrature and a naive simulation."""

import numpy as np
import pandas
import pytest
from scipy.stats import chi2, norm

from engines.loss import LossModel, LossPortfolio, Simulation, expected_loss, simulate_losses
from engines.loss.factors import Factors, pivoted_cholesky
from tests.data import third_party
from tests.engines.loss.known_models import KNOWN
from tests.engines.loss.oracles import naive_contributions, naive_loan_losses

STANDARD_ERRORS = 4
SECTORS = [[1, 0.6, -0.5, 0.6], [0.6, 1, 0, 1], [-0.5, 0, 1, 0], [0.6, 1, 0, 1]]  # Singular
both_samplings = pytest.mark.parametrize("sampling", ["plain", "importance"])


def mixed_book(sectors=False, degrees_of_freedom=None, beta=False):
    generator = np.random.default_rng(4)
    exposure, obligor = generator.lognormal(0, 1, 60), generator.integers(0, 35, 60)
    pd = np.append(10 ** generator.uniform(-2.3, -0.7, 56), [0, 1, 0.9, 1e-12])
    correlation = generator.choice([0, 0.12, 0.24, 0.6, 1], 60)
    loss = exposure * generator.uniform(0.2, 0.8, 60)
    options = {"factor": obligor % 4, "factor_correlation": SECTORS} if sectors else {}
    if beta:
        options |= {"exposure": exposure, "lgd_std": generator.choice([0, 0.1, 0.35], 60)}
    model = LossModel(degrees_of_freedom=degrees_of_freedom, **options)
    return LossPortfolio(loss, pd, correlation, obligor), model


def bonds(matrix):
    generator, issuers = np.random.default_rng(5), len(matrix)
    issuer = np.append(np.arange(issuers), [0, 0, 3])
    loss, pd = generator.lognormal(0, 0.5, issuer.size), generator.uniform(0.005, 0.06, issuer.size)
    return LossPortfolio(loss, pd, 1, issuer), LossModel(factor=issuer, factor_correlation=matrix)


def uneven_matrix(issuers, observations):
    returns = np.random.default_rng(6).standard_normal((issuers + 1, observations))
    return np.corrcoef(returns[1:] + 0.7 * returns[0])


def public_matrix():
    return pandas.read_csv(third_party("bond_correlation.csv"), index_col=0).to_numpy()


BOOKS = {
    "one factor": mixed_book,
    "sectors": lambda: mixed_book(sectors=True),
    "Student t": lambda: mixed_book(degrees_of_freedom=3),
    "Beta LGD": lambda: mixed_book(beta=True),
    "all at once": lambda: mixed_book(sectors=True, degrees_of_freedom=5.5, beta=True),
    "singular issuer matrix": lambda: bonds(uneven_matrix(30, 15)),
    "bond_correlation.csv": lambda: bonds(public_matrix()),
}


@pytest.fixture(scope="module", params=BOOKS)
def naive(request):
    portfolio, model = BOOKS[request.param]()
    losses = naive_loan_losses(portfolio, model, 100_000)
    return portfolio, model, losses.sum(axis=1), naive_contributions(losses, 0.98)


@both_samplings
def test_figures_and_contributions_agree_with_a_naive_simulation(naive, sampling):
    portfolio, model, totals, (right, noise) = naive
    simulation = Simulation(
        portfolio, scenarios=200_000, seed=1, sampling=sampling, confidence=0.98, model=model
    )
    drawn = simulation.draw(0)
    sample = simulation.gather([drawn])
    tail = sample.tail(0.98)

    amounts = np.quantile(totals, [0.1, 0.5, 0.9, 0.99, 0.998]) + 1e-9
    beyond = (totals[:, None] > amounts).mean(axis=0)
    error = np.sqrt(2 * beyond * (1 - beyond) / totals.size)
    assert np.all(np.abs(sample.exceedance(amounts) - beyond) < STANDARD_ERRORS * error)
    assert abs(sample.mean - expected_loss(portfolio)) < STANDARD_ERRORS * sample.mean_error

    found = simulation.contributions(sample, [simulation.attribute(0, tail.var, drawn)])
    assert found.sum() == pytest.approx(tail.es, rel=1e-10)
    # The engine's own noise adds half to the variance. 1e-9 is for a loan that never defaulted.
    assert np.all(np.abs(found - right) <= STANDARD_ERRORS * np.sqrt(1.5) * noise + 1e-9)


@pytest.mark.parametrize("name", KNOWN)
def test_importance_sampling_gets_the_whole_distribution_right(name):
    simulation = KNOWN[name].simulation(100_000, "importance")
    sample, right = simulation.gather([simulation.draw(0)]), KNOWN[name].exact()
    beyond = 1 - np.cumsum(right.pmf)
    losses = np.flatnonzero(beyond > 1e-4)
    error = np.sqrt(2 * beyond[losses] / 100_000)  # No scenario weighs more than two plain ones.
    simulated = sample.exceedance(losses + 0.5)
    assert np.all(np.abs(simulated - beyond[losses]) < STANDARD_ERRORS * error)
    tail = sample.tail(0.999)
    assert tail.es == pytest.approx(right.es(0.999), abs=STANDARD_ERRORS * tail.es_error)
    assert sample.mean == pytest.approx(right.mean, abs=STANDARD_ERRORS * sample.mean_error)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["opposed sectors", "Student t", "Beta LGD", "24 issuers"])
def test_intervals_cover(name):
    *covered, stated_over_spread, _ = KNOWN[name].coverage(10_000, "importance", seeds=100)
    assert min(covered) >= 0.87  # 95% coverage falls below this once in 2,000 times.
    assert 0.75 < stated_over_spread < 1.33


@pytest.mark.parametrize(
    "name",
    ["independent sectors", "opposed sectors", "a safe sector that can fail whole", "Student t"],
)
def test_importance_sampling_finds_every_cause_of_the_tail(name):
    errors = []
    for sampling in ("plain", "importance"):
        simulation = KNOWN[name].simulation(100_000, sampling)
        errors.append(simulation.gather([simulation.draw(0)]).tail(0.999).es_error)
    assert errors[1] < errors[0] / 5


def test_importance_sampling_works_on_200_issuers():
    portfolio, model = bonds(uneven_matrix(200, 400))
    plain, importance = (
        simulate_losses(portfolio, scenarios=30_000, seed=1, sampling=name, model=model).tail(0.999)
        for name in ("plain", "importance")
    )
    assert importance.es == pytest.approx(plain.es, abs=STANDARD_ERRORS * plain.es_error)
    assert importance.es_error < plain.es_error / 10


@both_samplings
@pytest.mark.parametrize("degrees_of_freedom", [None, 1])
@pytest.mark.parametrize(("between", "law"), [(1, [0.7, 0, 0.2, 0.1]), (-1, [0.6, 0.1, 0.3, 0])])
def test_perfect_correlations_are_valid(sampling, degrees_of_freedom, between, law):
    model = LossModel(
        factor=[0, 1],
        factor_correlation=[[1, between], [between, 1]],
        degrees_of_freedom=degrees_of_freedom,
    )
    portfolio = LossPortfolio([1, 2], [0.1, 0.3], 1)
    sample = simulate_losses(portfolio, scenarios=50_000, seed=1, sampling=sampling, model=model)
    error = np.sqrt(2 * np.array(law) / 50_000)
    assert np.all(np.abs(sample.histogram([0, 1, 2, 3, 4]) - law) <= STANDARD_ERRORS * error)


def test_loans_of_one_obligor_draw_their_own_lgds():
    portfolio = LossPortfolio([5, 5, 30], [np.nextafter(1, 0)] * 2 + [1], 0.2, [0, 0, 0])
    model = LossModel(exposure=[10, 10, 100], lgd_std=0.2)
    sample = simulate_losses(portfolio, scenarios=100_000, seed=1, model=model)
    assert sample.mean == pytest.approx(40, abs=STANDARD_ERRORS * sample.mean_error)
    assert sample.std == pytest.approx(2 * np.sqrt(2), rel=0.01)  # One draw for both would give 4.


def test_extreme_pds_stay_exact_under_student_t():
    portfolio = LossPortfolio([1, 2, 4], [5e-324, np.nextafter(1, 0), 1e-200], [0.5, 0.3, 1])
    for degrees in (1, 2.5, 1e6):
        model = LossModel(degrees_of_freedom=degrees)
        assert simulate_losses(portfolio, scenarios=10_000, seed=1, model=model).std == 0


@pytest.mark.parametrize("degrees", [1, 4.5, 300])
def test_the_scale_is_that_of_chi_square(degrees):
    z = np.random.default_rng(1).uniform(-8, 3, 500)
    scale, _ = Factors(np.ones((1, 1)), degrees).values(np.column_stack((z, z)))
    assert scale == pytest.approx(
        np.sqrt(chi2.ppf(norm.cdf(z), degrees) / degrees), rel=1e-12, abs=0
    )


@pytest.mark.parametrize("matrix", [SECTORS, uneven_matrix(41, 20), uneven_matrix(23, 99)])
def test_factors_have_the_matrix_as_their_correlations(matrix):
    loadings, order = pivoted_cholesky(np.array(matrix, dtype=float))
    _, factor = Factors(loadings, None).values(np.eye(len(loadings)))
    assert len(loadings) == np.linalg.matrix_rank(matrix)
    assert factor.T @ factor == pytest.approx(np.array(matrix)[np.ix_(order, order)], abs=1e-12)
