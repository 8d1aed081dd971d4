"""A table as a supervisor lays it out. It keeps its numbers, for the workbook to have them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, NamedTuple

from riskportal.common import formats
from riskportal.reports.presenting import PADDING, ShownTable

# In characters: what fits beside the labels on a landscape page, in the smallest type used.
WIDEST = 150


class Column(NamedTuple):
    label: str
    format: formats.Format
    letter: str = ""
    group: str = ""  # a heading over neighbouring columns


class Line(NamedTuple):
    level: str  # heading-line, detail, of-which, subtotal or total
    label: str
    values: Sequence[Any]
    number: int | None = None


@dataclass(frozen=True, kw_only=True)
class Form:
    key: str
    code: str  # short enough to name a sheet
    title: str
    note: str = ""
    first_heading: str = ""
    columns: Sequence[Column]
    lines: Sequence[Line]

    @property
    def is_numbered(self) -> bool:
        return any(line.number for line in self.lines)

    @property
    def has_letters(self) -> bool:
        return any(column.letter for column in self.columns)

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Each upper heading with the number of columns under it."""
        spans = [(label, len(list(run))) for label, run in groupby(c.group for c in self.columns)]
        return spans if any(label for label, _span in spans) else []

    @property
    def shown(self) -> list[tuple[Line, list[str]]]:
        """Amounts are in whole units, as these tables have them."""
        ways = [formats.whole if c.format is formats.amount else c.format for c in self.columns]
        return [
            (line, ["" if v is None else way(v) for way, v in zip(ways, line.values, strict=False)])
            for line in self.lines
        ]

    @property
    def widths(self) -> list[int]:
        rows = [cells for _line, cells in self.shown if cells]
        return [
            PADDING + max(map(len, [*column.label.split(), "", *(row[at] for row in rows)]))
            for at, column in enumerate(self.columns)
        ]

    @property
    def width(self) -> int:
        return sum(self.widths)

    def pieces(self) -> Iterator["Form"]:
        """Columns that would run off the page continue in another table, under the same labels."""
        start, widths = 0, self.widths
        for stop in range(1, len(widths) + 1):
            if stop == len(widths) or sum(widths[start : stop + 1]) > WIDEST:
                lines = [line._replace(values=line.values[start:stop]) for line in self.lines]
                yield replace(self, columns=self.columns[start:stop], lines=lines)
                start = stop

    def as_table(self) -> ShownTable:
        headings = [self.first_heading, *(column.label for column in self.columns)]
        rows = [[line.label, *(cells or [""] * len(self.columns))] for line, cells in self.shown]
        return ShownTable(self.title, headings, rows, None, [True] + [False] * len(self.columns))
