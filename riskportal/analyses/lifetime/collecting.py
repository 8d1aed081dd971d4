"""Follows each default from month to month, and works out the cash that it brought in."""

import datetime
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.impairment.recoveries import Workouts
from riskportal.analyses.book.currencies import (
    CURRENCY_PARAMETERS,
    in_one_currency,
    one_currency,
    rates_of,
)
from riskportal.analyses.book.defaults import (
    DEFAULT_DAYS,
    amounts_written_off,
    is_marked,
    records_write_offs,
    written_off,
    written_off_whole,
)
from riskportal.analyses.book.events import HALF_A_CENT
from riskportal.analyses.book.grouping import Groups
from riskportal.analyses.book.probation import LATE_DAYS
from riskportal.analyses.book.status import left_unexplained
from riskportal.analyses.book.terms import (
    INTEREST_RATE,
    RATE_BASIS,
    REMAINING_MONTHS,
    REPAYMENT,
    Terms,
    numbers_in,
)
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import Reads
from riskportal.analyses.estimating.following import EXIT_DAYS, YEAR, Fate, Follower, Month
from riskportal.analyses.lifetime.cash import EXITS, TOTALS, Cash
from riskportal.analyses.lifetime.options import BY, MOST_GROUPS
from riskportal.analyses.tables.definition import Definition
from riskportal.analyses.tables.filling import fill
from riskportal.analyses.tables.pd_curves import DAYS_IN_A_MONTH
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.intake import Table

LONGEST_MONTH = 31
_Columns = dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Collected:
    """Every default that could be followed.

    `cases` has a row for each, in the order of `workouts`. `on_books` has a row for each month
    that one spent in default and not written off: `case`, `age`, `balance` and `days`.
    """

    cases: pd.DataFrame
    workouts: Workouts
    on_books: pd.DataFrame
    source: str
    notes: list[Problem]


class Collector:
    """Reads one month at a time. Amounts are in the reporting currency, at the cut-off's rates.

    A case opens when a loan defaults. It closes when the loan is cured, is paid or leaves the
    files, and a cured loan that defaults again opens another.
    """

    reads: Reads | None = None  # a parameter set may give LGDs by any column

    def __init__(self, case: Case, levels: list[list[str]]) -> None:
        taken = DEFAULT_DAYS, INTEREST_RATE, RATE_BASIS, *CURRENCY_PARAMETERS
        self._given = case.parameters.only(*taken)
        self._follower = Follower(case)
        self.groups = [Groups(columns, BY.name, MOST_GROUPS) for columns in levels]
        self.currency: str | None = None
        # For each loan ever seen, as its last row had it. NaN before its first.
        names = "balance", "written_off", "is_flagged", "is_whole", "rate", "in_default", "case"
        self._last = {name: np.zeros(0) for name in (*names, *TOTALS)}
        self._opened: list[pd.DataFrame] = []
        self._at_default: list[Table] = []
        self._months: list[pd.DataFrame] = []
        self._standings: dict[int, tuple[np.ndarray, pd.DataFrame]] = {}  # of the latest months
        self._count = self._undated = 0
        self._left_late = np.zeros(0, bool)
        self._marks_write_offs = False

    def step(self, as_of: datetime.date, table: Table) -> list[Problem]:
        month, notes = self._follower.step(as_of, table)
        frame, size = table.frame, month.fate.size
        currency, balance, on_currency = in_one_currency(frame, self._given)
        self.currency = one_currency(self.currency, currency)
        self._marks_write_offs |= records_write_offs(frame)
        for name, values in self._last.items():
            if values.size < size:  # with room to spare, so that few months have to copy them
                self._last[name] = np.append(
                    values, np.full(size + size // 8 - values.size, np.nan)
                )
        # Only the few loans that are or were in default need more than their figures noted.
        now = {name: self._last[name].take(month.loan) for name in ("in_default", "case", "rate")}
        at = np.flatnonzero(month.defaulted | (now["in_default"] == 1) | ~np.isnan(now["case"]))
        was = {name: values[month.loan[at]] for name, values in self._last.items()}
        now |= self._amounts(month, balance, rates_of(frame, currency, self._given))
        # Lenders stop charging interest in default, so the rate is the last one before it.
        rate = numbers_in(frame, "interest_rate")
        is_kept = np.isnan(rate) | month.defaulted & ~np.isnan(now["rate"])
        now["rate"] = np.where(is_kept, now["rate"], rate)
        now["in_default"][month.known] = 0
        notes += self._follow_defaults(month, at, was, now)
        for name, values in self._last.items():
            values[month.loan] = now[name]
        self._note_standing(month, now)
        self._left_late = np.pad(self._left_late, (0, size - self._left_late.size))
        self._left_late |= month.left_late & (self._last["in_default"][:size] != 1)
        self._left_late[month.loan[month.is_open | month.defaulted]] = False
        return [*notes, *on_currency]

    def _amounts(self, month: Month, balance: np.ndarray, worth: np.ndarray) -> _Columns:
        """This month's figures. A blank total is the last one, and no total is unknown."""
        frame = month.table.frame
        now = {
            "balance": balance,
            "written_off": amounts_written_off(frame) * worth,
            "is_flagged": is_marked(frame, "written_off"),
            "is_whole": written_off_whole(frame),
        }
        for name in TOTALS:
            now[name] = now[f"{name}_stated"] = stated = numbers_in(frame, name) * worth
            if name in frame and (is_blank := np.isnan(stated)).any():
                now[name] = np.where(is_blank, np.nan_to_num(self._last[name][month.loan]), stated)
        return now

    def _follow_defaults(
        self, month: Month, at: np.ndarray, was: _Columns, of_all: _Columns
    ) -> list[Problem]:
        """Open, note and close the cases of the rows `at`, and write their state in `of_all`."""
        now, days = {name: values[at] for name, values in of_all.items()}, month.days[at]
        defaulted, (lost, paid) = month.defaulted[at], _falls(was, now)
        was_in_default = was["in_default"] == 1
        is_cured = was_in_default & month.is_performing[at] & ~(days > LATE_DAYS)
        begins = defaulted & ~was_in_default
        # A loan that is first seen in default can be dated only if it has just got there.
        is_fresh = days <= self._given[DEFAULT_DAYS] + LONGEST_MONTH
        is_fresh &= (days > self._given[DEFAULT_DAYS]) & ~written_off(month.table.frame)[at]
        is_undated = begins & np.isnan(was["in_default"]) & ~is_fresh
        self._undated += int(is_undated.sum())
        owed = now["balance"] + lost
        opens = begins & ~is_undated & (owed > 0)
        case = np.where(opens, self._count + opens.cumsum() - 1, was["case"])

        columns = {"case": case, "month": month.number, "days": days, "is_cured": is_cured}
        columns |= {name: now[name] for name in ("balance", "is_whole")}
        columns |= {"paid": paid, "opens": opens, "in_default": defaulted}
        columns["reduced"] = np.where(
            now["written_off"] > 0, was["written_off"] - now["written_off"], 0
        )
        for name in TOTALS:
            columns |= {name: now[f"{name}_stated"], f"{name}_before": was[name]}
        self._months.append(pd.DataFrame(columns)[~np.isnan(case)])

        stays = (was_in_default | begins) & ~is_cured
        of_all["in_default"][at] = np.where(month.known[at], stays, was["in_default"])
        of_all["case"][at] = np.where(is_cured, np.nan, case)
        return self._open(month, at[opens], owed[opens], of_all["rate"])

    def _open(
        self, month: Month, opens: np.ndarray, balance: np.ndarray, rate: np.ndarray
    ) -> list[Problem]:
        """Open a case for each of these rows, with its `balance`. Every row has a `rate`."""
        if not opens.size:
            return []
        frame = month.table.frame.iloc[opens].reset_index(drop=True)
        if "interest_rate" in frame or not np.isnan(rate).all():
            frame = frame.assign(interest_rate=rate[opens])
        annual, notes = rates_or_question(frame, self._given, month.as_of)
        worth = rates_of(frame, self.currency, self._given)
        at_default = replace(month.table, frame=frame.assign(exposure=balance / worth))
        opened = {
            "id": frame["id"].astype("str"),
            "loan": month.loan[opens],
            "borrower": borrowers_of(frame),
            "default_date": month.as_of.isoformat(),
            "start": month.number,
            "exposure": balance,
            "interest_rate": annual,
        }
        opened |= {f"level_{at}": each.codes(at_default) for at, each in enumerate(self.groups)}
        self._opened.append(pd.DataFrame(opened))
        self._at_default.append(at_default)
        self._count += len(frame)
        return notes

    def _note_standing(self, month: Month, now: dict[str, np.ndarray]) -> None:
        """Keep how the loans stand, for as many months as a backtest may look back."""
        at = np.flatnonzero((now["in_default"] == 1) | ~np.isnan(now["case"]))
        failing = pd.DataFrame({name: now[name][at] for name in ("balance", "case")}, at)
        first = month.number - YEAR - months_to_default(self._given)
        self._standings = {n: each for n, each in self._standings.items() if n > first}
        self._standings[month.number] = month.loan.astype(np.int32), failing

    def standing(self, month: int) -> dict[str, np.ndarray]:
        """For each row of a recent month: its loan, its case or -1, and its balance in default."""
        loan, failing = self._standings[month]
        balance, case = (
            each.to_numpy() for _name, each in failing.reindex(range(loan.size)).items()
        )
        return {
            "loan": loan.astype(np.intp),
            "balance": np.nan_to_num(balance),
            "case": np.nan_to_num(case, nan=-1).astype(int),
            "is_undated": ~np.isnan(balance) & np.isnan(case),
        }

    def collected(self, given: Values, lgds: Definition | None = None) -> Collected | None:
        """The cases and their cash, once every month has been read. None if there is no case."""
        if not self._opened:
            return None
        assert self._follower.last is not None
        cases, today = pd.concat(self._opened, ignore_index=True), self._follower.last.number
        cases["lgd_used"] = np.concatenate([_lgds_in_use(lgds, e, given) for e in self._at_default])
        months = pd.concat(self._months, ignore_index=True).astype({"case": int})
        months["age"] = months["month"] - cases["start"].to_numpy()[months["case"]]
        cash = Cash(months, given, self._marks_write_offs)

        last = months.drop_duplicates("case", keep="last").set_index("case").sort_index()
        is_listed = (last["month"] == today).to_numpy()
        # Some files show a write-off in its own month alone, and go on listing the loan.
        was_whole = np.bincount(months["case"], months["is_whole"]) > 0
        is_whole = last["is_whole"].to_numpy() | was_whole & (last["balance"].to_numpy() == 0)
        is_cured, owed = last["is_cured"].to_numpy(), last["balance"].to_numpy() * ~is_whole
        is_gone = ~is_listed & ~is_cured & (owed > 0)
        # One that was rescheduled may pay its last instalment before its probation ends.
        has_left = is_gone & (self._follower.last.fate[cases["loan"]] != Fate.REPAID)
        is_open = is_listed & ~is_cured & (is_whole | (owed > 0))
        # A loan that is missing from a file closed in that month, and not when it was last seen.
        followed = last["age"].to_numpy() + (~is_listed & ~is_cured & (is_whole | (owed > 0)))
        flows = np.zeros((len(cases), int(followed.max()) + 1))
        flows[months["case"], months["age"]] = cash.net
        unexplained = np.bincount(months["case"], cash.unexplained, len(cases)) + owed * has_left
        is_repaid = is_gone & (~has_left | (given[EXITS] == "repaid"))
        flows[np.arange(len(cases)), followed] += owed * (is_cured | is_repaid)
        ends = [is_open, is_cured, is_whole, unexplained >= HALF_A_CENT]
        cases["outcome"] = np.select(ends, ["open", "cured", "written_off", "left"], "paid")
        cases["owed"] = owed * is_open
        on_books = months[months["in_default"] & ~months["is_whole"] & (months["balance"] > 0)]
        balance, rate = (cases[name].to_numpy() for name in ("exposure", "interest_rate"))
        return Collected(
            cases,
            Workouts(balance, rate, flows, followed, is_open),
            on_books[["case", "age", "balance", "days"]],
            cash.source,
            [*cash.notes, *self._on_cases(given, unexplained, balance), *self._follower.warnings()],
        )

    def _on_cases(
        self, given: Values, unexplained: np.ndarray, balance: np.ndarray
    ) -> Iterator[Problem]:
        if count := int((unexplained >= HALF_A_CENT).sum()):
            if given[EXITS] == "lost":
                text = _(
                    "Defaulted loans that left, or whose balance went, with no payment or "
                    "write-off to show for it: %(count)s. That is taken as lost, and is %(share)s "
                    "of all balances at default. If they were repaid, say so in %(name)s."
                )
                share = partial(formats.percent, unexplained.sum() / balance.sum())
                about: Row = {"count": count, "share": share, "name": EXITS}
                yield problem("left_in_default", text, field=EXITS.name, **about)
            else:
                text = _(
                    "Defaulted loans that left with no reason given count as repaid: %(count)s."
                )
                yield left_unexplained("left_as_repaid", text, count)
        if self._undated:
            text = _(
                "Loans that were already in default when first seen are left out, since their "
                "date and balance at default are unknown: %(count)s."
            )
            yield problem("defaults_undated", text, severity=Severity.INFO, count=self._undated)
        if count := int(self._left_late.sum()):
            text = _(
                "Loans that left when more than %(days)s days late, before any default was seen, "
                "are left out, since their loss is unknown: %(count)s."
            )
            days = given[EXIT_DAYS]
            yield problem("left_late", text, field=EXIT_DAYS.name, days=days, count=count)


def _lgds_in_use(chosen: Definition | None, table: Table, given: Values) -> np.ndarray:
    """The LGD that the parameter set, or else the file, gives these loans before default."""
    if chosen is None:
        return numbers_in(table.frame, "lgd")
    current = replace(table, frame=table.frame.assign(days_past_due=0.0))
    with suppress(Refusal):  # an early file may lack a column; it is only a comparison
        return numbers_in(fill(chosen, current, given, partly=True).table.frame, "lgd")
    return np.full(len(table.frame), np.nan)


def months_to_default(given: Values) -> int:
    """From the start of the month of a first missed instalment."""
    return given[DEFAULT_DAYS] // DAYS_IN_A_MONTH + 1


def borrowers_of(frame: pd.DataFrame) -> pd.Series:
    """Each loan's obligor. A loan with none is a borrower of its own."""
    ids = frame["id"].astype("str")
    return frame["obligor"].astype("str").fillna("\n" + ids) if "obligor" in frame else ids


def rates_or_question(
    frame: pd.DataFrame, given: Values, as_of: datetime.date
) -> tuple[np.ndarray, list[Problem]]:
    """Each loan's effective annual rate. Its term plays no part here, so none is asked for."""
    any_term = Values({**given, REMAINING_MONTHS.name: 1, REPAYMENT.name: "bullet"})
    terms = Terms(
        frame.filter(["row", "interest_rate"]), any_term, as_of, np.ones(len(frame), bool)
    )
    return terms.annual_rate, [each for each in terms.warnings if each.field == "interest_rate"]


def _falls(was: _Columns, now: _Columns) -> tuple[np.ndarray, np.ndarray]:
    """Split each fall in balance into what was written off, and the rest."""
    fall = np.nan_to_num(was["balance"] - now["balance"]).clip(min=0)
    rise = (now["written_off"] - np.nan_to_num(was["written_off"])).clip(min=0)
    is_ended = (was["is_whole"] == 1) & (now["balance"] == 0)
    has_no_amount = (rise < HALF_A_CENT) & (now["is_flagged"] & (was["is_flagged"] != 1) | is_ended)
    lost = np.where(has_no_amount, fall, np.minimum(rise, fall))
    return lost, fall - lost
