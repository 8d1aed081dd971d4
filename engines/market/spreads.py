"""Default probability from one spread (Garita, Universidad de Costa Rica, 2014)."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engines.market.arguments import Flags, Floats, broadcast, floats, positive, recovery_rates


@dataclass(frozen=True, eq=False)
class SpreadPd:
    """Each array has the arguments' broadcast shape."""

    cumulative: Floats  # PD(T), at most 1
    annual: Floats  # 1 − (1 − PD(T))^(1/T)
    distressed: Flags  # The cap acted, so both PDs are 1. That is no default.


def spread_pd(spread: ArrayLike, tenor: ArrayLike, recovery: ArrayLike) -> SpreadPd:
    """PD(T) = (1 − e^(−sT))/(1 − RR), capped at 1 from s = −ln(RR)/T on.

    The arguments broadcast together. `recovery` is the one that the quote assumes. A missing,
    negative or infinite spread implies no PD: it gives NaN, and is not distressed.
    """
    spread, tenor, recovery = broadcast(
        spread=_usable(spread), tenor=positive("tenor", tenor), recovery=recovery_rates(recovery)
    )
    cumulative = cumulative_pd(spread, tenor, recovery)
    return SpreadPd(cumulative, annual_pd(cumulative, tenor), np.asarray(cumulative >= 1))


def highest_recovery(spread: ArrayLike, tenor: ArrayLike) -> Floats:
    """e^(−sT), the recovery at which PD(T) reaches 1. Shapes and gaps are as in `spread_pd`."""
    spread, tenor = broadcast(spread=_usable(spread), tenor=positive("tenor", tenor))
    return np.asarray(np.exp(-spread * tenor))


def cumulative_pd(spread: Floats, tenor: Floats, recovery: Floats) -> Floats:
    return np.asarray(np.minimum(-np.expm1(-spread * tenor) / (1 - recovery), 1))


def annual_pd(cumulative: Floats, tenor: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(-np.expm1(np.log1p(-cumulative) / tenor))


def implied_spread(annual: Floats, tenor: Floats, recovery: Floats) -> Floats:
    """The lowest spread that gives this annual PD."""
    with np.errstate(divide="ignore"):
        cumulative = -np.expm1(np.log1p(-annual) * tenor)
        return -np.log1p(-cumulative * (1 - recovery)) / tenor


def _usable(spread: ArrayLike) -> Floats:
    spread = floats("spread", spread)
    return np.where(np.isfinite(spread) & (spread >= 0), spread, np.nan)
