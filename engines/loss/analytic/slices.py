"""The law of the loss over one panel of the factor, from as much of φ as the work allows.

Stopping at a frequency blurs the loss by a normal noise of known deviation s. Since
|1{u > 0} − N(u/s)| ≤ ½·exp(−u²/2s²), that moves P(L > x) by at most s·√(π/2) times the blurred
density at x, whatever the book. Where φ dies out early, the estimate needs no blur, but the bound
stays: it covers what the later frequencies may hold.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.fft import irfft, next_fast_len

from engines.arguments import FloatArray
from engines.loss.analytic import kernel
from engines.loss.analytic.cumulants import Cumulants, window
from engines.loss.analytic.quadrature import Panel
from engines.loss.analytic.spectrum import FIRST_BAND, ComplexArray, Spectrum, series_limits

# Complex multiplications for each unit of the factor's range, and the least for a panel.
WORK, LEAST_WORK = 4e7, 1.5e6
MOST_FREQUENCIES = 2**17
FINEST_BLUR = 1e-6  # As a share of the panel's largest loss
BLUR_AT_CUTOFF = 6.0  # Frequency × s at the last frequency, where the blur has cut φ to 10⁻⁸
NEGLIGIBLE = 1e-10
FADED = 1e-8
CDF_TOLERANCE = 1e-6  # As a share of the panel's probability
# The debts that the first frequencies may multiply one by one, in panels that matter and in others.
MOST_DIRECT, MOST_DIRECT_MINOR = 200_000, 3000
BEST_YEARS = 3.0
FEWEST_POINTS = 1024
# √(π/2), and a tenth for the interpolation between points.
BLUR_BOUND = 1.1 * math.sqrt(math.pi / 2)
# The rows of `Slice.curves`. Each of the first four is minus the derivative of the one before.
STOP_LOSS, BEYOND, DENSITY, DECLINE, BLUR_ERROR, FACTOR_ERROR = range(6)


@dataclass(frozen=True, eq=False)
class Slice:
    """Sizes are in units of the largest obligor. The chance of no loss is kept apart."""

    spectrum: Spectrum
    phi: ComplexArray  # Of the years with some loss
    no_loss: float
    resolution: float  # s
    blur: float  # s, or 0 where φ died out
    drift: float
    start: float
    step: float
    curves: FloatArray  # [curve, point], at start + step·point

    def at(self, loss: float) -> FloatArray:
        """The first four curves at a point of the slice, summed afresh and not interpolated."""
        period, mass = self.spectrum.period, self.spectrum.panel.mass - self.no_loss
        omega, here, at_start = self._waves(loss)
        step, left = (here - at_start) * self.phi / (1j * omega), 1 - (loss - self.start) / period
        level = (at_start * self.phi / (1j * omega)).real.sum()
        stop_loss = period * left * (mass * left / 2 - level) + (step / (1j * omega)).real.sum()
        density, decline = (here * self.phi).real.sum(), (1j * omega * here * self.phi).real.sum()
        return np.array(
            [stop_loss, mass * left + step.real.sum(), mass / period + density, decline]
        )

    def share(self, loss: float) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For `add_shares`, with the years in which the blurred loss exceeds `loss`."""
        z, left = self.spectrum.panel.z, 1 - (loss - self.start) / self.spectrum.period
        if left >= 1:
            return z, *self.spectrum.share(1.0, np.zeros(0, complex))
        omega, here, at_start = self._waves(loss)
        return z, *self.spectrum.share(left, (here - at_start) / (1j * omega))

    def _waves(self, loss: float) -> tuple[FloatArray, ComplexArray, ComplexArray]:
        """The frequencies, and what turns φ into the density at `loss` and at the start."""
        omega = 2 * math.pi / self.spectrum.period * np.arange(1, self.phi.size + 1, dtype=float)
        height = 2 / self.spectrum.period * np.exp(-((omega * self.blur) ** 2) / 2)
        here, at_start = height * np.exp(np.outer([loss, self.start], -1j * omega))
        return omega, here, at_start


def solve(
    cumulants: Cumulants, confidence: float, panel: Panel, may_refuse: bool, effort: float = 1.0
) -> Slice | None:
    obligors, series, mass = cumulants.obligors, cumulants.at(panel.z), panel.mass
    rare = min(1 - confidence, 1e-3)
    minor = panel.low >= BEST_YEARS or mass < 1e-4 * rare * min(panel.width, 1)
    low, high = window(obligors, series, math.log(max(mass / (1e-9 * rare), 100)))
    # The margins hold the blur of the fewest frequencies, BLUR_AT_CUTOFF deviations on each side.
    inner = 1 - BLUR_AT_CUTOFF**2 / (math.pi * FIRST_BAND)
    period = max(
        max(high - low, 1e-4 * high) / inner,
        _shortest_period(cumulants, series, MOST_DIRECT_MINOR if minor else MOST_DIRECT),
    )
    most = BLUR_AT_CUTOFF * period / (2 * math.pi * FINEST_BLUR * high)
    work = LEAST_WORK if minor else max(WORK * min(panel.width, 8), LEAST_WORK)
    floor = 1e-8 if panel.low >= 0 else 1e-7 * rare
    tolerance = max(CDF_TOLERANCE * mass, floor) if may_refuse else math.inf

    spectrum = Spectrum(cumulants, panel, series, period, NEGLIGIBLE)
    phi = spectrum.compute(int(min(most, MOST_FREQUENCIES)), effort * work, tolerance)
    if phi is None:
        return None
    no_loss = np.zeros(2)
    if low == 0 and (not minor or obligors.debts <= MOST_DIRECT_MINOR):
        no_loss = panel.rules @ kernel.no_default(cumulants.debts, panel.z)
    return _invert(spectrum, phi - no_loss[:, None], no_loss, (low + high - period) / 2)


def _shortest_period(cumulants: Cumulants, series: FloatArray, most_direct: int) -> float:
    """That whose first frequencies leave no more than `most_direct` debts out of the series."""
    obligors = cumulants.obligors
    if obligors.debts <= most_direct:
        return 0.0
    affordable = obligors.first_debt[obligors.first_of_octave[:-1]] <= most_direct
    highest = series_limits(obligors, series)[affordable].max()
    return 2 * math.pi * FIRST_BAND / highest * (1 + 1e-9) if highest else 0.0


def _invert(spectrum: Spectrum, phi: ComplexArray, no_loss: FloatArray, start: float) -> Slice:
    period, mass, count = spectrum.period, spectrum.panel.mass, phi.shape[1]
    resolution = BLUR_AT_CUTOFF * period / (2 * math.pi * count)
    audible = np.flatnonzero(np.abs(phi).max(axis=0) > FADED * mass)
    needed = int(audible[-1]) + 1 if audible.size else 0
    faded = needed <= 0.75 * count
    if faded:
        count = min(count, needed + needed // 3 + 1)
    points = next_fast_len(max((6 if faded else 2) * count + 2, FEWEST_POINTS), real=True)
    first = round(start / period * points)

    omega = 2 * math.pi / period * np.arange(1, count + 1)
    blurred = phi[:, :count].conj() * np.exp(-((omega * resolution) ** 2) / 2)
    density = phi[0, :count].conj() if faded else blurred[0]
    integral = 1j / omega  # Multiplying by it integrates from x upwards.
    rows = [density * integral**2, density * integral, density, density / integral]
    rows.append((phi[1, :count].conj() if faded else blurred[1]) * integral)
    if faded:
        rows += [blurred[0], (blurred[0] - density) * integral]
    waves = irfft(np.pad(rows, ((0, 0), (1, 0))), points) * (points / period)
    waves = waves.take(np.arange(first, first + points + 1), axis=1, mode="wrap")

    left, mass = np.linspace(1, 0, points + 1), mass - no_loss[0]
    curves = np.empty((6, points + 1))
    curves[BEYOND] = mass * left + waves[1] - waves[1, 0]
    curves[STOP_LOSS] = period * left * (mass * left / 2 - waves[1, 0]) + waves[0] - waves[0, 0]
    curves[DENSITY], curves[DECLINE] = mass / period + waves[2], waves[3]
    drift = spectrum.cumulants.drift(spectrum.series)
    height = np.abs(mass / period + waves[5 if faded else 2])
    curves[BLUR_ERROR] = (BLUR_BOUND * resolution + drift) * height
    if faded:
        curves[BLUR_ERROR] += np.abs(waves[6] - waves[6, 0])
    # The difference of the rules passes through zero here and there; its error does not.
    difference = np.abs(waves[4] - waves[4, 0] - no_loss[1] * left)
    curves[FACTOR_ERROR] = np.maximum.accumulate(difference[::-1])[::-1]
    curves[FACTOR_ERROR] += FADED * spectrum.panel.mass
    step = period / points
    blur = 0.0 if faded else resolution
    kept = phi[0, :count].copy()
    return Slice(spectrum, kept, no_loss[0], resolution, blur, drift, first * step, step, curves)
