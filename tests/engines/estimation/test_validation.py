import numpy as np
import pandas as pd
import pytest
from scipy import stats

from engines import estimation
from tests.data import REFERENCE


def test_the_jeffreys_and_binomial_p_values():
    cases = pd.read_csv(REFERENCE / "computed_jeffreys.csv")
    for name in "jeffreys_p_value", "binomial_p_value":
        found = getattr(estimation, name)(cases.obligors, cases.defaults, cases.pd)
        assert found == pytest.approx(cases[name].to_numpy(), abs=1e-10)


def test_auc_is_mann_whitneys_and_its_error_is_delongs():
    random = np.random.default_rng(4)
    scores = random.integers(1, 8, 300) / 20
    defaulted = random.random(300) < scores
    bad, good = scores[defaulted], scores[~defaulted]
    pairs = (np.sign(bad[:, None] - good) + 1) / 2
    variance = pairs.mean(1).var(ddof=1) / bad.size + pairs.mean(0).var(ddof=1) / good.size
    found = estimation.area_under_curve(scores, defaulted)
    assert found.auc == pytest.approx(stats.mannwhitneyu(bad, good).statistic / pairs.size)
    assert found.standard_error == pytest.approx(np.sqrt(variance))


def test_with_no_defaulter_there_is_no_auc():
    assert np.isnan(estimation.area_under_curve([0.1, 0.2], [False, False]).auc)


def test_stability_is_the_divergence_both_ways():
    before, after = [50, 30, 20], [300, 500, 200]
    both_ways = stats.entropy(before, after) + stats.entropy(after, before)
    assert estimation.stability_terms([*before, 0], [*after, 0]).sum() == pytest.approx(both_ways)


def test_transitions_by_count_and_by_weight():
    moves = [0, 0, 0, 2], [0, 1, 1, 3]
    shares = estimation.transition_shares(estimation.transition_totals(*moves, (3, 4)))
    assert shares[0] == pytest.approx([1 / 3, 2 / 3, 0, 0])
    assert np.isnan(shares[1]).all()
    weighed = estimation.transition_totals(*moves, (3, 4), [8, 1, 1, 5])
    assert estimation.transition_shares(weighed)[0] == pytest.approx([0.8, 0.2, 0, 0])


def test_absorption_is_a_power_of_the_whole_matrix():
    whole = np.array([[0.9, 0.05, 0, 0.05], [0.4, 0.3, 0.3, 0], [0, 0, 1, 0], [0, 0, 0, 1]])
    found = estimation.absorbed_within(whole[:2, :2], whole[:2, 2], 12)
    assert found == pytest.approx(np.linalg.matrix_power(whole, 12)[:2, 2])
