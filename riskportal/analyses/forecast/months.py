"""Reads the monthly files in turn, and keeps the sums that a forecast starts from."""

import datetime
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.impairment import Schedules
from engines.impairment.roll_rates import STATES, Flows, arrears_state
from engines.impairment.schedules import MOST_MONTHS
from riskportal.analyses.book.currencies import (
    CURRENCY_PARAMETERS,
    in_one_currency,
    one_currency,
    rates_of,
)
from riskportal.analyses.book.defaults import (
    amounts_written_off,
    records_write_offs,
    written_off_whole,
)
from riskportal.analyses.book.grouping import BLANK, Groups, days_of
from riskportal.analyses.book.identities import Identities
from riskportal.analyses.book.matching import on_turnover
from riskportal.analyses.book.status import left_unexplained, require_ids
from riskportal.analyses.book.terms import TERM_FIELDS, TERM_PARAMETERS, Terms, stated_months
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.series import Reads, month_number
from riskportal.analyses.forecast.options import (
    BY,
    DAYS_TO_DEFAULT,
    EXIT_DAYS,
    LONGEST,
    MOST_SEGMENTS,
)
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import Table

RECORD_MONTHS = 6
LENDING_MONTHS = 12  # whose new loans stand for the coming ones
_FIELDS_READ = (
    *("row", "id", "exposure", "currency", "days_past_due", "product", "origination_date"),
    *("written_off", "written_off_amount", "rescheduled", *TERM_FIELDS),
)


class Loans:
    """One month's loans. `balance` is 0 for one wholly written off, or with blank days past due.

    `terms` is None if some loan that is not in default lacks its own, and `lacking` then says why.
    """

    def __init__(
        self, as_of: datetime.date, table: Table, given: Values, segment: np.ndarray
    ) -> None:
        frame, self.segment = table.frame, segment
        self.as_of, self.number, self.rows = as_of, month_number(as_of), frame["row"].to_numpy()
        self.currency, exposure, notes = in_one_currency(frame, given)
        self.notes = [each for each in notes if each.code != "rate_unused"]
        days, self.is_gone = days_of(frame), written_off_whole(frame)
        self.is_open = (exposure > 0) & ~self.is_gone
        self.is_blank, self.days = self.is_open & np.isnan(days), np.nan_to_num(days)
        self.balance = exposure * (self.is_open & ~self.is_blank)
        self.state = arrears_state(self.days)
        self.records_write_offs = records_write_offs(frame)
        self.written_off = amounts_written_off(frame) * rates_of(frame, self.currency, given)
        self.terms: Terms | None = None
        self.lacking: tuple[Problem, ...] = ()
        try:
            needed = (self.balance > 0) & (self.days <= given[DAYS_TO_DEFAULT])
            self.terms = Terms(frame, given, as_of, needed)
        except Refusal as refusal:
            self.lacking = tuple(refusal.problems)
        self._is_listed_gone = self.is_gone & (exposure > 0)
        self._is_overdue = stated_months(frame, as_of) <= 0

    def warnings(self) -> list[Problem]:
        """What a forecast from this month assumes."""
        assert self.terms is not None
        notes = [each for each in self.terms.warnings if each.code != "past_maturity"]
        if (where := self._is_overdue & (self.state == 0) & (self.balance > 0)).any():
            text = _("Loans past their maturity with no days past due were taken to be due now.")
            rows = self.rows[where]
            notes.append(problem("past_maturity", text, field="remaining_months", rows=rows))
        if self._is_listed_gone.any():
            text = _("Loans that are written off but still have a balance were left out.")
            rows = self.rows[self._is_listed_gone]
            notes.append(problem("written_off_left_out", text, field="written_off", rows=rows))
        return notes

    def _contracts(self) -> tuple[Schedules, np.ndarray]:
        """The schedules from each loan's last payment, and the instalments missed since."""
        assert self.terms is not None
        own = self.terms.schedules.in_whole_months()
        missed = np.where(self.terms.is_listed, 0, self.state)
        return replace(own, months=np.minimum(own.months + missed, MOST_MONTHS)), missed

    def due_next_month(self) -> np.ndarray:
        """What each loan will owe if it is up to date then. NaN if the terms are unknown."""
        if self.terms is None:
            return np.full(self.balance.size, np.nan)
        schedules, missed = self._contracts()
        return self.balance * schedules.balance_share(missed + 2)

    def schedules(
        self, amounts: np.ndarray, pool: np.ndarray, pools: int, months: int
    ) -> np.ndarray:
        """By pool, state and month: these amounts, and what is left of them by the contracts."""
        own = np.flatnonzero(amounts)
        schedules, missed = self._contracts()
        schedules, missed, amounts = schedules.of_loans(own), missed[own], amounts[own]
        cell = pool[own] * STATES + self.state[own]
        left = (amounts * schedules.balance_share(missed + t + 1) for t in range(1, months + 1))
        sums = [np.bincount(cell, amounts, pools * STATES)]
        sums += [np.bincount(cell, each, pools * STATES) for each in left]
        return np.stack(sums, axis=1, dtype=float).reshape(pools, STATES, months + 1)


@dataclass(frozen=True, eq=False)
class Month:
    """One month's totals. The last three are None if the month before has no file."""

    as_of: datetime.date
    by_state: np.ndarray
    write_offs: float | None = None
    lent: np.ndarray | None = None  # by segment
    new_loans: np.ndarray | None = None  # their schedules, by segment; None with no terms

    @property
    def number(self) -> int:
        return month_number(self.as_of)


class History:
    """Gathers the `flows` between consecutive months, and each month's totals.

    `origin` has the flows and the schedules by segment as they stood six months before the last.
    """

    def __init__(self, case: Case) -> None:
        taken = (BY, DAYS_TO_DEFAULT, EXIT_DAYS, *CURRENCY_PARAMETERS, *TERM_PARAMETERS)
        self._given, self._last_number = case.parameters.only(*taken), month_number(case.cut_off)
        self._is_followed = len(case.series or ()) > 1
        self._column = self._given.get(BY)
        self.reads: Reads | None = Reads(_FIELDS_READ, (self._column,))
        self._by_product = not self._column and "product" in case.frames["positions"]
        self.segments = Groups([self._column or "product"], BY.name, MOST_SEGMENTS)
        self._identities = Identities()
        self.flows, self.months = Flows.none(), list[Month]()
        self.origin: tuple[Flows, np.ndarray] | None = None
        self.currency: str | None = None
        self._before: tuple[Loans, np.ndarray] | None = None
        self._presumed, self._without_terms = 0, 0

    @property
    def last(self) -> Loans:
        assert self._before is not None
        return self._before[0]

    @property
    def pairs(self) -> int:
        return sum(each.lent is not None for each in self.months)

    def _segments_of(self, table: Table) -> np.ndarray:
        if self._column or (self._by_product and "product" in table.frame):
            return self.segments.codes(table)
        return self.segments.of(pd.Series([BLANK])).repeat(len(table.frame))

    def step(self, as_of: datetime.date, table: Table) -> list[Problem]:
        now = Loans(as_of, table, self._given, self._segments_of(table))
        self.currency, notes = one_currency(self.currency, now.currency), list(now.notes)
        self._without_terms += now.terms is None
        if now.is_blank.any():
            text = _("Loans with blank days past due were not counted.")
            rows = now.rows[now.is_blank]
            notes.append(problem("days_blank", text, field="days_past_due", rows=rows))
        loan = np.arange(now.rows.size)
        if self._is_followed:
            require_ids(table)
            loan = self._identities.step(as_of, table.frame, now.is_open)
        month = Month(as_of, np.bincount(now.state, now.balance, STATES))
        if self._before and self.last.number == now.number - 1:
            month, on_exits = self._compared(month, now, loan)
            notes += on_exits
        self.months.append(month)
        self._before, size = (now, loan), len(self.segments.names)
        self.flows = self.flows.widened(size)
        if now.number == self._last_number - RECORD_MONTHS and self.pairs and now.terms:
            self.origin = self.flows, now.schedules(now.balance, now.segment, size, RECORD_MONTHS)
        return notes

    def _compared(self, month: Month, now: Loans, loan: np.ndarray) -> tuple[Month, list[Problem]]:
        """Add the flows since the month before."""
        assert self._before is not None
        (then, loan_then), size = self._before, len(self.segments.names)
        place = np.full(self._identities.size, -1)
        place[loan] = np.arange(loan.size)
        at = place[loan_then]

        def later(values: np.ndarray) -> np.ndarray:
            return np.append(values, np.zeros(1, values.dtype))[at]

        counts = (then.balance > 0) & ~later(now.is_blank)
        closing, after = later(now.balance), later(now.state)
        fall = (then.balance - closing).clip(min=0)
        rise = (later(now.written_off) - then.written_off).round(2).clip(min=0)
        # A listed loan that owes nothing, in a file that would have said so, was not written off.
        is_paid = (at >= 0) & now.records_write_offs
        is_ended = (closing == 0) & (rise == 0)
        presumed = is_ended & (then.days > self._given[EXIT_DAYS]) & ~is_paid & counts
        is_whole = presumed | is_ended & later(now.is_gone)
        written_off = np.where(is_whole, fall, np.minimum(rise, fall))
        self._presumed += int(presumed.sum())

        # A rise in the balance of a loan that is up to date is new lending too.
        lent, stays = now.balance.copy(), (at >= 0) & then.is_open
        added = np.where((after == 0) & counts, (closing - then.balance).clip(min=0), 0)
        lent[at[stays]] = added[stays]
        self.flows += Flows.of_month(
            size,
            segment=then.segment[counts],
            before=then.state[counts],
            after=after[counts],
            opening=then.balance[counts],
            closing=(closing - added)[counts],
            written_off=written_off[counts],
            scheduled=then.due_next_month()[counts],
        )
        is_recent = now.number > self._last_number - RECORD_MONTHS - LENDING_MONTHS
        has_schedules = is_recent and now.terms is not None
        month = replace(
            month,
            write_offs=float(written_off[counts].sum()),
            lent=np.bincount(now.segment, lent, size),
            new_loans=now.schedules(lent, now.segment, size, LONGEST) if has_schedules else None,
        )
        return month, on_turnover(int(then.is_open.sum()), int((then.is_open & (at < 0)).sum()))

    def warnings(self) -> list[Problem]:
        notes = list(self._identities.warnings())
        if self._presumed:
            text = _(
                "Loans that left with no reason given when late, and were taken as written off: "
                "%(count)s."
            )
            notes.append(left_unexplained("left_late", text, self._presumed))
        if count := self._without_terms:
            text = _(
                "Earlier months that lack some rates or terms, and say nothing of prepayment or of "
                "the terms of new loans: %(count)s."
            )
            notes.append(problem("months_without_terms", text, count=count))
        return notes
