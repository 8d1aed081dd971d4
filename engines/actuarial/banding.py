"""Losses moved to multiples of a unit, with each event's expected loss preserved."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.sparse import csr_array

from engines.actuarial.portfolio import Events
from engines.actuarial.recovery import Outcomes, outcomes, raw_moments
from engines.arguments import FloatArray

Banding = Literal["split", "round_up"]

# A loss this close to a multiple, relatively, is that multiple: in floats, 0.3 / 0.1 is under 3.
MULTIPLE_TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False)
class Banded:
    severity: csr_array  # (events, points + 1); the last column is all that lies beyond the grid
    raw: list[FloatArray]  # E[B], E[B²] and E[B³] of each event's banded loss, in money
    is_exact: bool  # no loss had to move


def in_units(loss: FloatArray, unit: float) -> FloatArray:
    units = loss / unit
    nearest = np.rint(units)
    return np.where(np.abs(units - nearest) <= MULTIPLE_TOLERANCE * units, nearest, units)


def band(events: Events, unit: float, points: int, banding: Banding) -> Banded:
    size, raw, is_fixed = events.loan.size, raw_moments(events), not events.std.any()
    units = in_units(events.mean, unit)
    is_multiple = units == np.rint(units)
    if is_fixed and is_multiple.all():
        entries = np.ones(size), np.minimum(units, points).astype(np.int64), np.arange(size + 1)
        return Banded(csr_array(entries, (size, points + 1)), raw, is_exact=True)
    event, mass, loss = to_multiples(outcomes(events, unit, points), unit, banding)
    # A loss beyond the grid keeps its own moments, since the grid knows only that it is beyond.
    largest = np.where(events.std > 0, events.exposure, events.mean)
    within = (largest < points * unit) & (events.probability > 0)
    money = loss * unit
    weighted = mass * money
    for power in 1, 2:
        weighted *= money
        raw[power] = np.where(within, np.bincount(event, weighted, size), raw[power])
    column = np.minimum(loss, points).astype(np.int64)
    severity = csr_array((mass, (event, column)), (size, points + 1))
    return Banded(severity, raw, is_fixed and bool(is_multiple[within].all()))


def to_multiples(possible: Outcomes, unit: float, banding: Banding) -> Outcomes:
    """Losses come back as whole numbers of units. A loss of 0 is left out.

    "split" shares a loss between its two neighbours. "round_up" is the rule of CreditRisk+: the
    loss goes up, and its probability down in proportion.
    """
    event, mass, units = possible.event, possible.mass, in_units(possible.loss, unit)
    if banding == "round_up":
        multiple = np.maximum(np.ceil(units), 1)
        mass = mass * units / multiple
    else:
        lower = np.floor(units)
        upper_mass = mass * (units - lower)
        event = np.repeat(event, 2)
        mass = np.stack([mass - upper_mass, upper_mass], axis=1).ravel()
        multiple = np.stack([lower, lower + 1], axis=1).ravel()
    kept = (mass > 0) & (multiple > 0)
    if kept.all():
        return Outcomes(event, mass, multiple)
    return Outcomes(event[kept], mass[kept], multiple[kept])
