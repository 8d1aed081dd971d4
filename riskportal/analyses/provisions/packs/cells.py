"""A pack's tables and constants as grids of cells, to read and to edit without its JSON."""

import copy
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from django.utils.translation import gettext as _

from engines.provisioning import Pack
from engines.provisioning.tables import ANY, band_of
from engines.provisioning.values import FLAG, NUMBERS, literal
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.packs.parameters import parameter_of
from riskportal.analyses.provisions.packs.words import cited, format_of, plain, said
from riskportal.common import formats

Path = tuple[str | int, ...]


@dataclass(frozen=True, eq=False)
class Cell:
    """`path` is its place in the pack's JSON, if it may be edited. A band has no parameter."""

    shown: str
    path: Path = ()
    kind: str = ""
    value: Any = None
    parameter: Parameter[Any] | None = None

    @property
    def name(self) -> str:
        return "-".join(map(str, ("cell", *self.path)))


@dataclass(frozen=True, eq=False)
class Grid:
    title: str
    article: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]


def grids_of(pack: Pack) -> Iterator[Grid]:
    for at, table in enumerate(pack.tables.values()):
        keys = table.keys[:-1] if table.across else table.keys
        title, headings = str(said(table.label)), [str(said(label)) for _kind, label in keys]
        last_kind, last_label = table.keys[-1]
        prefix = "" if last_kind in pack.lists else f"{said(last_label)}: "
        headings += [prefix + _key(pack, last_kind, each) for each in table.across] or [_("Value")]
        rows = []
        for number, row in enumerate(table.rows):
            path, cells = ("tables", at, "rows", number), []
            for place, given in enumerate(row):
                if place >= len(keys):
                    cells.append(_value(pack, table.kind, given, (*path, place), title))
                    continue
                kind = keys[place][0]
                is_band = kind in NUMBERS and given != ANY
                cells.append(Cell(_key(pack, kind, given), (*path, place) * is_band, kind, given))
            rows.append(cells)
        yield Grid(title, cited(pack, table.cite), headings, rows)
    if rows := list(_constants(pack)):
        yield Grid(_("Constants"), "", [_("Name"), _("Article"), _("Value")], rows)


def _constants(pack: Pack) -> Iterator[list[Cell]]:
    for at, each in enumerate(pack.constants.values()):
        for number, (start, value) in enumerate(each.dated):
            label, is_dated = str(said(each.label)), start.year > 1
            if is_dated:
                label = _("%(name)s, from %(date)s") % {"name": label, "date": formats.date(start)}
            dated: tuple[str | int, ...] = ("values", number) if is_dated else ()
            path: tuple[str | int, ...] = ("constants", at, *dated, "value")
            own = _value(pack, each.kind, plain(pack, each.kind, value), path, label)
            yield [Cell(label), Cell(cited(pack, each.cite)), own]


def _value(pack: Pack, kind: str, given: Any, path: Path, label: str) -> Cell:
    codes = {name: each.codes for name, each in pack.lists.items()}
    value = plain(pack, kind, literal(given, kind, codes, ""))
    value = int(value) if kind == "whole" and value is not None else value
    parameter = parameter_of(pack, "number" if kind in ("amount", "text") else kind, "", label, "")
    written = formats.significant if kind == "number" else format_of(pack, kind)
    return Cell(written(value), path, kind, value, parameter)


def _key(pack: Pack, kind: str, given: Any) -> str:
    if given == ANY:
        return _("Any")
    written = format_of(pack, kind)
    if kind == FLAG or kind in pack.lists:
        return "; ".join(map(written, given if isinstance(given, list) else [given]))
    band = band_of(given, kind, "")
    low, high = (written(plain(pack, kind, e)) if math.isfinite(e) else "" for e in band[:2])
    if band.low == band.high:
        return low
    if low and high and band.has_low and band.has_high:
        return f"{low} – {high}"
    ends = ("≥" if band.has_low else ">", low), ("≤" if band.has_high else "<", high)
    return "; ".join(f"{sign} {end}" for sign, end in ends if end) or _("Any")


def cells_of(pack: Pack) -> list[Cell]:
    return [cell for grid in grids_of(pack) for row in grid.rows for cell in row if cell.path]


def edited(document: Row, changes: Mapping[Cell, Any]) -> Row:
    """A copy of a pack's JSON with these cells changed. A band is its text."""
    changed = copy.deepcopy(document)
    for cell, value in changes.items():
        if cell.parameter is None and re.fullmatch(r"-?\d{1,15}", value):
            value = int(value)
        elif cell.kind in ("rate", "percent") and isinstance(value, float | int):
            value = f"{Decimal(str(value)).scaleb(2).normalize():f}%"
        part: Any = changed
        for key in cell.path[:-1]:
            part = part[key]
        part[cell.path[-1]] = value
    return changed
