"""Tells loans apart through a series of snapshots, even if an identifier is used again."""

import datetime
from collections.abc import Iterator

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.defaults import is_marked
from riskportal.analyses.book.lookup import Register
from riskportal.common.problems import Problem, problem
from riskportal.intake import field_term

_NO_DATE: np.datetime64 = np.datetime64("NaT", "D")


class Identities:
    """Numbers loans from 0, in the order in which they appear."""

    def __init__(self) -> None:
        self.size = 0
        self._ids = Register()
        self._as_of = _NO_DATE
        # One value for each identifier, about its latest loan.
        self._loan, self._granted = np.zeros(0, np.intp), np.full(0, _NO_DATE)
        self._was_open, self._ever_open = np.zeros((2, 0), bool)
        self._reused = self._redated = self._returned = 0

    def step(self, as_of: datetime.date, frame: pd.DataFrame, is_open: np.ndarray) -> np.ndarray:
        """The number of each row's loan."""
        at, is_new = self._places(frame["id"])
        if "origination_date" in frame:
            granted = frame["origination_date"].to_numpy("datetime64[D]")
            is_new |= self._is_reused(at, granted, is_marked(frame, "rescheduled"))
        self._loan[at[is_new]] = self.size + np.arange(is_new.sum())
        self.size += int(is_new.sum())
        self._ever_open[at[is_new]] = False
        self._returned += int((self._ever_open & ~self._was_open)[at[is_open]].sum())
        self._was_open = np.zeros(self._loan.size, bool)
        self._was_open[at[is_open]] = True
        self._ever_open |= self._was_open
        self._as_of = np.datetime64(as_of, "D")
        return self._loan[at]

    def _places(self, ids: pd.Series) -> tuple[np.ndarray, np.ndarray]:
        at = self._ids.add(ids)
        is_new, more = at >= self._loan.size, len(self._ids) - self._loan.size
        self._granted = np.append(self._granted, np.full(more, _NO_DATE))
        self._loan, self._was_open, self._ever_open = (
            np.pad(each, (0, more)) for each in (self._loan, self._was_open, self._ever_open)
        )
        return at, is_new

    def _is_reused(
        self, at: np.ndarray, granted: np.ndarray, is_rescheduled: np.ndarray
    ) -> np.ndarray:
        before, is_dated = self._granted[at], ~np.isnat(granted)
        changed = is_dated & ~np.isnat(before) & (granted != before)
        changed &= ~(is_rescheduled & self._was_open[at])  # new terms often bring a new date
        # No new loan took the identifier while the old one was still on the books.
        corrected = changed & self._was_open[at] & (granted <= self._as_of)
        self._granted[at[is_dated]] = granted[is_dated]
        self._redated += int(corrected.sum())
        self._reused += int((changed & ~corrected).sum())
        return changed & ~corrected

    def warnings(self) -> Iterator[Problem]:
        name = field_term("origination_date")
        if self._reused:
            text = _(
                "Identifiers that came with a new %(name)s were taken as new loans, and "
                "their earlier loans as ended: %(count)s."
            )
            yield problem("ids_reused", text, field="id", count=self._reused, name=name)
        if self._redated:
            text = _(
                "Loans whose %(name)s changed to a day when they were already on the "
                "books were taken as the same loans: %(count)s."
            )
            yield problem("loans_redated", text, field=name.code, count=self._redated, name=name)
        if self._returned:
            text = _(
                "Loans that were closed or missing from a file and came back later were taken as "
                "the same loans: %(count)s. If new loans took their identifiers, the figures are "
                "wrong: add the column %(name)s."
            )
            yield problem("loans_returned", text, field="id", count=self._returned, name=name)
