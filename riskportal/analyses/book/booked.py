"""The provisions that the institution has booked."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.currencies import rates_of
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.layout import Figure
from riskportal.analyses.core.month_end import Asked
from riskportal.analyses.core.parameters import Amount
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.intake import field_term

BOOKED = Amount(
    "booked",
    _("Provisions booked"),
    _("The ledger's total, in the reporting currency. Without it, the sum of the file's column."),
)
ASKED_BOOKED = Asked(BOOKED, "booked", for_earlier_dates=False)
BOOKED_FIGURE = Figure("booked", _("Provisions booked"))


@dataclass(frozen=True, eq=False)
class Booked:
    """Provisions by loan and in total, in the reporting currency. None is unknown."""

    by_loan: np.ndarray | None
    total: float | None
    notes: list[Problem]


def _column_of(frame: pd.DataFrame) -> str | None:
    name = next((each for each in ("booked_provisions", "provisions") if each in frame), None)
    return None if name is None or frame[name].isna().all() else name


def booked_by_loan(frame: pd.DataFrame, rates: np.ndarray) -> np.ndarray | None:
    """The file's provisions in the reporting currency, if it has any. A blank is none."""
    name = _column_of(frame)
    return None if name is None else frame[name].fillna(0).to_numpy() * rates


def booked_of(case: Case, currency: str | None) -> Booked:
    frame, stated = case.frames["positions"], case.parameters.get(BOOKED)
    name = _column_of(frame)
    amounts = booked_by_loan(frame, rates_of(frame, currency, case.parameters))
    if name is None or amounts is None:
        return Booked(None, stated, [])
    notes, blank = [], frame[name].isna().to_numpy()
    total = float(amounts.sum())
    if blank.any():
        text = _("Loans with a blank %(name)s were taken to have none.")
        rows = frame["row"].to_numpy()[blank]
        notes.append(problem("amount_blank", text, field=name, rows=rows, name=field_term(name)))
    if stated is None and name == "provisions":
        text = _("Provisions booked are the file's specific provisions, without any general ones.")
        notes.append(problem("booked_specific", text, field="booked"))
    if stated is not None and abs(stated - total) >= 0.005:
        text = _(
            "The provisions stated differ from the file's, %(amount)s. Totals use those stated, "
            "and the other rows the file's."
        )
        shown = lambda: formats.amount(total)  # noqa: E731
        notes.append(problem("booked_differs", text, field="booked", amount=shown))
    return Booked(amounts, total if stated is None else stated, notes)
