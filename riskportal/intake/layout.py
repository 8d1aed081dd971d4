"""Tell the rows of data from those around them: blanks, repeated headers, notes and totals."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow.compute as pc
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, problem
from riskportal.intake.fields import TableKind
from riskportal.intake.sheet import Sheet, count_filled, mask, matches

_TOTAL = r"(sub[- ]?|grand? |suma )?total(es|s)?"
_PLAIN_TOTAL = rf"(?i)^\W*({_TOTAL}( general(es)?)?|sum(as?)?)\W*$"
# Could also be a name, such as that of an oil company.
_NAMED_TOTAL = rf"(?i)^\W*({_TOTAL}[ :].*|.* {_TOTAL}:?|{_TOTAL}\W*|sum(as?)?\W*)$"
_MOST_NOTES = 50


@dataclass(frozen=True)
class Layout:
    data: Sheet
    totals: Sheet
    warnings: list[Problem]


def separate(sheet: Sheet, kind: TableKind, positions: Mapping[str, int]) -> Layout:
    filled = np.array([column.filled for column in sheet.columns])
    totals = _total_rows(sheet, filled, kind, positions)
    blank = skipped = np.zeros(len(sheet.rows), bool)
    if not sheet.is_json:
        blank = ~filled.any(axis=0)
        skipped = _repeated_headers(sheet) & ~blank
        skipped |= _notes(sheet, blank | totals | skipped)
    warnings = []
    if rows := [*sheet.title_rows, *sheet.rows[skipped]]:
        text = _("Titles, notes and repeated headers were not read as data.")
        warnings.append(problem("skipped_rows", text, rows=rows))
    return Layout(sheet.only(~(blank | totals | skipped)), sheet.only(totals), warnings)


def _repeated_headers(sheet: Sheet) -> np.ndarray:
    same = np.ones(len(sheet.rows), bool)
    for header, column in zip(sheet.headers, sheet.columns, strict=True):
        if same.any():
            same &= mask(pc.equal(column.text, header))
    return same


def _total_rows(
    sheet: Sheet, filled: np.ndarray, kind: TableKind, positions: Mapping[str, int]
) -> np.ndarray:
    """A total starts with its label and describes no position."""
    totals = np.zeros(len(sheet.rows), bool)
    if kind.balance not in positions:
        return totals
    descriptive = [
        position
        for name, position in positions.items()
        if not kind.field(name).cleaning.is_numeric and name != "currency"
    ]
    first_filled = filled.argmax(axis=0)
    has_gaps = ~filled[filled.any(axis=1)].all(axis=0)
    for position in np.unique(first_filled):
        others = [each for each in descriptive if each != position]
        possible = np.flatnonzero((first_filled == position) & ~filled[others].any(axis=0))
        labels = sheet.columns[position].text.take(possible)
        may_be_name = ~has_gaps[possible] & (position != positions.get(kind.key or ""))
        named = matches(labels, _NAMED_TOTAL) & ~may_be_name
        totals[possible[named | matches(labels, _PLAIN_TOTAL)]] = True
    return totals


def _notes(sheet: Sheet, not_data: np.ndarray) -> np.ndarray:
    """Prose below the table. A last row with only an identifier is a bad row, and no note."""
    notes = np.zeros(len(sheet.rows), bool)
    for index in np.flatnonzero(~not_data)[::-1][:_MOST_NOTES]:
        line = sheet.line(index)
        prose = " ".join(line).strip()
        apart = index > 0 and not_data[index - 1]
        is_prose = ":" in prose or prose[:1] in "#*(" or len(prose.split()) >= (2 if apart else 3)
        has_number = any(re.fullmatch(r"\W*\d[\d\W]*", cell) for cell in line)
        in_one_piece = count_filled(line) == 1 or sheet.cell_counts[index] > 0
        if not (is_prose and in_one_piece and not has_number):
            break
        notes[index] = True
    return notes
