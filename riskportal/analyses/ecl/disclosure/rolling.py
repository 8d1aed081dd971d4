"""The roll-forward from the previous cut-off, and the journal entry that follows from it."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.impairment.roll_forward import (
    STAGES,
    Standing,
    balanced_in_cents,
    by_stage,
    roll_forward,
)
from riskportal.analyses.book.currencies import one_currency
from riskportal.analyses.book.matching import Matched
from riskportal.analyses.book.previous import about_previous, of_previous, previous_case
from riskportal.analyses.book.status import require_ids
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.ecl.disclosure.exits import Exits
from riskportal.analyses.ecl.disclosure.options import (
    EARLIER_VERSIONS,
    EXITS,
    REPORTED_ECL,
    REPORTED_GROSS,
    StageAmounts,
)
from riskportal.analyses.ecl.measuring import Allowance, measure
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace

CAUSES = (
    *("model", "to_stage_1", "to_stage_2", "to_stage_3", "remeasured", "new", "repaid"),
    *("left_in_default", "overlays", "written_off", "exchange_rate"),
)
_SHOWN_IF_ANY = ("model", "left_in_default", "overlays", "exchange_rate")
# The causes that do not go to profit or loss as impairment, and their accounts.
_OWN_ENTRIES = {
    "written_off": "loans",
    "left_in_default": "unexplained",
    "exchange_rate": "exchange_difference",
}
Cents = dict[str, list[int]]


def _as_it_stood(case: Case) -> Case:
    """The previous positions, with the overlays and assessments of their own date."""
    saved = dict(case.saved)
    for earlier in EARLIER_VERSIONS:
        saved[earlier.of.key] = case.chosen(earlier)
    return previous_case(replace(case, saved=saved))


class Rolled:
    """Both roll-forwards, in cents. Making one raises a Refusal if the previous book is unfit."""

    def __init__(self, case: Case, now: Allowance) -> None:
        self._case, self._now = case, now
        require_ids(case.inputs["positions"])
        with about_previous():
            require_ids(case.inputs["previous"])
            earlier = _as_it_stood(case)
            self.since = earlier.as_of
            if self.since and case.as_of and self.since > case.as_of:
                text = _("The previous positions are of a later date than these. Swap them.")
                raise Refusal(problem("invalid_parameter", text, field="previous"))
            self._then = then = measure(earlier)
        one_currency(then.book.currency, now.book.currency)
        self._matched = matched = Matched(then.book.frame, now.book.frame)
        self._exits = exits = Exits(case, then, now, matched)
        passing = 0, exits.written_off.size - len(now.book.frame) - matched.left.size
        columns = ((each.stage, each.gross, each.modelled) for each in (then, now))
        pairs = [np.nan_to_num(matched.aligned(*both)) for both in zip(*columns, strict=True)]
        opening, closing = (
            Standing(*(np.pad(each, passing) for each in own)) for own in zip(*pairs, strict=True)
        )
        rate_then, rate_now = matched.aligned(then.loans.exchange_rate, now.loans.exchange_rate)
        revaluation = np.pad(np.nan_to_num(rate_now / rate_then, nan=1.0), passing)
        revaluation[np.flatnonzero(matched.converted)] = 1
        split = roll_forward(
            opening, closing, revaluation, exits.written_off, exits.left_in_default
        )
        overlays = by_stage(now.stage, now.overlay) - by_stage(then.stage, then.overlay)
        causes = split.allowance | {"overlays": overlays}
        self.allowance = self._balanced(then.ecl, causes, now.ecl, REPORTED_ECL, "remeasured")
        self.gross = self._balanced(then.gross, split.gross, now.gross, REPORTED_GROSS, "repaid")

    def _balanced(
        self,
        before: np.ndarray,
        causes: Mapping[str, np.ndarray],
        after: np.ndarray,
        stated: StageAmounts,
        remainder: str,
    ) -> Cents:
        """Start from what was reported, if it is given. Today's models explain the difference."""
        measured = by_stage(self._then.stage, before)
        opening = np.array(self._case.parameters.get(stated) or measured)
        causes = {**causes, "model": measured - opening}
        ordered = {name: causes[name] for name in CAUSES if name in causes}
        cents = balanced_in_cents(opening, ordered, by_stage(self._now.stage, after), remainder)
        return {name: row for name, row in cents.items() if any(row) or name not in _SHOWN_IF_ANY}

    def _total(self, cause: str) -> int:
        return sum(self.allowance.get(cause, ()))

    @property
    def _charge(self) -> int:
        """What goes to profit or loss: all of the change that has no entry of its own."""
        others = ("opening", *_OWN_ENTRIES)
        return self._total("closing") - sum(map(self._total, others))

    @property
    def summary(self) -> Row:
        written_off = -self._total("written_off") / 100
        return {
            "previous_as_of": self.since and self.since.isoformat(),
            "opening_ecl": self._total("opening") / 100,
            "charge": self._charge / 100,
            "written_off_amount": written_off if self._exits.has_write_offs else None,
        }

    @property
    def tables(self) -> dict[str, list[Row]]:
        return {
            "allowance_movement": _rows(self.allowance),
            "gross_movement": _rows(self.gross),
            "journal": [
                *_entry("charge", "impairment", self._charge),
                *(line for c, to in _OWN_ENTRIES.items() for line in _entry(c, to, self._total(c))),
            ],
        }

    @property
    def workings(self) -> dict[str, np.ndarray]:
        """Where each of today's loans stood before. A new one has blanks."""
        place, then = self._matched.place, self._then
        before = {"opening_stage": then.stage, "opening_ecl": then.ecl}
        return {name: np.append(each.astype(float), np.nan)[place] for name, each in before.items()}

    def warnings(self) -> Iterator[Problem]:
        case = self._case
        if case.parameters.get(REPORTED_ECL) is None:
            text = _(
                "The opening allowance was worked out again, with today's PDs, LGDs, policy and "
                "scenarios. If another was booked, the period's charge differs by as much."
            )
            cure = _("Give the one that was booked in %(name)s.")
            about: Row = {"field": REPORTED_ECL.name, "name": REPORTED_ECL}
            yield problem("opening_recomputed", text, cure=ByPlace(cure, cure, ""), **about)
        for earlier in EARLIER_VERSIONS:
            if case.chosen(earlier.of) and case.parameters.get(earlier) is None:
                text = _(
                    "%(table)s: there were none at the previous cut-off date, so all their effect "
                    "falls in this period. If there were, give them in %(name)s."
                )
                about = {"field": earlier.name, "table": earlier.of.kind.title, "name": earlier}
                yield problem("none_before", text, **about)
        before, today = case.inputs["previous"], case.inputs["positions"]
        said = {each.code for each in (*self._now.warnings, *today.warnings)}
        for note in (*before.exclusions, *before.warnings, *self._then.warnings):
            if not note.is_routine and note.code not in said:
                yield of_previous(note)
        if len(before.rejected) or len(today.rejected):
            text = _("A row that was excluded from only one file counts as new, or as having left.")
            yield problem("excluded_rows_move", text)
        yield from self._exits.warnings()
        if count := int(self._exits.left_in_default.sum()):
            yield self._on_unexplained(count)

    def _on_unexplained(self, count: int) -> Problem:
        text = _(
            "Loans in default that left for a reason unknown: %(count)s, owing %(owed)s. If they "
            "were written off, the charge is higher by %(more)s. If they were repaid, it is lower "
            "by %(less)s."
        )
        owed, held = self._exits.unexplained, -self._total("left_in_default") / 100
        amounts = {"owed": owed, "more": max(owed - held, 0), "less": held}
        about: Row = {key: partial(formats.amount, each) for key, each in amounts.items()}
        cure = _("Say which in %(name)s.")
        about |= {"field": EXITS.name, "name": EXITS, "cure": ByPlace(cure, cure, paper="")}
        return problem("left_in_default", text, count=count, **about)


def _rows(cents: Cents) -> list[Row]:
    return [
        {"cause": cause}
        | {f"stage_{stage}": each / 100 for stage, each in zip(STAGES, row, strict=True)}
        | {"total": sum(row) / 100}
        for cause, row in cents.items()
    ]


def _entry(entry: str, account: str, rise: int) -> list[Row]:
    """The two lines that raise the allowance by so many cents, the debit first."""
    if not rise:
        return []
    debited, credited = (account, "allowance") if rise > 0 else ("allowance", account)
    return [
        {"entry": entry, "account": debited, "debit": abs(rise) / 100, "credit": None},
        {"entry": entry, "account": credited, "debit": None, "credit": abs(rise) / 100},
    ]
