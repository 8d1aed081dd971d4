"""The compiled loops over obligors, given some values of the factor (the nodes).

All that they call or read is in this file, because numba's cache notices no change elsewhere.
"""

import math
from functools import partial
from typing import Any

import numpy as np
from numba import njit
from scipy.special import ndtr

from engines.arguments import FloatArray, IntArray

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
# Rows of a scratch array lie a constant apart, or the compiler would not use vector instructions.
# IM + k is the imaginary part at frequency k, and j * LANES + node is term j at that node.
IM, PHASE_RE, PHASE_IM = BLOCK, 2 * BLOCK, 3 * BLOCK
LANES = 32  # The most nodes in one call
TOP: Any = np.int64(0)  # A literal 0 would have `_rank` compiled twice.
CHECK_EVERY = 16
# Keeps a factor of φ off zero, so that it can be divided out again.
NUDGE = 1e-30
# Work is counted in complex multiplications.
WORK_OF_EXP, WORK_OF_PD, WORK_OF_PHASES, WORK_OF_SERIES = 80, 20, 400, 4

CELLS_PER_UNIT, REACH = 256, 9
GRID = np.linspace(-REACH, REACH, 2 * REACH * CELLS_PER_UNIT + 1)
CDF, DENSITY = ndtr(GRID), np.exp(-(GRID**2) / 2) / math.sqrt(2 * math.pi)

compiled = njit(cache=True, nogil=True, error_model="numpy")
# These allocate nothing, and counting references to their arrays would take longer than they do.
helper = partial(
    njit, error_model="numpy", _nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True
)
inlined, called = helper(forceinline=True), helper()


@inlined
def _normal_cdf(x: float) -> float:
    """Taylor's series from the nearest point of a table: 13 digits, at a fraction of the cost."""
    if not -REACH < x < REACH:
        return 1.0 if x > 0 else 0.5 * math.erfc(x * -math.sqrt(0.5))
    cell = np.int64((x + REACH) * CELLS_PER_UNIT + 0.5)
    at = cell * (1 / CELLS_PER_UNIT) - REACH
    square, d = at * at, at - x
    higher = (square - 3) * at * (1 / 24) + d * ((square - 6) * square + 3) * (1 / 120)
    series = 1 + d * (at * 0.5 + d * ((square - 1) * (1 / 6) + d * higher))
    return CDF[np.uint64(cell)] - DENSITY[np.uint64(cell)] * d * series


@called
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


@inlined
def _terms(table: FloatArray, row: int, node: int) -> tuple[float, ...]:
    a1, a2 = table[row, node], table[row, LANES + node]
    a3, a4 = table[row, 2 * LANES + node], table[row, 3 * LANES + node]
    a5, a6 = table[row, 4 * LANES + node], table[row, 5 * LANES + node]
    return a1, a2, a3, a4, a5, a6, table[row, 6 * LANES + node], table[row, 7 * LANES + node]


@inlined
def _add_moments(
    size: FloatArray,
    per_unit: float,
    pd: FloatArray,
    whose: IntArray,
    count: int,
    lost: FloatArray,
    scratch: FloatArray,
) -> None:
    """Term j of `scratch` becomes E[Wʲ⁺¹]/(j + 1)! for the obligor's loss W, and lost[row, node]
    is W when the debts down to that row default. Then `pd` is the probability of just that."""
    nodes = pd.shape[1]
    for at in range(TERMS * LANES):
        scratch[0, at] = 0.0
    for row in range(count):
        for node in range(nodes):
            lost[row, node] = size[np.uint64(whose[row, node])] * per_unit
        for node in range(nodes if count > 1 else 0):
            lost[row, node] += lost[row - 1, node] if row else 0.0
            pd[row, node] = _exactly(pd, row, count, node)
        for node in range(nodes):
            term, loss = pd[row, node], lost[row, node]
            for j in range(TERMS):
                term *= loss * INVERSES[j]
                scratch[0, j * LANES + node] += term


@compiled
def add_series(
    debts: Debts, chosen: IntArray, octave: IntArray, unit: FloatArray, z: FloatArray, most: int
) -> FloatArray:
    """[octave, j * LANES + node]: κⱼ₊₁/j! of the chosen obligors' loss, in the octave's unit."""
    table, a = np.zeros((unit.size, TERMS * LANES)), np.empty((1, TERMS * LANES))
    pd, whose = np.empty((most, z.size)), np.empty((most, z.size), np.int64)
    lost, size = np.empty((most, z.size)), debts[1]
    for obligor in chosen:
        count, into = _rank(debts, obligor, z, pd, whose, TOP), octave[obligor]
        _add_moments(size, 1 / unit[into], pd, whose, count, lost, a)
        for n in range(z.size):  # The derivative of the logarithm of 1 + a₁θ + a₂θ² + …
            a1, a2, a3, a4, a5, a6, a7, a8 = _terms(a, 0, n)
            d2 = 2 * a2 - a1 * a1
            d3 = 3 * a3 - a1 * a2 - d2 * a1
            d4 = 4 * a4 - a1 * a3 - d2 * a2 - d3 * a1
            d5 = 5 * a5 - a1 * a4 - d2 * a3 - d3 * a2 - d4 * a1
            d6 = 6 * a6 - a1 * a5 - d2 * a4 - d3 * a3 - d4 * a2 - d5 * a1
            d7 = 7 * a7 - a1 * a6 - d2 * a5 - d3 * a4 - d4 * a3 - d5 * a2 - d6 * a1
            d8 = 8 * a8 - a1 * a7 - d2 * a6 - d3 * a5 - d4 * a4 - d5 * a3 - d6 * a2 - d7 * a1
            table[into, n] += a1
            table[into, LANES + n] += d2
            table[into, 2 * LANES + n] += d3
            table[into, 3 * LANES + n] += d4
            table[into, 4 * LANES + n] += d5
            table[into, 5 * LANES + n] += d6
            table[into, 6 * LANES + n] += d7
            table[into, 7 * LANES + n] += d8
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
    """Add to each debt Σ weights[octave, j * LANES + node] × the term in θʲ of
    E[1·exp θW]/E[exp θW], where 1 marks its default."""
    pd, whose = np.empty((most, z.size)), np.empty((most, z.size), np.int64)
    lost, a, size = np.empty((most, z.size)), np.empty((1, TERMS * LANES)), debts[1]
    for obligor in chosen:
        count, into = _rank(debts, obligor, z, pd, whose, TOP), octave[obligor]
        _add_moments(size, 1 / unit[into], pd, whose, count, lost, a)
        for row in range(count - 1, -1, -1):
            for n in range(z.size):  # The weights divided by the series, then Horner's rule
                a1, a2, a3, a4, a5, a6, a7, _ = _terms(a, 0, n)
                y0, y1, y2, y3, y4, y5, y6, y7 = _terms(weights, into, n)
                y6 -= y7 * a1
                y5 -= y6 * a1 + y7 * a2
                y4 -= y5 * a1 + y6 * a2 + y7 * a3
                y3 -= y4 * a1 + y5 * a2 + y6 * a3 + y7 * a4
                y2 -= y3 * a1 + y4 * a2 + y5 * a3 + y6 * a4 + y7 * a5
                y1 -= y2 * a1 + y3 * a2 + y4 * a3 + y5 * a4 + y6 * a5 + y7 * a6
                y0 -= y1 * a1 + y2 * a2 + y3 * a3 + y4 * a4 + y5 * a5 + y6 * a6 + y7 * a7
                w = lost[row, n]
                higher = y4 + w * (1 / 5) * (y5 + w * (1 / 6) * (y6 + w * (1 / 7) * y7))
                pd[row, n] *= y0 + w * (y1 + w / 2 * (y2 + w * (1 / 3) * (y3 + w / 4 * higher)))
            for node in range(z.size if row + 1 < count else 0):
                pd[row, node] += pd[row + 1, node]
            for node in range(z.size):
                shares[np.uint64(whose[row, node])] += pd[row, node]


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


@called
def _phases(angle: float, first: int, width: int, phases: FloatArray, row: int) -> None:
    """phases[row, k] = exp(i·angle·(first + k)), by doubling."""
    phases[row, 0], phases[row, IM] = math.cos(angle * first), math.sin(angle * first)
    cos, sin, filled = math.cos(angle), math.sin(angle), 1
    while filled < width:
        for k in range(filled):
            re, im = phases[row, k], phases[row, IM + k]
            phases[row, np.uint64(filled + k)] = re * cos - im * sin
            phases[row, np.uint64(IM + filled + k)] = re * sin + im * cos
        cos, sin, filled = cos * cos - sin * sin, 2 * cos * sin, 2 * filled


@inlined
def _start_factor(survival: float, width: int, factor: FloatArray) -> None:
    for k in range(width):
        factor[k], factor[IM + k], factor[PHASE_RE + k], factor[PHASE_IM + k] = (
            survival,
            0.0,
            1.0,
            0.0,
        )


@inlined
def _extend_factor(
    chance: float, phases: FloatArray, row: int, width: int, factor: FloatArray
) -> None:
    """One more debt defaults. `factor` holds the sum so far, and then the phase of the loss."""
    for k in range(width):
        re = factor[PHASE_RE + k] * phases[row, k] - factor[PHASE_IM + k] * phases[row, IM + k]
        im = factor[PHASE_RE + k] * phases[row, IM + k] + factor[PHASE_IM + k] * phases[row, k]
        factor[k] += chance * re
        factor[IM + k] += chance * im
        factor[PHASE_RE + k], factor[PHASE_IM + k] = re, im


@called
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
    """phi[node, k] = E[exp(iωL) | node] at ω = step·(first + k), where `live`. Returns the work,
    and gives up once that is over the allowance."""
    first_debt, size, _, _ = debts
    pd, whose, ranked = ranking
    direct, series, unit, step, negligible = product
    factor, work, alive, floor = np.empty(4 * BLOCK), 0.0, 0, math.log(negligible)
    for node in range(z.size):
        c1, c2, c3, c4 = series[node, 0], series[node, 1], series[node, 2], series[node, 3]
        c5, c6, c7, c8 = series[node, 4], series[node, 5], series[node, 6], series[node, 7]
        counted = 0
        for k in range(width):
            u = unit * step * (first + k)
            v = -u * u
            phi[node, k] = v * (c2 + v * (c4 + v * (c6 + v * c8)))
            phi[node, IM + k] = u * (c1 + v * (c3 + v * (c5 + v * c7)))
            counted += phi[node, k] > floor
        live[node] = counted > 0
        alive += live[node]
        if unit == 0:
            for k in range(width):
                phi[node, k] = 1.0
        elif counted:
            for k in range(width):
                length, angle = math.exp(min(phi[node, k], 0.0)), phi[node, IM + k]
                phi[node, k] = length * math.cos(angle)
                phi[node, IM + k] = length * math.sin(angle)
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
                    re, im = (1 - p) + p * phases[0, k], p * phases[0, IM + k] + NUDGE
                    a, b = phi[node, k], phi[node, IM + k]
                    phi[node, k], phi[node, IM + k] = a * re - b * im, a * im + b * re
            else:
                _factor(ranking, low, high, node, phases, width, factor)
                for k in range(width):
                    re, im = factor[k], factor[IM + k] + NUDGE
                    a, b = phi[node, k], phi[node, IM + k]
                    phi[node, k], phi[node, IM + k] = a * re - b * im, a * im + b * re
            # No further obligor can raise |φ|.
            if obligor % CHECK_EVERY == CHECK_EVERY - 1:
                counted = 0
                for k in range(width):
                    counted += abs(phi[node, k]) + abs(phi[node, IM + k]) > negligible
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
    phases, phi = np.empty((most, 2 * BLOCK)), np.empty((z.size, 2 * BLOCK))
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
                    mixed[rule, part, np.uint64(at + k)] += (
                        weight * phi[node, np.uint64(part * IM + k)]
                    )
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
    phases, phi = np.empty((most, 2 * BLOCK)), np.empty((z.size, 2 * BLOCK))
    live, factor = np.empty(z.size, np.int64), np.empty(4 * BLOCK)
    others, sums = np.empty(2 * BLOCK), np.empty((most, BLOCK))
    for at in range(0, test.shape[1], BLOCK):
        width, alive = min(BLOCK, test.shape[1] - at), 0
        _block(debts, z, ranking, product, first + at, width, math.inf, phases, phi, live)
        for node in range(z.size):
            alive += live[node]
            for k in range(width if live[node] else 0):
                re, im = weight[node] * test[0, at + k], weight[node] * test[1, at + k]
                a, b = phi[node, k], phi[node, IM + k]
                a, b = a * re - b * im, a * im + b * re
                phi[node, k], phi[node, IM + k], u = a, b, unit * step * (first + at + k)
                for j in range(TERMS if unit else 0):
                    powers[j, node] += a
                    a, b = -b * u, a * u
        # From all of an obligor's outcomes, take those in which the debt survives.
        for obligor in range(direct if alive else 0):
            low, high = first_debt[obligor], first_debt[obligor + 1]
            for row in range(high - low):
                _phases(step * size[low + row], first + at, width, phases, row)
                for k in range(width):
                    sums[row, k] = 0.0
            for node in range(z.size):
                if not live[node]:
                    continue
                if high - low == 1:
                    p = pd[low, node]
                    for k in range(width):
                        re, im = (1 - p) + p * phases[0, k], p * phases[0, IM + k] + NUDGE
                        a, b = phi[node, k], phi[node, IM + k]
                        sums[0, k] += a - (1 - p) * (a * re + b * im) / (re * re + im * im)
                    continue
                _factor(ranking, low, high, node, phases, width, factor)
                for k in range(width):
                    re, im = factor[k], factor[IM + k] + NUDGE
                    a, b, inverse = phi[node, k], phi[node, IM + k], 1 / (re * re + im * im)
                    others[k] = (a * re + b * im) * inverse
                    others[IM + k] = (b * re - a * im) * inverse
                _start_factor(1 - pd[low, node], width, factor)
                for row in range(low, high):
                    own = whose[row, node] - low
                    for k in range(width):
                        survives = others[k] * factor[k] - others[IM + k] * factor[IM + k]
                        sums[own, k] += phi[node, k] - survives
                    if row + 1 < high:
                        _extend_factor(_exactly(pd, row, high, node), phases, own, width, factor)
            for row in range(high - low):
                total = 0.0
                for k in range(width):
                    total += sums[row, k]
                shares[low + row] += total
