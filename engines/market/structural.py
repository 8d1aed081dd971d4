"""Merton's model (1974): equity E is a call on the assets V, struck at the debt D due at T.

The work is done in units of the discounted debt D·e^(−rT), so the currency unit cannot matter,
and in total volatilities σ·√T.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.market.arguments import Flags, Floats, broadcast, finite, floats, positive

DISTANCE_TOLERANCE = 1e-13
# Over a shorter step, the midpoint rule is closer than a difference of two log-CDFs.
SHORT_STEP = 1e-4


@dataclass(frozen=True, eq=False)
class Merton:
    """Arrays of one shape. Where `converged` is false, every figure is NaN."""

    asset_value: Floats  # In the unit of the equity
    asset_vol: Floats  # A year
    distance_to_default: Floats  # d₂
    pd: Floats  # N(−d₂): risk-neutral, and over the whole horizon
    recovery: Floats  # V·e^(rT)·N(−d₁)/(D·N(−d₂))
    converged: Flags


def merton(
    equity: ArrayLike,
    equity_vol: ArrayLike,
    debt: ArrayLike,
    rate: ArrayLike,
    horizon: ArrayLike = 1.0,
) -> Merton:
    """Solve E = V·N(d₁) − D·e^(−rT)·N(d₂) and σE·E = σV·V·N(d₁) for V and σV.

    The arguments broadcast together. A firm does not converge if it has a gap, if its equity or
    volatility is not above 0, or if its debt is negative. With no debt, PD is 0 and recovery NaN.
    The reference is Hull, Options, Futures, and Other Derivatives.

    Args:
        equity: market value, in the unit of `debt`.
        equity_vol: a year.
        debt: the face value due at the horizon.
        rate: risk-free, continuously compounded.
        horizon: years.
    """
    equity, equity_vol, debt, rate, horizon = broadcast(
        equity=floats("equity", equity),
        equity_vol=floats("equity_vol", equity_vol),
        debt=floats("debt", debt),
        rate=finite("rate", rate),
        horizon=positive("horizon", horizon),
    )
    usable = np.isfinite([equity, equity_vol, debt, rate, horizon]).all(axis=0)
    usable &= (equity > 0) & (equity_vol > 0) & (debt >= 0)
    with np.errstate(all="ignore"):
        strike = debt * np.exp(-rate * horizon)
        total_vol = equity_vol * np.sqrt(horizon)
        indebted = usable & (debt > 0)
        d2 = np.where(usable, np.inf, np.nan)
        d2[indebted] = _solve_d2((equity / strike)[indebted], total_vol[indebted])
        # Both equations hold V·N(d₁).
        assets_times_delta = equity + strike * scipy.special.ndtr(d2)
        asset_vol = equity_vol * (equity / assets_times_delta)
        asset_value = assets_times_delta / scipy.special.ndtr(d2 + asset_vol * np.sqrt(horizon))
    return merton_figures(asset_value, asset_vol, d2, horizon)


def merton_figures(
    asset_value: ArrayLike, asset_vol: ArrayLike, d2: ArrayLike, horizon: ArrayLike
) -> Merton:
    converged = np.asarray(np.isfinite(asset_value) & np.isfinite(asset_vol) & ~np.isnan(d2))
    asset_value, asset_vol, d2 = (
        np.where(converged, figure, np.nan) for figure in (asset_value, asset_vol, d2)
    )
    recovery = _recovery(d2, asset_vol * np.sqrt(horizon))
    return Merton(
        asset_value, asset_vol, d2, np.asarray(scipy.special.ndtr(-d2)), recovery, converged
    )


def _solve_d2(equity: Floats, equity_vol: Floats) -> Floats:
    """E < V < E + 1 bounds the root on both sides, at any leverage."""
    log_equity_share = -np.log1p(1 / equity)
    lowest = scipy.special.ndtri_exp(log_equity_share) - equity_vol - 1
    highest = 2 * np.log1p(equity) / (equity_vol * np.exp(log_equity_share)) + 1
    from scipy.optimize.elementwise import find_root  # SciPy does not load this one by itself

    found = find_root(
        _mispricing,
        (lowest, highest),
        args=(equity, equity_vol),
        tolerances={"xatol": DISTANCE_TOLERANCE},
    )
    return np.where(found.success, found.x, np.nan)


def _mispricing(d2: Floats, equity: Floats, equity_vol: Floats) -> Floats:
    """ln(E + N(d₂)) − ln(V·N(d₁)), with σV and V put in terms of d₂."""
    ndtr, log_ndtr = scipy.special.ndtr, scipy.special.log_ndtr
    vol = equity_vol * equity / (equity + ndtr(d2))
    log_assets = vol * (d2 + vol / 2)
    log_cdf_rise = np.where(
        vol < SHORT_STEP, vol / _mills_ratio(-d2 - vol / 2), log_ndtr(d2 + vol) - log_ndtr(d2)
    )
    return np.logaddexp(0, np.log(equity) - log_ndtr(d2)) - log_cdf_rise - log_assets


def _recovery(d2: Floats, vol: Floats) -> Floats:
    d1 = d2 + vol
    with np.errstate(all="ignore"):
        log_ndtr = scipy.special.log_ndtr
        from_logs = np.exp(vol * (d2 + vol / 2) + log_ndtr(-d1) - log_ndtr(-d2))
        # Far from default even the logs cancel. V·φ(d₁) = φ(d₂) takes out their common part.
        from_ratios = _mills_ratio(d1) / _mills_ratio(d2)
    return np.asarray(np.minimum(np.where(d2 > 0, from_ratios, from_logs), 1))


def _mills_ratio(x: Floats) -> Floats:
    """N(−x)/φ(x)."""
    return math.sqrt(math.pi / 2) * scipy.special.erfcx(x / math.sqrt(2))
