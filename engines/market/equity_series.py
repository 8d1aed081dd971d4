"""Volatility and Merton's model from one firm's series of equity values."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.market.arguments import (
    Floats,
    distinct_times,
    finite,
    floats,
    one_number,
    one_or_each,
    positive,
)
from engines.market.structural import Merton, merton, merton_figures

# Two returns: one is spent on the drift.
FEWEST_VALUES = 3
VOLATILITY_TOLERANCE = 1e-9
ASSET_TOLERANCE = 1e-13
MOST_ITERATIONS = 500


def equity_volatility(values: ArrayLike, times: ArrayLike) -> float:
    """A year's volatility of log returns. Both arguments have shape (T,), in any order of time.

    σ² = Σ (rᵢ − μ·Δᵢ)² / (ΣΔᵢ − ΣΔᵢ²/ΣΔᵢ), which is unbiased for uneven steps Δ, and is the
    sample variance over Δ for even ones. A return spans any NaN. The result is NaN with fewer
    than three values, or if one is infinite or not above 0.
    """
    values, times = _series("values", values, times)
    order = np.argsort(times)
    known = order[~np.isnan(values[order])]
    if not _usable(values[known]):
        return math.nan
    return _volatility(np.diff(np.log(values[known])), np.diff(times[known]))


def merton_from_prices(
    equity: ArrayLike, times: ArrayLike, debt: ArrayLike, rate: ArrayLike, horizon: float = 1.0
) -> Merton:
    """Merton's model on the latest date, by iteration (Vassalou and Xing, 2004). Shapes are ().

    Each date's equity gives its assets at a trial σV, and the assets' volatility is the next
    trial. Both ends of a return are valued with the debt and rate of its start: new borrowing
    adds assets, but is no return on them. Dates with a gap are skipped. There is no convergence
    if the latest date has a gap, if `equity_volatility` is NaN or 0, or if a debt is negative.

    Args:
        equity: shape (T,), the market value of all shares, in the unit of `debt`.
        times: shape (T,), years, in any order.
        debt: the face value due `horizon` years after each date; one number or shape (T,).
        rate: risk-free, continuously compounded; one number or shape (T,).
    """
    equity, times = _series("equity", equity, times)
    debt = one_or_each("debt", floats("debt", debt), times.size)
    rate = one_or_each("rate", finite("rate", rate), times.size)
    horizon = one_number("horizon", positive("horizon", horizon))
    unknown = merton_figures(math.nan, math.nan, math.nan, horizon)

    series = np.array([times, equity, debt * np.exp(-rate * horizon)])[:, np.argsort(times)]
    known = ~np.isnan(series).any(axis=0)
    times, equity, strike = series[:, known]
    if not (_usable(equity) and known[-1] and ((strike >= 0) & np.isfinite(strike)).all()):
        return unknown

    vol = _asset_volatility(equity, strike, np.diff(times), horizon)
    if not vol > 0:
        return unknown
    total_vol = vol * math.sqrt(horizon)
    assets = _implied_assets(equity[-1], strike[-1], total_vol)
    return merton_figures(assets, vol, _d2(assets, strike[-1], total_vol), horizon)


def _asset_volatility(equity: Floats, strike: Floats, steps: Floats, horizon: float) -> float:
    equity_vol = _volatility(np.diff(np.log(equity)), steps)
    vol = float(merton(equity[-1], equity_vol, strike[-1], 0.0, horizon).asset_vol)
    both_ends = np.array([equity[:-1], equity[1:]])
    for _ in range(MOST_ITERATIONS):
        if not vol > 0:
            break
        opening, closing = _implied_assets(both_ends, strike[:-1], vol * math.sqrt(horizon))
        trial, vol = vol, _volatility(np.log(closing / opening), steps)
        if abs(vol - trial) <= VOLATILITY_TOLERANCE * trial:
            return vol
    return math.nan


def _implied_assets(equity: Floats, strike: Floats, total_vol: float) -> Floats:
    """Newton's method on the call. The call is convex, so from above it never overshoots."""
    assets = equity + strike
    for _ in range(MOST_ITERATIONS):
        d2 = _d2(assets, strike, total_vol)
        last, assets = (
            assets,
            (equity + strike * scipy.special.ndtr(d2)) / scipy.special.ndtr(d2 + total_vol),
        )
        if (abs(assets - last) <= ASSET_TOLERANCE * last).all():
            return assets
    return np.full_like(assets, np.nan)


def _d2(assets: Floats, strike: Floats, total_vol: float) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(assets / strike) / total_vol - total_vol / 2


def _volatility(returns: Floats, steps: Floats) -> float:
    # Dividing each return by its own step would overstate σ by a tenth on calendar time, since
    # a weekend moves prices about as much as one day does.
    span = steps.sum()
    surprises = returns - steps * returns.sum() / span
    return math.sqrt((surprises**2).sum() / (span - (steps**2).sum() / span))


def _usable(values: Floats) -> bool:
    return values.size >= FEWEST_VALUES and bool(((values > 0) & np.isfinite(values)).all())


def _series(name: str, values: ArrayLike, times: ArrayLike) -> tuple[Floats, Floats]:
    values, times = floats(name, values), distinct_times("times", finite("times", times))
    if values.shape != times.shape:
        raise ValueError(f"{name} must have the shape of times, {times.shape}; got {values.shape}")
    return values, times
