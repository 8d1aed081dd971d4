"""The kernel's own random numbers and its table of the normal CDF."""

import numpy as np
from numba import njit
from scipy.special import log_ndtr
from scipy.stats import chisquare, expon

from engines.loss.kernel import is_below_hazard, next_bits, next_exponential


def draw(step, count, dtype):
    @njit
    def fill(stream, drawn):
        state = (stream[0], stream[1], stream[2], stream[3])
        for index in range(drawn.size):
            drawn[index], state = step(state)
        return drawn

    return fill(np.random.SFC64(5).state["state"]["state"], np.empty(count, dtype))


def test_bits_are_those_of_numpy():
    assert np.array_equal(draw(next_bits, 1000, np.uint64), np.random.SFC64(5).random_raw(1000))


def test_exponentials_follow_their_law_into_the_tail():
    edges = np.concatenate((np.linspace(0, 8, 401), [9, 10, 11, 12, np.inf]))
    counts, _ = np.histogram(draw(next_exponential, 5_000_000, float), edges)
    assert chisquare(counts, np.diff(expon.cdf(edges)) * 5_000_000).pvalue > 0.001


def test_the_table_approximates_nothing():
    for threshold in np.append(np.linspace(-12, 5, 3001), np.arange(-10, 5)):
        assert is_below_hazard(-log_ndtr(-threshold) * (1 - 1e-10), threshold)
        assert not is_below_hazard(-log_ndtr(-threshold) * (1 + 1e-10), threshold)
