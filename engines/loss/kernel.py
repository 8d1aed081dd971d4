"""The compiled loop that draws defaults, at a cost that follows their number.

All that it calls or reads is in this file, because numba's cache notices no change elsewhere.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.special import log_ndtr

from engines.loss.arguments import FloatArray, IntArray

Unsigned = NDArray[np.uint64]
State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

# The hazard of a threshold, −ln(1 − N(threshold)), lies between HAZARD[cell] and HAZARD[cell + 1].
# The table only brackets: a draw that falls inside the bracket is settled by N itself.
CELLS_PER_UNIT = 256
REACH = 9
HAZARD = np.concatenate(
    ([0.0], -log_ndtr(np.linspace(REACH, -REACH, 2 * REACH * CELLS_PER_UNIT + 1)), [1e30])
)
LAST_CELL = HAZARD.size - 2
LONGEST_SKIP = 2.0**40
# Indices are unsigned, which spares numba its test for negative ones.
ZERO, ONE = np.uint64(0), np.uint64(1)


class Layout(NamedTuple):
    """The claims with R below 1, by factor, bucket and obligor, and then those with R of 1.

    The first default when ε < intercept·S − slope·Y, with intercept = default point/√(1−R) and
    slope = √(R/(1−R)). The others form a staircase for each factor, from the highest default
    point down, and default when Y < default point·S.
    """

    claims: FloatArray  # (claims, 3) intercept or default point, slope, loss
    beta_lgd: FloatArray  # (claims, 3 or 0) exposure and the two shapes, or zeros
    first_claim: IntArray  # (obligors + 1,)
    first_obligor: IntArray  # (buckets + 1,)
    bounds: FloatArray  # (buckets, 3) highest intercept, highest slope, lowest slope
    first_bucket: IntArray  # (factors + 1,)
    first_stair: IntArray  # (factors + 1,)


def _ziggurat_widths() -> FloatArray:
    """256 layers of equal area that cover exp(−x) (Marsaglia and Tsang, 2000)."""
    tail_start = 7.69711747013105
    area = (tail_start + 1) * math.exp(-tail_start)
    widths = [tail_start + 1, tail_start]
    while len(widths) < 256:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


LAYER_WIDTH = _ziggurat_widths()
LAYER_HEIGHT = np.exp(-LAYER_WIDTH)


@njit(inline="always")
def next_bits(state: State) -> tuple[np.uint64, State]:
    """NumPy's SFC64 generator, bit for bit. Written out, its state stays in registers."""
    a, b, c, counter = state
    bits = a + b + counter
    rotated = (c << np.uint64(24)) | (c >> np.uint64(40))
    a, b = b ^ (b >> np.uint64(11)), c + (c << np.uint64(3))
    return bits, (a, b, rotated + bits, counter + ONE)


@njit(inline="always")
def _uniform(bits: np.uint64) -> float:
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@njit(inline="always")
def next_exponential(state: State) -> tuple[float, State]:
    offset = 0.0
    while True:
        bits, state = next_bits(state)
        layer = bits & np.uint64(255)
        above = layer + ONE
        x = _uniform(bits) * LAYER_WIDTH[layer]
        if x < LAYER_WIDTH[above]:
            break
        if layer == 0:
            offset += LAYER_WIDTH[1]  # The tail of an exponential is an exponential.
            continue
        bits, state = next_bits(state)
        height = LAYER_HEIGHT[layer] + _uniform(bits) * (LAYER_HEIGHT[above] - LAYER_HEIGHT[layer])
        if height < math.exp(-x):
            break
    return offset + x, state


@njit(inline="always")
def _next_gamma(shape: float, state: State) -> tuple[float, State]:
    """For a shape of 1 or more (Marsaglia and Tsang, 2000)."""
    d = shape - 1 / 3
    c = 1 / math.sqrt(9 * d)
    while True:
        # An exponential x, kept with probability exp(−(x − 1)²/2), is the size of a normal.
        x, state = next_exponential(state)
        spare, state = next_exponential(state)
        spare -= (x - 1) ** 2 / 2  # If positive, it is an exponential again.
        bits, state = next_bits(state)
        root = 1 + c * math.copysign(x, np.int64(bits))
        if spare > 0 and root > 0:
            v, squeeze = root**3, 0.0331 * x**4
            if spare * (1 - squeeze) > squeeze or -spare < x * x / 2 + d * (1 - v + math.log(v)):
                return d * v, state


@njit(error_model="numpy")
def next_beta(a: float, b: float, state: State) -> tuple[float, State]:
    """A gamma of shape a below 1 is one of shape a + 1 times exp(−E/a), which can underflow."""
    odds, exponent = 1.0, 0.0
    for shape, sign in ((a, 1.0), (b, -1.0)):
        gamma, state = _next_gamma(shape + (shape < 1), state)
        odds = gamma / odds
        if shape < 1:
            exponential, state = next_exponential(state)
            exponent += sign * exponential / shape
    return 1 / (1 + (odds * math.exp(exponent) if exponent else odds)), state


@njit(inline="always")
def _cell(threshold: float) -> np.uint64:
    return np.uint64(np.int64(min(max((threshold + REACH) * CELLS_PER_UNIT + 1, 0.0), LAST_CELL)))


@njit(inline="always")
def is_below_hazard(clock: float, threshold: float) -> bool:
    """Whether clock < −ln(1 − N(threshold))."""
    cell = _cell(threshold)
    surely, possibly = clock < HAZARD[cell], clock < HAZARD[cell + ONE]
    if surely != possibly:
        beyond = 0.5 * math.erfc(abs(threshold) / math.sqrt(2))
        return -math.expm1(-clock) < beyond if threshold < 0 else math.exp(-clock) > beyond
    return surely


@njit(cache=True, nogil=True, error_model="numpy")
def draw_losses(
    layout: Layout,
    scale: FloatArray,
    factor: FloatArray,
    streams: Unsigned,
    weights: FloatArray,
    totals: FloatArray,
) -> FloatArray:
    """The loss in each scenario, given its S, its row of Y and its three words of SFC64 state.

    If there are `weights`, each claim's loss times the scenario's weight is added to `totals`.

    An obligor has one exponential clock, −ln(1 − N(ε)), and its claim defaults when the clock is
    below the hazard of its conditional PD. Give each obligor of a bucket a stretch as long as the
    bucket's highest hazard, and lay them end to end. One exponential then skips to the next
    obligor that may default, and how far it reaches into that one's stretch is its clock.

    The work is done in short passes so that the processor can overlap the reads from memory.
    That is three times as fast as one loop on a million loans.
    """
    claims, beta_lgd, first_claim, first_obligor, bounds, first_bucket, first_stair = layout
    size = len(claims)
    one_claim_each = first_claim[-1] == first_claim.size - 1
    obligors, obligor_clocks = np.empty(size, np.uint64), np.empty(size)
    candidates = obligors if one_claim_each else np.empty(size, np.uint64)
    clocks = obligor_clocks if one_claim_each else np.empty(size)
    thresholds, amounts = np.empty(size), np.empty(size)
    losses = np.empty(scale.size)

    for scenario in range(scale.size):
        state = (streams[scenario, 0], streams[scenario, 1], streams[scenario, 2], ONE)
        s, count, loss = scale[scenario], ZERO, 0.0
        for f in range(factor.shape[1] if len(bounds) else 0):
            y, start, found = factor[scenario, f], count, count
            for bucket in range(first_bucket[f], first_bucket[f + 1]):
                slope = bounds[bucket, 1] if y < 0 else bounds[bucket, 2]
                stretch = HAZARD[_cell(bounds[bucket, 0] * s - slope * y) + ONE]
                per_stretch = 1 / stretch
                obligor = np.uint64(first_obligor[bucket])
                end = np.uint64(first_obligor[bucket + 1])
                while True:
                    exponential, state = next_exponential(state)
                    reach = min(exponential * per_stretch, LONGEST_SKIP)
                    skip = np.int64(reach)
                    obligor += np.uint64(skip)
                    if obligor >= end:
                        break
                    obligors[found], obligor_clocks[found] = obligor, (reach - skip) * stretch
                    found += ONE
                    obligor += ONE
            if one_claim_each:
                count = found
            else:
                for k in range(start, found):
                    claim, last = first_claim[obligors[k]], first_claim[obligors[k] + ONE]
                    while claim < last:  # A range would be vectorised, which slows so short a loop.
                        candidates[count], clocks[count] = claim, obligor_clocks[k]
                        count += ONE
                        claim += 1
            for k in range(start, count):
                thresholds[k] = claims[candidates[k], 0] * s - claims[candidates[k], 1] * y
                amounts[k] = claims[candidates[k], 2]
        for k in range(count):
            amounts[k] *= is_below_hazard(clocks[k], thresholds[k])
            loss += amounts[k]

        for f in range(factor.shape[1] if first_stair[0] < size else 0):
            stair, y = np.uint64(first_stair[f]), factor[scenario, f]
            while stair < np.uint64(first_stair[f + 1]) and y < claims[stair, 0] * s:
                candidates[count], amounts[count] = stair, claims[stair, 2]
                loss += amounts[count]
                count += ONE
                stair += ONE

        if beta_lgd.size:
            loss = 0.0
            for k in range(count):
                row = candidates[k]
                if amounts[k] > 0 and beta_lgd[row, 0] > 0:
                    lgd, state = next_beta(beta_lgd[row, 1], beta_lgd[row, 2], state)
                    amounts[k] = beta_lgd[row, 0] * lgd
                loss += amounts[k]
        if weights.size:
            for k in range(count):
                totals[candidates[k]] += weights[scenario] * amounts[k]
        losses[scenario] = loss
    return losses
