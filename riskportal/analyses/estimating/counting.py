"""Defaults counted by group over a series: in one-year cohorts, and month to month."""

import datetime
from dataclasses import dataclass

import numpy as np

from engines.estimation import absorbed_within, independent_years, transition_totals
from riskportal.analyses.book.columns import find_column
from riskportal.analyses.book.currencies import CURRENCY_PARAMETERS
from riskportal.analyses.book.defaults import DEFAULT_DAYS, is_marked
from riskportal.analyses.book.grouping import BANDS, Bands, Groups, days_of
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.series import Reads
from riskportal.analyses.estimating.following import (
    FIELDS_FOLLOWED,
    YEAR,
    Failures,
    Fate,
    Follower,
    Month,
)
from riskportal.analyses.tables.segmentation import DECIMAL, SEGMENTATION
from riskportal.common.problems import Problem
from riskportal.intake import Table

MOST_VALUES = 100


@dataclass(frozen=True)
class Observed:
    """A group's observations and defaults.

    `obligors` and `years` are what the observations would be worth if they were independent.
    """

    loans: int
    defaults: int
    rate: float
    obligors: float
    years: float


class Counting:
    """Counts loans and defaults by group, month by month.

    A group's number is its value's, times the number of bands, plus its band's. Rescheduled
    loans on probation have the last value, whatever their own.
    """

    def __init__(self, case: Case) -> None:
        given, self._tree = case.parameters, case.chosen(SEGMENTATION)
        self._given = given.only(*((DECIMAL, *CURRENCY_PARAMETERS) if self._tree else ()))
        self.column = "segment" if self._tree else given["by"]
        self.reads = None if self._tree else Reads(FIELDS_FOLLOWED, (self.column,))
        self.values = Groups([self.column], "by", MOST_VALUES) if self.column else None
        self.bands = Bands.up_to(given[BANDS], given[DEFAULT_DAYS]) if given["by_band"] else None
        self.width = len(self.bands.limits) if self.bands else 1
        self.rescheduled = MOST_VALUES if self.values else 1
        self.size = self.width * (self.rescheduled + 1)
        self.follower, self._failures = Follower(case), Failures()
        self.cohorts: dict[int, np.ndarray] = {}  # by first month: loans and defaults of each group
        self.moves = np.zeros((self.size, self.size + 2))  # to each group, to default, and out
        self.pairs = self.presumed = self.unexplained = 0
        self._open: dict[int, tuple[np.ndarray, np.ndarray]] = {}  # cohorts' loans and groups
        self._last_group = np.zeros(0, int)  # of each loan still at risk, as last known; or -1

    def step(self, as_of: datetime.date, table: Table) -> list[Problem]:
        on_segments: list[Problem] = []
        if self._tree:
            table, on_segments = self._tree.named(table, self._given)
        month, notes = self.follower.step(as_of, table)
        group = self._groups(month)
        self._failures.watch(month)
        if (start := month.number - YEAR) in self._open:
            loans, groups = self._open[start]
            defaulted = np.logical_or(*self._failures.since(start, loans))
            counts = [np.bincount(each, None, self.size) for each in (groups, groups[defaulted])]
            self.cohorts[start] = np.array(counts)
        self._since_last(month, group)
        self._open = {first: each for first, each in self._open.items() if first > start}
        joins = group >= 0
        self._open[month.number] = month.loan[joins].astype(np.int32), group[joins].astype(np.int16)
        return [*notes, *on_segments]

    def _groups(self, month: Month) -> np.ndarray:
        """Each loan's group, or -1 if it is closed, in default or of an unknown band."""
        band = np.zeros(month.loan.size, int)
        if self.bands:
            band = self.bands.codes(days_of(month.table.frame))
        value = self.values.codes(month.table) if self.values else 0
        is_apart, table = month.is_rescheduled, month.table
        if self.column and find_column(table, self.column, "by") == "rescheduled":
            # A parameter set cannot have two PDs for the same mark.
            is_apart = is_apart | month.is_performing & is_marked(table.frame, "rescheduled")
        group = np.where(is_apart, self.rescheduled, value) * self.width + band
        return np.where((month.is_performing | is_apart) & (band < self.width), group, -1)

    def _pooled(self, counts: np.ndarray) -> np.ndarray:
        """Add up the values on the last axis, under the first. Rescheduled loans stay apart."""
        by_value = counts.reshape(*counts.shape[:-1], -1, self.width)
        pooled = np.zeros_like(by_value)
        pooled[..., 0, :] = by_value[..., :-1, :].sum(axis=-2)
        pooled[..., -1, :] = by_value[..., -1, :]
        return pooled.reshape(counts.shape)

    def of_performing(self) -> dict[int, np.ndarray]:
        """The cohorts without their rescheduled loans, whose default may not be their first."""
        return {start: counts[:, : -self.width] for start, counts in self.cohorts.items()}

    def _since_last(self, month: Month, group: np.ndarray) -> None:
        loans = np.flatnonzero(self._last_group >= 0)
        before, now = self._last_group[loans], month.by_loan(group, -1)
        fate, seen, late = month.fate[loans], month.failed[loans], month.left_late[loans]
        self.presumed += int((late & ~seen).sum())
        self.unexplained += int(((fate == Fate.LEFT) & ~late & ~seen).sum())
        after = np.where(fate == Fate.OPEN, now[loans], self.size + 1)
        after[seen | late] = self.size
        now[loans[after < 0]] = before[after < 0]
        self._last_group = now
        if month.number - 1 in self._open:
            self.moves += transition_totals(before[after >= 0], after[after >= 0], self.moves.shape)
            self.pairs += 1

    def by_cohorts(self, pooled: bool) -> dict[int, Observed]:
        """Each group's default rate over the cohorts. `pooled` groups by band alone."""
        starts, counts = np.array(list(self.cohorts)), np.array(list(self.cohorts.values()))
        if pooled:
            counts = self._pooled(counts)
        found = {}
        for group in np.flatnonzero(counts[:, 0].sum(axis=0)).tolist():
            sizes, defaults = counts[:, 0, group], int(counts[:, 1, group].sum())
            years, loans = independent_years(starts, sizes), int(sizes.sum())
            obligors = min(years * sizes[sizes > 0].mean(), loans)
            found[group] = Observed(loans, defaults, defaults / loans, float(obligors), years)
        return found

    def by_chain(self, pooled: bool) -> dict[int, Observed]:
        """Each group's default rate after twelve steps of the monthly transitions."""
        among, ends = self.moves[:, : self.size], self.moves[:, self.size :]
        if pooled:
            among, ends = self._pooled(self._pooled(among).T).T, self._pooled(ends.T).T
        loans = among.sum(axis=1) + ends.sum(axis=1)
        seen = np.flatnonzero(loans)
        # Where no loan was seen to go on from a group, reaching it counts as a default.
        absorbed = ends[seen, 0] + among[seen][:, loans == 0].sum(axis=1)
        steps = among[np.ix_(seen, seen)] / loans[seen, None]
        rates = absorbed_within(steps, absorbed / loans[seen], YEAR)
        return {
            at: Observed(
                int(loans[at]), int(ends[at, 0]), rate, loans[at] / YEAR, self.pairs / YEAR
            )
            for at, rate in zip(seen.tolist(), rates.tolist(), strict=True)
        }

    def has_dead_ends(self) -> bool:
        return bool(self.moves[:, : self.size][:, self.moves.sum(axis=1) == 0].any())

    def separate_years(self) -> dict[int, np.ndarray]:
        """The cohorts that share no month, back from the latest."""
        chosen: list[int] = []
        cohorts = self.of_performing()
        for start in sorted(cohorts, reverse=True):
            if cohorts[start].any() and (not chosen or start + YEAR <= chosen[-1]):
                chosen.append(start)
        return {start: cohorts[start] for start in reversed(chosen)}
