"""The compiled loops over curves. Tenors come sorted, and NaN marks one that a curve lacks.

All that they call or read is in this file, because numba's cache notices no change elsewhere.

With hazard h, survival S and discount factor D, a CDS of spread s to T is fair when

    (1 − RR) ∫ h S D dt  =  s [ Σ Δᵢ S(tᵢ) D(tᵢ)  +  ∫ (t − last premium date) h S D dt ]

and the bracket is its annuity (O'Kane, Modelling Single-name and Multi-name Credit Derivatives).
"""

import math

import numpy as np
from numba import njit

from engines.market.arguments import Flags, Floats, Integers

PREMIUM_PERIOD = 0.25
HAZARD_TOLERANCE = 1e-13
# A contract is fair when its value is this small beside its legs.
ROUNDING = 1e-14
MOST_ITERATIONS = 200
# Below this the closed forms cancel, and nine terms of the series are exact in floats.
SERIES_REACH = 0.1
SERIES = tuple(1 / math.factorial(n + 2) for n in reversed(range(9)))

compiled = njit(cache=True, nogil=True, error_model="numpy")


@compiled
def _zero_rate(tenors: Floats, rates: Floats, t: float) -> float:
    before = -1
    for after in range(tenors.size):
        if math.isnan(rates[after]):
            continue
        if tenors[after] >= t:
            if before < 0 or tenors[after] == t:
                return rates[after]
            share = (t - tenors[before]) / (tenors[after] - tenors[before])
            return rates[before] + share * (rates[after] - rates[before])
        before = after
    return rates[before] if before >= 0 else math.nan


@compiled
def zero_rates(tenors: Floats, rates: Floats, times: Floats) -> Floats:
    """Shape (n, q), from rates (n, m) and times (n, q)."""
    result = np.full(times.shape, np.nan)
    for curve in range(times.shape[0]):
        for column, t in enumerate(times[curve]):
            if not math.isnan(t):
                result[curve, column] = _zero_rate(tenors, rates[curve], t)
    return result


@compiled
def integrated_hazards(tenors: Floats, hazards: Floats, failed: Flags, times: Floats) -> Floats:
    """∫ h dt from 0 to each time. Shape (n, q), from hazards (n, k) and times (n, q)."""
    result = np.empty(times.shape)
    for curve in range(times.shape[0]):
        for column, t in enumerate(times[curve]):
            total, start, hazard = 0.0, 0.0, math.nan
            for index, tenor in enumerate(tenors):
                if not math.isnan(hazards[curve, index]):
                    hazard = hazards[curve, index]
                    total += hazard * (min(t, tenor) - min(t, start))
                    start = tenor
            if math.isnan(t) or math.isnan(hazard) or (t > start and failed[curve]):
                result[curve, column] = math.nan
            else:
                result[curve, column] = total + hazard * max(t - start, 0.0)
    return result


@compiled
def _decay(x: float) -> tuple[float, float, float]:
    """e^(−x), and the integrals of e^(−xu) and u·e^(−xu) for u from 0 to 1."""
    if abs(x) >= SERIES_REACH:
        remaining = math.exp(-x)
        level = (1 - remaining) / x
        return remaining, level, (level - remaining) / x
    falling = 0.0  # The integral of (1 − u)·e^(−xu)
    for coefficient in SERIES:
        falling = coefficient - x * falling
    level = 1 - x * falling
    return 1 - x * level, level, level - falling


@compiled
def _cut_at_premium_dates(
    start: float, end: float, zero_tenors: Floats, rates: Floats, periods: Floats
) -> int:
    """Fills rows of `periods` with (length, forward rate × length), and returns how many."""
    count = 0
    log_discount = start * _zero_rate(zero_tenors, rates, start)
    while start < end:
        stop = min((math.floor(start / PREMIUM_PERIOD) + 1) * PREMIUM_PERIOD, end)
        next_log_discount = stop * _zero_rate(zero_tenors, rates, stop)
        periods[count, 0] = stop - start
        periods[count, 1] = next_log_discount - log_discount
        start, log_discount, count = stop, next_log_discount, count + 1
    return count


@compiled
def _legs(hazard: float, periods: Floats, accrued: float) -> tuple[float, float, float]:
    """What extending a contract by `periods` adds to ∫ S D dt and to its annuity; S·D at the end.

    All are for S·D = 1 at the start. A contract that ended there would have paid the `accrued`
    years of premium at once; the longer one pays them on its next date, or at default.
    """
    alive, exposure, annuity = 1.0, 0.0, -accrued
    for period in range(periods.shape[0]):
        length = periods[period, 0]
        remaining, level, rising = _decay(hazard * length + periods[period, 1])
        exposure += alive * length * level
        at_default = hazard * length * (accrued * level + length * rising)
        annuity += alive * (at_default + (accrued + length) * remaining)
        alive *= remaining
        accrued = 0.0
    return exposure, annuity, alive


@compiled
def _fair_hazard(
    spread: float, lgd: float, carried: float, periods: Floats, accrued: float
) -> float:
    """The h ≥ 0 that solves carried + lgd·h·exposure(h) − spread·annuity(h) = 0, or NaN."""
    # Even default at once would pay no more than lgd.
    if not (0 <= spread < math.inf and -lgd < carried < math.inf):
        return math.nan
    low, high = 0.0, math.inf
    hazard = 0.0 if carried > 0 else spread / lgd
    last_hazard = last_value = math.nan
    for iteration in range(MOST_ITERATIONS):
        exposure, annuity, _ = _legs(hazard, periods, accrued)
        value = carried + lgd * hazard * exposure - spread * annuity
        if abs(value) <= ROUNDING * spread * annuity:
            return hazard
        if math.isnan(value) or (value > 0 and hazard == 0):
            return math.nan
        if value > 0:
            high = hazard
        else:
            low = hazard
        # The secant method, kept inside the bracket.
        slope = (value - last_value) / (hazard - last_hazard) if iteration else lgd * exposure
        trial = hazard - value / slope
        if abs(trial - hazard) <= HAZARD_TOLERANCE * hazard:
            return trial
        if not low < trial < high:
            trial = (low + high) / 2 if high < math.inf else 2 * low
        if high - low <= HAZARD_TOLERANCE * low:
            return trial
        last_hazard, last_value, hazard = hazard, value, trial
    return math.nan


@compiled
def bootstrap(
    tenors: Floats, spreads: Floats, lgd: Floats, zero_tenors: Floats, rates: Floats
) -> tuple[Floats, Integers]:
    """Hazards (n, k), and each curve's first failing column or −1. `rates` has 1 or n rows."""
    hazards = np.full(spreads.shape, np.nan)
    failed_at = np.full(spreads.shape[0], -1, dtype=np.int64)
    buffer = np.empty((int(tenors[-1] / PREMIUM_PERIOD) + 2, 2))
    for curve in range(spreads.shape[0]):
        own_rates = rates[curve if rates.shape[0] > 1 else 0]
        if math.isnan(lgd[curve]) or math.isnan(_zero_rate(zero_tenors, own_rates, 0.0)):
            continue
        start, alive, annuity, last_spread = 0.0, 1.0, 0.0, 0.0
        for column, tenor in enumerate(tenors):
            spread = spreads[curve, column]
            if math.isnan(spread):
                continue
            periods = buffer[: _cut_at_premium_dates(start, tenor, zero_tenors, own_rates, buffer)]
            accrued = start % PREMIUM_PERIOD
            # The shorter contract is fair, so up to `start` this one is worth only the change
            # of spread. Unlike a difference of legs, that stays exact when survival is tiny.
            carried = 0.0 if spread == last_spread else (last_spread - spread) * annuity / alive
            hazard = _fair_hazard(spread, lgd[curve], carried, periods, accrued)
            if math.isnan(hazard):
                failed_at[curve] = column
                break
            hazards[curve, column] = hazard
            if column + 1 < tenors.size:
                _, added_annuity, remaining = _legs(hazard, periods, accrued)
                annuity += alive * added_annuity
                start, alive, last_spread = tenor, alive * remaining, spread
    return hazards, failed_at
