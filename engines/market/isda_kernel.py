"""The compiled loops of the ISDA standard model. Days count from 1970, and times from the trade.

All that they call or read is in this file, because numba's cache notices no change elsewhere.

With hazard h, survival S and discount factor D, a contract of coupon c has the clean upfront U at

    U · D(settlement)  =  (1 − RR) ∫ h S D dt  −  c · [ annuity − accrued · D(settlement) ]

The annuity is Σ Δᵢ S(endᵢ) D(paymentᵢ), plus the premium accrued at default. A contract is cut
into pieces over which h and the forward rate are constant, so each integral is a closed form.
"""

import math

import numpy as np
from numba import njit

from engines.market.arguments import Floats, Integers

YEAR, PREMIUM_YEAR = 365.0, 360.0
SETTLEMENT_DAYS = 3
# The standard model takes a default to happen at midday.
HALF_DAY = 0.5
SEMIANNUAL_ROLL_SINCE = 16_789  # 20 December 2015
HAZARD_TOLERANCE = 1e-13
# The secant method's error is about the product of its last two steps.
STEPS_TOLERANCE = 1e-12
# A contract is fair when its value is this small beside its legs.
ROUNDING = 1e-14
MOST_ITERATIONS = 200
# Below this the closed forms cancel, and nine terms of the series are exact in floats.
SERIES_REACH = 0.1
SERIES = tuple(1 / math.factorial(n + 2) for n in reversed(range(9)))
# The columns of a piece: years, forward rate × years, years of premium accrued at its start, and
# the premium that surviving it earns, as worth at its end.
LENGTH, FORWARD, ACCRUED, PREMIUM = range(4)

compiled = njit(cache=True, nogil=True, error_model="numpy")


@compiled
def _twentieth(quarter: int) -> int:
    """The IMM date of a quarter. Quarter 0 is 20 March of the year 0, and 3 is 20 December."""
    year, month = quarter // 4, 3 * (quarter % 4)
    days = 365 * year + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5
    return days + 19 - 719_468


@compiled
def _quarter(day: int) -> int:
    """The quarter of the last IMM date on or before a day."""
    quarter = int((day + 719_468) / 91.310625) + 1
    while _twentieth(quarter) > day:
        quarter -= 1
    return quarter


@compiled
def _following(day: int) -> int:
    """The day itself, or the Monday after a weekend. The standard model knows no holidays."""
    weekday = (day + 3) % 7
    return day + 7 - weekday if weekday >= 5 else day


@compiled
def _last_quarter(day: int, quarters: int) -> int:
    rolled = _quarter(day)
    if day >= SEMIANNUAL_ROLL_SINCE:  # only in March and September
        rolled -= rolled % 2
    return rolled + 1 + quarters


@compiled
def maturities(days: Integers, quarters: Integers) -> Integers:
    """Shape (n, k), from trade days (n,) and tenors in quarters (k,)."""
    result = np.empty((days.size, quarters.size), np.int64)
    for row, day in enumerate(days):
        for column, tenor in enumerate(quarters):
            result[row, column] = _twentieth(_last_quarter(day, tenor))
    return result


@compiled
def _log_discount(tenors: Floats, rates: Floats, t: float) -> float:
    """−ln D(t), with a constant forward rate between tenors and past the last. NaN with none."""
    start, at_start, forward = 0.0, 0.0, math.nan
    for index, tenor in enumerate(tenors):
        if math.isnan(rates[index]):
            continue
        if tenor == 0:
            forward = rates[index]
            continue
        forward = (rates[index] * tenor - at_start) / (tenor - start)
        if tenor >= t:
            break
        start, at_start = tenor, rates[index] * tenor
    return at_start + forward * (t - start)


@compiled
def _cut(
    day: int,
    last_quarter: int,
    nodes: Floats,
    zero_tenors: Floats,
    rates: Floats,
    pieces: Floats,
    bounds: Integers,
) -> None:
    """Fill in one contract's pieces. Those under hazard i are `bounds[i]` to `bounds[i + 1]`."""
    quarter = _first_quarter(day, last_quarter)
    count, node, zero, t, log_discount = 0, 0, 0, 0.0, 0.0
    bounds[0] = 0
    while quarter < last_quarter:
        first = _following(_twentieth(quarter))
        quarter += 1
        paid = _following(_twentieth(quarter))
        # A period ends on the eve of its payment, but the last one covers the maturity itself.
        last = _twentieth(quarter) if quarter == last_quarter else paid - 1
        end = (last - day) / YEAR
        while t < end:
            while zero < zero_tenors.size and zero_tenors[zero] <= t:
                zero += 1
            while node < nodes.size and nodes[node] <= t:
                node += 1
                bounds[node] = count
            stop = min(end, nodes[node]) if node < nodes.size else end
            stop = min(stop, zero_tenors[zero]) if zero < zero_tenors.size else stop
            at_stop = _log_discount(zero_tenors, rates, stop)
            pieces[count, LENGTH] = stop - t
            pieces[count, FORWARD] = at_stop - log_discount
            pieces[count, ACCRUED] = t + (day - first + 1 + HALF_DAY) / YEAR
            pieces[count, PREMIUM] = 0.0
            t, log_discount, count = stop, at_stop, count + 1
        wait = _log_discount(zero_tenors, rates, (paid - day) / YEAR) - log_discount
        pieces[count - 1, PREMIUM] = (last + 1 - first) / YEAR * math.exp(-wait)
    bounds[node + 1 :] = count


@compiled
def _first_quarter(day: int, last_quarter: int) -> int:
    """The quarter whose premium is accruing on the step-in day, which is the day after a trade."""
    quarter = min(_quarter(day + 1), last_quarter - 1)
    return quarter - 1 if _following(_twentieth(quarter)) > day + 1 else quarter


@compiled
def _settlement_discount(day: int, zero_tenors: Floats, rates: Floats) -> float:
    settled = day
    for _ in range(SETTLEMENT_DAYS):
        settled = _following(settled + 1)
    return math.exp(-_log_discount(zero_tenors, rates, (settled - day) / YEAR))


@compiled
def _decay(x: float) -> tuple[float, float, float]:
    """e^(−x), and the integrals of e^(−xu) and u·e^(−xu) for u from 0 to 1."""
    if abs(x) >= SERIES_REACH:
        remaining = math.exp(-x)
        level = (1 - remaining) / x
        return remaining, level, (level - remaining) / x
    falling = 0.0
    for coefficient in SERIES:
        falling = coefficient - x * falling
    level = 1 - x * falling
    return 1 - x * level, level, level - falling


@compiled
def _legs(hazard: float, pieces: Floats, first: int, stop: int) -> tuple[float, float, float]:
    """∫ S D dt and the annuity over some pieces, and S·D at their end, for S·D = 1 at the start."""
    alive, exposure, annuity = 1.0, 0.0, 0.0
    for piece in range(first, stop):
        length = pieces[piece, LENGTH]
        remaining, level, rising = _decay(hazard * length + pieces[piece, FORWARD])
        exposure += alive * length * level
        at_default = hazard * length * (pieces[piece, ACCRUED] * level + length * rising)
        annuity += alive * (at_default + pieces[piece, PREMIUM] * remaining)
        alive *= remaining
    return exposure, annuity * (YEAR / PREMIUM_YEAR), alive


@compiled
def _fair_hazard(
    coupon: float, lgd: float, carried: float, guess: float, pieces: Floats, first: int, stop: int
) -> float:
    """The h ≥ 0 that solves carried + lgd·h·exposure(h) − coupon·annuity(h) = 0, or NaN."""
    if first == stop or not (0 <= coupon < math.inf and math.isfinite(carried)):
        return math.nan
    low, high, hazard = -1.0, math.inf, guess
    last_hazard = last_value = math.nan
    for iteration in range(MOST_ITERATIONS):
        exposure, annuity, _ = _legs(hazard, pieces, first, stop)
        value = carried + lgd * hazard * exposure - coupon * annuity
        if abs(value) <= ROUNDING * coupon * annuity:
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
        step = abs(trial - hazard)
        if step <= HAZARD_TOLERANCE * hazard or (
            step * abs(hazard - last_hazard) <= STEPS_TOLERANCE * min(hazard * hazard, 1.0)
        ):
            return max(trial, 0.0) if exposure > ROUNDING else math.nan
        if not max(low, 0.0) < trial < high:
            trial = 0.0 if low < 0 else (low + high) / 2 if high < math.inf else 2 * low + 1
        last_hazard, last_value, hazard = hazard, value, trial
    return math.nan


@compiled
def _room(quarters: Integers, zero_tenors: Floats) -> tuple[Floats, Integers]:
    most = quarters[-1] + quarters.size + zero_tenors.size + 4
    return np.empty((quarters.size, most, 4)), np.empty(
        (quarters.size, quarters.size + 1), np.int64
    )


@compiled
def _lay_out(
    day: int,
    quarters: Integers,
    zero_tenors: Floats,
    rates: Floats,
    pieces: Floats,
    bounds: Integers,
    nodes: Floats,
    accrued: Floats,
) -> float:
    """Fill in a day's contracts, and return the discount factor of its cash settlement."""
    for column, tenor in enumerate(quarters):
        last = _last_quarter(day, tenor)
        nodes[column] = (_following(_twentieth(last)) + 1 - day) / YEAR
        start = _following(_twentieth(_first_quarter(day, last)))
        accrued[column] = (day + 1 - start) / PREMIUM_YEAR
        _cut(day, last, nodes[:column], zero_tenors, rates, pieces[column], bounds[column])
    return _settlement_discount(day, zero_tenors, rates)


@compiled
def _is_as_before(curve: int, days: Integers, rates: Floats) -> bool:
    """Whether a curve has the day and the rates of the one before, and so its pieces."""
    if curve == 0 or days[curve] != days[curve - 1]:
        return False
    for column in range(rates.shape[1] if rates.shape[0] > 1 else 0):
        now, before = rates[curve, column], rates[curve - 1, column]
        if now != before and not (math.isnan(now) and math.isnan(before)):
            return False
    return True


@compiled
def bootstrap(
    days: Integers,
    quarters: Integers,
    coupons: Floats,
    upfronts: Floats,
    lgd: Floats,
    zero_tenors: Floats,
    rates: Floats,
) -> tuple[Floats, Floats, Integers]:
    """Hazards (n, k), the time at which each ends, and each curve's first failing column or −1.

    `quarters` come sorted, and `rates` has 1 or n rows. Curves of one day are quickest in a row.
    """
    hazards, ends = np.full(coupons.shape, np.nan), np.empty(coupons.shape)
    failed_at = np.full(days.size, -1, dtype=np.int64)
    pieces, bounds = _room(quarters, zero_tenors)
    nodes, accrued, solved = (
        np.empty(quarters.size),
        np.empty(quarters.size),
        np.empty(quarters.size),
    )
    settlement, usual = math.nan, 1.0
    for curve, day in enumerate(days):
        if not _is_as_before(curve, days, rates):
            own = rates[curve if rates.shape[0] > 1 else 0]
            settlement = _lay_out(day, quarters, zero_tenors, own, pieces, bounds, nodes, accrued)
            usual = _hazard_per_spread(pieces[0], bounds[0, 1], accrued[0] * settlement)
        for column in range(quarters.size):
            ends[curve, column] = nodes[column]
        if math.isnan(lgd[curve]) or math.isnan(settlement):
            continue
        known = 0
        for column in range(quarters.size):
            coupon, upfront = coupons[curve, column], upfronts[curve, column]
            if math.isnan(coupon) or math.isnan(upfront):
                continue
            contract, alive = pieces[column], 1.0
            value = (coupon * accrued[column] - upfront) * settlement
            for part in range(known):
                first, stop = bounds[column, part], bounds[column, part + 1]
                exposure, annuity, remaining = _legs(solved[part], contract, first, stop)
                value += alive * (lgd[curve] * solved[part] * exposure - coupon * annuity)
                alive *= remaining
            first, stop = bounds[column, known], bounds[column, column + 1]
            guess = usual * coupon / lgd[curve]
            hazard = _fair_hazard(coupon, lgd[curve], value / alive, guess, contract, first, stop)
            if math.isnan(hazard):
                failed_at[curve] = column
                break
            hazards[curve, column] = hazard
            for part in range(known, column + 1):
                solved[part] = hazard
            known = column + 1
    return hazards, ends, failed_at


@compiled
def _hazard_per_spread(pieces: Floats, stop: int, rebate: float) -> float:
    """h·(1 − RR)/s at an ordinary hazard. It hardly depends on h, so it starts the solver well."""
    exposure, annuity, _ = _legs(0.03, pieces, 0, stop)
    return max((annuity - rebate) / exposure, 0.5)


@compiled
def flat_legs(
    days: Integers, quarters: Integers, hazards: Floats, zero_tenors: Floats, rates: Floats
) -> tuple[Floats, Floats]:
    """One tenor's protection, for an LGD of 1, and its clean annuity, as worth at settlement."""
    protection, clean = np.full(days.size, np.nan), np.full(days.size, np.nan)
    pieces, bounds = _room(quarters, zero_tenors)
    nodes, accrued, settlement = np.empty(1), np.empty(1), math.nan
    for curve, day in enumerate(days):
        if not _is_as_before(curve, days, rates):
            own = rates[curve if rates.shape[0] > 1 else 0]
            settlement = _lay_out(day, quarters, zero_tenors, own, pieces, bounds, nodes, accrued)
        exposure, annuity, _ = _legs(hazards[curve], pieces[0], 0, bounds[0, 1])
        protection[curve] = hazards[curve] * exposure / settlement
        clean[curve] = annuity / settlement - accrued[0]
    return protection, clean
