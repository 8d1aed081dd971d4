"""From a portfolio, a model and a grid to the distribution of the loss."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from engines.actuarial.banding import band
from engines.actuarial.convolution import convolve_obligors
from engines.actuarial.distribution import GridDistribution
from engines.actuarial.grid import MOST_POINTS, Grid, choose_grid
from engines.actuarial.models import CollectiveModel, streams_of
from engines.actuarial.moments import combine
from engines.actuarial.panjer import compound_by_panjer
from engines.actuarial.portfolio import ActuarialPortfolio, events_of
from engines.actuarial.transform import compound_by_fft


def grid_distribution(
    portfolio: ActuarialPortfolio,
    model: CollectiveModel | None = None,
    grid: Grid | None = None,
    *,
    progress: Callable[[float], None] = lambda done: None,
) -> GridDistribution:
    """The loss under a collective model or, without one, under the individual model.

    Args:
        grid: by default, that of `choose_grid`.
        progress: called with the fraction done. An exception that it raises stops the work.
    """
    grid = grid or choose_grid(portfolio, model)
    while True:
        distribution = _on_grid(portfolio, model, grid, progress)
        if grid.confidence is None or distribution.covers(grid.confidence):
            return distribution
        if 4 * grid.points <= MOST_POINTS:
            grid = replace(grid, points=4 * grid.points)
        else:
            grid = replace(grid, loss_unit=5 * grid.loss_unit)


def banding_error(
    portfolio: ActuarialPortfolio,
    model: CollectiveModel | None,
    grid: Grid,
    distribution: GridDistribution,
    *,
    progress: Callable[[float], None] = lambda done: None,
) -> float:
    """How far banding may have moved the VaR at the grid's confidence, in money. An estimate.

    It is the distance to the VaR on a second grid, and at least two of the finer units. That grid
    is the automatic one if this one is much coarser, and otherwise has twice the unit.
    """
    if grid.confidence is None:
        raise ValueError("The grid needs a confidence level, as choose_grid gives it")
    if distribution.is_exact:
        return 0.0
    other = choose_grid(portfolio, model, confidence=grid.confidence)
    if 2 * other.loss_unit > grid.loss_unit:
        other = replace(grid, loss_unit=2 * grid.loss_unit, points=grid.points // 2 + 1)
    second = grid_distribution(portfolio, model, replace(other, algorithm="fft"), progress=progress)
    distance = abs(distribution.tail(grid.confidence).var - second.tail(grid.confidence).var)
    return max(distance, 2 * min(distribution.loss_unit, second.loss_unit))


def _on_grid(
    portfolio: ActuarialPortfolio,
    model: CollectiveModel | None,
    grid: Grid,
    progress: Callable[[float], None],
) -> GridDistribution:
    events = events_of(portfolio)
    streams = streams_of(portfolio, model) if model else None
    banded = band(events, grid.loss_unit, grid.points, grid.banding)
    if streams is None:
        entries = events.probability, np.arange(events.loan.size), events.starts
        chances = csr_array(entries, (events.obligors, events.loan.size))
        probabilities = convolve_obligors(chances @ banded.severity, progress)
    else:
        compound = compound_by_panjer if grid.algorithm == "panjer" else compound_by_fft
        probabilities = compound(streams.variances, streams.rates @ banded.severity, progress)
    return GridDistribution(
        certain_loss=portfolio.certain_loss,
        loss_unit=grid.loss_unit,
        probabilities=probabilities,
        moments=combine(events, streams, banded.raw, portfolio.certain_loss),
        is_exact=banded.is_exact,
    )
