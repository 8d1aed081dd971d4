"""The hot loops. Each sums PD(t) × LGD(t) × B(t) × (1 + j)^−(t−1) for a balance of 1."""

import math

import numpy as np
from numba import njit

from engines.impairment.schedules import MOST_MONTHS, Repayment

_ANNUITY, _BULLET = int(Repayment.ANNUITY), int(Repayment.BULLET)
_PD, _LGD = 0, 2  # where a step has its factor. What it adds comes next
_BATCH = 512
_FAST = {"contract", "reassoc"}
_compiled = njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")


@njit(inline="always")
def _at_stake(
    rate: float,
    term: float,
    repayment: int,
    listed: np.ndarray,
    first: int,
    end: int,
    out: np.ndarray,
) -> int:
    """Put the discounted balances in `out`, with zeros to the end of a year, and count the years.

    A last part of a month counts in proportion.
    """
    count = math.ceil(term)
    if end > first:
        for t in range(count):
            out[t] = listed[first + t]
    else:
        repaid, at_end = 0.0 if repayment == _BULLET else 1 / term, 0.0
        if repayment == _ANNUITY and rate > 1e-9:
            # What is owed, discounted to today, is the present value of the instalments left.
            repaid, at_end = 0.0, math.exp(-term * math.log(1 + rate))
        v, scale, factor = 1 / (1 + rate), 1 / (1 - at_end), 1.0
        for t in range(0, count, 2):
            out[t] = ((1 - t * repaid) * factor - at_end) * scale
            out[t + 1] = ((1 - (t + 1) * repaid) * factor * v - at_end) * scale
            factor *= v * v
    out[count - 1] *= term - (count - 1)
    for t in range(12):
        out[count + t] = 0.0
    return (count + 11) // 12


@njit(inline="always")
def _over_a_year(stake: np.ndarray, t: int, q: float) -> float:
    """Σ stake(t + k) × q^k over twelve months, by pairs so that few steps wait for each other."""
    q2 = q * q
    first = stake[t] + q * stake[t + 1] + q2 * (stake[t + 2] + q * stake[t + 3])
    second = stake[t + 4] + q * stake[t + 5] + q2 * (stake[t + 6] + q * stake[t + 7])
    third = stake[t + 8] + q * stake[t + 9] + q2 * (stake[t + 10] + q * stake[t + 11])
    return first + q2 * q2 * (second + q2 * q2 * third)


@njit(inline="always")
def _shocked(value: float, steps: np.ndarray, group: int, s: int, year: int, at: int) -> float:
    return min(value * steps[group, s, year, at] + steps[group, s, year, at + 1], 1.0)


@_compiled
def with_yearly_pds(
    rate: np.ndarray,
    months: np.ndarray,
    repayment: np.ndarray,
    starts: np.ndarray,
    listed: np.ndarray,
    pd: np.ndarray,
    lgd: np.ndarray,
    group: np.ndarray,
    steps: np.ndarray,
    first: np.ndarray,
    whole: np.ndarray,
) -> None:
    """Fill in the 12-month and lifetime losses by scenario and loan. S(t) = (1 − PD)^(t/12)."""
    scenarios, last = steps.shape[1], steps.shape[2] - 1
    stake, staying = np.empty(MOST_MONTHS + 12), np.empty((scenarios, _BATCH))
    for start in range(0, pd.size, _BATCH):
        end = min(start + _BATCH, pd.size)
        # Logarithms are much quicker in a loop of their own, where none waits for another.
        for s in range(scenarios):
            for i in range(start, end):
                staying[s, i - start] = math.log(1 - _shocked(pd[i], steps, group[i], s, 0, _PD))
            for i in range(end - start):
                staying[s, i] = math.exp(staying[s, i] * (1 / 12))
        for i in range(start, end):
            if months[i] == 0:
                continue
            g, own, own_end = group[i], starts[i], starts[i + 1]
            years = _at_stake(rate[i], months[i], repayment[i], listed, own, own_end, stake)
            for s in range(scenarios):
                yearly, stays = _shocked(pd[i], steps, g, s, 0, _PD), staying[s, i - start]
                severity = _shocked(lgd[i], steps, g, s, 0, _LGD)
                first[s, i] = total = severity * (1 - stays) * _over_a_year(stake, 0, stays)
                survival = 1.0
                for year in range(1, years):
                    survival *= 1 - yearly
                    if year <= last:
                        severity = _shocked(lgd[i], steps, g, s, year, _LGD)
                        before, yearly = yearly, _shocked(pd[i], steps, g, s, year, _PD)
                        if yearly != before:
                            stays = math.exp(math.log(1 - yearly) * (1 / 12))
                    at_stake = _over_a_year(stake, 12 * year, stays)
                    total += survival * severity * (1 - stays) * at_stake
                whole[s, i] = total


@_compiled
def with_curves(
    rate: np.ndarray,
    months: np.ndarray,
    repayment: np.ndarray,
    starts: np.ndarray,
    listed: np.ndarray,
    curve: np.ndarray,
    falling: np.ndarray,
    lgd: np.ndarray,
    lag: np.ndarray,
    late_pd: np.ndarray,
    late_lag: np.ndarray,
    group: np.ndarray,
    steps: np.ndarray,
    first: np.ndarray,
    whole: np.ndarray,
) -> None:
    """The same, where `falling[curve, scenario, t]` is the chance of failing in month t + 1."""
    scenarios, last = steps.shape[1], steps.shape[2] - 1
    stake = np.empty(MOST_MONTHS + 12)
    for i in range(lgd.size):
        if months[i] == 0:
            continue
        g, own, own_end = group[i], starts[i], starts[i + 1]
        years = _at_stake(rate[i], months[i], repayment[i], listed, own, own_end, stake)
        waited, waited_late = (1 + rate[i]) ** -lag[i], (1 + rate[i]) ** -late_lag[i]
        for s in range(scenarios):
            late = min(late_pd[i] * steps[g, s, 0, _PD], 1.0)
            recovered = 1 - _shocked(lgd[i], steps, g, s, 0, _LGD)
            total = late * (1 - recovered * waited_late)
            for year in range(years):
                y, loss = min(year, last), 0.0
                for t in range(12 * year, 12 * year + 12):
                    loss += falling[curve[i], s, t] * stake[t]
                recovered = 1 - _shocked(lgd[i], steps, g, s, y, _LGD)
                total += (1 - late) * loss * (1 - recovered * waited)
                if year == 0:
                    first[s, i] = total
            whole[s, i] = total
