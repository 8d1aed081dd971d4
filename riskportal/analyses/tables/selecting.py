"""Which loans a row of a definition is for: by a column's value, and by days past due."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from itertools import pairwise

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.grouping import Groups, band_label, days_of
from riskportal.analyses.core.pointers import crossed
from riskportal.analyses.core.result import Row
from riskportal.analyses.tables.definition import Definition
from riskportal.common.problems import Problem, problem
from riskportal.intake import KEPT, Table, field_term
from riskportal.intake.layout.header_names import header_key, loosely


def alternatives(text: str | None) -> list[str]:
    """The keys of the values that a cell lists, with semicolons between."""
    return [loosely(each) for each in (text or "").split(";") if each.strip()]


def keys_of(row: Row) -> set[str]:
    """The values that a row is for: each one listed, and the whole text, semicolons and all."""
    return {loosely(row["value"] or ""), *alternatives(row["value"])}


def group_keys(row: Row) -> list[tuple[str, str]]:
    """Those values with the row's column. Two rows that share one are for the same loans."""
    return [(header_key(row["column"] or ""), key) for key in keys_of(row)]


def spellings_in(cells: Iterable[str | None]) -> dict[str, str]:
    """The values that these cells list: each one's key, and how it is written."""
    parts = (each.strip() for cell in cells for each in (cell or "").split(";"))
    return {loosely(each): each for each in parts if each}


def on_blank_days(rows: np.ndarray) -> Problem:
    text = _("Loans with no balance and blank days past due were taken as up to date.")
    return problem("days_blank_no_balance", text, field="days_past_due", rows=rows)


def has_days(row: Row) -> bool:
    return row["days_from"] is not None or row["days_to"] is not None


def span(row: Row) -> tuple[float, float]:
    return row["days_from"] or 0, math.inf if row["days_to"] is None else row["days_to"]


def row_label(row: Row) -> str:
    """Name a row by its value and days, alike in every language, since results store it."""
    days = band_label(row["days_from"] or 0, row["days_to"]) if has_days(row) else None
    return " · ".join(filter(None, [row["value"], days])) or "*"


class Selector:
    """Finds the loans that a row is for. A missing column is blamed on `parameter`."""

    def __init__(self, table: Table, parameter: str) -> None:
        self._table, self._parameter = table, parameter
        self._columns: dict[str, tuple[np.ndarray, Groups]] = {}
        self._having: dict[tuple[str, frozenset[str]], np.ndarray] = {}

    def column(self, column: str) -> tuple[np.ndarray, Groups]:
        if column not in self._columns:
            is_a_header = KEPT + column in self._table.frame
            values = Groups([column] if is_a_header else crossed(column), self._parameter, None)
            self._columns[column] = values.codes(self._table), values
        return self._columns[column]

    def having(self, column: str, keys: Iterable[str]) -> np.ndarray:
        codes, values = self.column(column)
        wanted = np.zeros(len(values.names), bool)
        wanted[[values.code_of[key] for key in keys if key in values.code_of]] = True
        return wanted[codes]

    def within(self, row: Row) -> np.ndarray:
        """Mark the loans within the row's days. Blank days are within no band."""
        if not has_days(row):
            return np.ones(len(self._table.frame), bool)
        (low, high), days = span(row), days_of(self._table.frame)
        return (days >= low) & (days <= high)

    def loans(self, row: Row, keys: Iterable[str]) -> np.ndarray:
        within = self.within(row)
        if not row["column"]:
            return within
        if (asked := (row["column"], frozenset(keys))) not in self._having:
            self._having = {asked: self.having(*asked)}  # a value's bands of days come together
        return within & self._having[asked]


def selector_faults(definition: Definition) -> Iterator[Problem]:
    for place, row in enumerate(definition.rows):
        if (row.get("column") is None) != (row.get("value") is None):
            text = _("Give both column and value, or leave both blank to mean every loan.")
            yield definition.fault(text, "column", place)
        if span(row)[0] > span(row)[1]:
            text = _("%(name)s is above %(other)s. Swap them.")
            yield definition.fault(
                text, "days_from", place, other=field_term("days_to", definition.kind.table)
            )


def overlaps(
    definition: Definition, groups_of: Callable[[Row], Iterable[Hashable]], field: str
) -> Iterator[Problem]:
    """Find the rows of one group that are for the same days."""
    groups, found = defaultdict(list), set()
    for place, row in enumerate(definition.rows):
        for group in groups_of(row):
            groups[group].append((*span(row), place))
    for spans in groups.values():
        for (_low, high, one), (low, _high, other) in pairwise(sorted(spans)):
            if low <= high:
                found.add((min(one, other), max(one, other)))
    for places in sorted(found):
        text = _("Two rows give %(name)s for the same loans. Change the days of one, or remove it.")
        yield definition.fault(text, field, *places)
