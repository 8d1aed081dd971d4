"""Counts, month by month, the loans at risk, the delays that begin and how each one ends."""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from engines.impairment.hazards import DEFAULTS, RESCHEDULED, RESOLVED, DelayOutcomes, Experience
from riskportal.analyses.book.defaults import DEFAULT_DAYS, is_marked
from riskportal.analyses.book.grouping import Bands, Groups, days_of
from riskportal.analyses.book.probation import PROBATION
from riskportal.analyses.book.terms import (
    INTEREST_RATE,
    RATE_BASIS,
    REMAINING_MONTHS,
    REPAYMENT,
    TERM_FIELDS,
    Terms,
    stated_months,
)
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.series import Reads
from riskportal.analyses.estimating.following import FIELDS_FOLLOWED, Fate, Follower, Month
from riskportal.analyses.lifetime.options import BY, MOST_GROUPS
from riskportal.analyses.tables.pd_curves import (
    DAYS_IN_A_MONTH,
    ages_of,
    instalments_left,
    with_plain_marks,
)
from riskportal.common.problems import Problem
from riskportal.intake import Table

AGE_STARTS = (0, 3, 6, 9, 12, 18, 24, 36, 48, 72, 120)  # in months since disbursement
MOST_LATE_STATES = 12
# A loan-month is counted by group, by band of age or none, and by whether it is the last.
CELLS = (MOST_GROUPS, len(AGE_STARTS) + 1, 2)
NO_CELL = -1


@dataclass(frozen=True, eq=False)
class Performing:
    """The loans of one month that are not in default. `state` is 0 if up to date, and then 1 up."""

    number: int
    where: np.ndarray  # among the file's rows
    loan: np.ndarray
    group: np.ndarray
    state: np.ndarray
    cell: np.ndarray  # NO_CELL for a late loan that is past its maturity
    is_marked: np.ndarray
    months_left: np.ndarray  # for every row of the file


class DelayCounter:
    """Reads one month at a time. A delay is counted in the month of its first missed instalment."""

    def __init__(self, case: Case, columns: list[str]) -> None:
        self._given = case.parameters.only(REMAINING_MONTHS, RATE_BASIS)
        self.reads: Reads | None = Reads((*FIELDS_FOLLOWED, *TERM_FIELDS), tuple(columns))
        usual = case.parameters.setting(PROBATION, PROBATION.default)
        self.follower = Follower(replace(case, parameters=usual))
        self.groups = Groups(columns, BY.name, MOST_GROUPS) if columns else None
        self._follows_marks, days = "rescheduled" in columns, case.parameters[DEFAULT_DAYS]
        limits = range(0, min(days, DAYS_IN_A_MONTH * MOST_LATE_STATES), DAYS_IN_A_MONTH)
        self.bands = Bands.up_to(limits, days)
        self._late = late = len(self.bands.limits) - 1
        self.is_of_marked = np.zeros(MOST_GROUPS, bool)
        self.moves = np.zeros((MOST_GROUPS, late, late + 3))
        size = int(np.prod(CELLS))
        self._at_risk = np.zeros((size, late + 1))  # by state
        self._unfinished = np.zeros((size, late))  # delays, by the state they were last seen in
        self._defaults, self._prepaid, self._rescheduled = np.zeros((3, size))
        self._entries = np.zeros((MOST_GROUPS, late + 3))  # where loans that were up to date went
        self._began_in = np.zeros(0, np.intp)  # for each loan, the cell of its present delay
        self.last: Performing | None = None
        self.pairs = self.defaults = self.presumed = 0

    def step(self, as_of: datetime.date, table: Table) -> list[Problem]:
        days_of(table.frame)
        month, notes = self.follower.step(as_of, table)
        now, on_terms = self._performing(month)
        more = month.fate.size - self._began_in.size
        self._began_in = np.append(self._began_in, np.full(more, NO_CELL))
        if self.last and now.number == self.last.number + 1:
            self._count(self.last, month, now)
        elif self.last:
            self._leave_unfinished(self.last, np.ones(self.last.loan.size, bool))
        self.last = now
        return [*notes, *on_terms]

    def finish(self) -> None:
        assert self.last is not None
        self._leave_unfinished(self.last, np.ones(self.last.loan.size, bool))

    def _performing(self, month: Month) -> tuple[Performing, list[Problem]]:
        frame = month.table.frame
        where = month.is_open & ~month.defaulted & ~np.isnan(month.days)
        # The rate and the form of repayment play no part here, so neither is asked for.
        any_rate = Values({**self._given, INTEREST_RATE.name: 0, REPAYMENT.name: "bullet"})
        terms = Terms(frame, any_rate, month.as_of, where)
        marked, group = is_marked(frame, "rescheduled")[where], np.zeros(where.sum(), np.intp)
        if self.groups:
            group = self.groups.codes(with_plain_marks(month.table))[where]
        self.is_of_marked[group] = marked & self._follows_marks
        state, ages = self.bands.codes(month.days[where]), ages_of(frame, month.as_of)[where]
        age = np.where(ages < 0, len(AGE_STARTS), np.searchsorted(AGE_STARTS, ages, "right") - 1)
        is_last = instalments_left(terms.schedules.months[where]) == 1
        cell = np.ravel_multi_index((group, age, is_last), CELLS)
        cell[(state > 0) & (stated_months(frame, month.as_of)[where] <= 0)] = NO_CELL
        loans = month.loan[where], group, state, cell, marked, terms.schedules.months
        notes = [each for each in terms.warnings if each.code == "term_filled"]
        return Performing(month.number, where, *loans), notes

    def _count(self, then: Performing, month: Month, now: Performing) -> None:
        self.pairs += 1
        state = np.full(month.fate.size, -1)
        state[now.loan] = now.state
        state, fate = state[then.loan], month.fate[then.loan]
        is_presumed = month.left_late[then.loan] & ~month.failed[then.loan]
        defaults = month.failed[then.loan] | is_presumed
        leaves = ~defaults & (fate != Fate.OPEN)
        marks = month.by_loan(is_marked(month.table.frame, "rescheduled"), False)[then.loan]
        moves_on = (state >= 0) & marks & ~then.is_marked & self._follows_marks
        is_seen = defaults | leaves | (state >= 0)  # and not open with blank days
        self._leave_unfinished(then, ~is_seen)

        is_late, is_due = is_seen & (then.state > 0), is_seen & (then.cell != NO_CELL)
        ends = [defaults, moves_on, state > 0]
        to = np.select(ends, [DEFAULTS, RESCHEDULED, state - 1], RESOLVED)
        np.add.at(self.moves, (then.group[is_late], then.state[is_late] - 1, to[is_late]), 1)
        np.add.at(self._at_risk, (then.cell[is_due], then.state[is_due]), 1)
        began = np.where(then.state == 0, then.cell, self._began_in[then.loan])
        for counts, where in (self._defaults, defaults), (self._rescheduled, moves_on):
            np.add.at(counts, began[where & (began != NO_CELL)], 1)
        np.add.at(self._prepaid, then.cell[leaves & is_due], 1)
        np.add.at(self._entries, (then.group[is_due & ~is_late], to[is_due & ~is_late]), 1)
        self._began_in[then.loan] = np.where(to >= 0, began, NO_CELL)
        self.defaults += int(defaults.sum())
        self.presumed += int(is_presumed.sum())

    def _leave_unfinished(self, then: Performing, where: np.ndarray) -> None:
        """Set aside the delays that cannot be followed further. Their chances complete them."""
        began = self._began_in[then.loan]
        where = where & (then.state > 0) & (began != NO_CELL)
        np.add.at(self._unfinished, (began[where], then.state[where] - 1), 1)
        self._began_in[then.loan[where]] = NO_CELL

    def experience(self, groups: np.ndarray, delays: DelayOutcomes) -> Experience:
        """The counts of these groups together, whose delays end with these chances.

        A late loan is at risk of a later default as far as its present delay ends without one.
        """

        def of(counts: np.ndarray) -> np.ndarray:
            return counts.reshape(*CELLS, *counts.shape[1:])[groups].sum(axis=0)

        unfinished, running = of(self._unfinished), 1 - delays.default - delays.rescheduling
        return Experience(
            at_risk=of(self._at_risk) @ np.append(1, running.clip(min=0)),
            defaults=of(self._defaults) + unfinished @ delays.default,
            prepaid=of(self._prepaid),
            rescheduled=of(self._rescheduled) + unfinished @ delays.rescheduling,
        )

    def months_to_default(self, groups: np.ndarray, delays: DelayOutcomes) -> float:
        """From the start of the month of a first miss. A loan may default with no delay seen."""
        entries = self._entries[groups].sum(axis=0)
        failing = np.append(entries[: self._late] * delays.default, entries[DEFAULTS])
        months = 1 + np.append(delays.months, 0)
        return float(failing @ months / failing.sum() if failing.any() else months[0])
