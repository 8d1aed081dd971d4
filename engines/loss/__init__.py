"""The distribution of a portfolio's default losses, and where its risk comes from."""

from engines.loss.analytic import LossDistribution, loss_distribution
from engines.loss.concentration import Granularity, granularity_adjustment, herfindahl_index
from engines.loss.model import LossModel
from engines.loss.plan import expected_work
from engines.loss.portfolio import LossPortfolio, expected_loss
from engines.loss.repetition import Repetitions, repeat_simulation
from engines.loss.sample import LossSample, TailRisk
from engines.loss.sampling import minimum_scenarios
from engines.loss.simulation import Simulation, simulate_losses

__all__ = [
    "Granularity",
    "LossDistribution",
    "LossModel",
    "LossPortfolio",
    "LossSample",
    "Repetitions",
    "Simulation",
    "TailRisk",
    "expected_loss",
    "expected_work",
    "granularity_adjustment",
    "herfindahl_index",
    "loss_distribution",
    "minimum_scenarios",
    "repeat_simulation",
    "simulate_losses",
]
