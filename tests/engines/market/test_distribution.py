"""The covariance of PDs and the distribution of expected loss, against closed forms."""

import math
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import norm

from engines.market import (
    expected_loss_distribution,
    pd_covariance,
    random_centre_quantiles,
    stressed_centres,
)

NAN = np.nan
STANDARD_ERRORS = 4
SCENARIOS = 50_000


def history(dates, issuers, gaps=0.0):
    """Correlated PDs near 30%, far enough from 0 and 1 that none is clipped."""
    generator = np.random.default_rng(1)
    moves = generator.normal(size=(dates, issuers)) + generator.normal(size=(dates, 1))
    pds = 0.3 + 0.01 * np.cumsum(moves, axis=0) / math.sqrt(dates)
    return np.where(generator.random(pds.shape) < gaps, NAN, pds)


def simulate(centre, covariance, weights, scenarios=SCENARIOS, seed=1):
    return expected_loss_distribution(
        centre, covariance, weights, confidence=0.99, scenarios=scenarios, seed=seed
    )


@pytest.mark.parametrize("shape", [(60, 4), (5, 40)])
def test_a_full_history_gives_the_sample_covariance(shape):
    pds = history(*shape)
    covariance = pd_covariance(np.vstack([pds, np.full(shape[1], NAN)]))
    assert_allclose(covariance.matrix, np.cov(pds.T), atol=1e-17)
    assert covariance.filled_share == covariance.correlation_shift == 0


@pytest.mark.parametrize("shape", [(60, 10), (30, 80)])
def test_gaps_keep_each_variance_and_leave_no_negative_eigenvalue(shape):
    pds = history(*shape, gaps=0.4)
    covariance = pd_covariance(pds)
    assert_allclose(np.diag(covariance.matrix), np.nanvar(pds, axis=0, ddof=1))
    assert np.linalg.eigvalsh(covariance.matrix).min() > -1e-17
    assert_array_equal(covariance.observations, np.isfinite(pds).sum(axis=0))
    assert covariance.filled_share == pytest.approx(np.isnan(pds).mean())


def test_a_weekly_quote_keeps_its_correlation_with_a_daily_one():
    trend = np.linspace(0.01, 0.05, 101)
    covariance = pd_covariance(np.c_[trend, np.where(np.arange(101) % 5, NAN, trend)])
    assert covariance.matrix[0, 1] == pytest.approx(covariance.std.prod())


def test_the_correlation_lost_to_a_short_series_is_reported():
    pds = np.tile([0.01, 0.02], 50)
    covariance = pd_covariance(np.c_[pds, np.where(np.arange(100) < 64, NAN, pds)])
    assert covariance.matrix[0, 1] / covariance.std.prod() == pytest.approx(math.sqrt(0.36))
    assert covariance.correlation_shift == pytest.approx(1 - math.sqrt(0.36))


def test_constant_and_nearly_empty_series_have_no_variance():
    covariance = pd_covariance([[0.1, NAN, NAN, 0.1], [0.1, 0.2, NAN, 0.2], [0.1, NAN, NAN, 0.3]])
    assert_allclose(covariance.matrix, np.diag([0, 0, 0, 0.01]), atol=0)
    assert covariance.observations.tolist() == [3, 1, 0, 3]


@pytest.mark.parametrize("shape", [(100, 5), (12, 40)])
def test_with_no_clipping_expected_loss_is_normal(shape):
    pds, weights = history(*shape), np.linspace(100, 900, shape[1])
    mean, std = pds[-1] @ weights, (pds @ weights).std(ddof=1)
    mean_error = std / math.sqrt(SCENARIOS)
    quantile_error = mean_error * math.sqrt(0.99 * 0.01) / norm.pdf(norm.ppf(0.99))
    result = simulate(pds[-1], pd_covariance(pds), weights)
    assert result.expected_loss == pytest.approx(mean)
    assert result.clipped_share == 0
    assert result.mean == pytest.approx(mean, abs=STANDARD_ERRORS * mean_error)
    assert result.std == pytest.approx(std, abs=STANDARD_ERRORS * mean_error / math.sqrt(2))
    assert result.quantile == pytest.approx(
        norm.ppf(0.99, mean, std), abs=STANDARD_ERRORS * quantile_error
    )
    # The error rests on the 90 spacings around the quantile.
    assert result.quantile_error == pytest.approx(
        quantile_error, rel=STANDARD_ERRORS / math.sqrt(90)
    )
    assert result.probabilities.sum() == pytest.approx(1)
    assert_allclose(
        np.cumsum(result.probabilities),
        norm.cdf(result.edges[1:], mean, std),
        atol=STANDARD_ERRORS * 0.5 / math.sqrt(SCENARIOS),
    )


@pytest.mark.parametrize(("centre", "inward"), [(0, 1), (1, -1)])
def test_a_pd_at_its_bound_is_clipped_half_of_the_time(centre, inward):
    covariance = pd_covariance([[0.1, 0.1], [0.2, 0.2], [0.3, 0.3]])
    result = simulate([centre, 0.5], covariance, [1000, 0])
    margin = STANDARD_ERRORS / math.sqrt(SCENARIOS)
    assert result.clipped_share == pytest.approx(0.5, abs=0.5 * margin)
    assert result.mean == pytest.approx(
        1000 * centre + inward * 100 * norm.pdf(0), abs=100 * margin
    )
    assert 0 <= result.edges[0] < result.edges[-1] <= 1000


@pytest.mark.parametrize("shape", [(100, 7), (10, 30)])
def test_the_order_of_issuers_changes_no_figure(shape):
    pds, weights = history(*shape, gaps=0.2), np.arange(shape[1], dtype=float)
    centre, order = np.linspace(0, 0.05, shape[1]), np.random.default_rng(1).permutation(shape[1])
    first = simulate(centre, pd_covariance(pds), weights, 2000)
    second = simulate(centre[order], pd_covariance(pds[:, order]), weights[order], 2000)
    for name, figure in vars(first).items():
        assert_array_equal(getattr(second, name), figure)
    assert simulate(centre, pd_covariance(pds), weights, 2000, seed=2).quantile != first.quantile


@pytest.mark.parametrize(("dates", "issuers"), [(0, 2), (1, 2), (5, 2), (5, 0)])
def test_where_nothing_moves_the_quantile_is_the_expected_loss(dates, issuers):
    centre = np.full(issuers, 0.25)
    result = simulate(centre, pd_covariance(np.tile(centre, (dates, 1))), np.full(issuers, 4e15))
    assert result.quantile == result.mean == result.expected_loss == issuers * 1e15
    assert (result.std, result.quantile_error, *result.probabilities) == (0, 0, 1)


def test_memory_does_not_grow_with_scenarios_times_issuers():
    pds = history(10, 500)
    covariance = pd_covariance(pds)
    tracemalloc.start()
    try:
        simulate(pds[-1], covariance, np.ones(500))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 500 * SCENARIOS / 20


def test_stressed_centres_are_each_issuers_own_percentile():
    covariance = pd_covariance(np.tile([[0.1], [0.2], [0.3]], 3))
    assert_allclose(stressed_centres([0.05, 0.9, NAN], covariance, 0.99), [0.2826348, 1, NAN])


def test_random_centres_scatter_the_quantile_as_widely_as_expected_loss_itself():
    pds, weights, centres = history(50, 3), np.array([100, 200, 300]), 400
    mean, std = pds[-1] @ weights, (pds @ weights).std(ddof=1)
    quantiles = random_centre_quantiles(
        pds[-1],
        pd_covariance(pds),
        weights,
        confidence=0.9,
        centres=centres,
        scenarios=5000,
        seed=1,
    )
    assert quantiles.shape == (centres,)
    error = std * math.sqrt(1 / centres + 0.09 / 5000 / norm.pdf(norm.ppf(0.9)) ** 2)
    assert quantiles.mean() == pytest.approx(norm.ppf(0.9, mean, std), abs=STANDARD_ERRORS * error)
    assert quantiles.std() == pytest.approx(std, rel=STANDARD_ERRORS / math.sqrt(2 * centres))
