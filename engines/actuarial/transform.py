"""Compound distributions by the fast Fourier transform, safe from wrap-around."""

import math
from collections.abc import Callable

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.sparse import csr_array

from engines.arguments import FloatArray

MOST_WRAPPED = 1e-11  # of probability
# Under the tilt, what wraps is scaled by this, and rounding errors by at most its inverse root.
DAMPING = 1e-10


def compound_by_fft(
    variances: FloatArray, rates: csr_array, progress: Callable[[float], None] = lambda done: None
) -> FloatArray:
    """P(L = n) for each point. `rates` has shape (streams, points + 1), as a banded severity.

    Mass that wraps comes back a whole period lower, so the mean that is missing bounds it. When
    that is too much, the transform is tilted and padded (Grübel and Hermesmeier, 1999).
    """
    points = rates.shape[1] - 1
    beyond = rates.data[rates.indices == points].sum()
    if beyond <= MOST_WRAPPED:
        period = next_fast_len(points, real=True)
        probabilities = _invert(variances, rates, period, None, progress)
        mean = rates.data @ rates.indices - beyond * points
        if abs(mean - probabilities @ np.arange(float(period))) <= MOST_WRAPPED * period:
            return probabilities[:points]
    period = next_fast_len(2 * points, real=True)
    tilt = np.exp(np.arange(points) * (math.log(DAMPING) / period))
    return _invert(variances, rates, period, tilt, progress)[:points] / tilt


def _invert(
    variances: FloatArray,
    rates: csr_array,
    period: int,
    tilt: FloatArray | None,
    progress: Callable[[float], None],
) -> FloatArray:
    """G(z) = Π (1 − s Q(z))^(−1/s) over the streams, with Q(z) = Σ rate × (zⁿ − 1)."""
    points = rates.shape[1] - 1
    log_pgf: np.ndarray | float = 0.0
    for stream, variance in enumerate(variances):
        entries = slice(*rates.indptr[stream : stream + 2])
        if entries.start == entries.stop:
            continue
        rate = np.bincount(rates.indices[entries], rates.data[entries], points + 1)
        q = rfft(rate[:points] if tilt is None else rate[:points] * tilt, period)
        # Untilted, Q(1) is made exactly 0, or thousands of defaults would blur the total mass.
        q -= q[0].real if tilt is None else rate.sum()
        q = _log_gamma_mixture(q, variance) if variance else q
        log_pgf = np.add(q, log_pgf, out=q)
        progress((stream + 1) / variances.size)
    if isinstance(log_pgf, float):  # nothing can be lost
        return np.eye(1, period)[0]
    return irfft(np.exp(log_pgf, out=log_pgf), period)


def _log_gamma_mixture(q: np.ndarray, variance: float) -> np.ndarray:
    """−ln(1 − s q)/s, in place. NumPy's complex log1p loses the digits of a small argument."""
    x, y = -variance * q.real, -variance * q.imag
    q.real = np.log1p(x * (2 + x) + y * y) / (-2 * variance)
    q.imag = np.arctan2(y, 1 + x) / -variance
    return q
