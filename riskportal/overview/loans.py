"""One month's loans with their amounts and groups, and their sums for any choice of them."""

import math
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from engines.estimation import transition_shares, transition_totals
from riskportal.analyses.arrears.analysis import at_risk
from riskportal.analyses.core.result import Row
from riskportal.overview.figures import figures_of
from riskportal.overview.following import CURRENT, EARLY, EXITS, OVER_30, STATES, state_names
from riskportal.overview.selection import FILTER, Where, loosely, require

GROUP = "group:"  # before the name of a column of groups
AMOUNTS = ("exposure", "booked", "required", "expected_loss", "written_off", "recovered")
Rows = np.ndarray | slice
GroupSums = dict[str, list[Any]]  # `value`, and each sum, with an item for each group


class Loans:
    """A row for each row of a snapshot, and then one for each loan that left since the last.

    Amounts are in the reporting currency, and NaN where a loan's has no rate. A column is absent
    if the files cannot give it. `read` gives one, and is called only for those that are needed.
    """

    def __init__(
        self, names: Collection[str], read: Callable[[str], Any], default_days: int
    ) -> None:
        self.names, self._read, self.states = list(names), read, state_names(default_days)
        self._columns: dict[str, Any] = {}
        self._chosen: dict[tuple[tuple[str, str], ...], Rows] = {}
        self.columns = [each.removeprefix(GROUP) for each in names if each.startswith(GROUP)]

    @classmethod
    def of(cls, columns: Mapping[str, Any], default_days: int) -> "Loans":
        return cls(columns, columns.__getitem__, default_days)

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> Any:
        if name not in self._columns:
            self._columns[name] = self._read(name)
        return self._columns[name]

    def groups(self, column: str, field: str = "by") -> pd.Categorical:
        return self[GROUP + require(column, self.columns, field)]

    def chosen(self, where: Where | None) -> Rows:
        """The places of the loans that have all these values."""
        if not where:
            return slice(None)
        if (key := tuple(where.items())) not in self._chosen:
            marks = []
            for column, value in where.items():
                groups = self.groups(column, FILTER)
                wanted, names = loosely(value), groups.categories.tolist()
                codes = [code for code, name in enumerate(names) if loosely(name) == wanted]
                marks.append(
                    np.isin(groups.codes, np.array(codes, groups.codes.dtype), kind="sort")
                )
            self._chosen[key] = np.flatnonzero(np.logical_and.reduce(marks))
        return self._chosen[key]

    def _terms(self, rows: Rows) -> Iterator[tuple[str, np.ndarray | None, np.ndarray | None]]:
        """Each sum's name, the loans that it takes (None for all), and their amounts, if any.

        Those of arrears come first, so that a reader of them alone need read no other column.
        """
        live, exposure = self["is_live"][rows], self["exposure"][rows]
        if "days" in self:
            marks = at_risk(self["days"][rows], np.True_)  # type: ignore[arg-type]
            for name in "exposure_known", "over30", "over90":
                yield name, None if marks[name].all() else marks[name], exposure
            yield "loans30", marks["over30"] & live, None
        yield "loans", live, None
        yield "exposure", None, exposure
        yield "exposure_squared", None, exposure**2  # for the noise of a lumpy book
        for name in (each for each in AMOUNTS if each in self and each != "exposure"):
            yield name, None, self[name][rows]
        if "written_off" in self:
            yield "written_off_loans", self["written_off"][rows] != 0, None
        if "was" in self:
            was, now, opening = (self[name][rows] for name in ("was", "now", "opening"))
            current, early, over_30 = was == CURRENT, was == EARLY, OVER_30[now]
            moves = {"current": current, "rolled": current & (over_30 | (now == EARLY))}
            for name, mark in (moves | {"early": early, "worsened": early & over_30}).items():
                yield f"{name}_loans", mark, None
                yield f"{name}_balance", mark, opening

    def sums(self, where: Where | None = None) -> Row:
        found: Row = {}
        for name, mark, values in self._terms(self.chosen(where)):
            if values is None:
                found[name] = int(np.count_nonzero(mark))  # type: ignore[arg-type]
            else:
                found[name] = known_or_none(float((values if mark is None else values[mark]).sum()))
        return found

    def group_sums(
        self, column: str, where: Where | None = None, only: Collection[str] = ()
    ) -> GroupSums:
        """Each group's sums. With `only`, it stops as soon as it has those."""
        groups, rows = self.groups(column), self.chosen(where)
        codes, size = groups.codes[rows].astype(np.intp), len(groups.categories)
        present = np.flatnonzero(np.bincount(codes, minlength=size))
        if 2 * codes.size > len(groups) and where:
            # Adding the other loans into a spare group is quicker than copying most of each column.
            chosen, codes = codes, np.full(len(groups), size)
            codes[rows], rows = chosen, slice(None)
        found: GroupSums = {"value": groups.categories[present].tolist()}
        for name, mark, values in self._terms(rows):
            taken = slice(None) if mark is None else np.flatnonzero(mark)
            totals = np.bincount(codes[taken], None if values is None else values[taken], size)
            own = totals[present] if values is None else totals[present].astype(float)
            found[name] = np.where(np.isnan(own), None, own).tolist()  # type: ignore[call-overload]
            if only and found.keys() >= {*only}:
                break
        return found

    def totals_by(self, column: str, values: np.ndarray) -> list[float | None]:
        """What these amounts add to `group_sums` of all the loans."""
        codes = self.groups(column).codes.astype(np.intp)
        totals = np.bincount(codes, values)[np.flatnonzero(np.bincount(codes))]
        return [*map(known_or_none, totals.tolist())]

    def figures(self, where: Where | None = None) -> Row:
        return figures_of(self.sums(where))

    def by(self, column: str, where: Where | None = None) -> list[Row]:
        return rows_of_groups(self.group_sums(column, where))

    def rolls(self, where: Where | None = None) -> list[Row]:
        """Where the loans of each state a month ago are now, as `transitions` gives it."""
        if "was" not in self:
            return []
        rows, shape = self.chosen(where), (len(STATES), len(STATES))
        was, now, opening = (self[name][rows] for name in ("was", "now", "opening"))
        was, now, opening = (each[was >= 0] for each in (was, now, opening))
        loans, balance = (transition_totals(was, now, shape, w) for w in (None, opening))
        has_rates = not np.isnan(balance).any()
        by_count, by_balance = (transition_shares(np.nan_to_num(e)) for e in (loans, balance))
        is_shown = loans.any(axis=0) | loans.any(axis=1)
        return [
            {
                **{"from": self.states[start], "to": self.states[end], "is_exit": end in EXITS},
                "loans": int(loans[start, end]),
                "balance": known_or_none(balance[start, end].item()),
                "share_of_loans": by_count[start, end].item(),
                "share_of_balance": known_or_none(by_balance[start, end].item())
                if has_rates
                else None,
            }
            for start in np.flatnonzero(loans.any(axis=1)).tolist()
            for end in np.flatnonzero(is_shown).tolist()
        ]


def known_or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def place_of(value: str, names: Sequence[str]) -> int | None:
    """Where a value is among the names of groups, whatever its case and accents."""
    if value in names:
        return names.index(value)
    wanted = loosely(value)
    return next((at for at, name in enumerate(names) if loosely(name) == wanted), None)


def sums_of_group(sums: GroupSums, value: str) -> Row:
    """One group's sums. A group with no loans has zeros."""
    at = place_of(value, sums["value"])
    return {name: 0 if at is None else each[at] for name, each in sums.items() if name != "value"}


def rows_of_groups(sums: GroupSums) -> list[Row]:
    """Each group's figures, the largest balance first."""
    rows = [dict(zip(sums, each, strict=True)) for each in zip(*sums.values(), strict=True)]
    found = [{"value": row["value"], **figures_of(row)} for row in rows]
    return sorted(found, key=lambda row: (-(row["exposure"] or 0), row["value"]))
