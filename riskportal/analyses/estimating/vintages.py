"""Vintage curves: how many of the loans granted in a period had been late, at each age."""

from collections import defaultdict

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.currencies import EXCHANGE_RATES, rates_of
from riskportal.analyses.book.defaults import is_live
from riskportal.analyses.book.vintages import vintage_name
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.estimating.following import Month
from riskportal.common.problems import Problem, problem
from riskportal.intake import field_term

PERIODS = {"month": 1, "quarter": 3, "year": 12}
NEVER = 10**6


class Vintages:
    """Builds the vintage curves, month by month.

    It counts only loans granted since the first snapshot: of older ones, only the survivors are
    seen.
    """

    def __init__(self, case: Case) -> None:
        self._given = case.parameters.only("vintage", "vintage_days", EXCHANGE_RATES)
        self._born, self._late_in = np.zeros((2, 0), int)
        self._amounts = np.zeros(0)
        self._seen: list[int] = []
        self._undated = self._unplaced = 0

    def step(self, month: Month, currency: str | None) -> None:
        frame, is_new = month.table.frame, month.loan >= self._late_in.size
        follows = bool(self._seen) and month.number == self._seen[-1] + 1
        self._seen.append(month.number)
        dates = frame.get("origination_date", pd.Series(pd.NaT, frame.index))[is_new].dt
        born = (12 * dates.year + dates.month - 1).to_numpy(float)
        # An undated loan that first appears written off was not granted in this month.
        born = np.where(np.isnan(born) & ~is_live(frame)[is_new], -1, born)
        self._undated += int(np.isnan(born).sum()) * follows
        is_after_gap = len(self._seen) > 1 and not follows
        self._unplaced += int((np.isnan(born) & is_after_gap | (born > month.number)).sum())
        born = np.nan_to_num(born, nan=month.number if follows else -1)
        born = np.where((born >= self._seen[0]) & (born <= month.number), born, -1)
        self._born = np.append(self._born, born.astype(int))
        amounts = frame.get("original_amount", frame["exposure"]).fillna(frame["exposure"])
        converted = amounts.to_numpy() * rates_of(frame, currency, self._given)
        self._amounts = np.append(self._amounts, converted[is_new])
        self._late_in = np.append(self._late_in, np.full(is_new.sum(), NEVER))
        is_late = month.by_loan(month.days > self._given["vintage_days"], False)
        is_late |= month.failed | month.left_late
        self._late_in[is_late & (self._late_in == NEVER)] = month.number

    @property
    def loans(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each loan seen: its month (-1 if in no vintage), amount and first month late."""
        return self._born, self._amounts, self._late_in

    def rows(self) -> list[Row]:
        return curve_rows(*self.loans, self._seen[-1], PERIODS[self._given["vintage"]])

    def warnings(self) -> list[Problem]:
        date: Row = {"field": "origination_date", "name": field_term("origination_date")}
        text = _(
            "Loans with no %(name)s belong to the vintage of the month in which they first "
            "appear: %(count)s."
        )
        note = problem("vintage_first_seen", text, count=self._undated, **date)
        text = _(
            "Loans that first appear after a missing month with no %(name)s, or before that date, "
            "are in no vintage: %(count)s."
        )
        other = problem("vintage_unknown", text, count=self._unplaced, **date)
        return [note] * bool(self._undated) + [other] * bool(self._unplaced)


def curve_rows(
    born: np.ndarray, amounts: np.ndarray, late_in: np.ndarray, last: int, months: int
) -> list[Row]:
    """A row for each vintage and age, up to its youngest loans' age, so no curve falls."""
    rows: list[Row] = []
    starts = np.where(born < 0, -1, born // months * months)
    for start in np.flatnonzero(np.bincount(starts + 1)[1:]).tolist():
        own = np.flatnonzero(starts == start)
        oldest = last - int(born[own].max())
        ages = np.minimum(late_in[own] - born[own], oldest + 1)
        late = np.bincount(ages, minlength=oldest + 2).cumsum()
        lost = np.bincount(ages, amounts[own], oldest + 2).cumsum()
        whole = {
            "vintage": vintage_name(start, months),
            "loans": int(late[-1]),
            "amount": lost[-1].item(),
        }
        rows += [
            whole
            | {"age": age, "share_of_loans": (late[age] / late[-1]).item()}
            | {"share_of_amount": share(lost[age].item(), whole["amount"])}
            for age in range(oldest + 1)
        ]
    return rows


def curves(rows: list[Row]) -> dict[str, list[Row]]:
    found = defaultdict(list)
    for row in rows:
        found[row["vintage"]].append(row)
    return found
