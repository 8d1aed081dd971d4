"""Small books against published figures, closed forms and a list of every set of defaults."""

import itertools

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import binom, norm

from engines.loss import LossPortfolio
from engines.loss.analytic import loss_distribution
from tests.data import REFERENCE
from tests.engines.loss.oracles import exact, microfinance

BASEL_VAR = 12_979.77
CDF_ACCURACY = 1e-8


def brute_force(portfolio):
    """Every set of defaults [set, loan], and its probability."""
    pd, correlation = portfolio.pd, portfolio.correlation
    owners = np.arange(pd.size) if portfolio.obligor is None else portfolio.obligor
    with np.errstate(divide="ignore", invalid="ignore"):
        own = np.sqrt(np.maximum(1 - correlation, 1e-24))
        intercept, slope = ndtri(pd) / own, np.sqrt(correlation) / own
        crossings = np.subtract.outer(intercept, intercept) / np.subtract.outer(slope, slope)
        steps = (intercept[:, None] + np.arange(-8, 9, 2)) / slope[:, None]
    edges = np.concatenate((np.linspace(-9, 9, 37), crossings.ravel(), steps.ravel()))
    edges = np.unique(edges[np.abs(edges) <= 9])
    nodes, weights = np.polynomial.legendre.leggauss(12)
    halves = np.diff(edges)[:, None] / 2
    z = (edges[:-1, None] + halves * (1 + nodes)).ravel()
    conditional = ndtr(intercept - slope * z[:, None])

    sets = np.array(list(itertools.product([False, True], repeat=pd.size)))
    probability = np.ones((len(sets), z.size))
    for owner in set(owners):
        defaults, theirs = sets[:, None, owners == owner], conditional[:, owners == owner]
        gap = np.where(defaults, theirs, 1).min(axis=2) - np.where(defaults, 0, theirs).max(axis=2)
        probability *= gap.clip(0)
    return sets, probability @ ((halves * weights).ravel() * norm.pdf(z))


@pytest.mark.parametrize(
    ("correlation", "std", "var_99", "var", "es", "basel_confidence"),
    [
        (0, 2567.53, 11_981, 15_166, 16_394.68, 0.99496),
        (0.0025, 2595.21, 12_089, 15_343, 16_602.10, 0.99449),
        (0.05, 3098.60, 14_211, 18_976, 20_897.07, 0.98253),
        (None, 3105.89, 14_331, 19_240, 21_226.15, 0.98185),
    ],
    ids=["0", "0.0025", "0.05", "basel"],
)
def test_the_microfinance_study(correlation, std, var_99, var, es, basel_confidence):
    loss, pd = microfinance()
    if correlation is None:
        correlation = 0.16 - 0.13 * np.expm1(-35 * pd) / np.expm1(-35)
    found = loss_distribution(LossPortfolio(loss, pd, correlation))
    tail = found.tail(0.999)

    assert (found.is_exact, found.loss_unit) == (True, pytest.approx(1))
    assert found.cdf_error < CDF_ACCURACY
    assert [found.mean, found.std, tail.es] == pytest.approx([4580.93, std, es], abs=0.005)
    assert [found.tail(0.99).var, tail.var] == pytest.approx([var_99, var], abs=1e-9)
    assert tail.var_low == tail.var == tail.var_high
    assert found.cdf(BASEL_VAR) == pytest.approx(basel_confidence, abs=5e-6)


def test_the_whole_cdf_of_a_book_in_cents():
    groups = [(30, 3, 0.02, 0.2), (10, 17, 0.3, 0.05), (2, 111, 0.001, 0.6)]
    loans, cents, pd, correlation = np.array(groups).T
    columns = (np.repeat(column, loans.astype(int)) for column in (cents / 100, pd, correlation))
    found, right = loss_distribution(LossPortfolio(*columns)), exact(groups)
    losses = np.arange(right.pmf.size) / 100

    assert (found.is_exact, found.loss_unit) == (True, pytest.approx(0.01))
    assert 1 - found.exceedance(losses) == pytest.approx(right.pmf.cumsum(), abs=CDF_ACCURACY)
    assert found.mode == pytest.approx(right.pmf.argmax() / 100)


def test_the_colombian_firms():
    table = np.loadtxt(
        REFERENCE / "colombia_25.csv", delimiter=",", skiprows=1, usecols=(3, 4, 5), encoding="utf8"
    )
    exposure, pd, recovery = table.T
    own = loss_distribution(LossPortfolio(exposure * (1 - recovery), pd, 0))
    assert [own.tail(0.999).var, own.tail(0.999).es] == pytest.approx([98.98, 107.18], abs=0.005)
    assert [own.std, own.skewness] == pytest.approx([5.856, 20.055], abs=0.0005)

    average = loss_distribution(LossPortfolio(exposure * (1 - 0.9469), 0.004115, 0))
    assert average.tail(0.999).var == pytest.approx(10_053.3, abs=0.05)
    assert average.tail(0.999).es == pytest.approx(10_132, abs=0.5)


@pytest.mark.parametrize("correlation", [0, 0.2, 0.999999, 1])
def test_one_bond(correlation):
    found = loss_distribution(LossPortfolio([100], 0.005, correlation))
    assert (found.tail(0.99).var, found.tail(0.99).es) == (0, pytest.approx(50))
    assert found.contributions(0.99) == pytest.approx([50])
    assert found.tail(0.995).var == 0  # The CDF reaches the level exactly.
    assert found.tail(0.9951).var == 100
    assert found.histogram([0, 50, 100]) == pytest.approx([0.995, 0.005])
    assert found.histogram([-1, 0, 100, 101]) == pytest.approx([0, 0.995, 0.005])


@pytest.mark.parametrize("seed", range(12))
def test_against_every_set_of_defaults(seed):
    generator, loans = np.random.default_rng(seed), 7
    loss = generator.integers(0, 5, loans) if seed % 2 else generator.lognormal(0, 2, loans)
    correlations = [[0], [1], [0.1, 0.3, 0.5], [0, 0.2, 0.9999, 1]][min(seed // 2, 3)]
    portfolio = LossPortfolio(
        loss,
        generator.choice([0, 1e-6, 0.004, 0.03, 0.03, 0.5, 0.5, 0.97, 1], loans),
        generator.choice(correlations, loans),
        generator.integers(0, 4, loans) if seed % 3 else None,
    )
    found, (sets, probability) = loss_distribution(portfolio), brute_force(portfolio)
    losses = sets @ loss
    beyond = (losses > losses[:, None] + 1e-9) @ probability
    variance, third, fourth = (probability @ (losses - found.mean) ** n for n in (2, 3, 4))

    assert found.is_exact
    assert found.exceedance(losses) == pytest.approx(beyond, abs=CDF_ACCURACY)
    assert [found.std, found.skewness, found.excess_kurtosis] == pytest.approx(
        [variance**0.5, third / variance**1.5, fourth / variance**2 - 3], rel=1e-6, abs=1e-7
    )
    for level in (0.6, 0.99, 0.99999):
        var = losses[beyond <= 1 - level].min()
        above, at = probability * (losses > var + 1e-9), probability * (abs(losses - var) < 1e-9)
        worst = (above + at * (1 - level - above.sum()) / at.sum()) / (1 - level)
        tail = found.tail(level)
        assert [tail.var, tail.es] == pytest.approx([var, worst @ losses])
        assert found.contributions(level) == pytest.approx(worst @ sets * loss, abs=1e-6 * tail.es)


def test_independent_equal_loans_are_binomial():
    found = loss_distribution(LossPortfolio(np.ones(20_000), 0.05, 0))
    assert found.is_exact
    assert found.tail(0.999).var == binom.ppf(0.999, 20_000, 0.05)
    assert found.mode == 1000
    assert [found.skewness, found.excess_kurtosis] == pytest.approx(binom(20_000, 0.05).stats("sk"))


def test_a_pd_of_one_half_can_be_divided_out():
    found = loss_distribution(LossPortfolio([1, 1, 1], 0.5, 0))
    assert found.contributions(0.75) == pytest.approx([2.5 / 3] * 3)


def test_a_tiny_pd_keeps_its_moments():
    found = loss_distribution(LossPortfolio([1], 1e-14, 0.9))
    assert [found.std, found.skewness] == pytest.approx([1e-7, 1e7], rel=1e-6, abs=0)


@pytest.mark.parametrize(("loss", "pd", "certain"), [([], [], 0), ([5, 7, 0], [0, 1, 0.3], 7)])
def test_a_certain_loss(loss, pd, certain):
    found = loss_distribution(LossPortfolio(loss, pd, 0.2))
    tail = found.tail(0.999)
    assert (found.mean, found.mode, tail.var, tail.es) == (certain,) * 4
    assert (found.std, found.skewness, found.excess_kurtosis) == (0, None, None)
    assert (found.cdf(certain - 0.01), found.cdf(certain)) == (0, 1)
    assert found.histogram([certain, certain + 1]) == [1]
    assert list(found.contributions(0.999)) == list(np.multiply(loss, np.equal(pd, 1)))
