"""Exact moments of the loss, and each loan's part in its variance."""

import math
from dataclasses import dataclass

import numpy as np

from engines.actuarial.models import CollectiveModel, Streams, streams_of
from engines.actuarial.portfolio import ActuarialPortfolio, Events, events_of
from engines.actuarial.recovery import raw_moments
from engines.arguments import FloatArray


@dataclass(frozen=True)
class Moments:
    """In money, with the certain loss in the mean. A certain loss alone has skewness 0."""

    mean: float
    std: float
    skewness: float


def loss_moments(portfolio: ActuarialPortfolio, model: CollectiveModel | None = None) -> Moments:
    """With no banding. Without a collective model, those of the individual one."""
    events = events_of(portfolio)
    streams = streams_of(portfolio, model) if model else None
    return combine(events, streams, raw_moments(events), portfolio.certain_loss)


def combine(
    events: Events, streams: Streams | None, raw: list[FloatArray], certain_loss: float
) -> Moments:
    """`raw` is E[B], E[B²] and E[B³] of each event's loss B. Independent cumulants add up."""
    if streams is None:
        a1, a2, a3 = (events.by_obligor(events.probability * each) for each in raw)
        variance, third = a2 - a1 * a1, a3 - a1 * (3 * a2 - 2 * a1 * a1)
    else:
        a1, a2, a3 = (streams.rates @ each for each in raw)
        s = streams.variances
        variance, third = a2 + s * a1**2, a3 + 3 * s * a1 * a2 + 2 * s**2 * a1**3
    std = math.sqrt(max(variance.sum(), 0.0))
    skewness = float(third.sum()) / std / std / std if std else 0.0
    return Moments(certain_loss + float(a1.sum()), std, skewness)


def variance_contributions(
    portfolio: ActuarialPortfolio, model: CollectiveModel | None = None
) -> FloatArray:
    """The covariance of each loan's loss with the book's, shape (loans,). They sum to σ²."""
    events = events_of(portfolio)
    exposure = portfolio.exposure[events.loan]
    mean, std = exposure * portfolio.lgd[events.loan], exposure * portfolio.lgd_std[events.loan]
    if model is None:
        rate = events.probability
        others = -rate * events.by_obligor(rate * events.mean)[events.obligor]
    else:
        streams = streams_of(portfolio, model)
        rate = np.ones(streams.variances.size) @ streams.rates
        others = (streams.variances * (streams.rates @ events.mean)) @ streams.rates
    contributions = np.zeros(portfolio.pd.size)
    contributions[events.loan] = mean * events.from_here_on(rate * events.mean + others)
    if std.any():
        contributions[events.loan] += std * events.from_here_on(rate * events.std)
    return contributions
