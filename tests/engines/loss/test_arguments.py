"""Bad arguments are refused by name."""

import numpy as np
import pytest

from engines.loss import LossModel, LossPortfolio, expected_work, minimum_scenarios, simulate_losses

LOANS = {"loss_given_default": [1, 2], "pd": [0.1, 0.2], "correlation": 0.1}
OPTIONS = {"scenarios": 10_000, "seed": 1, "sampling": "plain"}
BAD_VALUES = {
    "loss_given_default": [[1, -1], [1, np.nan], [1, np.inf], [[1, 2]], 1, ["1", "2"], [1, None]],
    "pd": [[0.1, 1.1], -0.1, np.nan, [0.1], [True, False], np.ma.array([0.1, 0.2], mask=[0, 1])],
    "correlation": [1.0001, -0.1, [0.1, np.nan], [0.1, 0.1, 0.1], "basel", None],
    "obligor": [[1], [1.0, 2.0], ["a", "b"], [0, -1], 3],
}
BAD_OPTIONS = {
    "scenarios": [0, -1, 1e5, None],
    "seed": [-1, 1.5, None, True],
    "sampling": ["sobol", None],
    "confidence": [0, 1, 99.9, np.nan, "0.99"],
    "threads": [0, 1.5],
}
MODEL = {
    "factor": [0, 2],
    "factor_correlation": np.eye(3),
    "degrees_of_freedom": 4,
    "exposure": [2, 10],
    "lgd_std": 0.2,
}
IMPOSSIBLE = [[1, 0.9, 0.9], [0.9, 1, -0.9], [0.9, -0.9, 1]]
BAD_MODELS = {
    "factor": [[0, 3], [0, -1], [0.0, 1.0], [0], [[0, 1]], None],
    "factor_correlation": [IMPOSSIBLE, np.tri(3), np.eye(3) / 2, np.eye(3, 4), np.eye(3) * np.nan],
    "degrees_of_freedom": [0, 0.5, np.nan, np.inf, "4", [4, 5]],
    "exposure": [[2], 2, [2, -1], [2, np.nan]],
    "lgd_std": [-0.1, np.nan, 0.45, [0.5, 0.1], [0.1], 25],
}


def cases(bad):
    return [(name, value) for name, values in bad.items() for value in values]


@pytest.mark.parametrize(("name", "value"), cases(BAD_VALUES))
def test_bad_loans_are_refused(name, value):
    with pytest.raises(ValueError, match=f"^{name} .*must"):
        LossPortfolio(**LOANS | {name: value})


@pytest.mark.parametrize(("name", "value"), cases(BAD_OPTIONS))
def test_bad_options_are_refused(name, value):
    with pytest.raises(ValueError, match=f"^{name} must"):
        simulate_losses(LossPortfolio(**LOANS), **OPTIONS | {name: value})


@pytest.mark.parametrize(("name", "value"), cases(BAD_MODELS))
def test_bad_models_are_refused(name, value):
    with pytest.raises(ValueError, match=f"^{name} .*must"):
        simulate_losses(LossPortfolio(**LOANS), model=LossModel(**MODEL | {name: value}), **OPTIONS)


def test_an_obligor_in_two_sectors_is_refused():
    with pytest.raises(ValueError, match="obligor; got 0 at index 0 and 2 at index 1"):
        expected_work(LossPortfolio(**LOANS, obligor=[7, 7]), 10_000, model=LossModel(**MODEL))


@pytest.mark.parametrize("loss", [0, 10, 11])
def test_an_lgd_at_its_limit_must_be_fixed(loss):
    portfolio = LossPortfolio([1, loss], 0.1, 0.1)
    assert expected_work(portfolio, 10_000, model=LossModel(exposure=[2, 10], lgd_std=[0.1, 0])) > 0
    with pytest.raises(ValueError, match=r"^lgd_std must be 0 .* at index 1"):
        expected_work(portfolio, 10_000, model=LossModel(exposure=[2, 10], lgd_std=0.1))


def test_lgd_std_needs_the_exposure():
    with pytest.raises(ValueError, match="lgd_std must come with exposure"):
        LossModel(lgd_std=0.1)


def test_work_of_an_unknown_sampling_is_refused():
    with pytest.raises(ValueError, match="sampling must"):
        expected_work(LossPortfolio(**LOANS), 10_000, "sobol")


def test_a_portfolio_cannot_change_after_its_checks():
    pd = np.array([0.1, 0.2])
    portfolio = LossPortfolio([1, 2], pd, 0.1)
    pd[0] = 7
    assert portfolio.pd[0] == 0.1
    with pytest.raises(ValueError, match="read-only"):
        portfolio.pd[0] = 7


@pytest.mark.parametrize(
    ("confidence", "plain", "importance"),
    [(0.5, 100, 1000), (0.95, 200, 1000), (0.999, 10_000, 10_000), (0.9999, 100_000, 100_000)],
)
def test_minimum_scenarios(confidence, plain, importance):
    assert minimum_scenarios(confidence, "plain") == plain
    assert minimum_scenarios(confidence, "importance") == importance


def test_too_few_draws_are_refused():
    portfolio = LossPortfolio(**LOANS)
    with pytest.raises(ValueError, match="at least 10,000"):
        simulate_losses(portfolio, scenarios=500, seed=1, sampling="plain")
    sample = simulate_losses(portfolio, scenarios=500, seed=1, sampling="plain", confidence=0.95)
    with pytest.raises(ValueError, match="at least 10,000"):
        sample.tail(0.999)
