"""The compiled loops over obligors, given some values of the factor (the nodes).

All that they call or read is in this file, because numba's cache notices no change elsewhere.
"""

import math

import numpy as np
from numba import njit

from engines.loss.arguments import FloatArray, IntArray

# first_debt, size, intercept and slope, as in `Obligors`.
Debts = tuple[IntArray, FloatArray, FloatArray, FloatArray]
# [debt, node]: each obligor's conditional PDs from the highest down, and whose they are. Then the
# number of obligors filled in so far.
Ranking = tuple[FloatArray, IntArray, IntArray]
# What makes up φ over some frequencies: the obligors multiplied one by one, the series of the
# others [node, term] and its unit of size, the step in frequency, and the |φ| that counts as 0.
Product = tuple[int, FloatArray, float, float, float]

TERMS = 8
INVERSES = 1 / np.arange(1, TERMS + 1)
BLOCK = 128  # Frequencies at a time, so that φ stays in the processor's first cache.
CHECK_EVERY = 16
# Keeps a factor of φ off zero, so that it can be divided out again.
NUDGE = 1e-30
# Work is counted in complex multiplications.
WORK_OF_EXP, WORK_OF_PD, WORK_OF_PHASES, WORK_OF_SERIES = 100, 60, 500, 6

compiled = njit(cache=True, nogil=True, error_model="numpy")
inlined = njit(inline="always", error_model="numpy")


@inlined
def _normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(x * -math.sqrt(0.5))


@compiled
def _rank(
    debts: Debts, obligor: int, z: FloatArray, pd: FloatArray, whose: IntArray, at: int
) -> int:
    """Rank an obligor's debts at each node, from row `at` on, and return their number."""
    first_debt, _, intercept, slope = debts
    first, count = first_debt[obligor], first_debt[obligor + 1] - first_debt[obligor]
    for row in range(count):
        for node in range(z.size):
            pd[at + row, node] = _normal_cdf(intercept[first + row] - slope[first + row] * z[node])
            whose[at + row, node] = first + row
    gap = count
    while gap > 1:  # Shell's sort: they are nearly in order already.
        gap = (gap + 1) // 3
        for node in range(z.size):
            for row in range(at + gap, at + count):
                moving, debt, to = pd[row, node], whose[row, node], row
                while to - gap >= at and pd[to - gap, node] < moving:
                    pd[to, node], whose[to, node] = pd[to - gap, node], whose[to - gap, node]
                    to -= gap
                pd[to, node], whose[to, node] = moving, debt
    return count


@inlined
def _exactly(pd: FloatArray, row: int, end: int, node: int) -> float:
    """The probability that the debts down to this row default, and no others of the obligor."""
    return pd[row, node] - (pd[row + 1, node] if row + 1 < end else 0.0)


@compiled
def _moments(
    size: FloatArray,
    unit: float,
    pd: FloatArray,
    whose: IntArray,
    count: int,
    moments: FloatArray,
    lost: FloatArray,
) -> None:
    """moments[j, node] = E[Wʲ⁺¹]/(j + 1)! for the obligor's loss W, and lost[row, node] = W."""
    nodes = pd.shape[1]
    for row in range(count):
        for node in range(nodes):
            lost[row, node] = size[whose[row, node]] / unit + (lost[row - 1, node] if row else 0.0)
        for node in range(nodes):
            term, loss = _exactly(pd, row, count, node), lost[row, node]
            for j in range(TERMS):
                term *= loss * INVERSES[j]
                moments[j, node] = term + (moments[j, node] if row else 0.0)


@compiled
def add_series(
    debts: Debts, chosen: IntArray, octave: IntArray, unit: FloatArray, z: FloatArray, most: int
) -> FloatArray:
    """[octave, j, node]: κⱼ₊₁/j! of the chosen obligors' loss, each octave in its own unit."""
    table = np.zeros((unit.size, TERMS, z.size))
    pd, whose = np.empty((most, z.size)), np.empty((most, z.size), np.int64)
    lost, moments = np.empty((most, z.size)), np.empty((TERMS, z.size))
    terms = np.empty((TERMS, z.size))
    for obligor in chosen:
        count, into = _rank(debts, obligor, z, pd, whose, np.int64(0)), octave[obligor]
        _moments(debts[1], unit[into], pd, whose, count, moments, lost)
        for j in range(TERMS):  # The derivative of the logarithm of a power series
            for node in range(z.size):
                terms[j, node] = (j + 1) * moments[j, node]
            for i in range(j):
                for node in range(z.size):
                    terms[j, node] -= terms[i, node] * moments[j - 1 - i, node]
            for node in range(z.size):
                table[into, j, node] += terms[j, node]
    return table


@compiled
def share_series(
    debts: Debts,
    chosen: IntArray,
    octave: IntArray,
    unit: FloatArray,
    z: FloatArray,
    most: int,
    weights: FloatArray,
    shares: FloatArray,
) -> None:
    """Add to each debt Σ weights[octave, j, node] × the term in θʲ of E[1·exp θW]/E[exp θW],
    where 1 marks its default."""
    pd, whose = np.empty((most, z.size)), np.empty((most, z.size), np.int64)
    lost, moments = np.empty((most, z.size)), np.empty((TERMS, z.size))
    divided, share = np.empty((TERMS, z.size)), np.empty(z.size)
    for obligor in chosen:
        count, into = _rank(debts, obligor, z, pd, whose, np.int64(0)), octave[obligor]
        _moments(debts[1], unit[into], pd, whose, count, moments, lost)
        for j in range(TERMS - 1, -1, -1):
            for node in range(z.size):
                divided[j, node] = weights[into, j, node]
            for i in range(j + 1, TERMS):
                for node in range(z.size):
                    divided[j, node] -= divided[i, node] * moments[i - j - 1, node]
        for row in range(count - 1, -1, -1):
            for node in range(z.size):
                value = 0.0
                for j in range(TERMS - 1, -1, -1):
                    value = divided[j, node] + value * (lost[row, node] * INVERSES[j])
                later = share[node] if row + 1 < count else 0.0
                share[node] = later + _exactly(pd, row, count, node) * value
            for node in range(z.size):
                shares[whose[row, node]] += share[node]


@compiled
def no_default(debts: Debts, z: FloatArray) -> FloatArray:
    """P(no loss) at each node."""
    first_debt, _, intercept, slope = debts
    survival = np.empty(z.size)
    for node in range(z.size):
        product = 1.0
        for obligor in range(first_debt.size - 1):
            highest = -math.inf
            for debt in range(first_debt[obligor], first_debt[obligor + 1]):
                highest = max(highest, intercept[debt] - slope[debt] * z[node])
            product *= _normal_cdf(-highest)
            if product < 1e-14:
                product = 0.0
                break
        survival[node] = product
    return survival


@compiled
def _phases(angle: float, first: int, width: int, phases: FloatArray, row: int) -> None:
    """phases[row, :, k] = exp(i·angle·(first + k)), by doubling."""
    phases[row, 0, 0], phases[row, 1, 0] = math.cos(angle * first), math.sin(angle * first)
    cos, sin, filled = math.cos(angle), math.sin(angle), 1
    while filled < width:
        for k in range(filled):
            re, im, to = phases[row, 0, k], phases[row, 1, k], np.uint64(filled + k)
            phases[row, 0, to], phases[row, 1, to] = re * cos - im * sin, re * sin + im * cos
        cos, sin, filled = cos * cos - sin * sin, 2 * cos * sin, 2 * filled


@inlined
def _start_factor(survival: float, width: int, factor: FloatArray) -> None:
    for k in range(width):
        factor[0, k], factor[1, k], factor[2, k], factor[3, k] = survival, 0.0, 1.0, 0.0


@inlined
def _extend_factor(
    chance: float, phases: FloatArray, row: int, width: int, factor: FloatArray
) -> None:
    """One more debt defaults. Rows 0 and 1 hold the sum so far, 2 and 3 the phase of the loss."""
    for k in range(width):
        re = factor[2, k] * phases[row, 0, k] - factor[3, k] * phases[row, 1, k]
        im = factor[2, k] * phases[row, 1, k] + factor[3, k] * phases[row, 0, k]
        factor[0, k] += chance * re
        factor[1, k] += chance * im
        factor[2, k], factor[3, k] = re, im


@compiled
def _factor(
    ranking: Ranking,
    low: int,
    high: int,
    node: int,
    phases: FloatArray,
    width: int,
    factor: FloatArray,
) -> None:
    """The characteristic function of the obligor whose debts run from `low` to `high`."""
    pd, whose, _ = ranking
    _start_factor(1 - pd[low, node], width, factor)
    for row in range(low, high):
        _extend_factor(_exactly(pd, row, high, node), phases, whose[row, node] - low, width, factor)


@compiled
def _block(
    debts: Debts,
    z: FloatArray,
    ranking: Ranking,
    product: Product,
    first: int,
    width: int,
    allowance: float,
    phases: FloatArray,
    phi: FloatArray,
    live: IntArray,
) -> float:
    """phi[node, :, k] = E[exp(iωL) | node] at ω = step·(first + k), where `live`. Returns the work,
    and gives up once that is over the allowance."""
    first_debt, size, _, _ = debts
    pd, whose, ranked = ranking
    direct, series, unit, step, negligible = product
    factor, work, alive, floor = np.empty((4, BLOCK)), 0.0, 0, math.log(negligible)
    for node in range(z.size):
        c, counted = series[node], 0
        for k in range(width):
            u = unit * step * (first + k)
            v = -u * u
            phi[node, 0, k] = v * (c[1] + v * (c[3] + v * (c[5] + v * c[7])))
            phi[node, 1, k] = u * (c[0] + v * (c[2] + v * (c[4] + v * c[6])))
            counted += phi[node, 0, k] > floor
        live[node] = counted > 0
        alive += live[node]
        if unit == 0:
            for k in range(width):
                phi[node, 0, k] = 1.0
        elif counted:
            for k in range(width):
                length, angle = math.exp(min(phi[node, 0, k], 0.0)), phi[node, 1, k]
                phi[node, 0, k], phi[node, 1, k] = (
                    length * math.cos(angle),
                    length * math.sin(angle),
                )
            work += WORK_OF_EXP * width
        work += WORK_OF_SERIES * width

    for obligor in range(direct):
        if alive == 0 or work > allowance:
            break
        low, high = first_debt[obligor], first_debt[obligor + 1]
        if obligor == ranked[0]:
            ranked[0] += 1
            work += WORK_OF_PD * z.size * _rank(debts, obligor, z, pd, whose, low)
        for debt in range(low, high):
            _phases(step * size[debt], first, width, phases, debt - low)
        work += (high - low) * (WORK_OF_PHASES + alive * width * (1 if high - low == 1 else 3))
        for node in range(z.size):
            if not live[node]:
                continue
            if high - low == 1:  # The same arithmetic as `_factor`, bit for bit.
                p = pd[low, node]
                for k in range(width):
                    re, im = (1 - p) + p * phases[0, 0, k], p * phases[0, 1, k] + NUDGE
                    a, b = phi[node, 0, k], phi[node, 1, k]
                    phi[node, 0, k], phi[node, 1, k] = a * re - b * im, a * im + b * re
            else:
                _factor(ranking, low, high, node, phases, width, factor)
                for k in range(width):
                    re, im, a, b = (
                        factor[0, k],
                        factor[1, k] + NUDGE,
                        phi[node, 0, k],
                        phi[node, 1, k],
                    )
                    phi[node, 0, k], phi[node, 1, k] = a * re - b * im, a * im + b * re
            # No further obligor can raise |φ|.
            if obligor % CHECK_EVERY == CHECK_EVERY - 1:
                counted = 0
                for k in range(width):
                    counted += abs(phi[node, 0, k]) + abs(phi[node, 1, k]) > negligible
                if not counted:
                    live[node] = 0
                    alive -= 1
    return work


@compiled
def mix_band(
    debts: Debts,
    z: FloatArray,
    most: int,
    ranking: Ranking,
    product: Product,
    first: int,
    rules: FloatArray,
    allowance: float,
    mixed: FloatArray,
) -> tuple[int, float]:
    """mixed[rule, :, k] = Σ rules[rule, node]·φ(first + k | node). Returns how many frequencies
    the allowance paid for, and the work."""
    phases, phi = np.empty((most, 2, BLOCK)), np.empty((z.size, 2, BLOCK))
    live, work = np.empty(z.size, np.int64), 0.0
    for at in range(0, mixed.shape[2], BLOCK):
        width = min(BLOCK, mixed.shape[2] - at)
        left = allowance - work
        work += _block(debts, z, ranking, product, first + at, width, left, phases, phi, live)
        if work > allowance:
            return at, work
        for node in range(z.size):
            for row in range(2 * rules.shape[0] if live[node] else 0):
                rule, part = row // 2, row % 2
                weight = rules[rule, node]
                for k in range(width):
                    mixed[rule, part, np.uint64(at + k)] += weight * phi[node, part, k]
    return mixed.shape[2], work


@compiled
def share_band(
    debts: Debts,
    z: FloatArray,
    most: int,
    ranking: Ranking,
    product: Product,
    first: int,
    weight: FloatArray,
    test: FloatArray,
    powers: FloatArray,
    shares: FloatArray,
) -> None:
    """Add Re Σ weight[node]·test[:, k]·E[1·exp(iωL) | node] to the share of each debt that is
    multiplied directly, and to powers[j, node] what `share_series` needs for the others."""
    first_debt, size, _, _ = debts
    pd, whose, _ = ranking
    direct, _, unit, step, _ = product
    phases, phi = np.empty((most, 2, BLOCK)), np.empty((z.size, 2, BLOCK))
    live, factor = np.empty(z.size, np.int64), np.empty((4, BLOCK))
    others, sums = np.empty((2, BLOCK)), np.empty((most, BLOCK))
    for at in range(0, test.shape[1], BLOCK):
        width, alive = min(BLOCK, test.shape[1] - at), 0
        _block(debts, z, ranking, product, first + at, width, math.inf, phases, phi, live)
        for node in range(z.size):
            alive += live[node]
            for k in range(width if live[node] else 0):
                re, im = weight[node] * test[0, at + k], weight[node] * test[1, at + k]
                a, b = phi[node, 0, k], phi[node, 1, k]
                a, b = a * re - b * im, a * im + b * re
                phi[node, 0, k], phi[node, 1, k], u = a, b, unit * step * (first + at + k)
                for j in range(TERMS if unit else 0):
                    powers[j, node] += a
                    a, b = -b * u, a * u
        for obligor in range(direct if alive else 0):
            low, high = first_debt[obligor], first_debt[obligor + 1]
            for row in range(high - low):
                _phases(step * size[low + row], first + at, width, phases, row)
                for k in range(width):
                    sums[row, k] = 0.0
            for node in range(z.size):
                if not live[node]:
                    continue
                _factor(ranking, low, high, node, phases, width, factor)
                for k in range(width):
                    re, im, a, b = (
                        factor[0, k],
                        factor[1, k] + NUDGE,
                        phi[node, 0, k],
                        phi[node, 1, k],
                    )
                    inverse = 1 / (re * re + im * im)
                    others[0, k], others[1, k] = (
                        (a * re + b * im) * inverse,
                        (b * re - a * im) * inverse,
                    )
                # From all the obligor's outcomes, take those in which this debt survives.
                _start_factor(1 - pd[low, node], width, factor)
                for row in range(low, high):
                    own = whose[row, node] - low
                    for k in range(width):
                        survives = others[0, k] * factor[0, k] - others[1, k] * factor[1, k]
                        sums[own, k] += phi[node, 0, k] - survives
                    if row + 1 < high:
                        _extend_factor(_exactly(pd, row, high, node), phases, own, width, factor)
            for row in range(high - low):
                total = 0.0
                for k in range(width):
                    total += sums[row, k]
                shares[low + row] += total
