"""Against closed forms, enumeration and gemact."""

from dataclasses import astuple
from itertools import product

import numpy as np
import pytest
from gemact import Frequency
from gemact.calculators import LossModelCalculator
from scipy import stats

from engines.actuarial import (
    ActuarialPortfolio,
    CollectiveModel,
    Grid,
    GridTooFine,
    Moments,
    banding_error,
    choose_grid,
    grid_distribution,
    loss_moments,
    normal_power,
    simulate_individual,
    variance_contributions,
)

POISSON, NEGATIVE_BINOMIAL = CollectiveModel(), CollectiveModel(0.25)
ALGORITHMS = pytest.mark.parametrize("algorithm", ["fft", "panjer"])
MODELS = pytest.mark.parametrize("model", [None, POISSON, NEGATIVE_BINOMIAL])


def solve(portfolio, model=None, **options):
    return grid_distribution(portfolio, model, choose_grid(portfolio, model, **options))


def generated(seed, loans=300, **options):
    random = np.random.default_rng(seed)
    exposure, pd = random.lognormal(8, 1, loans), random.uniform(0.001, 0.06, loans)
    return ActuarialPortfolio(exposure, pd, random.uniform(0.3, 0.7, loans), **options)


def moments_on(distribution):
    p = distribution.probabilities
    x = distribution.certain_loss + distribution.loss_unit * np.arange(p.size)
    mean = p @ x
    std = np.sqrt(p @ (x - mean) ** 2)
    return mean, std, p @ (x - mean) ** 3 / std**3


@pytest.mark.parametrize("variance", [0, 0.25, 1])
@pytest.mark.parametrize("seed", range(3))
def test_panjer_the_fft_and_gemact_agree(seed, variance):
    random = np.random.default_rng(seed)
    loss, pd = random.integers(1, 400, 150), random.uniform(0, 0.03, 150)
    expected, points = pd.sum(), 2048  # which cuts the heavier tails short
    if variance:
        par = {"n": 1 / variance, "p": 1 / (1 + variance * expected)}
        frequency = Frequency(dist="nbinom", par=par)
    else:
        frequency = Frequency(dist="poisson", par={"mu": expected})
    severity = {"fj": np.bincount(loss, pd) / expected}
    theirs = LossModelCalculator.panjer_recursion(frequency, severity, points, 1)["cdf"]
    wide = LossModelCalculator.fast_fourier_transform(severity, frequency, 2**16, 1, False, 0)
    for algorithm in "fft", "panjer":
        grid = Grid(1, points, algorithm=algorithm)
        ours = grid_distribution(ActuarialPortfolio(loss, pd), CollectiveModel(variance), grid)
        assert np.cumsum(ours.probabilities) == pytest.approx(theirs, abs=1e-10)
        assert np.cumsum(ours.probabilities) == pytest.approx(wide["cdf"][:points], abs=1e-10)


@ALGORITHMS
def test_a_thousand_expected_defaults_do_not_underflow(algorithm):
    found = solve(ActuarialPortfolio(np.ones(20_000), 0.05), POISSON, algorithm=algorithm)
    assert (found.tail(0.99).var, found.tail(0.999).var) == (1074, 1099)
    assert found.probabilities.sum() == pytest.approx(1, abs=1e-11)
    assert (found.loss_unit, found.is_exact) == (1, True)


@pytest.mark.parametrize(
    ("model", "algorithm", "law"),
    [
        (POISSON, "fft", stats.poisson(50_000)),
        (POISSON, "panjer", stats.poisson(50_000)),
        (CollectiveModel(1e-4), "fft", stats.nbinom(1e4, 1 / 6)),
        (CollectiveModel(1e-4), "panjer", stats.nbinom(1e4, 1 / 6)),
        (None, "fft", stats.binom(250_000, 0.2)),
    ],
)
def test_fifty_thousand_expected_defaults(model, algorithm, law):
    found = solve(ActuarialPortfolio(np.full(250_000, 7.0), 0.2), model, algorithm=algorithm)
    counts = np.arange(found.probabilities.size)
    assert np.abs(np.cumsum(found.probabilities) - law.cdf(counts)).max() < 1e-9
    var = law.ppf(0.999)
    es = var + (counts - var).clip(0) @ law.pmf(counts) / 0.001
    assert astuple(found.tail(0.999)) == pytest.approx((0.999, 7 * var, 7 * es), rel=1e-8)


@ALGORITHMS
def test_a_factor_more_volatile_than_its_mean(algorithm):
    found = solve(ActuarialPortfolio(np.ones(100), 0.05), CollectiveModel(3), algorithm=algorithm)
    assert found.probabilities[:200] == pytest.approx(stats.nbinom(1 / 3, 1 / 16).pmf(range(200)))


def test_the_fft_does_not_wrap_on_a_grid_that_is_too_short():
    portfolio = ActuarialPortfolio(np.ones(2000), 0.05)
    found = grid_distribution(portfolio, POISSON, Grid(1, 96))
    assert found.probabilities == pytest.approx(stats.poisson(100).pmf(range(96)), abs=1e-11)
    assert np.isnan(found.exceedance(200))
    with pytest.raises(ValueError, match="grid ends"):
        found.tail(0.999)
    extended = grid_distribution(portfolio, POISSON, Grid(1, 20, confidence=0.999))
    assert extended.tail(0.999).var == stats.poisson(100).ppf(0.999)


def test_obligors_with_several_loans_match_enumeration():
    loss, pd = np.array([3, 5, 2, 7, 4, 1, 6]), np.array([0.1, 0.3, 0.1, 0.6, 1, 0.2, 0])
    obligor = np.array([0, 0, 0, 1, 1, 2, 2])
    # Each obligor's luck is uniform, and every PD is a whole number of tenths.
    luck = np.array(list(product(np.arange(10) / 10 + 0.05, repeat=3)))
    losses = (luck[:, obligor] < pd) * loss
    total = losses.sum(axis=1)
    portfolio = ActuarialPortfolio(loss, pd, obligor=obligor)
    x = np.arange(25)
    assert solve(portfolio).exceedance(x) == pytest.approx([(total > at).mean() for at in x])
    moments = (total.mean(), total.std(), stats.skew(total))
    assert astuple(loss_moments(portfolio)) == pytest.approx(moments)
    covariances = np.cov(losses.T, total, bias=True)[-1, :-1]
    assert variance_contributions(portfolio) == pytest.approx(covariances)
    sample = simulate_individual(portfolio, scenarios=100_000, seed=1)
    assert sample.exceedance(x) == pytest.approx([(total > at).mean() for at in x], abs=0.006)


@pytest.mark.parametrize("lgd_std", [0, 0.2])
@pytest.mark.parametrize("kind", ["individual", "log", "sectors"])
def test_the_grid_has_the_exact_moments_and_contributions_add_up(kind, lgd_std):
    random = np.random.default_rng(3)
    portfolio = generated(3, lgd_std=lgd_std, obligor=random.integers(0, 200, 300))
    model = {
        "individual": None,
        "log": CollectiveModel(intensity="log"),
        "sectors": CollectiveModel([0.2, 0.9], random.dirichlet([1, 1, 1], 300)[:, :2]),
    }[kind]
    exact, found = loss_moments(portfolio, model), solve(portfolio, model, loss_unit=50)
    assert moments_on(found) == pytest.approx(astuple(found.moments), rel=1e-6)
    assert astuple(found.moments) == pytest.approx(astuple(exact), rel=1e-4)
    assert variance_contributions(portfolio, model).sum() == pytest.approx(exact.std**2)


@MODELS
def test_splitting_a_loan_within_its_obligor_changes_nothing(model):
    whole = generated(4, loans=40, lgd_std=0.15)
    parts = ActuarialPortfolio(
        np.append(0.3 * whole.exposure, 0.7 * whole.exposure),
        np.tile(whole.pd, 2),
        np.tile(whole.lgd, 2),
        lgd_std=0.15,
        obligor=np.tile(np.arange(40), 2),
    )
    one, other = (solve(each, model, loss_unit=20).tail(0.999) for each in (whole, parts))
    assert astuple(one) == pytest.approx(astuple(other))


def test_the_log_intensity_keeps_the_chance_of_no_default():
    portfolio = ActuarialPortfolio([1, 2, 3], [0.1, 0.2, 0.5])
    found = solve(portfolio, CollectiveModel(intensity="log"))
    assert found.probabilities[0] == pytest.approx(0.9 * 0.8 * 0.5)


@pytest.mark.parametrize(("a", "b"), [(2, 3), (0.3, 0.6), (0.05, 4)])
def test_one_loan_with_beta_recovery_has_the_quantile_of_its_beta(a, b):
    law = stats.beta(a, b)
    portfolio = ActuarialPortfolio([100], 0.02, law.mean(), lgd_std=law.std())
    var = law.ppf(0.95)  # 0.1% is the worst 5% of a 2% chance
    es = 100 * law.mean() * stats.beta(a + 1, b).sf(var) / 0.05
    found = solve(portfolio)
    assert found.tail(0.999).var == pytest.approx(100 * var, abs=found.loss_unit)
    assert found.tail(0.999).es == pytest.approx(es, rel=1e-6)
    sample = simulate_individual(portfolio, scenarios=200_000, seed=2)
    low, high = sample.var_interval(0.999)
    assert low <= 100 * var <= high
    assert sample.tail(0.999).es == pytest.approx(es, rel=0.1)


def test_beta_recovery_stays_right_beyond_the_loans_that_are_integrated():
    """Under Poisson, many equal loans are one loan with the sum of their PDs."""
    many = ActuarialPortfolio(np.full(2000, 100), 1e-4, 0.45, lgd_std=0.25)
    one = ActuarialPortfolio([100], 0.2, 0.45, lgd_std=0.25)
    found, exact = (astuple(solve(each, POISSON).tail(0.999)) for each in (many, one))
    assert found == pytest.approx(exact, rel=1e-3)


@pytest.mark.parametrize(("pd", "level", "es"), [(0.005, 0.99, 50), (0.001, 0.999, 100)])
def test_a_lumpy_loss_has_no_var_but_a_shortfall(pd, level, es):
    tail = solve(ActuarialPortfolio([100], pd), confidence=level).tail(level)
    assert (tail.var, tail.es) == pytest.approx((0, es))


@ALGORITHMS
def test_a_remote_giant_does_not_make_the_unit_coarse(algorithm):
    portfolio = ActuarialPortfolio([*[np.pi] * 1000, 1e12], [*[0.05] * 1000, 6e-4])
    tail = solve(portfolio, POISSON, algorithm=algorithm).tail(0.999)
    assert tail.var == pytest.approx(np.pi * stats.poisson(50).ppf(0.999 * np.exp(6e-4)))
    assert tail.es == pytest.approx(1e12 * 0.6, rel=1e-6)


@MODELS
@pytest.mark.parametrize("banding", ["split", "round_up"])
def test_the_reported_banding_error_is_close_to_the_true_one(model, banding):
    random = np.random.default_rng(5)
    portfolio = ActuarialPortfolio(random.integers(1, 500, 400), random.uniform(0, 0.05, 400))
    exact = solve(portfolio, model)
    assert banding_error(portfolio, model, choose_grid(portfolio, model), exact) == 0
    grid = choose_grid(portfolio, model, loss_unit=330, banding=banding)
    coarse = grid_distribution(portfolio, model, grid)
    assert coarse.moments.mean == pytest.approx(exact.moments.mean)
    error = abs(coarse.tail(0.999).var - exact.tail(0.999).var)
    assert banding_error(portfolio, model, grid, coarse) == pytest.approx(error, abs=1)


@MODELS
def test_the_automatic_unit_is_within_its_reported_error_of_a_far_finer_one(model):
    portfolio = generated(6)
    grid = choose_grid(portfolio, model)
    found = grid_distribution(portfolio, model, grid)
    finer = solve(portfolio, model, loss_unit=grid.loss_unit / 5).tail(0.999).var
    error = banding_error(portfolio, model, grid, found)
    assert abs(found.tail(0.999).var - finer) <= error < 5e-4 * finer


@MODELS
@pytest.mark.parametrize("unit", [1e-3, 1e-300])
def test_a_unit_too_fine_is_refused_with_the_smallest_round_one_that_fits(model, unit):
    portfolio = generated(7)
    with pytest.raises(GridTooFine, match="or more") as refused:
        choose_grid(portfolio, model, loss_unit=unit)
    assert choose_grid(portfolio, model, loss_unit=refused.value.smallest_unit).points <= 2**23
    with pytest.raises(GridTooFine):
        choose_grid(portfolio, model, loss_unit=refused.value.smallest_unit / 2.6)


@MODELS
def test_a_book_with_no_uncertain_loss(model):
    portfolio = ActuarialPortfolio([100, 50, 0], [1, 0, 0.5], 0.4, obligor=[0, 0, 1])
    assert astuple(solve(portfolio, model).tail(0.999)) == (0.999, 40, 40)
    assert loss_moments(portfolio, model) == Moments(40, 0, 0)
    assert simulate_individual(portfolio, scenarios=10_000, seed=1).tail(0.999).es == 40


@pytest.mark.parametrize("skewness", [-0.3, 0, 0.8])
def test_the_normal_power_tail_inverts_its_quantile(skewness):
    approximation = normal_power(Moments(100, 20, skewness))
    assert approximation.exceedance(approximation.tail(0.99).var) == pytest.approx(0.01)


def test_a_simulation_does_not_depend_on_the_order_of_the_rows():
    book = generated(8)
    backward = ActuarialPortfolio(book.exposure[::-1], book.pd[::-1], book.lgd[::-1])
    one, other = (simulate_individual(each, scenarios=10_000, seed=3) for each in (book, backward))
    assert one.tail(0.999) == other.tail(0.999)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: ActuarialPortfolio([1, -1], 0.1), "exposure"),
        (lambda: ActuarialPortfolio([1, 1], [0.1, np.nan]), "pd .* index 1"),
        (lambda: ActuarialPortfolio([1, 1], [0.1] * 3), "pd must have shape"),
        (lambda: ActuarialPortfolio([1], 0.1, 0.99, lgd_std=0.2), "lgd_std"),
        (lambda: ActuarialPortfolio([1, 1], 0.1, obligor=[0, -1]), "obligor"),
        (lambda: CollectiveModel([0.2, 0.3]), "weights"),
        (lambda: CollectiveModel([0.2, 0.3], [[0.6, 0.6]]), "above 1"),
        (lambda: choose_grid(generated(1), loss_unit=0), "loss_unit"),
        (lambda: simulate_individual(generated(1), scenarios=500, seed=1).tail(0.999), "scenarios"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
