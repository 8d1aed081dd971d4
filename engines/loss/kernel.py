"""The compiled loop that draws defaults, at a cost that follows their number.

All that it calls or reads is in this file, because numba's cache notices no change elsewhere.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.special import ndtr

from engines.loss.arguments import FloatArray, IntArray

Unsigned = NDArray[np.uint64]
State = tuple[np.uint64, np.uint64, np.uint64, np.uint64]

# N(threshold) lies between CDF[cell] and CDF[cell + 1]. The table only brackets: a draw that
# falls inside the bracket is settled by N itself.
CELLS_PER_UNIT = 256
REACH = 9
CDF = np.concatenate(
    ([0.0], ndtr(np.linspace(-REACH, REACH, 2 * REACH * CELLS_PER_UNIT + 1)), [1.0])
)
LAST_CELL = CDF.size - 2
# At PD p, the survivors before the next default number floor(E / −ln(1 − p)), E exponential.
with np.errstate(divide="ignore"):
    SKIP_SCALE = -1 / np.log1p(-CDF)
LONGEST_SKIP = 2.0**40
# Indices are unsigned, which spares numba its test for negative ones.
ONE = np.uint64(1)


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
def _cell(threshold: float) -> np.uint64:
    return np.uint64(np.int64(min(max((threshold + REACH) * CELLS_PER_UNIT + 1, 0.0), LAST_CELL)))


@njit(inline="always")
def is_below_normal_cdf(uniform: float, threshold: float) -> bool:
    """Whether uniform < N(threshold)."""
    cell = _cell(threshold)
    surely, possibly = uniform < CDF[cell], uniform < CDF[cell + ONE]
    if surely != possibly:
        return uniform < 0.5 * math.erfc(-threshold / math.sqrt(2))
    return surely


@njit(inline="always")
def _draw_candidates(
    z: float,
    first_obligor: IntArray,
    bounds: FloatArray,
    state: State,
    obligors: Unsigned,
    uniforms: FloatArray,
) -> tuple[np.uint64, State]:
    """Writes the obligors whose U is below their bucket's highest PD, and U. Returns how many."""
    count = np.uint64(0)
    for bucket in range(len(bounds)):
        slope = bounds[bucket, 1] if z < 0 else bounds[bucket, 2]
        ceiling = _cell(bounds[bucket, 0] - slope * z) + ONE
        highest_pd, skip_scale = CDF[ceiling], SKIP_SCALE[ceiling]
        obligor, end = np.uint64(first_obligor[bucket]), np.uint64(first_obligor[bucket + 1])
        while True:
            exponential, state = next_exponential(state)
            obligor += np.uint64(np.int64(min(exponential * skip_scale, LONGEST_SKIP)))
            if obligor >= end:
                break
            bits, state = next_bits(state)
            obligors[count], uniforms[count] = obligor, highest_pd * _uniform(bits)
            count += ONE
            obligor += ONE
    return count, state


@njit(cache=True, nogil=True)
def draw_losses(
    factor: FloatArray,
    claims: FloatArray,
    first_claim: IntArray,
    first_obligor: IntArray,
    bounds: FloatArray,
    stream: Unsigned,
) -> FloatArray:
    """The loss for each value of Z in `factor`. `stream` is an SFC64 state; see Buckets.

    An obligor has one uniform U = N(ε), and its claim defaults when U is below the conditional
    PD, N((G(PD) − √R·Z)/√(1−R)). Only an obligor whose U is below its bucket's highest
    conditional PD can default. Geometric skips find those, and their U is uniform below that PD.

    The work is done in short passes so that the processor can overlap the reads from memory.
    That is three times as fast as one loop on a million loans.
    """
    state = (stream[0], stream[1], stream[2], stream[3])
    size = len(claims)
    one_claim_each = size == first_claim.size - 1
    obligors, obligor_uniforms = np.empty(size, np.uint64), np.empty(size)
    candidates = obligors if one_claim_each else np.empty(size, np.uint64)
    uniforms = obligor_uniforms if one_claim_each else np.empty(size)
    thresholds, amounts = np.empty(size), np.empty(size)
    losses = np.empty(factor.size)

    for scenario, z in enumerate(factor):
        found, state = _draw_candidates(z, first_obligor, bounds, state, obligors, obligor_uniforms)
        count = found
        if not one_claim_each:
            count = np.uint64(0)
            for k in range(found):
                claim, end = first_claim[obligors[k]], first_claim[obligors[k] + ONE]
                while claim < end:  # A range would be vectorised, which slows so short a loop.
                    candidates[count], uniforms[count] = claim, obligor_uniforms[k]
                    count += ONE
                    claim += 1
        for k in range(count):
            thresholds[k] = claims[candidates[k], 0] - claims[candidates[k], 1] * z
            amounts[k] = claims[candidates[k], 2]
        loss = 0.0
        for k in range(count):
            loss += amounts[k] * is_below_normal_cdf(uniforms[k], thresholds[k])
        losses[scenario] = loss
    return losses
