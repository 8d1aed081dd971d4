"""The individual model's distribution: the convolution of every obligor's own."""

from collections.abc import Callable, Iterator

import numpy as np
from numba import njit
from scipy.fft import irfft, next_fast_len, rfft
from scipy.sparse import csr_array

from engines.arguments import FloatArray, IntArray

GROUP = 256  # obligors that are convolved directly, before the groups are merged by FFT
MOST_OUTCOMES_DIRECTLY = 40
NEGLIGIBLE = 1e-20  # of probability at one point
ROUNDING_NOISE = 3e-16  # of an FFT, relative to the highest probability

Part = tuple[int, FloatArray]  # its first point, and the probabilities from there on


def convolve_obligors(
    losses: csr_array, progress: Callable[[float], None] = lambda done: None
) -> FloatArray:
    """P(L = n) for each point. `losses` is (obligors, points + 1), without the chance of no loss.

    The convolutions are linear, so nothing wraps, and cutting them at the last point is exact.
    """
    points = losses.shape[1] - 1
    waiting: list[tuple[int, Part]] = []
    for done, part in _groups(losses, points):
        # Parts of like rank are merged as they come, so that few are in memory at once.
        rank = 0
        while waiting and waiting[-1][0] == rank:
            part, rank = _merge(waiting.pop()[1], part, points), rank + 1
        waiting.append((rank, part))
        progress(done)
    first, values = 0, np.ones(1)
    for _rank, part in reversed(waiting):
        first, values = _merge((first, values), part, points)
    return np.pad(values, (first, points - first - values.size))


def _groups(losses: csr_array, points: int) -> Iterator[tuple[float, Part]]:
    """Obligors go from small to large, which keeps a group narrow for longest."""
    losses.sort_indices()
    starts, bands = losses.indptr.astype(np.int64), losses.indices.astype(np.int64)
    outcomes = np.diff(starts)
    active = np.flatnonzero(outcomes)
    active = active[np.argsort(bands[starts[active + 1] - 1], kind="stable")]
    is_spread = outcomes[active] > MOST_OUTCOMES_DIRECTLY
    few, spread = active[~is_spread], active[is_spread]
    buffers = np.empty(points), np.empty(points)
    for at in range(0, few.size, GROUP):
        values = _directly(few[at : at + GROUP], starts, bands, losses.data, *buffers)
        yield at / active.size, (0, values.copy())
    for at, obligor in enumerate(spread, few.size):
        own = slice(starts[obligor], starts[obligor + 1])
        values = np.bincount(bands[own], losses.data[own]).astype(np.float64)
        values[0] = 1 - values.sum()
        yield at / active.size, (0, values[:points])


def _merge(one: Part, other: Part, points: int) -> Part:
    first, size = one[0] + other[0], one[1].size + other[1].size - 1
    if first >= points:
        return 0, np.zeros(1)
    period = next_fast_len(size, real=True)
    values = irfft(rfft(one[1], period) * rfft(other[1], period), period)[:size]
    real = np.flatnonzero(values >= ROUNDING_NOISE * values.max())
    if not real.size or first + real[0] >= points:
        return 0, np.zeros(1)
    return first + int(real[0]), values[real[0] : min(real[-1] + 1, points - first)]


@njit(cache=True, nogil=True, fastmath={"contract"})
def _directly(
    obligors: IntArray,
    starts: IntArray,
    bands: IntArray,
    masses: FloatArray,
    old: FloatArray,
    new: FloatArray,
) -> FloatArray:
    old[0], size = 1.0, 1
    for obligor in obligors:
        no_loss, reach = 1.0, 0
        for k in range(starts[obligor], starts[obligor + 1]):
            no_loss -= masses[k]
            if bands[k] < old.size:
                reach = bands[k]
        grown = min(size + reach, old.size)
        for i in range(size):
            new[i] = no_loss * old[i] if old[i] > NEGLIGIBLE else 0.0
        added = new[size:grown]
        for i in range(added.size):
            added[i] = 0.0
        for k in range(starts[obligor], starts[obligor + 1]):
            shifted, mass = new[bands[k] : grown], masses[k]
            for i in range(min(size, shifted.size)):
                shifted[i] += mass * old[i]
        while grown > 1 and new[grown - 1] < NEGLIGIBLE:
            grown -= 1
        old, new, size = new, old, grown
    return old[:size]
