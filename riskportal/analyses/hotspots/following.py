"""Follows the loans from month to month, and gives the search what it reads."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from functools import partial

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.monitoring.hotspots import UNKNOWN, VINTAGE, Entries, Group, Loans
from engines.monitoring.hotspots.loans import numbered
from riskportal.analyses.book.columns import column_name
from riskportal.analyses.book.currencies import in_one_currency, one_currency, rates_of
from riskportal.analyses.book.defaults import (
    amounts_written_off,
    is_live,
    is_marked,
    records_write_offs,
    written_off,
)
from riskportal.analyses.book.events import HALF_A_CENT
from riskportal.analyses.book.grouping import days_of
from riskportal.analyses.book.lookup import factorized, places_among
from riskportal.analyses.book.matching import on_turnover
from riskportal.analyses.book.status import has_ids
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.series import month_number
from riskportal.analyses.hotspots.columns import LATE_DAYS, Column
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import joined
from riskportal.intake import Table, field_term

FIELDS_READ = (
    *("row", "id", "obligor", "exposure", "currency", "days_past_due", "origination_date"),
    *("rescheduled", "written_off", "written_off_amount"),
)


class Month:
    """One file's loans. `balance` is that of the loans whose days are known."""

    def __init__(
        self, as_of: datetime.date, table: Table, columns: Sequence[Column], given: Values
    ) -> None:
        self.as_of, self.number, frame = as_of, month_number(as_of), table.frame
        self.frame, self.has_ids, days = frame, has_ids(table), days_of(frame)
        self.currency, self.exposure, self.notes = in_one_currency(frame, given)
        self.rates = rates_of(frame, self.currency, given)
        self.is_blank = np.isnan(days) & is_live(frame)
        self.balance = np.where(np.isnan(days), 0, self.exposure)
        self.is_late = (days > LATE_DAYS) & (self.balance > 0)
        self.share = _shares(frame, self.balance > 0)
        self.codes = np.stack([_born(frame, self.number), *(c.codes(table) for c in columns)])
        self.has_fallen = self.is_late | written_off(frame)


def _shares(frame: pd.DataFrame, is_open: np.ndarray) -> np.ndarray:
    """One over the number of each client's open loans. A loan with no client stands alone."""
    if "obligor" not in frame:
        return is_open * 1.0
    client = factorized(frame["obligor"])[0] + 1
    loans = np.bincount(client, is_open, 1)
    loans[0] = 1
    return is_open / np.maximum(loans[client], 1)


def _born(frame: pd.DataFrame, month: int) -> np.ndarray:
    if "origination_date" not in frame:
        return np.full(len(frame), UNKNOWN, np.int32)
    dates = frame["origination_date"].to_numpy("datetime64[M]")
    born = dates.astype(np.int64) + 12 * 1970
    return np.where(np.isnat(dates) | (born > month), UNKNOWN, born).astype(np.int32)


@dataclass(frozen=True)
class Totals:
    """One month's balance and late balance: of the book, and of each column by its codes."""

    as_of: datetime.date
    book: tuple[float, float]
    by_code: list[tuple[np.ndarray, np.ndarray]]

    @classmethod
    def of(cls, month: Month) -> "Totals":
        both = month.balance, month.balance * month.is_late
        by_code = [
            (np.bincount(codes + 1, both[0])[1:], np.bincount(codes + 1, both[1])[1:])
            for codes in month.codes
        ]
        return cls(month.as_of, (float(both[0].sum()), float(both[1].sum())), by_code)

    def par30(self, group: Group | None = None) -> float | None:
        balance, late = self.book
        if group:
            own = slice(group.code, group.code + group.span)
            balance, late = (float(each[own].sum()) for each in self.by_code[group.column])
        return late / balance if balance else None


class History:
    """Takes the months in order. Only the last is kept whole."""

    def __init__(self, columns: Sequence[Column], given: Values, cut_off: datetime.date) -> None:
        self._columns, self._given, self._cut_off = columns, given, cut_off
        self._entries: list[Entries] = []
        self._gone: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []  # codes, share, amount
        self._lacking: dict[str, int] = {}
        self._skipped: list[Problem] = []
        self.totals: list[Totals] = []
        self.currency: str | None = None
        self.last: Month

    def step(self, as_of: datetime.date, table: Table) -> list[Problem]:
        try:
            month = Month(as_of, table, self._columns, self._given)
        except Refusal as refusal:
            if as_of == self._cut_off:
                raise
            text = _("The snapshot of %(date)s was left out. %(reason)s")
            date, reason = partial(formats.date, as_of), joined(refusal.problems, " ")
            self._skipped.append(problem("month_left_out", text, date=date, reason=reason))
            return []
        self.currency, notes = one_currency(self.currency, month.currency), []
        if self.totals and month.has_ids and self.last.has_ids:
            notes = self._follow(self.last, month)
        for column, codes in zip(self._columns, month.codes[1:], strict=True):
            if column.names and (codes == UNKNOWN).all():
                self._lacking[column.name] = self._lacking.get(column.name, 0) + 1
        self.totals.append(Totals.of(month))
        self.last = month
        return notes

    def _follow(self, then: Month, now: Month) -> list[Problem]:
        """Count what became of each earlier loan, in the groups that it was in before."""
        place = places_among(then.frame["id"], now.frame["id"])
        stays = place >= 0

        def later(values: np.ndarray) -> np.ndarray:
            return values[place] * stays

        is_written_off = later(~is_live(now.frame))
        if records_write_offs(then.frame):
            rise = later(amounts_written_off(now.frame)) - amounts_written_off(then.frame)
            is_written_off |= later(written_off(now.frame)) & ~written_off(then.frame)
            is_written_off |= rise >= HALF_A_CENT
        falls = later(now.is_late) | is_written_off
        if "rescheduled" in then.frame:
            was, is_now = (is_marked(each.frame, "rescheduled") for each in (then, now))
            falls |= later(is_now) & ~was
        at_risk = (then.balance > 0) & ~then.has_fallen & ~later(now.is_blank)
        self._add_entries(then, now.number, at_risk, falls)

        # A loan that vanishes while it is late was not cured.
        is_gone = is_written_off | then.is_late & ~stays
        amount = np.maximum(then.balance - later(now.exposure), 0) * is_gone
        at = np.flatnonzero(amount)
        part = then.share[at] * amount[at] / then.balance[at]
        self._gone.append((then.codes[:, at], part, amount[at]))

        now.has_fallen[place[stays]] |= (then.has_fallen | falls)[stays]
        self._date_by_arrival(then, now, place)
        return on_turnover(int((then.balance > 0).sum()), int((then.balance[~stays] > 0).sum()))

    def _add_entries(self, then: Month, month: int, at_risk: np.ndarray, falls: np.ndarray) -> None:
        if not at_risk.any():
            return
        codes, share = then.codes[:, at_risk], then.share[at_risk]
        row, one = numbered(codes)
        sums = share, share * falls[at_risk], (then.balance * falls)[at_risk]
        risked, fell, amount = (np.bincount(row, each) for each in sums)
        months = np.full(one.size, month, np.int32)
        self._entries.append(
            Entries(month=months, codes=codes[:, one], at_risk=risked, fell=fell, amount=amount)
        )

    @staticmethod
    def _date_by_arrival(then: Month, now: Month, place: np.ndarray) -> None:
        """An undated loan keeps its vintage, or else is of the month in which it first appears."""
        born = np.full(now.balance.size, now.number if now.number == then.number + 1 else UNKNOWN)
        born[place[place >= 0]] = then.codes[VINTAGE, place >= 0]
        now.codes[VINTAGE] = np.where(now.codes[VINTAGE] < 0, born, now.codes[VINTAGE])

    def loans(self) -> Loans:
        last = self.last
        is_removed = is_marked(last.frame, "rescheduled") & ~last.is_late & (last.balance > 0)
        gone = self._gone
        if not gone:  # with no earlier month, the file's own write-offs are all that is known
            amount = amounts_written_off(last.frame) * last.rates
            at = np.flatnonzero(~is_live(last.frame))
            gone = [(last.codes[:, at], _shares(last.frame.iloc[at], at >= 0), amount[at])]
        codes, share, amount = (np.concatenate(each, axis=-1) for each in zip(*gone, strict=True))
        return Loans(
            month=last.number,
            codes=np.hstack([last.codes, codes]),
            share=np.append(last.share, share),
            balance=np.pad(last.balance, (0, share.size)),
            is_late=np.pad(last.is_late, (0, share.size)),
            is_removed=np.pad(is_removed, (0, share.size), constant_values=True),
            removed=np.append(last.balance * is_removed, amount),
        )

    def entries(self) -> Entries | None:
        """Those of every month together. It gives them once, so that they are in memory once."""
        months, self._entries = self._entries, []
        if not months:
            return None
        names = [each.name for each in fields(Entries)]
        return Entries(**{n: np.concatenate([getattr(m, n) for m in months], -1) for n in names})

    def warnings(self) -> Iterator[Problem]:
        last = self.last
        yield from (*last.notes, *self._skipped)
        if last.is_blank.any():
            text = _("Loans with blank days past due are in neither side of the ratios.")
            rows = last.frame["row"].to_numpy()[last.is_blank]
            yield problem("days_blank", text, field="days_past_due", rows=rows)
        if len(self.totals) > 1 and any(each.code == "currency_converted" for each in last.notes):
            text = _("Every month was converted at the same exchange rates, those of the last.")
            yield problem("constant_rates", text, field="exchange_rates")
        for name, count in self._lacking.items():
            text = _(
                "Column “%(name)s” was judged without the earlier months that lack it: %(count)s."
            )
            yield problem("column_lacking", text, field=name, name=column_name(name), count=count)
        if len(self.totals) > 1 and not last.has_ids:
            text = _("With no column %(name)s, no group can be seen to be getting worse.")
            yield problem("not_followed", text, field="id", name=field_term("id"), page="upload")
        if not self._columns[0].names:
            text = _(
                "With no column %(name)s, a group may stand out only because it sells riskier "
                "products."
            )
            yield problem("mix_unknown", text, field="product", name=field_term("product"))
        if "origination_date" not in last.frame:
            text = _(
                "With no column %(name)s, a loan's age and vintage are known only if it first "
                "appeared in one of the months that were read."
            )
            term = field_term("origination_date")
            yield problem("age_unknown", text, field=term.code, name=term, page="upload")
