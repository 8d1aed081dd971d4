"""Books too large to list, against plain convolutions. Their brackets must hold."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri
from scipy.stats import binom, norm

from engines.loss import LossPortfolio
from engines.loss.analytic import distribution, loss_distribution, slices
from tests.engines.loss.oracles import Exact, exact

LEVELS = (0.5, 0.9, 0.99, 0.999, 0.99999)


@pytest.fixture
def blind_to_units(monkeypatch):
    """Keep the engine from noticing that amounts are whole, as the oracles need them to be."""
    monkeypatch.setattr(distribution, "common_unit", lambda losses: None)


def assert_brackets_hold(found, right, levels=LEVELS):
    assert not found.is_exact
    for level in levels:
        tail = found.tail(level)
        assert tail.var_low - 1e-9 <= right.var(level) <= tail.var_high + 1e-9
        assert tail.var_low <= tail.var <= tail.var_high
        assert tail.es == pytest.approx(right.es(level), abs=tail.es_error, rel=1e-9)


def stressed(pd, correlation, z):
    return ndtr((ndtri(pd) - np.sqrt(correlation) * z) / np.sqrt(1 - correlation))


def shifted(pmf, by):
    return np.concatenate((np.zeros(by), pmf[: pmf.size - by]))


def in_the_tail(right, level):
    """For each loss, the share of its years that are among the worst, over 1 − level."""
    var = right.var(level)
    share = (np.arange(right.pmf.size) > var).astype(float)
    share[var] = (1 - level - right.pmf[var + 1 :].sum()) / right.pmf[var]
    return share / (1 - level)


@pytest.mark.parametrize(
    "groups",
    [
        [(1500, 1, 0.02, 0.15), (300, 3, 0.005, 0.25)],
        [(1000, 1, 0.01, 0.1), (1, 1200, 0.002, 0.3), (2, 133, 0.02, 0.2)],
        [(max(600 >> n, 1), 2**n + n, 0.01, 0.2) for n in range(0, 12, 2)],
        [(700, 1, 0.5, 0.3), (700, 2, 0.98, 0.1)],
        [(900, 1, 1e-5, 0.24), (40, 7, 1e-4, 0.24)],
        [(3000, 1, 0.04, 0), (5, 90, 0.5, 0)],
        [(400, 1, 0.01, 0.95), (400, 2, 0.05, 0)],
        [(3, size, 0.004, 0.2) for size in (5, 23, 61, 87, 151, 270, 402)],
    ],
    ids=["granular", "huge", "heavy", "high PD", "tiny PD", "R 0", "high R", "bonds"],
)
def test_the_brackets_hold(groups, blind_to_units):
    loans, *columns = np.array(groups).T
    portfolio = LossPortfolio(*(np.repeat(column, loans.astype(int)) for column in columns))
    found, right = loss_distribution(portfolio), exact(groups)
    off = np.arange(right.pmf.size) - right.mean
    tail = found.tail(0.999)

    assert_brackets_hold(found, right)
    assert tail.var_high - tail.var_low < 0.005 * tail.var
    assert found.std == pytest.approx((right.pmf @ off**2) ** 0.5)
    assert found.skewness == pytest.approx(right.pmf @ off**3 / found.std**3, rel=1e-4)
    assert found.cdf(0) == pytest.approx(right.pmf[0], abs=1e-7)
    assert found.histogram(np.linspace(0, off.size, 50)).sum() == pytest.approx(1)


@pytest.mark.parametrize(("names", "published"), [(5, 0.12116), (0, 0.11026)])
def test_a_granular_book_and_five_huge_names(names, published):
    loans, size = 100_000, 3000 / 0.85
    loss = np.append(np.ones(loans), np.full(names, size))
    found = loss_distribution(LossPortfolio(loss / loss.sum(), 0.01, 0.15))
    tail = found.tail(0.999)
    z = np.linspace(-8, 8, 4001)
    pd, huge = stressed(0.01, 0.15, z), np.arange(names + 1)[:, None]

    def beyond(share):
        given_z = binom.pmf(huge, names, pd) * binom.sf(share * loss.sum() - huge * size, loans, pd)
        return np.average(given_z.sum(axis=0), weights=norm.pdf(z))

    assert tail.var == pytest.approx(published, rel=0.001)
    assert beyond(tail.var_high + 1e-12) <= 0.001 < beyond(tail.var_low - 1e-12)
    for share in (0.005, 0.04, 0.2):
        assert found.exceedance(share) == pytest.approx(beyond(share), rel=0.001)


def test_obligors_with_two_unlike_loans_and_their_contributions(blind_to_units, monkeypatch):
    """1,200 obligors owe 1 and 2, on terms whose ranking turns with the factor. One owes 150."""
    pairs, size, level = 1200, 3840, 0.999
    loss = np.append(np.tile([1, 2], pairs), 150)
    pd, correlation = np.array([0.03, 0.01, 0.02]), np.array([0.05, 0.25, 0.2])
    kind = np.append(np.tile([0, 1], pairs), 2)
    portfolio = LossPortfolio(loss, pd[kind], correlation[kind], np.arange(loss.size) // 2)
    found = loss_distribution(portfolio)

    z = np.linspace(-7, 6, 651)[:, None]
    one, two, large = stressed(pd, correlation, z).T[:, :, None]
    both, x = np.minimum(one, two), np.exp(-2j * np.pi * np.arange(size // 2 + 1) / size)
    with_one, with_two = (one - both) * x + both * x**3, (two - both) * x**2 + both * x**3
    pair = 1 - one - two + both + with_one + with_two - both * x**3
    others, with_large = pair ** (pairs - 1), large * x**150
    alone = 1 - large + with_large

    def law(transform):
        return np.fft.irfft(np.average(transform, axis=0, weights=norm.pdf(z[:, 0])))

    right = Exact(law(others * pair * alone))
    parts = [with_one * alone, 2 * with_two * alone, 150 * with_large * pair]
    expected = np.array([law(others * part) @ in_the_tail(right, level) for part in parts])

    assert_brackets_hold(found, right, (0.5, 0.99, level))
    # Years within VaR's bracket cannot be ranked, so that much of ES may go to the wrong loans.
    tail, contributions = found.tail(level), found.contributions(level)
    assert (
        np.abs(contributions - expected[kind]).sum()
        < tail.var_high - tail.var_low
        < 0.003 * tail.var
    )
    assert contributions.sum() == pytest.approx(tail.es, rel=1e-12)
    # Here that is because only some panels come to see that losses are whole numbers.
    monkeypatch.setattr(slices, "MOST_FREQUENCIES", 700)
    contributions = loss_distribution(portfolio).contributions(level)
    assert contributions == pytest.approx(expected[kind], rel=1e-4)


def test_contributions_of_loans_with_their_own_pds(blind_to_units):
    generator, loans, level = np.random.default_rng(3), 400, 0.99
    loss = np.ceil(generator.pareto(1.5, loans)).astype(int)
    pd, correlation = 10 ** generator.uniform(-3, -0.5, loans), generator.uniform(0, 0.3, loans)
    found = loss_distribution(LossPortfolio(loss, pd, correlation), confidence=level)
    chosen = [loss.argmax(), pd.argmax(), pd.argmin()]
    z = np.linspace(-7, 6, 131)
    conditional = stressed(pd, correlation, z[:, None])

    def law(defaulted=None):
        pmf = np.zeros((z.size, loss.sum() + 1))
        pmf[:, 0], reach = norm.pdf(z) / norm.pdf(z).sum(), 1
        for loan, (size, p) in enumerate(zip(loss, conditional.T[:, :, None], strict=True)):
            lost = pmf[:, :reach] * p
            pmf[:, :reach] *= 0 if loan == defaulted else 1 - p
            pmf[:, size : size + reach] += lost
            reach += size
        return pmf.sum(axis=0)

    right = Exact(law())
    expected = [loss[loan] * law(loan) @ in_the_tail(right, level) for loan in chosen]
    assert_brackets_hold(found, right)
    assert found.contributions(level)[chosen] == pytest.approx(expected, rel=1e-4)


def test_a_likely_loss_of_a_few_dozen_bonds_is_found_to_the_cent():
    loss = np.random.default_rng(4).uniform(1e5, 1e6, 30).round(2)
    found = loss_distribution(LossPortfolio(loss, 1e-4, 0))
    # The CDF at the k-th smallest bond, which is below any two bonds together or nearly so.
    rank = next(k for k in range(1, 31) if 0.9999**30 * (1 + k / 9999) >= 0.999)
    assert not found.is_exact
    assert found.tail(0.999).var == pytest.approx(np.sort(loss)[rank - 1], abs=0.02)
    assert (found.tail(0.99).var, found.mode) == (0, 0)
    assert found.contributions(0.99) == pytest.approx(loss * 1e-4 / 0.01)


def test_a_safe_giant_does_not_blur_the_rest():
    giant, pd = 1e9 * np.pi, np.append(2e-5, np.full(500, 0.02))
    found = loss_distribution(LossPortfolio(np.append(giant, np.ones(500)), pd, 0))
    pool = binom.pmf(np.arange(501), 500, 0.02)
    right = Exact(np.append((1 - 2e-5) * pool, 2e-5))  # The last stands for the giant's default.
    tail = found.tail(0.999)

    assert tail.var_low <= right.var(0.999) <= tail.var_high < 1.002 * tail.var_low
    assert tail.es - giant * 0.02 == pytest.approx(right.es(0.999) + (10 - 501) * 0.02, abs=1e-3)
    assert found.contributions(0.999)[0] == pytest.approx(giant * 0.02)
    assert found.exceedance([12.5, giant / 2]) == pytest.approx(
        [right.pmf[13:].sum(), 2e-5], abs=1e-8
    )
    assert found.tail(0.99999).var == pytest.approx(giant)


def test_half_the_book_at_a_correlation_of_one(blind_to_units):
    pd = np.repeat([0.002, 0.03, 0.02], [100, 100, 500])
    found = loss_distribution(LossPortfolio(np.ones(700), pd, np.where(pd == 0.02, 0, 1)))
    pool = binom.pmf(np.arange(701), 500, 0.02)
    right = Exact(0.97 * pool + 0.028 * shifted(pool, 100) + 0.002 * shifted(pool, 200))
    assert_brackets_hold(found, right)


def test_the_mode_is_the_peak_of_the_density_or_has_no_meaning():
    generator = np.random.default_rng(5)
    loss = generator.uniform(0.5, 1.5, 20_000)
    smooth = loss_distribution(LossPortfolio(loss, 0.05, 0))
    # Edgeworth's expansion puts the mode half the skewness below the mean.
    assert smooth.mode == pytest.approx(smooth.mean - smooth.skewness * smooth.std / 2, abs=0.01)
    assert loss_distribution(LossPortfolio(loss[:24], 0.9, 0)).mode is None
