"""Tell the rows of data from those around them: blanks, repeated headers, notes and totals."""

import re
import string
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.intake.checks.totals import ends_with_its_sum
from riskportal.intake.checks.unread_columns import telling_titles
from riskportal.intake.cleaning.column import Column
from riskportal.intake.cleaning.numerals import read_numerals
from riskportal.intake.cleaning.quantities import Amount
from riskportal.intake.formats.sheet import Sheet, count_filled
from riskportal.intake.formats.texts import mask, matches
from riskportal.intake.layout.header_names import header_key, loosely
from riskportal.intake.layout.total_rows import (
    PLAIN_TOTAL,
    TOTAL,
    may_say_total,
    means_of_totals,
    totals_by_label,
)
from riskportal.intake.schemas.fields import TableKind

# Could also be a name, such as that of an oil company.
_NAMED_TOTAL = rf"(?i)^\W*({TOTAL}[ :].*|.* {TOTAL}:?|{TOTAL}\W*|sum(as?)?\W*)$"
_MOST_NOTES = 50
_MOST_WORDY_ROWS = 1000


@dataclass(frozen=True)
class Layout:
    data: Sheet
    totals: Sheet
    warnings: list[Problem]


def separate(sheet: Sheet, kind: TableKind, positions: Mapping[str, int]) -> Layout:
    filled = np.array([column.filled for column in sheet.columns])
    totals = _labelled_totals(sheet, filled, kind, positions)
    skipped = np.zeros(len(sheet.rows), bool)
    data = ~totals
    if sheet.header_row is not None:  # JSON and Parquet hold only records
        data &= filled.any(axis=0)
        skipped |= data & _repeated_headers(sheet)
        skipped |= _notes(sheet, ~data | skipped, _lone_name(kind, positions))
        data &= ~skipped
    if kind.balance and kind.balance in positions:
        totals |= totals_by_label(
            sheet,
            data,
            totals,
            balance=positions[kind.balance],
            key=positions.get(kind.key or ""),
            currency=positions.get("currency"),
        )
        data &= ~totals
        skipped |= means_of_totals(sheet, data, totals, positions[kind.balance])
        data &= ~skipped
    if sheet.header_row is not None and _ends_with_bare_total(sheet, data, kind, positions):
        last = np.flatnonzero(data)[-1]
        data[last], totals[last] = False, True
    warnings = []
    if rows := [*sheet.title_rows, *sheet.rows[skipped]]:
        text = _("Titles, notes and repeated headers were not read as data.")
        warnings.append(problem("skipped_rows", text, rows=rows))
    if any(isinstance(each.cleaning, Amount) for each in kind.fields):
        warnings += telling_titles(sheet, sheet.only(skipped))
    return Layout(sheet.only(data), sheet.only(totals), warnings)


def says_total(label: str, *, plainly: bool = False) -> bool:
    """Whether a label says total. Unless `plainly`, it may go on, as in "Total 2024"."""
    return any(re.match(each, label) for each in (PLAIN_TOTAL, *[_NAMED_TOTAL] * (not plainly)))


def _repeated_headers(sheet: Sheet) -> np.ndarray:
    same = np.ones(len(sheet.rows), bool)
    for header, column in zip(sheet.headers, sheet.columns, strict=True):
        if same.any():
            same &= mask(pc.equal(column.text, header))
    return same


def other_headers(
    data: Sheet, balance: int, fields_named: Callable[[str], Mapping[str, bool]]
) -> list[Problem]:
    """Refuse a later header that differs, since its columns may be in another order or currency."""
    if not data.header_row:
        return []
    cells = data.columns[balance]
    possible = cells.filled & ~cells.starting_with(string.digits)
    wordy = np.flatnonzero(matches(cells.text, r"^\D*\pL{3}\D*(\d{1,4}\W+)?$", possible))
    wordy = wordy[Column("", "", cells.take(wordy), data.rows[wordy]).present]
    heads = [data.headers, *(data.top.head(data.header_row) if data.top else [])]
    same = {tuple(map(loosely, line)) for line in heads}
    keys = set(map(header_key, data.headers)) - {""}
    rows = []
    for index in wordy[:_MOST_WORDY_ROWS]:
        line = data.line(index)
        known = sum(header_key(cell) in keys or bool(fields_named(cell)) for cell in line if cell)
        enough = max(min(2, len(keys)), count_filled(line) / 2)
        if known >= enough and tuple(map(loosely, line)) not in same:
            rows.append(data.rows[index])
    text = _(
        "The file has another header, which differs from the first. Put each table in a file of "
        "its own, or put all the rows under one header."
    )
    return [problem("several_headers", text, rows=rows)] if rows else []


def describing(kind: TableKind, positions: Mapping[str, int]) -> list[int]:
    """The columns that a position fills and a total does not."""
    return [
        position
        for name, position in positions.items()
        if not kind.field(name).cleaning.is_numeric and name not in ("currency", "date")
    ]


def _labelled_totals(
    sheet: Sheet, filled: np.ndarray, kind: TableKind, positions: Mapping[str, int]
) -> np.ndarray:
    """Find the rows that start with a label of total and describe no position."""
    totals = np.zeros(len(sheet.rows), bool)
    if kind.balance not in positions:
        return totals
    starting, begun = {}, np.zeros(len(sheet.rows), bool)
    for position, cells in enumerate(sheet.columns):
        begin_here = cells.filled & ~begun
        begun |= begin_here
        if begin_here.any() and may_say_total(text := cells.text):
            starts = np.flatnonzero(begin_here)
            # One quick search spares most rows the two slow ones.
            starting[position] = starts[matches(text.take(starts), "(?i)total|sum")]
    if not starting:
        return totals
    # A blank speaks of a total only in a column that every position fills.
    unlabelled = filled[positions[kind.balance or ""]].copy()
    unlabelled[np.concatenate(list(starting.values()))] = False
    has_gaps = ~filled[(filled | ~unlabelled).all(axis=1) & filled.any(axis=1)].all(axis=0)
    for position, starts in starting.items():
        labels = sheet.columns[position].text.take(starts)
        others = [each for each in describing(kind, positions) if each != position]
        bare = ~np.any(filled[others][:, starts], axis=0)
        is_key = position == positions.get(kind.key or "")
        plain = matches(labels, PLAIN_TOTAL) & (bare | is_key)
        named = matches(labels, _NAMED_TOTAL) & bare & (has_gaps[starts] | is_key)
        totals[starts[plain | named]] = True
    return totals


def _ends_with_bare_total(
    sheet: Sheet, data: np.ndarray, kind: TableKind, positions: Mapping[str, int]
) -> bool:
    """Whether the last row is an unlabelled total: only numbers, and the sum of those above."""
    indices = np.flatnonzero(data)
    if kind.balance is None or kind.balance not in positions or not len(indices):
        return False
    first, last = sheet.line(indices[0]), sheet.line(indices[-1])
    described = any(last[position] for position in describing(kind, positions))
    if described or count_filled(last) >= count_filled(first):
        return False
    numerals = read_numerals(sheet.columns[positions[kind.balance]].only(data))
    return any(ends_with_its_sum(numerals.values(decimal)) for decimal in ".,")


def _lone_name(kind: TableKind, positions: Mapping[str, int]) -> int | None:
    """The column of a name that makes a whole row by itself, as in a list of issuers."""
    required = [each for each in kind.fields if each.required]
    if len(required) != 1 or required[0].cleaning.is_numeric:
        return None
    return positions.get(required[0].name)


def _notes(sheet: Sheet, not_data: np.ndarray, lone_name: int | None) -> np.ndarray:
    """Find the prose below the table. A last row with only an identifier is a bad row instead."""
    notes = np.zeros(len(sheet.rows), bool)
    for index in np.flatnonzero(~not_data)[::-1][:_MOST_NOTES]:
        line = sheet.line(index)
        prose = " ".join(line).strip()
        apart = index > 0 and not_data[index - 1]
        is_prose = ":" in prose or prose[:1] in "#*(" or len(prose.split()) >= (2 if apart else 3)
        if lone_name is not None and line[lone_name]:
            is_prose = ":" in prose or prose[:1] in "#*("
        has_number = any(re.fullmatch(r"\W*\d[\d\W]*", cell) for cell in line)
        in_one_piece = count_filled(line) == 1 or sheet.cell_counts[index] > 0
        if not (is_prose and in_one_piece and not has_number):
            break
        notes[index] = True
    return notes
