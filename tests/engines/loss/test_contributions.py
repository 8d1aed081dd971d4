"""ES contributions against closed forms, and how quiet they are."""

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

from engines.loss import LossModel, LossPortfolio, Simulation
from tests.engines.loss.oracles import microfinance

both_samplings = pytest.mark.parametrize("sampling", ["plain", "importance"])


def contributions(portfolio, sampling, scenarios=100_000, confidence=0.999, model=None):
    simulation = Simulation(
        portfolio,
        scenarios=scenarios,
        seed=1,
        sampling=sampling,
        confidence=confidence,
        model=model,
    )
    drawn = simulation.draw(0)
    sample = simulation.gather([drawn])
    tail = sample.tail(confidence)
    found = simulation.contributions(sample, [simulation.attribute(0, tail.var, drawn)])
    assert found.sum() == pytest.approx(tail.es, rel=1e-10)
    assert found.min(initial=0) >= 0
    return found


@both_samplings
def test_scenarios_at_var_fill_the_rest_of_the_tail(sampling):
    # The worst 5%: both default in 2%, and the larger alone in 3 of its other 8%.
    portfolio = LossPortfolio([10, 1, 7, 3], [0.1, 0.2, 1, 0], 0)
    found = contributions(portfolio, sampling, 400_000, confidence=0.95)
    assert found == pytest.approx([10, 0.4, 7, 0], abs=0.025)


@both_samplings
def test_es_on_lumpy_losses_goes_to_the_bond(sampling):
    found = contributions(LossPortfolio([100, 0], 0.005, 0.2), sampling, 400_000, confidence=0.99)
    assert found == pytest.approx([50, 0], rel=0.09)


@both_samplings
def test_ties_that_differ_by_rounding_are_shared(sampling):
    # A loss of 0.3 comes from the third loan, or as often from 0.1 + 0.2. The worst 50% is
    # 0.6, 0.5 and 0.4, each with probability 1/8, and half of each way to 0.3.
    found = contributions(LossPortfolio([0.1, 0.2, 0.3], 0.5, 0), sampling, confidence=0.5)
    assert found == pytest.approx([0.0625, 0.125, 0.2625], rel=0.02)


@both_samplings
def test_equal_loans_get_equal_contributions(sampling):
    loss, pd = (np.tile(column, 3) for column in microfinance())
    first, second, third = contributions(LossPortfolio(loss, pd, 0.05), sampling).reshape(3, -1)
    assert first.tolist() == second.tolist() == third.tolist()


def test_loans_of_one_claim_share_by_their_size():
    found = contributions(LossPortfolio([1, 3, 4], 0.01, 0.2, [5, 5, 6]), "importance")
    assert found / found[0] == pytest.approx([1, 3, 4])


@pytest.mark.parametrize(("sampling", "tolerance"), [("plain", 0.15), ("importance", 0.02)])
def test_small_loans_get_vasiceks_contribution_and_no_noisy_zero(sampling, tolerance):
    generator = np.random.default_rng(2)
    loss, pd = generator.lognormal(0, 0.5, 50_000), 10 ** generator.uniform(-4.5, -2, 50_000)
    found = contributions(LossPortfolio(loss, pd, 0.15), sampling, 20_000, confidence=0.99)
    z = ndtri(0.01 * (np.arange(200) + 0.5) / 200)[:, None]
    right = loss * ndtr((ndtri(pd) - np.sqrt(0.15) * z) / np.sqrt(0.85)).mean(axis=0)
    assert np.quantile(np.abs(found / right - 1), 0.99) < tolerance


def test_a_large_name_keeps_the_weight_of_its_own_default():
    # It is in the tail whenever it defaults, and that is half of the tail.
    loss = np.append(np.linspace(1, 2, 500), 1000)
    portfolio = LossPortfolio(loss, np.append(np.full(500, 0.01), 0.005), 0.1)
    found = contributions(portfolio, "importance", 400_000, confidence=0.99)
    assert found[-1] == pytest.approx(500, rel=0.09)


@both_samplings
@pytest.mark.parametrize(("loss", "pd"), [([], []), ([5, 7, 0], [1, 0, 0.5])])
def test_a_book_without_risk_has_its_certain_losses(sampling, loss, pd):
    model = LossModel(degrees_of_freedom=4)
    found = contributions(LossPortfolio(loss, pd, 0.2), sampling, 10_000, model=model)
    assert found.tolist() == (np.array(loss) * pd).tolist()
