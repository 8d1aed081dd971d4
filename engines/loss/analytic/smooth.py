"""Books with too many possible losses to list: the sum of the panels' slices, with its error."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from engines.arguments import FloatArray
from engines.loss.analytic.cumulants import Cumulants, central_moments
from engines.loss.analytic.law import TIE, add_shares
from engines.loss.analytic.obligors import Unit
from engines.loss.analytic.quadrature import integrate
from engines.loss.analytic.slices import (
    BEYOND,
    BLUR_ERROR,
    DECLINE,
    DENSITY,
    FACTOR_ERROR,
    STOP_LOSS,
    Slice,
    solve,
)
from engines.loss.analytic.workers import Workers
from engines.loss.sample import TailRisk

PROBES, ROUNDS = 32, 11
CELLS_AT_A_TIME = 100_000
RARELY = 0.01
# If VaR's bracket is wider than this share of it, the slices to blame get more work, once.
BRACKET_AIM, MOST_EFFORT = 0.002, 16
MOST_REFINED, LEAST_BLAME = 12, 0.02


class SmoothLaw:
    """Private methods take sizes in units of the largest obligor, public ones money."""

    def __init__(
        self, cumulants: Cumulants, slices: list[Slice], unit: Unit | None, confidence: float
    ) -> None:
        obligors = cumulants.obligors
        self._cumulants, self._unit = cumulants, unit
        self._scale, self._total = obligors.scale, float(obligors.size.sum())
        self._mean = float((obligors.pd * obligors.size).sum())
        self._start, self._step, self._blur, self._resolution, self._drift, no_loss = np.array(
            [(s.start, s.step, s.blur, s.resolution, s.drift, s.no_loss) for s in slices]
        ).T
        self._points = np.array([s.curves.shape[1] for s in slices])
        self._offset = np.cumsum(self._points) - self._points
        self._end = self._start + self._step * (self._points - 1)
        self._curves = np.concatenate([s.curves for s in slices], axis=1)
        views = np.split(self._curves, self._offset[1:], axis=1)
        self.slices = [replace(s, curves=view) for s, view in zip(slices, views, strict=True)]
        self._some_loss = 1 - float(no_loss.sum())
        self._least = float(obligors.size.min())

        spectra = [s.spectrum for s in slices]
        self.moments = np.sum(
            [central_moments(obligors, s.series, s.panel.weight, self._mean) for s in spectra], 0
        )
        self.cdf_error = float(self._curves[FACTOR_ERROR, self._offset].sum())
        at = np.array([max(self._quantile(1 - confidence), 0)])
        near = np.abs(self._read(DENSITY, at)[0]) + 1e-300
        self.loss_unit = float(np.average(self._resolution, weights=near)) * self._scale
        # Each slice's part in the doubt about VaR
        self.blur_errors = self._read(BLUR_ERROR, at)[0]

    def mode(self) -> float | None:
        if self._some_loss <= 0.5:
            return 0.0
        peaks = [s.start + s.step * s.curves[DENSITY].argmax() for s in self.slices]
        probes = np.unique([*peaks, *np.linspace(min(peaks), max(peaks), 200)])
        probes = np.concatenate(([self._start.min()], probes, [self._end.max()]))
        for _ in range(ROUNDS // 2):
            best = int(self._read(DENSITY, probes[1:-1]).sum(axis=1).argmax())
            ends, places = probes[best : best + 3], np.linspace(0, 2, PROBES + 1)
            probes = np.interp(places, range(3), ends)
        peak = probes[PROBES // 2 : PROBES // 2 + 1]
        density, no_loss = self._read(DENSITY, peak)[0], 1 - self._some_loss
        blur = density @ self._blur / density.sum()
        # A peak no wider than the blur is a few likely losses, and not a density.
        around = self._read(DENSITY, peak + blur * np.array([-3, -2, 2, 3])).sum(axis=1)
        if around.min() > 0.8 * density.sum() and no_loss < RARELY:
            return self._in_money(float(peak[0]), np.rint)
        highest = np.maximum.reduceat(self._curves[DENSITY], self._offset)
        likeliest = math.sqrt(2 * math.pi) * highest @ self._resolution
        return 0.0 if no_loss > likeliest else None

    def exceedance(self, losses: FloatArray) -> FloatArray:
        amounts = losses.ravel().clip(-self._scale, 2 * self._total * self._scale)
        if self._unit:  # Halfway between two possible losses, the blur does least.
            amounts = self._unit.times(np.floor(amounts / self._unit.money) + 0.5)
        sizes = amounts / self._scale
        parts = np.array_split(sizes, 1 + sizes.size * self._start.size // CELLS_AT_A_TIME)
        beyond = np.concatenate([self._read(BEYOND, part).sum(axis=1) for part in parts])
        beyond = np.where(sizes < self._least, self._some_loss, beyond.clip(0, self._some_loss))
        beyond = np.where(sizes < 0, 1.0, np.where(sizes >= self._total, 0.0, beyond))
        order = np.argsort(sizes)  # Rounding must not make a probability negative.
        beyond[order] = np.minimum.accumulate(beyond[order])
        return beyond.reshape(losses.shape)

    def tail(self, confidence: float) -> TailRisk:
        rare = 1 - confidence
        if self._some_loss <= rare + TIE:
            high = 0.0 if self._some_loss + self.cdf_error < rare else self._bound(rare, 0.0, 1)
            es = self._mean * self._scale / rare
            return TailRisk(confidence, 0.0, 0.0, self._in_money(high, np.floor), es, 0.0)
        cut, (stop_loss, beyond, density, decline) = self._cut(rare)
        low, high = self._bound(rare, cut, -1), self._bound(rare, cut, 1)
        # E[L | blurred L = cut], by Tweedie's formula: an atom comes back to its own place.
        var = cut - decline @ self._blur**2 / max(density.sum(), 1e-300)
        # The mean of the true loss over the years in which the blurred one exceeds the cut.
        es = cut + (stop_loss.sum() - density @ self._blur**2) / rare
        spans = (self._end - np.maximum(cut, self._start)).clip(0)
        error = (
            np.abs(density) @ self._resolution**2
            + beyond @ self._drift
            + self._factor_error_beyond(cut, spans)
        ) / rare
        var_low, var_high = self._in_money(low, np.ceil), self._in_money(high, np.floor)
        var = min(max(self._in_money(var, np.rint), var_low), var_high)
        es = max(min(float(es), self._total) * self._scale, var)
        return TailRisk(confidence, var, var_low, var_high, es, float(error) * self._scale)

    def tail_shares(self, confidence: float, workers: Workers) -> FloatArray:
        if self._some_loss <= 1 - confidence + TIE:
            return self._cumulants.obligors.pd
        cut, curves = self._cut(1 - confidence)
        reached = (curves[BEYOND] > 1e-10 * (1 - confidence)) & (cut < self._end)
        slices = [self.slices[at] for at in np.flatnonzero(reached)]
        return add_shares(self._cumulants, lambda piece: piece.share(cut), slices, workers)

    def _read(self, curve: int, sizes: FloatArray) -> FloatArray:
        """[size, slice]. Cubic where the curve's derivative is at hand, and otherwise linear."""
        place = (sizes[:, None] - self._start) / self._step
        inside = place.clip(0, self._points - 1)
        point = np.minimum(inside.astype(np.int64), self._points - 2)
        t, at = inside - point, self._offset + point
        before, rise = (
            self._curves[curve, at],
            np.diff(self._curves[curve, [at, at + 1]], axis=0)[0],
        )
        value = before + t * rise
        if curve < DECLINE:
            leaving, arriving = -self._step * self._curves[curve + 1, [at, at + 1]]
            value += t * (1 - t) * ((1 - t) * (leaving - rise) - t * (arriving - rise))
        if curve == STOP_LOSS:
            return value - place.clip(None, 0) * self._step * self._curves[BEYOND, self._offset]
        return value if curve == BEYOND else np.where(place == inside, value, 0)

    def _quantile(self, rare: float) -> float:
        def reached(sizes: FloatArray) -> FloatArray:
            return self._read(BEYOND, sizes).sum(axis=1) <= rare + TIE

        return _narrow(reached, float(self._start.min()), float(self._end.max()))

    def _cut(self, rare: float) -> tuple[float, FloatArray]:
        """The blurred loss's quantile, and [curve, slice] there, free of interpolation."""

        def curves_at(size: float) -> FloatArray:
            curves = np.array([self._read(curve, np.array([size]))[0] for curve in range(4)])
            for at in np.flatnonzero((self._start < size) & (size < self._end)):
                curves[:, at] = self.slices[at].at(size)
            return curves

        cut = self._quantile(rare)
        _, beyond, density, _ = (curves := curves_at(cut)).sum(axis=1)
        # Inside a likely loss, a hair's error in the cut is much probability: Newton's step.
        if 1e-9 * rare < abs(beyond - rare) < density * self.loss_unit / self._scale:
            cut += (beyond - rare) / density
            curves = curves_at(cut)
        return cut, curves

    def _bound(self, rare: float, cut: float, side: int) -> float:
        """A size near the cut that is surely above the quantile (side 1), or surely below (−1)."""

        def is_sure(sizes: FloatArray) -> FloatArray:
            error = self._read(BLUR_ERROR, sizes) + self._read(FACTOR_ERROR, sizes)
            return side * (rare - self._read(BEYOND, sizes).sum(axis=1)) > error.sum(axis=1) + TIE

        probes = cut + side * self._total * np.exp2(np.arange(-80, 1.0))
        sure = np.append(is_sure(probes[:-1]), True)
        bound = _narrow(is_sure, cut, float(probes[sure.argmax()]))
        if side < 0 and self._some_loss - self.cdf_error > rare:
            bound = max(bound, self._least)
        return min(max(bound, 0.0), self._total)

    def _factor_error_beyond(self, cut: float, spans: FloatArray) -> float:
        """∫ of the integration's error in P(L > x), from the cut upwards."""
        ends = self._offset + self._points
        starts = ends - np.minimum(np.ceil(spans / self._step).astype(np.int64), self._points)
        errors = self._curves[FACTOR_ERROR]
        return float(self._step @ [errors[a:b].sum() for a, b in zip(starts, ends, strict=True)])

    def _in_money(self, size: float, to_whole: np.ufunc) -> float:
        """The amount, moved to a multiple of the common unit if the book has one."""
        amount = min(max(size, 0.0), self._total) * self._scale
        if self._unit is None:
            return float(amount)
        return float(self._unit.times(to_whole(np.round(amount / self._unit.money, 4))))


def blurred(
    cumulants: Cumulants, unit: Unit | None, confidence: float, workers: Workers
) -> tuple[SmoothLaw, TailRisk]:
    slices = integrate(cumulants, partial(solve, cumulants, confidence), workers)
    law = SmoothLaw(cumulants, slices, unit, confidence)
    risk = law.tail(confidence)
    if risk.var_high - risk.var_low <= BRACKET_AIM * risk.var or risk.var == 0:
        return law, risk
    # Too much effort costs little, where too little would be wasted.
    effort = min(2 * (risk.var_high - risk.var_low) / (BRACKET_AIM * risk.var), MOST_EFFORT)
    slices, blame = law.slices, law.blur_errors
    worst = [i for i in np.argsort(-blame)[:MOST_REFINED] if blame[i] > LEAST_BLAME * blame.sum()]

    def refine(at: int) -> Slice | None:
        return solve(cumulants, confidence, slices[at].spectrum.panel, False, effort)

    for at, finer in zip(worst, workers.each(refine, worst), strict=True):
        slices[at] = finer or slices[at]
    law = SmoothLaw(cumulants, slices, unit, confidence)
    return law, law.tail(confidence)


def _narrow(holds: Callable[[FloatArray], FloatArray], fails_at: float, holds_at: float) -> float:
    """A point at which `holds` is true, next to the first one at which it turns so."""
    for _ in range(ROUNDS):
        probes = np.linspace(fails_at, holds_at, PROBES + 1)
        turn = int(np.append(holds(probes[1:-1]), True).argmax())
        fails_at, holds_at = float(probes[turn]), float(probes[turn + 1])
    return holds_at
