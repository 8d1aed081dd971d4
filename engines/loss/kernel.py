"""The compiled loop that draws defaults, at a cost that follows their number.

All that it calls or reads is in this file, because numba's cache notices no change elsewhere.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.special import log_ndtr

from engines.arguments import FloatArray, IntArray

Unsigned = NDArray[np.uint64]
Workspace = tuple[FloatArray, FloatArray, FloatArray, FloatArray, FloatArray, Unsigned, Unsigned]

# The hazard of a threshold, −ln(1 − N(threshold)), lies between HAZARD[cell] and HAZARD[cell + 1].
# The table only brackets: a draw that falls too close to tell is settled by N itself.
CELLS_PER_UNIT = 256
REACH = 9
HAZARD = np.concatenate(
    ([0.0], -log_ndtr(np.linspace(REACH, -REACH, 2 * REACH * CELLS_PER_UNIT + 1)), [1e30])
)
LAST_CELL = HAZARD.size - 2
# Within a cell, the hazard leaves its chord by less than this share of the chord's rise.
CHORD_ERROR = 1 / 128
LONGEST_SKIP = 2.0**40
# Indices are unsigned, which spares numba its test for negative ones.
ZERO, ONE = np.uint64(0), np.uint64(1)

STRIDE = np.uint64(0x9E3779B97F4A7C15)
HALF_PERIOD = np.uint64(2**63)
BLOCK = np.uint64(32)  # Skips that are worked out at once
FEW_CANDIDATES = 8  # A bucket that expects fewer would leave most of a block unused.
LANES = np.uint64(8)
LGDS_AT_ONCE = 256
ROOT_HALF_BITS = np.float64(math.sqrt(0.5)).view(np.int64)
LN_2 = math.log(2)


class Layout(NamedTuple):
    """The claims with R below 1, by factor, bucket and obligor, and then those with R of 1.

    The first default when ε < intercept·S − slope·Y, with intercept = default point/√(1−R) and
    slope = √(R/(1−R)). The others form a staircase for each factor, from the highest default
    point down, and default when Y < default point·S.
    """

    claims: FloatArray  # (claims, 3) intercept or default point, slope, loss
    beta_lgd: FloatArray  # (claims, 3 or 0) exposure and the two shapes, or zeros
    obligor_loss: FloatArray  # (obligors + 1,) the last is 0, and stands for nobody
    first_claim: IntArray  # (obligors + 1,)
    first_obligor: IntArray  # (buckets + 1,)
    bounds: FloatArray  # (buckets, 4) highest and lowest intercept, highest and lowest slope
    first_bucket: IntArray  # (factors + 1,)
    first_stair: IntArray  # (factors + 1,)


@njit(inline="always")
def _split(x: float, halvings: int) -> tuple[float, float]:
    """The w and s for which ln(x/2^halvings) = w + 2·atanh(s), with s near 0."""
    # x = 2^power·m with m from √½ to √2, and ln m = 2·atanh((m − 1)/(m + 1)).
    pattern = np.float64(x).view(np.int64)
    power = (pattern - ROOT_HALF_BITS) >> 52
    m = np.int64(pattern - (power << 52)).view(np.float64)
    return (power - halvings) * LN_2, (m - 1) / (m + 1)


@njit(inline="always")
def _twice_atanh(s: float) -> float:
    s2 = s * s
    s4 = s2 * s2
    s8 = s4 * s4
    late = 2 / 9 + s2 * (2 / 11) + s4 * (2 / 13 + s2 * (2 / 15)) + s8 * (2 / 17 + s2 * (2 / 19))
    return s * (2 + s2 * (2 / 3) + s4 * (2 / 5 + s2 * (2 / 7)) + s8 * late)


@njit(inline="always")
def _log(x: float) -> float:
    """ln x to full precision, written out so that loops over it can be vectorised."""
    whole, s = _split(x, 0)
    return whole + _twice_atanh(s)


@njit(inline="always")
def fill_exponentials(
    block: FloatArray, scratch: FloatArray, start: np.uint64, count: np.uint64, state: np.uint64
) -> np.uint64:
    """Writes −ln U for `count` uniforms of SplitMix64 (Steele and others, 2014). The new state.

    Each number depends on its place alone, so the processor makes several at once. Three short
    passes take half the time of one long one.
    """
    for k in range(count):
        state += STRIDE
        bits = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        bits ^= bits >> np.uint64(31)
        block[start + k] = np.float64(np.int64(bits >> np.uint64(11)) + 1)
    for k in range(count):
        scratch[k], block[start + k] = _split(block[start + k], 53)
    for k in range(count):
        block[start + k] = -(scratch[k] + _twice_atanh(block[start + k]))
    return state


@njit(nogil=True, error_model="numpy")
def _draw_gammas(count: int, work: Workspace, state: np.uint64) -> np.uint64:
    """A gamma for each shape of 1 or more, which it uses up (Marsaglia and Tsang, 2000).

    All are tried at once, with no branch, and then all that were rejected.
    """
    shapes, gammas, trials, block, scratch, pending, _ = work
    for k in range(count):
        pending[k] = k
    left = np.uint64(count)
    while left:
        lanes = (left + LANES - ONE) // LANES * LANES
        state = fill_exponentials(block, scratch, ZERO, lanes + lanes + lanes, state)
        for k in range(lanes):
            # An exponential x, kept with probability exp(−(x − 1)²/2), is the size of a normal.
            x, sign, d = block[k], block[lanes + k] - LN_2, shapes[k] - 1 / 3
            spare = block[lanes + lanes + k] - (x - 1) * (x - 1) / 2  # If above 0, an exponential
            root = 1 + math.copysign(x, sign) / math.sqrt(9 * d)
            v = root * root * root
            margin = spare + x * x / 2 + d * (1 - v + _log(v))
            trials[k] = d * v if (spare > 0) & (v > 0) & (margin > 0) else 0.0
        tried, left = left, ZERO
        for k in range(tried):
            gammas[pending[k]] = trials[k]
            pending[left], shapes[left] = pending[k], shapes[k]
            left += np.uint64(trials[k] == 0)
    return state


@njit(nogil=True, error_model="numpy")
def _draw_lgds(
    beta_lgd: FloatArray, claims: Unsigned, amounts: FloatArray, work: Workspace, state: np.uint64
) -> None:
    """Draws the amounts of the claims that defaulted and have a Beta LGD.

    A Beta is a ratio of two gammas. A gamma of shape a below 1 is one of shape a + 1 times
    exp(−E/a), whose exponent is kept apart because it can underflow.
    """
    shapes, gammas, _, block, scratch, _, places = work
    place = 0
    while place < claims.size:
        count, least = 0, 1.0
        while place < claims.size and count < LGDS_AT_ONCE:
            places[count] = place
            count += (amounts[place] > 0) & (beta_lgd[claims[place], 0] > 0)
            place += 1
        for k in range(count):
            a, b = beta_lgd[claims[places[k]], 1], beta_lgd[claims[places[k]], 2]
            shapes[2 * k], shapes[2 * k + 1], least = a + (a < 1), b + (b < 1), min(least, a, b)
        state = _draw_gammas(2 * count, work, state)
        if least < 1:
            state = fill_exponentials(block, scratch, ZERO, np.uint64(2 * count), state)
        for k in range(count):
            row, odds = claims[places[k]], gammas[2 * k + 1] / gammas[2 * k]
            if least < 1:
                a, b = beta_lgd[row, 1], beta_lgd[row, 2]
                odds *= math.exp((a < 1) * block[2 * k] / a - (b < 1) * block[2 * k + 1] / b)
            amounts[places[k]] = beta_lgd[row, 0] / (1 + odds)


@njit(inline="always")
def _place(threshold: float) -> float:
    return min(max((threshold + REACH) * CELLS_PER_UNIT + 1, 0.0), LAST_CELL)


@njit(inline="always")
def _cell(threshold: float) -> np.uint64:
    return np.uint64(np.int64(_place(threshold)))


@njit(inline="always")
def is_below_hazard(clock: float, threshold: float) -> bool:
    """Whether clock < −ln(1 − N(threshold))."""
    place, cell = _place(threshold), _cell(threshold)
    low, high = HAZARD[cell], HAZARD[cell + ONE]
    gap = low + (place - np.floor(place)) * (high - low) - clock
    if (abs(gap) > CHORD_ERROR * (high - low)) & (abs(threshold) < REACH):
        return gap > 0
    if clock < low or clock >= high:
        return clock < low
    beyond = 0.5 * math.erfc(abs(threshold) / math.sqrt(2))
    return -math.expm1(-clock) < beyond if threshold < 0 else math.exp(-clock) > beyond


@njit(inline="always")
def _skip(exponential: float, stretch: float, per_stretch: float) -> tuple[np.uint64, float]:
    """How many obligors on lies the next that may default, and its clock."""
    reach = min(exponential * per_stretch, LONGEST_SKIP)
    passed = np.floor(reach)
    return np.uint64(np.int64(passed)) + ONE, (reach - passed) * stretch


@njit(cache=True, nogil=True, error_model="numpy")
def draw_losses(
    layout: Layout,
    scale: FloatArray,
    factor: FloatArray,
    streams: Unsigned,
    weights: FloatArray,
    totals: FloatArray,
) -> FloatArray:
    """The loss in each scenario, given its S, its row of Y and the state of its random stream.

    If there are `weights`, the scenario's is added to `totals`, (claims + obligors + 1,): times its
    loss for a claim, or just once for an obligor that is seen at a glance to lose everything.

    An obligor has one exponential clock, −ln(1 − N(ε)), and its claim defaults when the clock is
    below the hazard of its conditional PD. Give each obligor of a bucket a stretch as long as the
    bucket's highest hazard, and lay them end to end. One exponential then skips to the next
    obligor that may default, and how far it reaches into that one's stretch is its clock. Below
    the bucket's lowest hazard the default is sure. Only the doubtful rest is tested claim by claim.

    The work is done in short passes so that the processor can overlap the reads from memory.
    """
    (
        claims,
        beta_lgd,
        obligor_loss,
        first_claim,
        first_obligor,
        bounds,
        first_bucket,
        first_stair,
    ) = layout
    size, nobody = len(claims), np.uint64(obligor_loss.size - 1)
    one_claim_each = first_claim[-1] == obligor_loss.size - 1
    # These go by an exponential's place in the stream. Each finds an obligor, or ends a bucket.
    longest = size + len(bounds) + 3 * np.int64(BLOCK)
    exponentials, scratch, obligor_clocks = np.empty(longest), np.empty(longest), np.empty(longest)
    found, doubtful = np.empty(longest, np.uint32), np.empty(longest, np.uint32)
    skips, is_doubt = np.empty(BLOCK, np.uint64), np.empty(BLOCK, np.uint64)
    hazards = np.empty((len(bounds), 4))
    listed = np.empty(size, np.uint64)
    clocks, thresholds, amounts = np.empty(size), np.empty(size), np.empty(size)
    room, losses = 2 * LGDS_AT_ONCE, np.empty(scale.size)
    blocks = np.empty(3 * room), np.empty(3 * room)
    pending, places = np.empty(room, np.uint64), np.empty(room, np.uint64)
    work = (np.ones(room), np.empty(room), np.empty(room), *blocks, pending, places)

    for scenario in range(scale.size):
        s, state = scale[scenario], streams[scenario]
        made, used, count, loss = ZERO, ZERO, ZERO, 0.0
        for f in range(factor.shape[1] if len(bounds) else 0):
            y, start, doubts, wanted = factor[scenario, f], count, ZERO, np.float64(used)
            for bucket in range(first_bucket[f], first_bucket[f + 1]):
                one, other = bounds[bucket, 2] * y, bounds[bucket, 3] * y
                stretch = HAZARD[_cell(bounds[bucket, 0] * s - min(one, other)) + ONE]
                lowest = HAZARD[_cell(bounds[bucket, 1] * s - max(one, other))]
                obligors = first_obligor[bucket + 1] - first_obligor[bucket]
                candidates = obligors * min(stretch / (1 + stretch / 2), 1.0)  # Roughly
                hazards[bucket, 0], hazards[bucket, 1] = stretch, 1 / stretch
                hazards[bucket, 2], hazards[bucket, 3] = lowest, candidates
                wanted += candidates + 1
            if wanted > made:
                more = (np.uint64(np.int64(wanted)) + BLOCK - made) // BLOCK * BLOCK
                state = fill_exponentials(exponentials, scratch, made, more, state)
                made += more

            for bucket in range(first_bucket[f], first_bucket[f + 1]):
                stretch, per_stretch = hazards[bucket, 0], hazards[bucket, 1]
                lowest, is_dense = hazards[bucket, 2], hazards[bucket, 3] > FEW_CANDIDATES
                obligor = np.uint64(first_obligor[bucket]) - ONE
                end = np.uint64(first_obligor[bucket + 1])
                while obligor + ONE <= end:  # Until a skip passes the last
                    if made < used + (BLOCK if is_dense else ONE):
                        state = fill_exponentials(exponentials, scratch, made, BLOCK, state)
                        made += BLOCK
                    if not is_dense:
                        skip, clock = _skip(exponentials[used], stretch, per_stretch)
                        obligor += skip
                        found[used], obligor_clocks[used], doubtful[doubts] = obligor, clock, used
                        doubts += np.uint64((clock >= lowest) & (obligor < end))
                        used += ONE
                        continue
                    for k in range(BLOCK):
                        skips[k], clock = _skip(exponentials[used + k], stretch, per_stretch)
                        obligor_clocks[used + k], is_doubt[k] = clock, clock >= lowest
                    for k in range(BLOCK):
                        obligor += skips[k]
                        if obligor >= end:
                            used += ONE
                            break
                        # Always writing costs less than a branch that cannot be predicted.
                        found[used], doubtful[doubts] = obligor, used
                        doubts, used = doubts + is_doubt[k], used + ONE
                found[used - ONE] = nobody

            for k in range(doubts):
                place = doubtful[k]
                obligor, found[place] = np.uint64(found[place]), nobody
                if one_claim_each:
                    listed[count], clocks[count] = obligor, obligor_clocks[place]
                    count += ONE
                    continue
                claim, last = first_claim[obligor], first_claim[obligor + ONE]
                while claim < last:  # A range would be vectorised, which slows so short a loop.
                    listed[count], clocks[count] = claim, obligor_clocks[place]
                    count, claim = count + ONE, claim + 1
            for k in range(start, count):
                thresholds[k] = claims[listed[k], 0] * s - claims[listed[k], 1] * y
                amounts[k] = claims[listed[k], 2]
        for k in range(count):
            amounts[k] *= is_below_hazard(clocks[k], thresholds[k])
            loss += amounts[k]
        for k in range(used):  # Whoever is still found is sure to default.
            loss += obligor_loss[found[k]]

        for f in range(factor.shape[1] if first_stair[0] < size else 0):
            stair, y = np.uint64(first_stair[f]), factor[scenario, f]
            while stair < np.uint64(first_stair[f + 1]) and y < claims[stair, 0] * s:
                listed[count], amounts[count] = stair, claims[stair, 2]
                loss += amounts[count]
                count, stair = count + ONE, stair + ONE

        if beta_lgd.size:
            for k in range(used):
                claim, last = first_claim[found[k]], first_claim[min(found[k] + ONE, nobody)]
                while claim < last:
                    listed[count], amounts[count] = claim, claims[claim, 2]
                    count, claim = count + ONE, claim + 1
            _draw_lgds(beta_lgd, listed[:count], amounts, work, streams[scenario] + HALF_PERIOD)
            loss, used = 0.0, ZERO
            for k in range(count):
                loss += amounts[k]
        if weights.size:
            weight = weights[scenario]
            for k in range(count):
                totals[listed[k]] += weight * amounts[k]
            for k in range(used):
                totals[np.uint64(size) + found[k]] += weight
        losses[scenario] = loss
    return losses
