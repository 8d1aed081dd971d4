"""Rescheduled loans, followed from month to month until their probation ends."""

import datetime
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.defaults import is_marked
from riskportal.analyses.book.lookup import places_among
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.parameters import Integer, Values
from riskportal.analyses.core.series import month_number
from riskportal.common import formats
from riskportal.common.problems import Problem, Severity, problem

LATE_DAYS = 30  # a loan that is later than this starts its probation again
PROBATION = Integer(
    "probation_months",
    _("Months of probation"),
    _(
        "A rescheduled loan counts as performing only after so many months in a row at most 30 "
        "days late."
    ),
    default=6,
    minimum=1,
    maximum=60,
    advanced=True,
)
RESCHEDULED_LOANS = Figure(
    "rescheduled_loans",
    _("Rescheduled loans"),
    formats.whole,
    _("Those that were on probation in any of these months."),
)


@dataclass(frozen=True, eq=False)
class Standing:
    """Which rows of one month's file are on probation."""

    on_probation: np.ndarray  # whether or not it is in default now
    is_uncured: np.ndarray  # on probation, and was in default when rescheduled or since
    notes: list[Problem]


class Probation:
    """Puts a loan on probation when its mark of rescheduling appears.

    The probation outlasts a mark that is cleared, and ends even if the mark stays on. A marked
    loan that comes out of default is taken as rescheduled again.
    """

    def __init__(self, parameters: Values) -> None:
        self._months = parameters[PROBATION]
        # One value for each loan ever seen.
        self._since = np.zeros(0, np.int32)
        self._on, self._uncured, self._ever = np.zeros((3, 0), bool)
        self._marked, self._stated, self._defaulted = np.zeros((3, 0), bool)
        self._late: tuple[np.ndarray, pd.DataFrame] | None = None  # in the last file
        self._has_column, self._undated = False, 0

    @property
    def loans(self) -> int | None:
        """How many loans have been on probation, or None if no file could say."""
        return int(self._ever.sum()) if self._has_column else None

    def step(
        self,
        as_of: datetime.date,
        frame: pd.DataFrame,
        loan: np.ndarray,
        *,
        is_open: np.ndarray,
        defaulted: np.ndarray,
        known: np.ndarray,
    ) -> Standing:
        """Read one month. `loan` numbers each row's loan, alike in every month."""
        is_new, month = loan >= self._on.size, month_number(as_of)
        self._grow(int(loan.max(initial=-1)) + 1)
        days = frame.get("days_past_due", pd.Series(np.nan, frame.index)).to_numpy()
        is_late, is_seen = is_open & (defaulted | (days > LATE_DAYS)), is_open & known
        was_defaulted, starts = self._defaulted[loan], np.zeros(loan.size, bool)
        if "rescheduled" in frame:
            marked = is_marked(frame, "rescheduled") & is_open
            starts = marked & (~self._marked[loan] | was_defaulted & is_seen & ~defaulted)
            self._undated += int((starts & ~self._stated[loan]).sum())
            self._marked[loan], self._stated[loan], self._has_column = marked, True, True
        self._since[loan[starts | is_late]] = month
        has_served = is_seen & (month - self._since[loan] >= self._months)
        self._on[loan] = on = (self._on[loan] | starts) & ~has_served
        self._uncured[loan] = on & (self._uncured[loan] | was_defaulted | defaulted)
        self._ever[loan[on]] = True
        self._defaulted[loan[is_seen]] = defaulted[is_seen]
        notes = []
        if self._late:
            has_left = ~np.isin(self._late[0], loan[is_open | defaulted])
            notes = on_renumbering(self._late[1][has_left], frame, is_new & is_open)
        self._late = loan[is_late], frame.filter(["obligor"])[is_late]
        return Standing(on & is_open, self._uncured[loan] & is_open, notes)

    def _grow(self, size: int) -> None:
        more = 0, max(size - self._on.size, 0)
        self._since, self._on, self._uncured, self._ever = (
            np.pad(each, more) for each in (self._since, self._on, self._uncured, self._ever)
        )
        self._marked, self._stated, self._defaulted = (
            np.pad(each, more) for each in (self._marked, self._stated, self._defaulted)
        )

    def warnings(self) -> Iterator[Problem]:
        if self.loans:
            text = _(
                "A rescheduled loan is neither cured nor performing until its probation ends. "
                "Months in a row that it must be at most %(days)s days late: %(months)s. Loans "
                "that were on probation: %(count)s."
            )
            yield problem(
                "probation",
                text,
                field=PROBATION.name,
                severity=Severity.INFO,
                days=LATE_DAYS,
                months=self._months,
                count=self.loans,
            )
        if self._undated:
            text = _(
                "Loans that were already marked as rescheduled when first seen start their "
                "probation in that month: %(count)s."
            )
            yield problem("rescheduled_undated", text, field="rescheduled", count=self._undated)


def on_renumbering(left: pd.DataFrame, frame: pd.DataFrame, is_new: np.ndarray) -> list[Problem]:
    """Warn of new loans that may be the late loans that `left`, under another identifier."""
    if not len(left):
        return []
    is_suspect = is_marked(frame, "rescheduled")[is_new]
    if "obligor" in left and "obligor" in frame:
        is_suspect = places_among(frame["obligor"][is_new], left["obligor"]) >= 0
    text = _(
        "Some new loans may be late loans that were rescheduled under a new identifier: they "
        "appear as those leave. They were taken as new loans, and the old ones as having left for "
        "a reason unknown."
    )
    rows = frame["row"].to_numpy()[is_new][is_suspect]
    return [problem("rescheduled_as_new", text, field="id", rows=rows)] if rows.size else []


def on_one_file(frame: pd.DataFrame, defaulted: np.ndarray) -> list[Problem]:
    """Warn of rescheduled loans whose earlier months cannot be followed."""
    text = _(
        "Rescheduled loans that are not in default now count as not defaulted. Only monthly files "
        "with identifiers can show whether they were."
    )
    rows = frame["row"].to_numpy()[is_marked(frame, "rescheduled") & ~defaulted]
    note = problem("rescheduled_not_followed", text, field="rescheduled", rows=rows)
    return [note] if rows.size else []
