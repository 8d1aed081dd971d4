"""The loss distribution of a portfolio in the one-factor Gaussian default model."""

from engines.loss.plan import expected_work
from engines.loss.portfolio import LossPortfolio, expected_loss
from engines.loss.sample import LossSample, TailRisk
from engines.loss.sampling import minimum_scenarios
from engines.loss.simulation import simulate_losses

__all__ = [
    "LossPortfolio",
    "LossSample",
    "TailRisk",
    "expected_loss",
    "expected_work",
    "minimum_scenarios",
    "simulate_losses",
]
