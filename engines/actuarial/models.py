"""Collective models: defaults arrive as Poisson streams, each scaled by a gamma factor."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, issparse

from engines.actuarial.portfolio import ActuarialPortfolio, events_of, for_each_loan
from engines.arguments import FloatArray, numbers_between

Intensity = Literal["pd", "log"]
WEIGHT_TOLERANCE = 1e-9


@dataclass(frozen=True, eq=False, init=False)
class CollectiveModel:
    """Compound Poisson with no factor, negative binomial with one, and CreditRisk+ with several.

    Args:
        variances: of each sector's gamma factor, whose mean is 1. The factors are independent.
        weights: shape (loans, sectors), dense or sparse. What a row lacks to make 1 is the loan's
            specific risk. Needed for more than one sector. An obligor takes the mean of its
            loans' weights, by expected loss.
        intensity: "pd" is λ = PD, which keeps the expected loss. "log" is λ = −ln(1 − PD), which
            keeps the Poisson probability of no default and raises the mean.
    """

    variances: FloatArray
    weights: csr_array | None
    intensity: Intensity

    def __init__(
        self, variances: ArrayLike = (), weights: Any = None, *, intensity: Intensity = "pd"
    ) -> None:
        spreads = np.atleast_1d(numbers_between("variances", variances, 0, 1e6))
        if intensity not in ("pd", "log"):
            raise ValueError(f"intensity must be 'pd' or 'log'; got {intensity!r}")
        matrix = None if weights is None else _weights(weights)
        sectors = min(spreads.size, 1) if matrix is None else matrix.shape[1]
        if spreads.shape != (sectors,):
            raise ValueError(f"weights needs one column for each of {spreads.size} variances")
        for name, value in ("variances", spreads), ("weights", matrix), ("intensity", intensity):
            object.__setattr__(self, name, value)

    @cached_property
    def _streams(self) -> "WeakKeyDictionary[ActuarialPortfolio, Streams]":
        return WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Streams:
    """Independent sums of losses. The last is the specific one, whose variance is 0."""

    variances: FloatArray  # (streams,)
    rates: csr_array  # (streams, events): how many of each event a year brings, on average


def streams_of(portfolio: ActuarialPortfolio, model: CollectiveModel) -> Streams:
    """Remembered while both exist: the grid, the moments and the contributions all need them."""
    if portfolio not in model._streams:
        model._streams[portfolio] = _streams(portfolio, model)
    return model._streams[portfolio]


def _streams(portfolio: ActuarialPortfolio, model: CollectiveModel) -> Streams:
    events = events_of(portfolio)
    rate = events.probability
    if model.intensity == "log":
        pd = events.by_obligor(events.probability)
        rate = rate * (-np.log1p(-pd) / pd)[events.obligor]
    variances = np.append(model.variances, 0.0)
    if model.weights is None:
        row_starts = [0, *[rate.size] * variances.size]
        rates = csr_array((rate, np.arange(rate.size), row_starts), (variances.size, rate.size))
        return Streams(variances, rates)
    if model.weights.shape[0] != portfolio.pd.size:
        raise ValueError(f"weights needs one row for each of the {portfolio.pd.size} loans")
    weights = model.weights[events.loan]
    if events.obligors < rate.size:
        expected = (portfolio.exposure * portfolio.lgd * portfolio.pd)[events.loan]
        share = expected / events.by_obligor(expected)[events.obligor]
        means = csr_array((share, np.arange(rate.size), events.starts)) @ weights
        weights = means[events.obligor]
    rest = 1 - weights @ np.ones(model.variances.size)
    specific = np.flatnonzero(rest > WEIGHT_TOLERANCE)
    by_sector = weights.tocsc()
    event = np.append(by_sector.indices, specific)
    rates = csr_array(
        (
            np.append(by_sector.data, rest[specific]) * rate[event],
            event,
            np.append(by_sector.indptr, event.size),
        ),
        (variances.size, rate.size),
    )
    return Streams(variances, rates)


def sector_variances(pd: ArrayLike, pd_std: ArrayLike, weights: Any = None) -> FloatArray:
    """(Σ weight × pd_std / Σ weight × PD)² for each sector, as in CreditRisk+ (1997).

    Loans in default take no part. Without weights, there is one sector.
    """
    pds = np.atleast_1d(numbers_between("pd", pd, 0, 1))
    performing = pds < 1
    stds = for_each_loan("pd_std", pd_std, pds.size)
    matrix = np.ones((pds.size, 1)) if weights is None else _weights(weights)
    mean, std = (pds * performing) @ matrix, (stds * performing) @ matrix
    return np.divide(std, mean, out=np.zeros(mean.size), where=mean > 0) ** 2


def _weights(given: Any) -> csr_array:
    matrix = csr_array(given if issparse(given) else numbers_between("weights", given, 0, 1))
    numbers_between("weights", matrix.data, 0, 1)
    if matrix.ndim != 2 or (matrix @ np.ones(matrix.shape[1]) > 1 + WEIGHT_TOLERANCE).any():
        raise ValueError("weights must have shape (loans, sectors), with no row above 1 in sum")
    return matrix.astype(np.float64)
