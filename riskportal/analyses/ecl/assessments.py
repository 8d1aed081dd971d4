"""Individual assessments: what is expected back from a large debtor, outcome by outcome."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.impairment import recovery_value
from riskportal.analyses.book.columns import missing_column
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.book.lookup import places_among
from riskportal.analyses.book.status import require_ids
from riskportal.analyses.book.terms import months_until
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Amount
from riskportal.analyses.core.result import Row
from riskportal.analyses.ecl.stated_amounts import TABLE_CURRENCY, require_currency
from riskportal.analyses.tables.definition import Definition, DefinitionKind, DefinitionName
from riskportal.analyses.tables.scenario_set import WEIGHT_ROUNDING
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import cell, quoted
from riskportal.intake import field_term
from riskportal.intake.layout.header_names import loosely
from riskportal.intake.schemas.impairment import ASSESSMENT_ROWS

Subject = tuple[str, str]  # "obligor" or "id", and which
OVERDUE = "assessment_overdue"
THRESHOLD = Amount(
    "threshold",
    _("Assess defaulted debtors from this amount"),
    _("A run warns of those that owe this much or more, and have no assessment."),
    of_one_date=False,
)


def _outcomes(rows: Sequence[Row]) -> dict[Subject, list[list[int]]]:
    """For each obligor or loan, the places of the rows of each of its outcomes."""
    found: dict[Subject, dict[str, list[int]]] = {}
    for place, row in enumerate(rows):
        field = "obligor" if row["id"] is None else "id"
        outcomes = found.setdefault((field, row[field]), {})
        outcomes.setdefault(loosely(row["outcome"] or ""), []).append(place)
    return {subject: list(outcomes.values()) for subject, outcomes in found.items()}


def _weights(rows: Sequence[Row], outcomes: list[list[int]]) -> list[set[float]]:
    stated = [{rows[at]["weight"] for at in places} - {None} for places in outcomes]
    return [{1.0}] if stated == [set()] else stated


def _faults(definition: Definition) -> Iterator[Problem]:
    rows = definition.rows
    if places := [at for at, r in enumerate(rows) if (r["obligor"] is None) == (r["id"] is None)]:
        text = _("Name either an obligor or one loan in each row.")
        yield definition.fault(text, "obligor", *places)
        return
    for outcomes in _outcomes(rows).values():
        weights = _weights(rows, outcomes)
        if any(len(w) != 1 for w in weights) or abs(sum(map(sum, weights)) - 1) > WEIGHT_ROUNDING:
            text = _("Give each outcome of a debtor one weight, so that they add up to 100%%.")
            yield definition.fault(text, "weight", *sorted(at for each in outcomes for at in each))


ASSESSMENT_SETS = DefinitionKind(
    table=ASSESSMENT_ROWS,
    title=_("Individual assessments"),
    plural=_("Individual assessments"),
    description=_("What you expect to recover from each large debtor, for IFRS 9."),
    guide=_(
        "A row is one amount that you expect from an obligor, or from one loan: a payment, or the "
        "value of collateral to be sold. Write 0 if you expect nothing. Months count from the date "
        "from which the table is in force. If there are several outcomes, name them and give each "
        "its weight."
    ),
    settings=(TABLE_CURRENCY, THRESHOLD),
    check=_faults,
    is_dated=True,
)
ASSESSMENTS = DefinitionName(
    "assessments",
    _("Individual assessments"),
    _("They take the place of the model for the debtors that they name."),
    kind=ASSESSMENT_SETS,
    advanced=True,
)


@dataclass(frozen=True)
class Outcome:
    name: str | None
    weight: float
    receipts: list[Row]  # with their months counted from the cut-off date

    def value(self, annual_rate: np.ndarray) -> np.ndarray:
        """What it recovers, at each of these rates. It is negative if upkeep costs more."""
        terms = ("amount", "months", "haircut", "sale_costs", "upkeep")
        values = (recovery_value(annual_rate, *(r[t] or 0 for t in terms)) for r in self.receipts)
        return sum(values, np.zeros(annual_rate.size))


class Assessed:
    """Which assessment each loan falls under: `subject` is its place in `subjects`, or -1."""

    def __init__(self, case: Case, book: Book, needed: np.ndarray) -> None:
        self._book, self._table = book, case.chosen(ASSESSMENTS)
        self.subject = np.full(needed.size, -1)
        self.subjects: dict[Subject, list[Outcome]] = {}
        self.notes: list[Problem] = []
        if self._table is None:
            return
        require_currency(self._table, book.currency)
        self.notes += self._table.warnings
        self._read(self._table, case.as_of)
        for field in "obligor", "id":  # a loan's own assessment comes before its obligor's
            self._match(case, field, needed)
        used = set(np.unique(self.subject).tolist())
        if idle := [name for at, (_field, name) in enumerate(self.subjects) if at not in used]:
            text = _("These assessments matched no loan with a balance: %(names)s.")
            about: Row = {"field": ASSESSMENTS.name, "names": quoted(idle, cell)}
            self.notes.append(problem("assessment_unused", text, **about))
        overdue = [at for at, subject in enumerate(self.subjects) if subject in self._overdue]
        if (where := np.isin(self.subject, overdue)).any():
            text = _(
                "Some amounts in the individual assessments were due before the cut-off date, and "
                "were not counted. Save a new version with what you expect now."
            )
            about = {"field": ASSESSMENTS.name, "page": "parameters"}
            self.notes.append(problem(OVERDUE, text, rows=book.rows[where], **about))

    def _read(self, table: Definition, as_of: datetime.date | None) -> None:
        elapsed, self._overdue = 0.0, set()
        if table.date and as_of:
            start = datetime.date.fromisoformat(table.date)
            elapsed = max(float(months_until(np.array([as_of], "datetime64[D]"), start)[0]), 0)
        for subject, outcomes in _outcomes(table.rows).items():
            weights = [sum(each) for each in _weights(table.rows, outcomes)]
            self.subjects[subject] = []
            for places, weight in zip(outcomes, weights, strict=True):
                rows = [table.rows[at] for at in places]
                due = [
                    r | {"months": r["months"] - elapsed} for r in rows if r["months"] >= elapsed
                ]
                if any(row["amount"] and row["months"] < elapsed for row in rows):
                    self._overdue.add(subject)
                outcome = Outcome(rows[0]["outcome"], weight / sum(weights), due)
                self.subjects[subject].append(outcome)

    def _match(self, case: Case, field: str, needed: np.ndarray) -> None:
        named = {name: at for at, (own, name) in enumerate(self.subjects) if own == field}
        if not named:
            return
        if field == "id":
            require_ids(case.inputs["positions"])
        elif field not in self._book.frame:
            text = _("The individual assessments go by %(name)s, and the file has none.")
            raise Refusal(missing_column(field, text))
        places = places_among(self._book.frame[field].astype("str"), pd.Series(list(named)))
        own = np.array([*named.values(), -1])[places]
        self.subject = np.where((own >= 0) & needed, own, self.subject)

    def losses(self, ead: np.ndarray, annual_rate: np.ndarray) -> tuple[np.ndarray, list[Row]]:
        """Each loan's loss, and a row for each outcome.

        Loans share their debtor's recoveries by their size, and each discounts at its own rate.
        """
        losses, rows, capped = np.zeros(ead.size), [], np.zeros(ead.size, bool)
        every = np.flatnonzero(self.subject >= 0)
        for at, ((field, name), outcomes) in enumerate(self.subjects.items()):
            if not (own := every[self.subject[every] == at]).size:
                continue
            owed = float(ead[own].sum())
            for outcome in outcomes:
                recovered = outcome.value(annual_rate[own]) / owed
                lost = ead[own] * (1 - recovered.clip(0, 1))
                capped[own] |= recovered < 0
                losses[own] += outcome.weight * lost
                reasons = dict.fromkeys(filter(None, (r["reason"] for r in outcome.receipts)))
                rows.append(
                    {
                        **{"obligor": None, "id": None, field: name},
                        **{"outcome": outcome.name, "weight": outcome.weight, "ead": owed},
                        **{"recovered": float(recovered @ ead[own]), "loss": float(lost.sum())},
                        "reason": "; ".join(reasons) or None,
                    }
                )
        text = _("Where upkeep would cost more than a sale brings, the loss stops at what is owed.")
        self._book.warn("recovery_negative", text, ASSESSMENTS.name, capped)
        return losses, rows

    def on_unassessed(self, ead: np.ndarray, stage: np.ndarray) -> Iterator[Problem]:
        if self._table is None or (least := self._table.values[THRESHOLD.name]) is None:
            return
        obligors = self._book.obligors
        owed = np.where(obligors < 0, ead, np.bincount(obligors + 1, ead)[obligors + 1])
        if (where := (owed >= least) & (stage == 3) & (self.subject < 0) & (ead > 0)).any():
            text = _(
                "Some loans in stage 3 are of an %(name)s that owes %(amount)s or more, and have "
                "no individual assessment."
            )
            about: Row = {"name": field_term("obligor"), "amount": lambda: formats.amount(least)}
            rows = self._book.rows[where]
            yield problem("not_assessed", text, field=ASSESSMENTS.name, rows=rows, **about)
