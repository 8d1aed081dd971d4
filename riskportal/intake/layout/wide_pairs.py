"""Reads a terminal's export in which each column of values has its own dates to its left."""

import re
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pyarrow.compute as pc

from riskportal.intake.formats.sheet import HEAD_ROWS, Cells, Sheet
from riskportal.intake.layout.headers import Matcher
from riskportal.intake.layout.wide_layout import is_date, is_figure


@dataclass(frozen=True)
class Paired:
    """`sheet` is the file as if it had one column of dates. `dates` are each column's own."""

    sheet: Sheet
    dates: dict[int, Cells]
    rows: np.ndarray

    def dates_of(self, positions: list[int], place: np.ndarray, rows: np.ndarray) -> Cells:
        """The dates of the cells at these places among `positions`, and on these rows."""
        every = Cells.joined([self.dates[at] for at in positions])
        return every.take(place * self.rows.size + np.searchsorted(self.rows, rows))


def find_pairs(sheet: Sheet, matcher: Matcher) -> Paired | None:
    """None unless the file is nothing but two or more pairs of dates and values, with headings."""
    if sheet.is_json or sheet.top is None:
        return None
    whole = sheet.with_top()
    lines = whole.head(2 * HEAD_ROWS)
    start = next((at for at in range(len(lines)) if len(_dated(lines, at, matcher)) > 1), 0)
    if not any(map(any, lines[:start])):
        return None
    dated = _dated(lines, start, matcher)
    filled = {at for at, cells in enumerate(whole.columns) if cells.between(start).filled.any()}
    if filled != {*dated, *(at + 1 for at in dated)} or len(filled) != 2 * len(dated):
        return None
    columns, dates = list(whole.columns), {at + 1: whole.columns[at] for at in dated}
    any_date = whole.columns[dated[0]].between(start)
    for at in dated:
        headings = [
            line[at + 1] or ("" if matcher.names(line[at], "date") else line[at])
            for line in lines[:start]
        ]
        columns[at + 1] = Cells.joined([Cells.of_values(headings), columns[at + 1].between(start)])
        any_date = _first_filled(any_date, columns[at].between(start))
        columns[at] = Cells.of_values([""] * whole.rows.size)
    header = max(index for index in range(start) if any(lines[index]))
    headings = ["date" if index == header else "" for index in range(start)]
    columns[dated[0]] = Cells.joined([Cells.of_values(headings), any_date])
    return Paired(replace(whole, columns=columns).under(header), dates, whole.rows)


def _dated(lines: list[list[str]], index: int, matcher: Matcher) -> list[int]:
    """Where a line has a date with a figure, or a mark of a gap, beside it."""

    def is_dated(at: int, cell: str) -> bool:
        if re.fullmatch(r"\d{5}", cell):  # a spreadsheet's serial, if its heading says so
            return any(matcher.names(line[at], "date") for line in lines[:index])
        is_dotted = re.fullmatch(r"\d+\.\d\d?\.\d+", cell)
        return bool(re.search(r"\d", cell) and (is_dotted or not is_figure(cell)) and is_date(cell))

    return [
        at
        for at, (cell, beside) in enumerate(pairwise(lines[index]))
        if (is_figure(beside) or beside.startswith("#")) and is_dated(at, cell)
    ]


def _first_filled(one: Cells, other: Cells) -> Cells:
    text = pc.if_else(one.filled, one.text, other.text)
    return Cells(text, np.where(one.filled, one.typed, other.typed))
