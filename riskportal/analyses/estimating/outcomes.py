"""For a backtest: the PD that each loan was given, its grade, and whether it then defaulted."""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.breakdown import PD_BAND_STARTS, PD_BANDS
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.book.grouping import BLANK, Groups
from riskportal.analyses.book.probation import on_one_file
from riskportal.analyses.book.status import status_of
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import Reads, Series, month_number
from riskportal.analyses.estimating.estimate_layout import is_of_rescheduled
from riskportal.analyses.estimating.following import (
    FIELDS_FOLLOWED,
    YEAR,
    Failures,
    Fate,
    Follower,
    on_exits,
)
from riskportal.analyses.tables.filling import PARAMETER_SET, fill
from riskportal.analyses.tables.segmentation import SEGMENTATION
from riskportal.analyses.tables.selecting import has_days, row_label
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import Table

MOST_GRADES = 1500
RESCHEDULED = "rescheduled"  # stored in results, so the same in every language


@dataclass(frozen=True, eq=False)
class Tested:
    """The loans of a backtest.

    `loans` has `id`, `grade` (a number), `pd` and `defaulted`. `now` has today's grades. Loans
    that were on probation are in `rescheduled`, and not in `loans`.
    """

    loans: pd.DataFrame
    names: list[str]
    now: np.ndarray | None
    start: datetime.date | None
    notes: list[Problem]
    rescheduled: pd.DataFrame | None = None


def _grade_of(row: Row) -> str:
    return row_label(row | {"value": RESCHEDULED} if is_of_rescheduled(row) else row)


class _Predictor:
    def __init__(self, case: Case) -> None:
        self._case, self._set = case, case.chosen(PARAMETER_SET)
        self.grades = Groups([case.parameters["by"] or "rating"], "by", MOST_GRADES)
        frame, gives_pds = (
            case.frames["positions"],
            self._set and any(r["pd"] for r in self._set.rows),
        )
        self.by = "column" if case.parameters["by"] else "set" if gives_pds else None
        self.by = self.by or (
            "segment" if case.chosen(SEGMENTATION) else "column" if "rating" in frame else "pd"
        )

    def predict(self, table: Table, where: np.ndarray) -> tuple[pd.DataFrame, list[Problem]]:
        """The grade and PD of the loans `where`, which must all have a PD."""
        given, notes = self._case.parameters, list[Problem]()
        if tree := self._case.chosen(SEGMENTATION):
            known = len(table.warnings)
            table = tree.applied(table, given)
            notes += table.warnings[known:]
        if self._set:
            filling = fill(self._set, table, given)
            table, notes = filling.table, notes + filling.notes
        frame = table.frame
        pds = frame.get("pd", pd.Series(np.nan, frame.index)).to_numpy()
        if (blank := np.isnan(pds) & where).any():
            text = _("A backtest needs the PD that each loan had. Choose a %(name)s.")
            rows = frame["row"].to_numpy()[blank] if "pd" in frame else ()
            raise Refusal(problem("missing_value", text, field="pd", rows=rows, name=PARAMETER_SET))
        if self.by == "column":
            grade = self.grades.codes(table)
        elif self.by == "segment":
            grade = self.grades.of(frame["segment"])
        elif self._set and self.by == "set":
            labels = pd.Series([*map(_grade_of, self._set.rows), BLANK])
            grade = self.grades.of(labels)[filling.pd_row]
        else:
            bands = np.searchsorted(PD_BAND_STARTS, np.nan_to_num(pds), "right") - 1
            grade = self.grades.of(pd.Series(list(PD_BANDS)))[bands]
        return frame[["id"]].assign(grade=grade, pd=pds)[where], notes


def of_one_file(case: Case) -> Tested:
    """Take one file's PDs as those of a year ago, and its defaults as those since."""
    table, chosen = case.inputs["positions"], case.chosen(PARAMETER_SET)
    if "defaulted" not in table.frame or (chosen and any(map(has_days, chosen.rows))):
        raise Refusal(_needs_a_year())
    frame = table.frame
    marked = frame.get("pd", pd.Series(0, frame.index)).to_numpy() == 1
    defaulted, known, notes = status_of(frame, case.parameters[DEFAULT_DAYS])
    predictor = _Predictor(case)
    # With the outcome hidden, a defaulted loan needs its PD like any other.
    before = frame.drop(columns=["defaulted", "days_past_due"], errors="ignore")
    loans, said = predictor.predict(replace(table, frame=before), known & ~marked)
    text = _(
        "With one file, its PDs are taken as those of a year ago, and its defaults as those since."
    )
    notes = [problem("one_file", text, field="defaulted"), *notes, *said]
    notes += on_one_file(frame, defaulted)
    if marked.any():
        text = _("Loans with a PD of 1 were in default already, and were left out.")
        notes.append(
            problem("already_defaulted", text, field="pd", rows=frame["row"][marked].array)
        )
    loans = loans.assign(defaulted=defaulted[known & ~marked])
    return Tested(loans, predictor.grades.names, None, None, notes)


def _needs_a_year() -> Problem:
    text = _(
        "A backtest needs the snapshot of twelve months before this one, or one file with each "
        "loan's PD and whether it defaulted."
    )
    return problem("too_few_months", text, field="months", page="upload")


def last_year_of(case: Case) -> Series:
    assert case.series is not None
    start = month_number(case.series.dates[-1]) - YEAR
    if start not in map(month_number, case.series.dates):
        raise Refusal(_needs_a_year())
    return case.series.since(start)


class Year:
    """Follows the loans that were at risk twelve months before the cut-off."""

    reads: Reads | None = Reads(FIELDS_FOLLOWED)

    def __init__(self, case: Case) -> None:
        self.start = last_year_of(case).dates[0]
        self.follower, self.failures = Follower(case), Failures()
        self.cohort = np.zeros(0, np.intp)
        # The rows at risk, and which are on probation: at the start (True) and in the last month.
        self.marks: dict[bool, tuple[np.ndarray, np.ndarray]] = {}

    def step(self, as_of: datetime.date, table: Table) -> list[Problem]:
        month, notes = self.follower.step(as_of, table)
        self.failures.watch(month)
        at_risk = month.is_performing | month.is_rescheduled
        self.marks[as_of == self.start] = at_risk, month.is_rescheduled[at_risk]
        if as_of == self.start:
            self.cohort = month.loan[at_risk]
        return notes


def of_series(case: Case) -> Tested:
    months, predictor, predicted = last_year_of(case), _Predictor(case), list[pd.DataFrame]()
    # Earlier months, if there are any, tell which rescheduled loans had served their probation.
    series = case.series if case.series and "rescheduled" in case.frames["positions"] else months
    start, end = months.dates[0], months.dates[-1]

    def predict(year: Year, as_of: datetime.date, table: Table) -> list[Problem]:
        at_risk, is_apart = year.marks[as_of == start]
        loans, notes = predictor.predict(table, at_risk)
        predicted.append(loans.assign(is_apart=is_apart))
        return notes

    year, notes = series.fold(
        Year(case), case.memory, case.progress, {start: predict, end: predict}
    )
    follower, cohort, (then, now) = year.follower, year.cohort, predicted
    seen, presumed = year.failures.since(month_number(start), cohort)
    assert follower.last is not None
    unexplained = (follower.last.fate[cohort] == Fate.LEFT) & ~seen & ~presumed
    notes += on_exits(case, int((presumed & ~seen).sum()), int(unexplained.sum()))
    notes += follower.warnings()
    loans = then.assign(defaulted=seen | presumed)
    is_apart, grades = loans.pop("is_apart"), now["grade"][~now["is_apart"]].to_numpy()
    return Tested(loans[~is_apart], predictor.grades.names, grades, start, notes, loans[is_apart])
