"""One loan of a result of capital, provisions or the allowance, step by step. No database."""

import datetime
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext as _, gettext_lazy

from riskportal.analyses.capital import Group, Step, explain
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.ecl.explaining import explain as explain_allowance
from riskportal.analyses.provisions.explaining import explain as explain_provision
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem
from riskportal.intake import KEPT

EXPLAINED = ("capital", "provisions", "ecl")
NOT_EXPLAINED = gettext_lazy(
    "Only a run of capital, of provisions or of the IFRS 9 allowance explains each loan."
)


@dataclass(frozen=True)
class Explained:
    """One row of a run's workings, with each step of its calculation in words."""

    number: int  # its place in the workings, from 1
    row: Row
    result: Result  # its tables are not needed

    @property
    def workings(self) -> Row:
        return {name: _plain(value) for name, value in self.row.items()}

    @property
    def title(self) -> str:
        own = self.workings
        if own.get("id") is None:
            return _("Loan in row %(row)s") % {"row": own["row"]}
        return _("Loan %(id)s") % {"id": own["id"]}

    @property
    def groups(self) -> list[Group]:
        kept = [
            Step(name.removeprefix(KEPT), formats.text(value), "", "")
            for name, value in self.workings.items()
            if name.startswith(KEPT)
        ]
        if self.result.model == "provisions":
            groups = explain_provision(self.workings, self.result)
        elif self.result.model == "ecl":
            groups = explain_allowance(self.workings, self.result)
        else:
            groups = explain(self.row, self.result.parameters)
        return [*groups, Group(_("Other columns kept"), kept)] if kept else groups

    def to_json(self) -> dict[str, Any]:
        explanation = [
            {"title": group.title, "steps": [step._asdict() for step in group.steps]}
            for group in self.groups
        ]
        return {"number": self.number, "workings": self.workings, "explanation": explanation}


def explained(result: Result, wanted: str) -> list[Explained]:
    """Find the loans with this identifier, or in this row for those that have none.

    Several portfolios may share an identifier.
    """
    if result.model not in EXPLAINED or result.workings is None:
        raise Refusal(problem("not_explained", NOT_EXPLAINED, field="explain"))
    workings = result.workings
    keys = workings["row"].astype("str")
    if "id" in workings:
        keys = workings["id"].fillna(keys)
    if not (places := np.flatnonzero(keys == wanted)).size:
        text = gettext_lazy("No loan that was used has the identifier “%(id)s”.")
        raise Refusal(problem("unknown_loan", text, field="explain", id=wanted[:60]))
    return [Explained(int(at) + 1, dict(workings.iloc[at]), result) for at in places]


def _plain(value: Any) -> Any:
    if pd.isna(value) or (isinstance(value, float) and np.isinf(value)):
        return None
    if isinstance(value, datetime.datetime):
        return value.date().isoformat()
    return value.item() if isinstance(value, np.generic) else value
