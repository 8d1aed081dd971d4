import numpy as np
import pytest
from scipy import stats

from engines.loss import LossPortfolio, repeat_simulation
from engines.loss.repetition import _estimators
from tests.engines.loss.oracles import microfinance


def test_each_estimator_agrees_with_scipy():
    losses = np.random.default_rng(3).poisson(4, (5, 10_000)) * 2.5
    expected = [
        losses.mean(axis=1),
        np.sort(losses)[:, 4999],
        stats.mode(losses, axis=1).mode,
        losses.std(axis=1, ddof=1),
        stats.skew(losses, axis=1),
        stats.kurtosis(losses, axis=1),
        stats.jarque_bera(losses, axis=1).statistic,
        losses.max(axis=1),
        np.sort(losses)[:, 9989],
    ]
    assert _estimators(losses.copy(), 0.999) == pytest.approx(np.array(expected))


def test_runs_differ_from_each_other_and_not_with_the_threads():
    portfolio = LossPortfolio(*microfinance(), 0.05)
    one, two = (
        repeat_simulation(portfolio, runs=120, scenarios=10_000, seed=1, threads=threads)
        for threads in (1, 2)
    )
    assert np.unique(one.std).size == 120
    assert one.std.tolist() == two.std.tolist()


def test_a_certain_loss_has_no_shape():
    repeated = repeat_simulation(LossPortfolio([0.1], 1, 0.2), runs=2, scenarios=10_000, seed=1)
    assert (repeated.var.tolist(), repeated.std.tolist()) == ([0.1, 0.1], [0, 0])
    assert np.isnan(repeated.skewness).all()
