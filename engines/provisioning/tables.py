"""Lookup tables with several keys. A key's cell is a code, several, a band or "*" for any."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from engines.provisioning.values import (
    CLOSE,
    FLAG,
    NUMBERS,
    Codes,
    as_number,
    flaw,
    from_number,
    literal,
)

ANY = "*"
MOST_CELLS = 1_000_000
_BAND = re.compile(r"([\[(])\s*([^,\s]+)\s*,\s*([^,\s]+)\s*([\])])")


class Band(NamedTuple):
    low: float
    high: float
    has_low: bool
    has_high: bool


class Entry(NamedTuple):
    """One value of a table, with a cell for each key."""

    place: str
    cells: Sequence[Any]
    value: Any


@dataclass(frozen=True, eq=False)
class Axis:
    """One key, cut into slots. The last slot is for a blank, which only "*" matches.

    A number's slots are: below the first edge, that edge, between it and the next, and so on.
    """

    kind: str
    codes: Sequence[str]
    edges: np.ndarray

    @property
    def size(self) -> int:
        return (2 * self.edges.size + 1 if self.kind in NUMBERS else len(self.codes)) + 1

    def slots(self, value: np.ndarray) -> np.ndarray:
        if self.kind == FLAG:
            return np.array([0, 2, 1])[value]
        if self.kind not in NUMBERS:
            return np.where(value < 0, self.size - 1, value)
        margin = np.abs(self.edges) * CLOSE
        cuts = np.column_stack([self.edges - margin, np.nextafter(self.edges + margin, np.inf)])
        found = np.searchsorted(cuts.ravel(), value, side="right")
        return np.where(np.isnan(value), self.size - 1, found)

    def within(self, band: Band) -> list[int]:
        def slot(edge: float) -> int:
            return 2 * int(np.searchsorted(self.edges, edge)) + 1

        first = 0 if band.low == -math.inf else slot(band.low) + (not band.has_low)
        last = self.size - 2 if band.high == math.inf else slot(band.high) - (not band.has_high)
        return list(range(first, last + 1))

    @property
    def possible(self) -> np.ndarray:
        """Mark the slots that hold some value: no whole number lies between 8 and 9."""
        found = np.ones(self.size, bool)
        if self.kind in ("whole", "date"):
            found[2:-2:2] = np.diff(self.edges) > 1
        found[-1] = False
        return found

    def named(self, slot: int) -> str:
        if slot == self.size - 1:
            return ANY
        if self.kind not in NUMBERS:
            return self.codes[slot]
        ends = [f"{each:.12g}" for each in (-math.inf, *self.edges, math.inf)]
        return ends[slot // 2 + 1] if slot % 2 else f"({ends[slot // 2]}, {ends[slot // 2 + 1]})"


@dataclass(frozen=True, eq=False)
class Lookup:
    axes: tuple[Axis, ...]
    cube: np.ndarray  # a value for each combination of slots

    def __call__(self, *keys: np.ndarray) -> np.ndarray:
        flat = np.array(0)
        for axis, key in zip(self.axes, keys, strict=True):
            flat = flat * axis.size + axis.slots(key)
        return np.asarray(self.cube.ravel()[flat])


def band_of(cell: Any, kind: str, place: str) -> Band:
    """Read "[0, 8]", "(80%, 90%]", "(120, inf)" or one value. A square bracket includes its end."""

    def number(text: Any) -> float:
        if text in ("inf", "-inf"):
            return float(text)
        if isinstance(text, str) and re.fullmatch(r"-?\d{1,18}(\.\d+)?", text):
            text = float(text)
        if text is None:
            raise flaw("bad_band", place, cell)
        return float(literal(text, kind, {}, place))

    if not (isinstance(cell, str) and "," in cell):
        band = Band(number(cell), number(cell), True, True)
    elif found := _BAND.fullmatch(cell.strip()):
        band = Band(number(found[2]), number(found[3]), found[1] == "[", found[4] == "]")
    else:
        raise flaw("bad_band", place, cell)
    is_point = band.low == band.high and band.has_low and band.has_high and math.isfinite(band.low)
    if not (band.low < band.high or is_point):
        raise flaw("bad_band", place, cell)
    return band


def lookup_of(
    place: str,
    keys: Sequence[str],
    kind: str,
    entries: Sequence[Entry],
    codes: Codes,
    partial: bool,
) -> Lookup:
    """Build a table, and refuse overlaps and gaps. A `partial` one need not have every code."""
    axes = tuple(
        _axis(key, [(e.place, e.cells[at]) for e in entries], codes) for at, key in enumerate(keys)
    )
    shape = tuple(each.size for each in axes)
    if math.prod(shape) > MOST_CELLS:
        raise flaw("too_large", place)
    owner, cube = np.full(shape, -1), np.full(shape, np.nan)
    for number, entry in enumerate(entries):
        slots = (_slots(a, cell, entry.place) for a, cell in zip(axes, entry.cells, strict=True))
        block = np.ix_(*slots)
        if (other := owner[block].max()) >= 0:
            raise flaw("overlap", entry.place, entries[other].place)
        owner[block] = number
        cube[block] = as_number(literal(entry.value, kind, codes, entry.place))
    _refuse_gaps(place, axes, owner >= 0, partial)
    return Lookup(axes, from_number(cube, kind))


def _axis(kind: str, cells: Sequence[tuple[str, Any]], codes: Codes) -> Axis:
    if kind not in NUMBERS:
        return Axis(kind, ("false", "true") if kind == FLAG else codes[kind], np.empty(0))
    bands = [band_of(cell, kind, place) for place, cell in cells if cell != ANY]
    ends = np.unique([end for band in bands for end in band[:2]])
    return Axis(kind, (), ends[np.isfinite(ends)])


def _slots(axis: Axis, cell: Any, place: str) -> list[int]:
    if cell == ANY:
        return list(range(axis.size))
    if axis.kind in NUMBERS:
        return axis.within(band_of(cell, axis.kind, place))
    listed = cell if isinstance(cell, list) else [cell]
    if not listed or None in listed:
        raise flaw("unknown_code", place, cell)
    values = (literal(each, axis.kind, {axis.kind: axis.codes}, place) for each in listed)
    return [int(axis.slots(each)) for each in values]


def _refuse_gaps(place: str, axes: Sequence[Axis], filled: np.ndarray, partial: bool) -> None:
    def refuse(code: str, where: np.ndarray, among: Sequence[Axis]) -> None:
        for at, axis in enumerate(among):
            where = where & axis.possible.reshape([-1 if n == at else 1 for n in range(len(among))])
        if where.any():
            slots = np.argwhere(where)[0]
            raise flaw(
                code, place, ", ".join(a.named(s) for a, s in zip(among, slots, strict=True))
            )

    banded = tuple(at for at, axis in enumerate(axes) if axis.kind in NUMBERS)
    for at in banded:
        known = filled.copy()
        np.moveaxis(known, at, 0)[-1] = False
        below = np.logical_or.accumulate(known, at)
        above = np.flip(np.logical_or.accumulate(np.flip(known, at), at), at)
        refuse("gap", below & above & ~known, axes)
    if not partial and len(banded) < len(axes):
        coded = [each for each in axes if each.kind not in NUMBERS]
        refuse("no_row", ~np.asarray(filled.any(banded)), coded)
