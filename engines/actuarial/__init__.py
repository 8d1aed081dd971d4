"""Actuarial loss models: the individual model, its approximations, and collective models."""

from engines.actuarial.approximations import Approximation, normal, normal_power
from engines.actuarial.distribution import GridDistribution, TailMeasures
from engines.actuarial.grid import Grid, GridTooFine, choose_grid
from engines.actuarial.models import CollectiveModel, sector_variances
from engines.actuarial.moments import Moments, loss_moments, variance_contributions
from engines.actuarial.portfolio import ActuarialPortfolio
from engines.actuarial.simulation import IndividualSample, simulate_individual
from engines.actuarial.solving import banding_error, grid_distribution

__all__ = [
    "ActuarialPortfolio",
    "Approximation",
    "CollectiveModel",
    "Grid",
    "GridDistribution",
    "GridTooFine",
    "IndividualSample",
    "Moments",
    "TailMeasures",
    "banding_error",
    "choose_grid",
    "grid_distribution",
    "loss_moments",
    "normal",
    "normal_power",
    "sector_variances",
    "simulate_individual",
    "variance_contributions",
]
