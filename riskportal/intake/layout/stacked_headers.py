"""Joins several heading rows into one header for each column."""

import re
from collections.abc import Sequence
from dataclasses import replace

from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, Severity, problem
from riskportal.intake.cleaning.column import is_missing_word
from riskportal.intake.cleaning.units import units_named
from riskportal.intake.formats.sheet import Sheet, count_filled
from riskportal.intake.layout.header_names import header_words
from riskportal.intake.layout.headers import Matcher
from riskportal.intake.layout.unit_rows import is_unit, read_units
from riskportal.intake.options import ReadOptions
from riskportal.intake.schemas.fields import TableKind

_MOST_JOINED = 3

Line = Sequence[str]


def join_headings(
    sheet: Sheet, kind: TableKind, options: ReadOptions
) -> tuple[Sheet, dict[int, int], list[Problem]]:
    """Join a sheet's heading rows, with the scales and the problem of `read_units`."""
    numeric = {each.name for each in kind.fields if each.cleaning.is_numeric}
    # Where a row of data needs no number, nothing tells it from a heading.
    needs_number = kind.either or any(kind.field(name).required for name in numeric)
    if not (sheet.top and sheet.header_row and needs_number):
        return sheet, {}, []
    joiner, rows = _Joiner(kind, numeric), [sheet.header_row]
    above = sheet.top.head(sheet.header_row)[:-1] if options.header is None else []
    scales: dict[int, int] = {}
    unknown: list[Problem] = []
    while len(rows) <= _MOST_JOINED and len(sheet.rows) > 1:
        row = int(sheet.rows[0])
        shorter, found, doubts = read_units(sheet, kind, options.map.values())
        if shorter is not sheet:
            sheet, scales = shorter, scales | found
        elif joiner.continues(sheet.headers, sheet.line(0)):
            sheet = replace(sheet.between(1), headers=joiner.join(sheet.headers, sheet.line(0)))
        else:
            unknown = doubts
            break
        rows.append(row)
    for line in reversed(above[-_MOST_JOINED:]):
        if not joiner.heads(line, sheet.headers):
            break
        rows.insert(0, rows[0] - 1)
        sheet = replace(sheet, headers=joiner.join(line, sheet.headers))
    if len(rows) == 1:
        return sheet, scales, unknown
    text = _("Several rows were read as one header.")
    note = problem("joined_headings", text, rows=rows, severity=Severity.INFO)
    titles = tuple(row for row in sheet.title_rows if row not in rows)
    return replace(sheet, warnings=(*sheet.warnings, note), title_rows=titles), scales, unknown


def _only_words(line: Line) -> bool:
    filled = [cell for cell in line if cell]
    return bool(filled) and not any(
        is_missing_word(cell)
        or cell.startswith("#")
        or re.search(r"\d", "".join(header_words(cell)))
        or (cell.endswith(("-", "–", "—")) and is_unit(cell))  # S/ - is a zero
        for cell in filled
    )


def _repeats(line: Line) -> int:
    return count_filled(line) - len(set(line) - {""})


class _Joiner:
    def __init__(self, kind: TableKind, numeric: set[str]) -> None:
        self._matcher = Matcher(kind)
        self._key = kind.key
        self._numeric = numeric

    def _fields(self, header: str) -> set[str]:
        return set(self._matcher.fields_named(header))

    def _gains(self, upper: Line, lower: Line, before: Line) -> bool:
        return self._matcher.score(self.join(upper, lower)) > self._matcher.score(before)

    def continues(self, header: Line, line: Line) -> bool:
        """Whether the row under the header is more of it, and no bad row of data."""
        if not _only_words(line):
            return False
        pairs = [(self._fields(up), low) for up, low in zip(header, line, strict=True) if low]
        if any(named & self._numeric & self._fields(low) for named, low in pairs):
            return True  # the same header in another language
        if all(is_unit(low) and named <= self._numeric for named, low in pairs):
            return True
        if self._gains(header, line, header) or self._spells_on(header, line):
            return True
        has_id = any(self._key in named for named, _low in pairs)
        merged = any(
            header[at - 1] and not header[at] and line[at - 1] and line[at]
            for at in range(1, len(line))
        )
        return merged and not has_id and any(named & self._numeric for named, _low in pairs)

    def _spells_on(self, header: Line, line: Line) -> bool:
        """Whether the row lengthens a header, as `Capital` under `Saldo`, and loses no field."""
        joined = self.join(header, line)
        longer = any(
            low and self._fields(up) & self._fields(both) & self._numeric
            for up, low, both in zip(header, line, joined, strict=True)
        )
        return longer and self._matcher.score(joined) >= self._matcher.score(header)

    def heads(self, line: Line, header: Line) -> bool:
        """Whether the row over the header is more of it, and no title."""
        if not _only_words(line) or (count_filled(line) == 1 and line[0]):
            return False
        return (
            all(units_named(cell) and is_unit(cell) for cell in line if cell)
            or self._gains(line, header, header)
            or _repeats(self.join(line, header)) < _repeats(header)
        )

    def join(self, upper: Line, lower: Line) -> list[str]:
        """Join two heading rows. A merged cell has its text in the first column that it spans."""
        joined, group = [], ""
        for up, low in zip(upper, lower, strict=True):
            group = up or group
            joined.append(self._one(group, low, lower.count(low) == 1) if low else up)
            if not low or is_unit(group) or is_unit(low):
                group = ""
        return joined

    def _one(self, up: str, low: str, is_unique: bool) -> str:
        both = f"{low} {up}" if is_unit(up) else f"{up} {low}".strip()
        if self._fields(both) or is_unit(up):
            return both
        if self._fields(up) & self._fields(low):
            return low if len(header_words(low)) > 1 and not units_named(up) else up
        return low if is_unique and self._fields(low) and not self._fields(up) else both
