"""The provisions of some clients' loans: today, and at the coming month-end if they pay or not."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.provisioning import Past
from riskportal.analyses.book.defaults import DEFAULT_DAYS, is_marked
from riskportal.analyses.book.lookup import places_among
from riskportal.analyses.core.declaration import AS_OF, Case
from riskportal.analyses.core.series import month_number
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.analyses.provisions.classifying import CATEGORY_COLUMN, Classified
from riskportal.analyses.provisions.packs.applying import NO_FILES, PackRun
from riskportal.analyses.provisions.packs.kind import RULES
from riskportal.analyses.provisions.packs.related import (
    BUREAU,
    HISTORY,
    OTHERS,
    LoanFile,
    LoanFiles,
)
from riskportal.analyses.provisions.requirement import DAYS_A_PAYMENT, as_provisions
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import Table

LONGEST_WAIT = 511  # days within which the next category is looked for
# What a file may say of a late loan, and is nothing once the loan is up to date.
CLEARED = ("days_past_due", "missed_payments", "overdue_amount", "punctual_months")
# How a file may classify a loan itself, which paying does not undo.
_STATED, _MARKS = ("own_category", "own_stage"), ("defaulted", "problem_asset")
# What `provisions` says of expected loss or of the whole book: the starts of those codes.
_OF_THE_BOOK = (
    *("expected_loss_unknown", "defaulted_by_days", "obligor_in_default"),
    *("rate_unused", "coopac_"),
)


def coming_month_end(cut_off: datetime.date) -> datetime.date:
    """The end of this month, or of the next if this one has no weekday left."""
    next_weekday = np.busday_offset(np.datetime64(cut_off) + 1, 0, roll="forward")
    return pd.Period(str(next_weekday), "M").end_time.date()


class Outcome(NamedTuple):
    """Each loan's provision, and its category from 0, the best."""

    required: np.ndarray
    category: np.ndarray


def _of_the_clients(files: LoanFiles, file: LoanFile, own: pd.DataFrame) -> Table:
    table = files.load(file)
    is_theirs = np.zeros(len(table.frame), bool)
    for name in {"id", "obligor"} & set(own) & set(table.frame):
        is_theirs |= places_among(table.frame[name].astype("str"), own[name].astype("str")) >= 0
    return replace(table, frame=table.frame[is_theirs].reset_index(drop=True))


def _narrowed(files: LoanFiles, own: pd.DataFrame) -> LoanFiles:
    """The files with only these clients' rows, each read once however often the rule is applied."""
    narrow = (replace(f, load=cache(partial(_of_the_clients, files, f, own))) for f in files.files)
    return LoanFiles(list(narrow), files.rates, files.awaited)


class Prospects:
    """Applies the rule to the loans at `places`, which must be all those of their clients."""

    def __init__(self, case: Case, places: np.ndarray) -> None:
        whole, self.cut_off = case.inputs["positions"], case.cut_off
        self.month_end = coming_month_end(self.cut_off)
        self.frame = frame = whole.frame.iloc[places].reset_index(drop=True)
        self._table = replace(whole, frame=frame)
        self.is_late = ((frame["days_past_due"] > 0) & (frame["exposure"] > 0)).to_numpy()
        related = (each.key for each in (HISTORY, OTHERS, BUREAU) if each.key in case.saved)
        saved = {**case.saved, **{key: _narrowed(case.saved[key], frame) for key in related}}
        now = replace(as_provisions(case), inputs={"positions": self._table}, saved=saved)
        found = PROVISIONS.compute(now)
        assert found.workings is not None
        category = found.workings["category"].cat
        self.categories: list[str] = list(category.categories)
        self.today = Outcome(found.workings["required"].to_numpy(float), category.codes.to_numpy())
        self._notes = [each for each in found.warnings if not each.code.startswith(_OF_THE_BOOK)]
        self._later = replace(
            now,
            parameters=now.parameters.setting(AS_OF, self.month_end.isoformat()),
            saved={**saved, HISTORY.key: self._history_then(saved)},
        )
        self._past: Past | None = None

    def _history_then(self, saved: dict[str, LoanFiles]) -> LoanFiles:
        """By the next month's end, today's files are the last month of the history."""
        history, others = (saved.get(each.key, NO_FILES) for each in (HISTORY, OTHERS))
        if month_number(self.month_end) == month_number(self.cut_off):
            return history
        todays = [LoanFile("", self.cut_off, lambda: self._table), *others.files]
        dated = (replace(each, as_of=self.cut_off) for each in todays)
        return LoanFiles([*history.files, *dated], {**others.rates, **history.rates})

    def _provided(self, frame: pd.DataFrame) -> Outcome:
        case = replace(self._later, inputs={"positions": replace(self._table, frame=frame)})
        try:
            if not case.chosen(RULES):
                loans = Classified(case)
                return Outcome(loans.required, loans.category)
            run = PackRun(case)
            self._past = self._past or run.past()
            values = run.provide(past=self._past).values
        except Refusal as refusal:
            text = _("That is about the provisions of these loans at the coming month-end.")
            raise Refusal(*refusal.problems, problem("if_late", text, field=RULES.name)) from None
        return Outcome(*(np.broadcast_to(values[n], len(frame)) for n in ("required", "category")))

    def if_paid(self) -> Outcome:
        """Every late loan is up to date. The rule says how far that lifts a refinanced one."""
        names = [name for name in CLEARED if name in self.frame]
        cleared = {name: self.frame[name].mask(self.is_late, 0) for name in names}
        return self._provided(self.frame.assign(**cleared))

    def if_unpaid(self, days: int | np.ndarray) -> Outcome:
        """Every late loan is so many days later."""
        now = self.frame["days_past_due"]
        later = {"days_past_due": now + days * self.is_late}
        if "missed_payments" in self.frame:  # which some rules go by, in place of days
            before, after = (np.ceil(e / DAYS_A_PAYMENT) for e in (now, later["days_past_due"]))
            later["missed_payments"] = self.frame["missed_payments"] + (after - before).fillna(0)
        if "months_since_default" in self.frame:  # a loan that is not in default may have 0 too
            months = self.frame["months_since_default"]
            in_default = self.is_late & ((months > 0) | (now > DEFAULT_DAYS.default))
            ahead = month_number(self.month_end) - month_number(self.cut_off)
            later["months_since_default"] = months + ahead * in_default
        return self._provided(self.frame.assign(**later))

    def next_step(self, client: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each client, in how many days a loan first worsens, and to what category; or -1.

        It halves each client's range of days until one is left.
        """
        size, owes = client.max() + 1, self.frame["exposure"].to_numpy() > 0
        safe, crossed, category = (np.full(size, each) for each in (0, LONGEST_WAIT + 1, -1))
        while (is_open := crossed - safe > 1).any():
            days = (safe + crossed) // 2
            found = self.if_unpaid(days[client]).category
            is_worse, worst = (found > self.today.category) & owes, np.full(size, -1)
            np.maximum.at(worst, client[is_worse], found[is_worse])
            has_crossed = is_open & (worst >= 0)
            crossed, category = np.where(has_crossed, (days, worst), (crossed, category))
            safe = np.where(is_open & ~has_crossed, days, safe)
        return np.where(crossed > LONGEST_WAIT, -1, crossed), category

    def warnings(self) -> Iterator[Problem]:
        yield from self._notes
        is_stated = any(self.frame[name].count() for name in _STATED if name in self.frame)
        if self._later.chosen(RULES):  # a table goes by no marks
            is_stated |= any(is_marked(self.frame, name).any() for name in _MARKS)
        if self._later.parameters.get(CATEGORY_COLUMN) or is_stated:
            text = _(
                "The category in the file was kept even if the client pays. If it only reflects "
                "the arrears, the saving is larger than shown."
            )
            yield problem("category_kept", text, field=CATEGORY_COLUMN.name)
