"""The choice of a loss unit and of the number of points, before any memory is spent on them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import count
from typing import Literal

import numpy as np

from engines.actuarial.banding import Banding, in_units
from engines.actuarial.models import CollectiveModel, streams_of
from engines.actuarial.portfolio import ActuarialPortfolio, Events, events_of
from engines.actuarial.sketch import Sketch
from engines.arguments import confidence_level

Algorithm = Literal["fft", "panjer"]

USUAL_POINTS = 2**16  # an automatic grid has at least these, unless fewer are exact
MOST_AUTOMATIC_POINTS = 2**21
MOST_POINTS = 2**23  # about 1 GB at the peak
MOST_STEPS = 1e12  # multiplications: some minutes of one core
STEPS_FOR_A_TRANSFORMED_POINT = 300
DEFAULTS_IN_A_GROUP = 30
SHIFT_TOLERANCE = 5e-4  # of the distance from the mean to the VaR, roughly


@dataclass(frozen=True)
class Grid:
    """`points` multiples of `loss_unit`, from 0, and how losses are put on them and summed."""

    loss_unit: float
    points: int
    banding: Banding = "split"
    algorithm: Algorithm = "fft"  # of a collective model
    confidence: float | None = None  # a grid that turns out to end before this level is extended

    def __post_init__(self) -> None:
        if not (0 < self.loss_unit < math.inf and 1 <= self.points <= MOST_POINTS):
            raise ValueError(f"A grid needs a unit above 0 and 1 to {MOST_POINTS} points: {self}")
        if self.banding not in ("split", "round_up") or self.algorithm not in ("fft", "panjer"):
            raise ValueError(f"banding is split or round_up, and algorithm fft or panjer: {self}")


class GridTooFine(ValueError):
    """The unit would take too much memory or time. `smallest_unit` would not."""

    def __init__(self, points: float, smallest_unit: float) -> None:
        super().__init__(points, smallest_unit)
        self.points, self.smallest_unit = points, smallest_unit

    def __str__(self) -> str:
        return f"loss_unit needs {self.points:.3g} points; use {self.smallest_unit:g} or more"


def choose_grid(
    portfolio: ActuarialPortfolio,
    model: CollectiveModel | None = None,
    *,
    confidence: float = 0.999,
    loss_unit: float | None = None,
    banding: Banding = "split",
    algorithm: Algorithm = "fft",
) -> Grid:
    """A grid that covers `confidence`. Without a collective model, it is for the individual one.

    An automatic unit divides every loss if it can, and is otherwise 1, 2 or 5 times a power of
    ten. Raises GridTooFine for a stated unit that cannot be afforded.
    """
    confidence = confidence_level(confidence)
    if loss_unit is not None and not 0 < loss_unit < math.inf:
        raise ValueError(f"loss_unit must be above 0; got {loss_unit!r}")
    events = events_of(portfolio)
    if not events.loan.size:
        return Grid(loss_unit or 1.0, 1, banding, algorithm, confidence)
    # The individual model loses no more than the Poisson one with the same chance of no default.
    sketch = Sketch.of(events, streams_of(portfolio, model or CollectiveModel(intensity="log")))
    span = sketch.span(confidence)
    needs = _Needs(events, sketch, span, algorithm if model else None)
    unit = loss_unit or needs.affordable(_automatic_unit(events, sketch, span, banding))
    if not needs.can_afford(unit):
        raise GridTooFine(needs.points(unit), needs.affordable(unit))
    return Grid(unit, int(needs.points(unit)), banding, algorithm, confidence)


@dataclass(frozen=True, eq=False)
class _Needs:
    events: Events
    sketch: Sketch
    span: float
    algorithm: Algorithm | None  # None for the individual model

    def points(self, unit: float) -> float:
        # A coarse unit widens the distribution, but then the whole of it is cheap to hold.
        whole = self.sketch.far_tail(unit) / unit
        return min(whole, max(self.span / unit, USUAL_POINTS)) + 2

    def can_afford(self, unit: float) -> bool:
        points = self.points(unit)
        return points <= MOST_POINTS and self._steps(unit, points) <= MOST_STEPS

    def affordable(self, unit: float) -> float:
        if self.can_afford(unit):
            return unit
        return next(filter(self.can_afford, _round_units(max(unit, self.span / MOST_POINTS), 1)))

    def _steps(self, unit: float, points: float) -> float:
        streams = np.unique(self.sketch.stream).size
        if self.algorithm == "fft":
            return STEPS_FOR_A_TRANSFORMED_POINT * streams * points
        is_beta = self.events.std > 0
        largest = np.where(is_beta, self.events.exposure, self.events.mean) / unit
        if self.algorithm is None:
            return 3 * float(np.minimum(DEFAULTS_IN_A_GROUP * largest, points).sum())
        bands = min(largest.max() + 2, points, 2 * largest.size + largest[is_beta].sum())
        return streams * points * (2 * bands + STEPS_FOR_A_TRANSFORMED_POINT)


def _automatic_unit(events: Events, sketch: Sketch, span: float, banding: Banding) -> float:
    tolerance = SHIFT_TOLERANCE * min(span / 8, 3 * sketch.std_within(span) or span)
    units = _round_units(span / USUAL_POINTS, -1)
    unit = next(units)
    for finer in units:
        is_fine = sketch.banding_shift(unit, span, banding == "round_up") <= tolerance
        if is_fine or span / finer > MOST_AUTOMATIC_POINTS:
            break
        unit = finer
    return _common_divisor(events, max(unit / 4, span / MOST_AUTOMATIC_POINTS), span) or unit


def _round_units(start: float, direction: int) -> Iterator[float]:
    """…, 0.5, 1, 2, 5, 10, …: upward or downward, from the first that is not before `start`."""
    for step in count(3 * math.floor(math.log10(start)) - 3 * direction, direction):
        unit = float(f"{'125'[step % 3]}e{step // 3}")
        if direction * (unit - start) >= 0:
            yield unit


def _common_divisor(events: Events, least: float, span: float) -> float | None:
    """The greatest amount, of `least` or more, that divides every loss within the span."""
    losses = events.mean[(events.probability > 0) & (events.mean <= span)]
    if events.std.any() or not losses.size:
        return None
    divisor = float(losses.min())
    while divisor >= least:
        units = in_units(losses, divisor)
        losses = losses[units != np.rint(units)]
        if not losses.size:
            return float(f"{divisor:.13g}")
        parts = Fraction(losses[0] / divisor).limit_denominator(int(divisor / least)).denominator
        divisor /= parts
        if not in_units(losses[:1], divisor)[0].is_integer():
            break
    return None
