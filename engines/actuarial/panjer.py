"""Compound distributions by Panjer's recursion (1981), safe from underflow."""

import math
from collections.abc import Callable

import numpy as np
import scipy
from numba import njit
from scipy.sparse import csr_array

from engines.arguments import FloatArray, IntArray

BLOCK = 128  # points whose sums over the long bands are formed together, in the cache
STEPS_BETWEEN_REPORTS = 2**30
RESCALE_ABOVE = 1e100
NEGLIGIBLE = 1e-200  # set to 0, since subnormal floats are very slow


def compound_by_panjer(
    variances: FloatArray, rates: csr_array, progress: Callable[[float], None] = lambda done: None
) -> FloatArray:
    """As `compound_by_fft`. Each stream has its own recursion, and the results are convolved."""
    points = rates.shape[1] - 1
    total = np.ones(1)
    for stream in np.flatnonzero(np.diff(rates.indptr)).tolist():

        def report(done: float, before: int = stream) -> None:
            progress((before + done) / variances.size)

        own = _recursion(variances[stream], rates[[stream]].toarray()[0], report)
        total = scipy.signal.convolve(total, own)[:points]
    return np.pad(total, (0, points - total.size))


def _recursion(variance: float, rate: FloatArray, progress: Callable[[float], None]) -> FloatArray:
    """g(n) = Σ rate(j) × (s + (1 − s) j/n) × g(n − j) / (1 + s λ), where s is the variance.

    g(0) underflows above some 700 expected defaults, so the recursion starts from 1 and carries
    the logarithm of its scale.
    """
    points, expected = rate.size - 1, rate.sum()
    bands = np.flatnonzero(rate[:points])
    weight = rate[bands] / (1 + variance * expected)
    constant, sloped = variance * weight, (1 - variance) * bands * weight
    padded = np.zeros(BLOCK + points + BLOCK)
    padded[BLOCK] = 1.0
    rescalings = 0
    stride = BLOCK * max(STEPS_BETWEEN_REPORTS // (BLOCK * max(bands.size, 1)), 1)
    for start in range(1, points, stride):
        stop = min(start + stride, points)
        rescalings += _advance(padded, bands, constant, sloped, start, stop, variance > 0)
        progress(stop / points)
    log_start = -math.log1p(variance * expected) / variance if variance else -expected
    return padded[BLOCK:-BLOCK] * math.exp(log_start + rescalings * math.log(RESCALE_ABOVE))


@njit(cache=True, nogil=True)
def _advance(
    padded: FloatArray,
    bands: IntArray,
    constant: FloatArray,
    sloped: FloatArray,
    start: int,
    stop: int,
    is_mixed: bool,
) -> int:
    """Fills g(start) to g(stop − 1), with g(n) at padded[BLOCK + n]. Counts the rescalings."""
    short = 0
    while short < bands.size and bands[short] < BLOCK:
        short += 1
    rescalings, reached = 0, short
    level, slope = np.zeros(BLOCK), np.zeros(BLOCK)
    for first in range(start, stop, BLOCK):
        while reached < bands.size and bands[reached] < first + BLOCK:
            reached += 1
        _add_history(slope, padded, BLOCK + first, bands, sloped, short, reached)
        if is_mixed:
            _add_history(level, padded, BLOCK + first, bands, constant, short, reached)
        for n in range(first, min(first + BLOCK, stop)):
            a, b = level[n - first], slope[n - first]
            for k in range(short):
                earlier = padded[BLOCK + n - bands[k]]
                a += constant[k] * earlier
                b += sloped[k] * earlier
            value = a + b / n
            padded[BLOCK + n] = value if value > NEGLIGIBLE else 0.0
            if value > RESCALE_ABOVE:
                rescalings += 1
                for i in range(BLOCK + n + 1):
                    scaled = padded[i] / RESCALE_ABOVE
                    padded[i] = scaled if scaled > NEGLIGIBLE else 0.0
                for i in range(BLOCK):
                    level[i] /= RESCALE_ABOVE
                    slope[i] /= RESCALE_ABOVE
    return rescalings


@njit(cache=True, nogil=True, fastmath={"contract"})
def _add_history(
    sums: FloatArray,
    padded: FloatArray,
    at: int,
    bands: IntArray,
    weight: FloatArray,
    low: int,
    high: int,
) -> None:
    """sums[i] = Σ weight[k] × padded[at + i − bands[k]], four bands to a pass."""
    for i in range(sums.size):
        sums[i] = 0.0
    k = low
    while k + 4 <= high:
        g0, g1 = padded[at - bands[k] :], padded[at - bands[k + 1] :]
        g2, g3 = padded[at - bands[k + 2] :], padded[at - bands[k + 3] :]
        w0, w1, w2, w3 = weight[k], weight[k + 1], weight[k + 2], weight[k + 3]
        for i in range(sums.size):
            sums[i] += w0 * g0[i] + w1 * g1[i] + w2 * g2[i] + w3 * g3[i]
        k += 4
    for last in range(k, high):
        g0, w0 = padded[at - bands[last] :], weight[last]
        for i in range(sums.size):
            sums[i] += w0 * g0[i]
