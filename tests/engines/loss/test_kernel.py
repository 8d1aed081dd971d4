"""The kernel's own random numbers and its table of hazards."""

import numpy as np
import pytest
from scipy.special import log_ndtr
from scipy.stats import beta, chisquare, expon

from engines.loss import LossModel, LossPortfolio, Simulation
from engines.loss.kernel import fill_exponentials, is_below_hazard


def exponentials(count, state):
    block = np.empty(count)
    fill_exponentials(block, np.empty(count), np.uint64(0), np.uint64(count), np.uint64(state))
    return block


def splitmix64(state):
    while True:
        state = bits = (state + 0x9E3779B97F4A7C15) % 2**64
        bits = (bits ^ bits >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        bits = (bits ^ bits >> 27) * 0x94D049BB133111EB % 2**64
        yield bits ^ bits >> 31


def test_exponentials_are_the_logarithms_of_splitmix64():
    bits = np.fromiter(splitmix64(0), np.uint64, 20_000)
    assert bits[0] == 0xE220A8397B1DCDAF  # The reference implementation's first output
    assert exponentials(bits.size, 0) == pytest.approx(
        -np.log(((bits >> 11) + 1) / 2**53), rel=1e-15, abs=0
    )


def test_exponentials_follow_their_law_into_the_tail():
    edges = np.concatenate((np.linspace(0, 8, 401), [9, 10, 11, 12, np.inf]))
    counts, _ = np.histogram(exponentials(5_000_000, 5), edges)
    assert chisquare(counts, np.diff(expon.cdf(edges)) * 5_000_000).pvalue > 0.001


def test_the_table_approximates_nothing():
    for threshold in np.append(np.linspace(-12, 12, 3001), np.arange(-10, 11)):
        hazard = -log_ndtr(-threshold)
        assert is_below_hazard(hazard * (1 - 1e-10), threshold)
        assert not is_below_hazard(hazard * (1 + 1e-10), threshold)


@pytest.mark.parametrize(
    "shapes", [(1, 1), (1.3, 1.6), (0.2, 0.3), (0.05, 4), (9, 0.7), (1e4, 3e4)]
)
def test_lgds_follow_their_beta_law(shapes):
    law = beta(*shapes)
    loan = LossPortfolio([200 * law.mean()], np.nextafter(1, 0), 0)
    model = LossModel(exposure=[200], lgd_std=law.std())
    lgds = Simulation(loan, scenarios=300_000, seed=1, sampling="plain", model=model).draw(0) / 200
    levels = np.concatenate(([0, 0.001], np.linspace(0.01, 0.99, 99), [0.999, 1]))
    counts, _ = np.histogram(lgds, law.ppf(levels))
    assert chisquare(counts, np.diff(levels) * lgds.size).pvalue > 0.001
