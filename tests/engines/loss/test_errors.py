"""The stated errors are neither too small nor needlessly large."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from engines.loss import LossPortfolio, simulate_losses
from tests.engines.loss.oracles import exact, microfinance

SEEDS = range(200)
pytestmark = pytest.mark.parametrize("sampling", ["plain", "importance"])


def repeat(portfolio, scenarios, sampling):
    def figures(seed):
        sample = simulate_losses(portfolio, scenarios=scenarios, seed=seed, sampling=sampling)
        tail = sample.tail(0.999)
        var = (tail.var, tail.var_low, tail.var_high)
        return (*var, tail.es, tail.es_error, sample.mean, sample.mean_error)

    with ThreadPoolExecutor(2) as pool:
        return np.array(list(pool.map(figures, SEEDS))).T


@pytest.mark.slow
def test_errors_on_the_50_loans(sampling):
    runs = repeat(LossPortfolio(*microfinance(), 0.05), 100_000, sampling)
    var, low, high, es, es_error, mean, mean_error = runs

    assert np.sum((low <= 18_976) & (high >= 18_976)) >= 180
    assert np.mean(high - low) <= 2 * (2 * 1.96 * var.std())
    for estimate, error, right in [(es, es_error, 20_897.07), (mean, mean_error, 4580.9285)]:
        assert np.sum(np.abs(estimate - right) <= 1.96 * error) >= 180
        assert 0.8 < error.mean() / estimate.std() < 1.25


@pytest.mark.slow
@pytest.mark.parametrize(
    "groups",
    [
        pytest.param([(100, 1, 0.05, 0), (20, 7, 0.05, 0)], id="no correlation"),
        pytest.param([(200, 1, 0.005, 0.3)], id="high correlation"),
        pytest.param([(200, 1, 0.005, 0.3), (1, 80, 0.0002, 0)], id="a rare large name"),
        pytest.param([(1, 100, 0.00105, 0.2)], id="on the edge of a jump"),
    ],
)
def test_var_interval_covers_at_the_fewest_scenarios_allowed(groups, sampling):
    counts, *columns = zip(*groups, strict=True)
    portfolio = LossPortfolio(*(np.repeat(column, counts) for column in columns))
    _, low, high, *_ = repeat(portfolio, 10_000, sampling)
    right = exact(groups).var(0.999)
    assert np.sum((low <= right) & (right <= high)) >= 180


def test_a_large_name_that_never_defaulted_still_shows_in_the_error(sampling):
    portfolio = LossPortfolio([1, 1e6], [0.5, 1e-6], 0)
    sample = simulate_losses(portfolio, scenarios=10_000, seed=1, sampling=sampling)
    tail = sample.tail(0.999)
    assert sample.cdf(1) == 1
    assert abs(sample.mean - 1.5) < sample.mean_error
    assert abs(tail.es - 1001) < tail.es_error
