"""The estimators, on samples small enough to work out on paper."""

import numpy as np
import pytest
from scipy.stats import kurtosis, skew

from engines.loss import LossSample
from engines.loss.stratified import sort_strata


def sample_of(*strata, edges=(0.0, 1.0)):
    losses, starts = np.concatenate(strata).astype(float), np.cumsum([0, *map(len, strata)])
    return LossSample("plain", sort_strata(losses, starts, np.diff(edges), 0.0))


@pytest.mark.parametrize(
    ("scenarios", "confidence", "rank"),
    [
        (10_000, 0.999, 9_990),
        (10_001, 0.999, 9_991),
        (100_000, 0.9999, 99_990),
        (100, 0.9, 90),
        (1_000, 0.07, 70),
        (3_000_000, 0.9997, 2_999_100),
    ],
)
def test_var_is_the_first_loss_that_reaches_the_level(scenarios, confidence, rank):
    assert sample_of(np.arange(scenarios, 0, -1)).tail(confidence).var == rank


def test_es_is_the_mean_of_the_worst_scenarios():
    assert sample_of(np.arange(1, 10_001)).tail(0.999).es == pytest.approx(9_995.5, rel=1e-12)


def test_plain_interval_is_the_textbook_one_for_a_median():
    tail = sample_of(np.arange(1, 101)).tail(0.5)
    assert (tail.var_low, tail.var_high) == (40, 61)


def test_plain_moments_are_the_usual_ones():
    losses = np.random.default_rng(1).gamma(2, size=500)
    sample = sample_of(losses)
    assert sample.mean == pytest.approx(losses.mean())
    assert sample.std == pytest.approx(losses.std(ddof=1))
    assert sample.mean_error == pytest.approx(losses.std(ddof=1) / np.sqrt(500))


@pytest.mark.parametrize("unit", [1e-90, 1, 1e90])
def test_shape_counts_strata_by_their_probability(unit):
    sample = sample_of([10 * unit, 30 * unit], [0, 0, 4 * unit], edges=(0, 0.25, 1))
    equally_likely = [10, 30, 0, 0, 0, 0, 4, 4]
    assert sample.skewness == pytest.approx(skew(equally_likely))
    assert sample.excess_kurtosis == pytest.approx(kurtosis(equally_likely))


@pytest.mark.parametrize("losses", [[0, 0], [0.3, 0.1 + 0.2]])
def test_a_loss_that_never_varies_has_no_shape(losses):
    assert (sample_of(losses).skewness, sample_of(losses).excess_kurtosis) == (None, None)


def test_strata_count_by_their_probability():
    sample = sample_of([10, 30], [0, 0, 0, 4], edges=(0, 0.1, 1))
    assert sample.mean == pytest.approx(0.1 * 20 + 0.9 * 1)
    assert sample.mean_error == pytest.approx(np.sqrt(0.1**2 * 200 / 2 + 0.9**2 * 4 / 4))
    assert sample.exceedance([-np.inf, -1, 0, 4, 10, 30, np.inf]) == pytest.approx(
        [1, 1, 0.325, 0.1, 0.05, 0, 0]
    )


def test_rounding_in_a_sum_does_not_move_a_loss_across_an_edge():
    sample = sample_of([0, 0.1 + 0.2, 0.1 + 0.7, 1])
    assert sample.cdf(0.3) == 0.5
    assert sample.histogram([0, 0.3, 0.8, 1]).tolist() == [0.25, 0.25, 0.5]


@pytest.mark.parametrize("edges", [[1], [2, 1], [1, 1], [0, np.nan], [[0, 1], [2, 3]]])
def test_bad_edges_are_refused(edges):
    with pytest.raises(ValueError, match="edges must"):
        sample_of([0, 1]).histogram(edges)


def test_nan_has_no_probability():
    with pytest.raises(ValueError, match="loss must"):
        sample_of([0, 1]).cdf(np.nan)
