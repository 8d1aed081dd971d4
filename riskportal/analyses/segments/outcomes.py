"""The loans that a tree learns from: their predictors, and whether each defaulted."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.columns import NO_PREDICTORS, column_name, find_column
from riskportal.analyses.book.currencies import CURRENCY, in_one_currency, one_currency
from riskportal.analyses.book.defaults import DEFAULT_DAYS, is_live
from riskportal.analyses.book.identities import Identities
from riskportal.analyses.book.probation import Probation, on_one_file
from riskportal.analyses.book.status import require_ids, status_of
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.series import Series, month_number
from riskportal.analyses.core.stages import share_of
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import Table, field_term


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcomes:
    """The loans that a tree learns from, with their predictors.

    `loans` has `row`, `id`, `defaulted`, `counted` and perhaps `obligor` and `exposure`.

    From a series it also has `first_seen`, `months`, `months_at_risk` and `new_default`, and a
    loan's predictors are those of its first snapshot.
    """

    loans: pd.DataFrame
    predictors: pd.DataFrame
    keys: Mapping[str, str]  # each predictor's name in the positions
    currency: str | None
    warnings: list[Problem]


def of_snapshot(table: Table, parameters: Values) -> Outcomes:
    frame = table.frame
    keys = {name: find_column(table, name, "predictors") for name in parameters["predictors"]}
    for name in (name for name, key in keys.items() if key in NO_PREDICTORS):
        text = _("“%(name)s” cannot be a predictor: it is an identifier, a date or the outcome.")
        raise Refusal(
            problem("invalid_parameter", text, field="predictors", name=column_name(name))
        )
    defaulted, known, notes = status_of(frame, parameters[DEFAULT_DAYS])
    currency = parameters.get(CURRENCY)
    if "exposure" in frame:
        currency, amounts, on_currency = in_one_currency(frame, parameters)
        frame, notes = frame.assign(exposure=amounts), notes + on_currency
    own = frame[[name for name in ("row", "id", "obligor", "exposure") if name in frame]]
    return Outcomes(
        loans=own.assign(defaulted=defaulted, counted=known),
        predictors=pd.DataFrame({name: frame[key] for name, key in keys.items()}),
        keys=keys,
        currency=currency,
        warnings=notes,
    )


class _Following:
    """Each loan's record so far. It is at risk between two sightings until its first default.

    A loan is not seen after its write-off. One that arrives on probation is first seen when that
    ends, unless the mark of rescheduling is a predictor.
    """

    def __init__(self, parameters: Values) -> None:
        self.parameters = parameters
        self.identities, self.probation = Identities(), Probation(parameters)
        self.waiting = self.written_off = np.zeros(0, np.intp)  # loans' numbers
        self.counted = pd.Index([], dtype=int)  # the loans' numbers, in the order of `record`
        self.entrants: list[pd.DataFrame] = []
        self.predictors: list[pd.DataFrame] = []
        self.currency: str | None = None
        counts = ("months", "months_at_risk", "last_month", "defaulted", "new_default")
        self.record = {name: np.zeros(0, np.int64) for name in counts}

    def step(self, as_of: datetime.date, table: Table) -> list[Problem]:
        require_ids(table)
        self.last = now = of_snapshot(table, self.parameters)
        self.currency = one_currency(self.currency, now.currency)
        numbers = self.identities.step(as_of, table.frame, np.ones(len(now.loans), bool))
        known, notes = self._seen(as_of, table.frame, numbers)
        loans, numbers, month = now.loans[known], numbers[known], month_number(as_of)
        at = self.counted.get_indexer(pd.Index(numbers))
        is_new, is_bad = at < 0, loans["defaulted"].to_numpy()
        at[is_new] = len(self.counted) + np.arange(is_new.sum())
        self.counted = self.counted.append(pd.Index(numbers[is_new]))
        self.entrants.append(loans[is_new].assign(first_seen=as_of.isoformat()))
        self.predictors.append(now.predictors[known][is_new])
        record = {name: np.pad(each, (0, is_new.sum())) for name, each in self.record.items()}
        at_risk = ~is_new & (record["defaulted"][at] == 0)
        record["months_at_risk"][at[at_risk]] += month - record["last_month"][at[at_risk]]
        record["new_default"][at[at_risk & is_bad]] = 1
        record["defaulted"][at[is_bad]] = 1
        record["months"][at] += 1
        record["last_month"][at] = month
        self.record = record
        return now.warnings + notes

    def _seen(
        self, as_of: datetime.date, frame: pd.DataFrame, numbers: np.ndarray
    ) -> tuple[np.ndarray, list[Problem]]:
        """Mark the rows that count as a sighting of their loan."""
        known, defaulted = (self.last.loans[name].to_numpy() for name in ("counted", "defaulted"))
        live, is_followed = is_live(frame), np.isin(numbers, self.counted)
        standing = self.probation.step(
            as_of, frame, numbers, is_open=live, defaulted=defaulted, known=known
        )
        waits = standing.on_probation & ~is_followed
        waits &= "rescheduled" not in self.last.keys.values()
        is_over = ~live & (~is_followed | np.isin(numbers, self.written_off))
        self.waiting = np.union1d(self.waiting, numbers[waits])
        self.written_off = np.union1d(self.written_off, numbers[~live])
        return known & ~waits & ~is_over, standing.notes

    def warnings(self) -> Iterator[Problem]:
        yield from self.identities.warnings()
        yield from self.probation.warnings()
        if self.waiting.size:
            text = _(
                "Loans that were rescheduled when first seen are left out until their probation "
                "ends: %(count)s."
            )
            add = _("To give them PDs of their own, add %(name)s to the predictors.")
            yield problem(
                "rescheduled_left_out",
                text,
                cure=ByPlace(programs=add, people=add, paper=""),
                field="predictors",
                count=self.waiting.size,
                name=field_term("rescheduled"),
            )
        if count := np.setdiff1d(self.written_off, self.counted).size:
            text = _("Loans that were written off when first seen were left out: %(count)s.")
            yield problem("written_off_on_arrival", text, field="written_off", count=count)


def of_series(series: Series, case: Case) -> Outcomes:
    following, least = _Following(case.parameters), case.parameters["min_months"]
    notes = series.visit(following.step, share_of(case.progress, 0, 0.6))
    loans = pd.concat(following.entrants, ignore_index=True).assign(**following.record)
    loans = loans.assign(defaulted=loans["defaulted"] == 1, counted=loans["months"] >= least)
    left = loans.pop("last_month") < month_number(series.dates[-1])
    return Outcomes(
        loans=loans,
        predictors=pd.concat(following.predictors, ignore_index=True),
        keys=following.last.keys,
        currency=following.currency,
        warnings=[*notes, *following.warnings(), *_on_following(loans, left, least)],
    )


def _on_following(loans: pd.DataFrame, left: pd.Series, least: int) -> Iterator[Problem]:
    if brief := int((~loans["counted"]).sum()):
        text = _(
            "Loans seen in fewer than %(months)s snapshots did not shape the tree, and count only "
            "towards the PDs: %(count)s."
        )
        yield problem("observed_briefly", text, field="min_months", months=least, count=brief)
    if gone := int((left & ~loans["defaulted"]).sum()):
        text = _(
            "Loans that left the book without being seen in default count as not defaulted: "
            "%(count)s. If some were written off, the PDs are too low."
        )
        yield problem("left_performing", text, count=gone)


def outcomes_of(case: Case) -> Outcomes:
    if case.series and len(case.series) > 1:
        return of_series(case.series, case)
    table = case.inputs["positions"]
    found = of_snapshot(table, case.parameters)
    notes = on_one_file(table.frame, found.loans["defaulted"].to_numpy())
    return replace(found, warnings=found.warnings + notes)
