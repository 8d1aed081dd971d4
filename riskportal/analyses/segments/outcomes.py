"""The loans that a tree learns from: their predictors, and whether each defaulted."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.columns import NO_PREDICTORS, column_name, find_column
from riskportal.analyses.book.currencies import CURRENCY, in_one_currency, one_currency
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.book.identities import Identities
from riskportal.analyses.book.status import require_ids, status_of
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.series import Series, month_number
from riskportal.analyses.core.stages import share_of
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import Table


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
    """Each loan's record so far. It is at risk between two sightings until its first default."""

    def __init__(self, parameters: Values) -> None:
        self.parameters = parameters
        self.identities = Identities()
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
        known = now.loans["counted"].to_numpy()
        loans, month = now.loans[known], month_number(as_of)
        numbers = self.identities.step(as_of, table.frame, np.ones(known.size, bool))[known]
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
        return now.warnings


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
        warnings=[*notes, *following.identities.warnings(), *_on_following(loans, left, least)],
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
    return of_snapshot(case.inputs["positions"], case.parameters)
