"""Loans followed from one monthly snapshot to the next, and what became of those that left."""

import datetime
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.defaults import DEFAULT_DAYS, is_marked, written_off_whole
from riskportal.analyses.book.identities import Identities
from riskportal.analyses.book.matching import on_turnover
from riskportal.analyses.book.probation import PROBATION, Probation
from riskportal.analyses.book.status import left_unexplained, require_ids, status_of
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Integer
from riskportal.analyses.core.series import month_number
from riskportal.common.problems import Problem, problem
from riskportal.intake import Table

YEAR = 12
EXIT_DAYS = Integer(
    "exit_days",
    _("Days late for a doubtful exit"),
    _(
        "A loan that leaves with no reason given when more days late than this is never taken as "
        "repaid, and counts as a default."
    ),
    default=30,
    minimum=0,
    maximum=3650,
    advanced=True,
)
FOLLOWING = (replace(DEFAULT_DAYS, advanced=False), EXIT_DAYS, PROBATION)
FIELDS_FOLLOWED = (
    *("row", "id", "obligor", "exposure", "currency", "days_past_due", "defaulted", "pd", "slot"),
    *("written_off", "written_off_amount", "rescheduled", "origination_date", "maturity_date"),
)


class Fate(IntEnum):
    OPEN = 0
    REPAID = 1
    WRITTEN_OFF = 2
    LEFT = 3  # for a reason unknown


@dataclass(frozen=True, eq=False, kw_only=True)
class Month:
    """One month's loans, and what has become of every loan seen so far.

    The last three arrays have a value for each loan ever seen, and the others one for each row.
    """

    as_of: datetime.date
    table: Table
    loan: np.ndarray  # its number, the same in every month
    is_open: np.ndarray
    defaulted: np.ndarray
    known: np.ndarray  # whether it is in default
    on_probation: np.ndarray
    days: np.ndarray
    fate: np.ndarray
    failed: np.ndarray  # in default now, or written off
    left_late: np.ndarray  # since the month before

    @property
    def number(self) -> int:
        return month_number(self.as_of)

    @property
    def is_performing(self) -> np.ndarray:
        return self.is_open & self.known & ~self.defaulted & ~self.on_probation

    @property
    def is_rescheduled(self) -> np.ndarray:
        """Mark the loans on probation that are not in default now."""
        return self.on_probation & self.known & ~self.defaulted

    def by_loan(self, values: np.ndarray, absent: float) -> np.ndarray:
        spread = np.full(self.fate.size, absent, values.dtype)
        spread[self.loan] = values
        return spread


class Follower:
    """Follows loans from month to month. A loan is open until it is paid or wholly written off."""

    def __init__(self, case: Case) -> None:
        self._given = case.parameters.only(*FOLLOWING)
        self._identities = Identities()
        self.probation = Probation(case.parameters)
        self.last: Month | None = None
        # For each loan, as last known: a blank month says nothing.
        self._was_late, self._was_defaulted = np.zeros((2, 0), bool)
        self._presumed = np.zeros(0, bool)
        self._back_from_late = 0

    def step(self, as_of: datetime.date, table: Table) -> tuple[Month, list[Problem]]:
        require_ids(table)
        frame, last = table.frame, self.last
        defaulted, known, notes = status_of(frame, self._given[DEFAULT_DAYS])
        is_gone = written_off_whole(frame)
        is_open = (frame["exposure"].to_numpy() > 0) & ~is_gone
        loan = self._identities.step(as_of, frame, is_open)
        standing = self.probation.step(
            as_of, frame, loan, is_open=is_open, defaulted=defaulted, known=known
        )
        notes += standing.notes
        fate = np.full(self._identities.size, Fate.LEFT, np.int8)
        month = Month(
            as_of=as_of,
            table=table,
            loan=loan,
            is_open=is_open,
            defaulted=defaulted,
            known=known,
            on_probation=standing.on_probation,
            days=frame.get("days_past_due", pd.Series(np.nan, frame.index)).to_numpy(),
            fate=fate,
            failed=np.zeros(fate.size, bool),
            left_late=np.zeros(fate.size, bool),
        )
        month.failed[loan[defaulted]] = True
        if last:
            fate[: last.fate.size] = last.fate
            notes += self._exits(last, month)
        fate[loan[month.is_open]], fate[loan[is_gone]] = Fate.OPEN, Fate.WRITTEN_OFF
        month.left_late[fate != Fate.LEFT] = False
        self._remember(month)
        return month, notes

    def _remember(self, month: Month) -> None:
        self.last = month
        self._was_late, self._was_defaulted, self._presumed = (
            np.pad(each, (0, month.fate.size - each.size))
            for each in (self._was_late, self._was_defaulted, self._presumed)
        )
        is_back = self._presumed & (month.fate == Fate.OPEN)
        self._back_from_late += int(is_back.sum())
        self._presumed = self._presumed & ~is_back | month.left_late & ~self._was_defaulted
        dated, known = month.is_open & ~np.isnan(month.days), month.is_open & month.known
        self._was_late[month.loan[dated]] = month.days[dated] > self._given[EXIT_DAYS]
        self._was_defaulted[month.loan[known]] = month.defaulted[known]

    def _exits(self, last: Month, now: Month) -> list[Problem]:
        """Mark each loan that was open as having left, or as repaid where the files show that."""
        loans, days = last.loan[last.is_open], last.days[last.is_open]
        was_late = self._was_defaulted[loans] | self._was_late[loans]
        is_listed = now.by_loan(np.ones(now.loan.size, bool), False)[loans]
        was_marked, is_now_marked = (
            each.by_loan(is_marked(each.table.frame, "rescheduled"), False)[loans]
            for each in (last, now)
        )
        # A loan that is closed as it is rescheduled was replaced by another.
        is_repaid = is_listed & ~now.failed[loans] & (was_marked | ~is_now_marked)
        if (ends := last.table.frame.get("maturity_date")) is not None:
            is_due = (ends <= pd.Timestamp(now.as_of)).to_numpy()[last.is_open]
            is_repaid |= ~is_listed & is_due & (days == 0)
        now.fate[loans] = np.where(is_repaid & ~was_late, Fate.REPAID, Fate.LEFT)
        now.left_late[loans] = was_late
        # Over a longer gap most of a short book may well have been repaid.
        is_next = now.number == last.number + 1
        return on_turnover(loans.size, int((~is_listed).sum())) if is_next else []

    def warnings(self) -> list[Problem]:
        notes = [*self._identities.warnings(), *self.probation.warnings()]
        if count := self._back_from_late:
            text = _(
                "Loans that left when more than %(days)s days late and then came back were taken "
                "as never having left: %(count)s."
            )
            days = self._given[EXIT_DAYS]
            notes.append(problem("late_returned", text, field="exit_days", days=days, count=count))
        return notes


class Failures:
    """The last month in which each loan was seen in default, and in which it left late."""

    def __init__(self) -> None:
        self._failed_in, self._left_in = np.zeros((2, 0), np.int32)

    def watch(self, month: Month) -> None:
        more = 0, month.fate.size - self._failed_in.size
        self._failed_in, self._left_in = np.pad(self._failed_in, more), np.pad(self._left_in, more)
        self._failed_in[month.failed] = self._left_in[month.left_late] = month.number
        self._left_in *= month.fate != Fate.OPEN  # one that comes back was only missing from a file

    def since(self, start: int, loans: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Which of these loans were seen in default after that month, and which are presumed so."""
        return self._failed_in.take(loans) > start, self._left_in.take(loans) > start


def on_exits(case: Case, presumed: int, unexplained: int) -> list[Problem]:
    days, notes = case.parameters[EXIT_DAYS], []
    if presumed:
        text = _(
            "Loans that left with no reason given when more than %(days)s days late count as "
            "defaults: %(count)s."
        )
        notes.append(problem("left_late", text, field="exit_days", days=days, count=presumed))
    if unexplained:
        text = _("Other loans left with no reason given, and do not count as defaults: %(count)s.")
        notes.append(left_unexplained("left_performing", text, unexplained))
    return notes
