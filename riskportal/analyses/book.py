"""A table of positions made ready for a credit model: one currency, a PD and an LGD for each."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext_lazy
from django_stubs_ext import StrOrPromise

from engines.basel import AssetClass
from riskportal.analyses.currencies import in_one_currency
from riskportal.analyses.declaration import Case
from riskportal.analyses.parameters import Choice, Currency, ExchangeRates, Integer
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.intake import ASSET_CLASSES

CLASS_NAMES = [each.name.lower() for each in AssetClass]
# No group sells this many millions of euros: such a column is in some other unit.
IMPLAUSIBLE_SALES = 1_000_000

BOOK_PARAMETERS = (
    Choice(
        "asset_class",
        _("Asset class"),
        _("For loans whose row gives none. A class is never assumed."),
        choices=ASSET_CLASSES,
    ),
    Integer(
        "default_days",
        _("Days past due for default"),
        _("A loan that is more days late than this is in default, whatever its PD."),
        default=90,
        minimum=0,
        maximum=3650,
        advanced=True,
    ),
    Currency(
        "currency",
        _("Reporting currency"),
        _("The currency of the results."),
        advanced=True,
    ),
    ExchangeRates(
        "exchange_rates",
        _("Exchange rates"),
        _(
            "For loans in other currencies: what one unit was worth in the reporting currency "
            "at the cut-off date, as in USD=3.75;EUR=4.1."
        ),
        advanced=True,
    ),
)

BOOK_WORKINGS = {
    "row": _("Row of the uploaded file"),
    "id": _("Loan identifier"),
    "obligor": _("Obligor identifier"),
    "asset_class": _("Asset class"),
    "currency": _("Currency of the loan"),
    "exposure_input": _("Exposure in the currency of the loan"),
    "exposure": _("Exposure in the reporting currency"),
    "pd_input": _("PD in the file"),
}


class Book:
    """Raises a Refusal that names everything missing. A defaulted loan has PD 1."""

    def __init__(self, case: Case, *, needs_classes: bool) -> None:
        self.frame = case.inputs["positions"].frame
        self.rows = self.frame["row"].to_numpy()
        self.warnings: list[Problem] = []
        self._errors: list[Problem] = []
        self.pd = self._pd(case.parameters["default_days"])
        self.lgd = self._complete("lgd", self.column("lgd"))
        self.asset_class = self._classes(case.parameters["asset_class"], needs_classes)
        try:
            self.currency, self.exposure, notes = in_one_currency(self.frame, case.parameters)
        except Refusal as refusal:
            self._errors.extend(refusal.problems)
        if self._errors:
            raise Refusal(*self._errors)
        self.warnings.extend(notes)
        self._note_what_is_left_out()

    def column(self, name: str) -> np.ndarray | None:
        return self.frame[name].to_numpy() if name in self.frame else None

    def warn(self, code: str, text: StrOrPromise, field: str, where: np.ndarray, **v: Any) -> None:
        if where.any():
            self.warnings.append(
                problem(code, text, field=field, rows=self.rows.compress(where), **v)
            )

    def workings(self, steps: Mapping[str, Any]) -> pd.DataFrame:
        columns = {
            **{name: self.frame.get(name) for name in ("row", "id", "obligor")},
            "asset_class": None if self.asset_class is None else self._class_column(),
            "currency": self.frame.get("currency"),
            "exposure_input": self.frame["exposure"],
            "exposure": self.exposure,
            "pd_input": self.frame.get("pd"),
            **steps,
        }
        present = {name: values for name, values in columns.items() if values is not None}
        return pd.DataFrame(present, copy=False)

    def _class_column(self) -> Any:
        return pd.Categorical.from_codes(np.asarray(self.asset_class), pd.Index(CLASS_NAMES))

    def _pd(self, default_days: int) -> np.ndarray:
        pds, flags, days = (self.column(name) for name in ("pd", "defaulted", "days_past_due"))
        if pds is not None and flags is not None:
            pds = np.where(flags == 1, 1.0, pds)
        if pds is not None and days is not None:
            late = (days > default_days) & (pds != 1)
            text = ngettext_lazy(
                "%(count)s loan is more than %(days)s days past due, and was taken as defaulted.",
                "%(count)s loans are more than %(days)s days past due, and were taken as "
                "defaulted.",
                "count",
            )
            self.warn("defaulted_by_days", text, "days_past_due", late, days=default_days)
            pds = np.where(late, 1.0, pds)
        return self._complete("pd", pds)

    def _complete(self, field: str, values: np.ndarray | None) -> np.ndarray:
        if values is None:
            text = _(
                "This analysis needs the column %(name)s, and the file has none. Add it, or name "
                "the column that holds it with the option map %(name)s=COLUMN."
            )
            self._errors.append(problem("missing_column", text, field=field, name=field))
            return np.empty(0)
        blank = np.isnan(values)
        if blank.any():
            text = _(
                "This analysis needs %(name)s for every loan, and a blank is not a zero. "
                "Fill it in and load the file again."
            )
            self._errors.append(
                problem("missing_value", text, field=field, rows=self.rows[blank], name=field)
            )
        return values

    def _classes(self, stated: str | None, needed: bool) -> np.ndarray | None:
        has_column = "asset_class" in self.frame
        if has_column:
            codes = self.frame["asset_class"].cat.set_categories(CLASS_NAMES).cat.codes.to_numpy()
        else:
            codes = np.full(self.rows.size, -1, dtype=np.int8)
        blank = codes < 0
        if stated:
            code = CLASS_NAMES.index(stated)
            if has_column:
                self._note_stated_class(stated, blank, ~blank & (codes != code))
            return np.where(blank, np.int8(code), codes)
        if not blank.any():
            return codes
        if needed:
            text = _(
                "The asset class is missing, and it is never assumed. Give it in a column, in the "
                "portfolio, or with the parameter asset_class, as one of: %(classes)s."
            )
            rows = self.rows[blank] if has_column else ()
            classes = ", ".join(CLASS_NAMES)
            self._errors.append(
                problem(
                    "missing_asset_class", text, field="asset_class", rows=rows, classes=classes
                )
            )
        return None

    def _note_stated_class(self, stated: str, blank: np.ndarray, other: np.ndarray) -> None:
        name = ASSET_CLASSES[stated]
        filled = _("Loans with a blank asset class were taken as “%(name)s”.")
        self.warn("asset_class_filled", filled, "asset_class", blank, name=name)
        kept = _("Loans whose row gives another class keep it: “%(name)s” fills only blanks.")
        self.warn("asset_class_kept", kept, "asset_class", other, name=name)

    def _note_what_is_left_out(self) -> None:
        if (undrawn := self.column("undrawn")) is not None:
            text = _(
                "Undrawn amounts are not counted. To count them, add them to the exposure, "
                "each times its conversion factor."
            )
            self.warn("undrawn_ignored", text, "undrawn", undrawn > 0)
        if (sales := self.column("sales")) is not None:
            text = _("Sales are read as EUR millions, and some look too large for that unit.")
            self.warn("sales_implausible", text, "sales", sales >= IMPLAUSIBLE_SALES)
