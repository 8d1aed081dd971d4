"""A table of positions made ready for a credit model: one currency, a PD and an LGD for each."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.basel import AssetClass
from riskportal.analyses.book.bond_book import BondBook
from riskportal.analyses.book.bond_risk import with_price_pds
from riskportal.analyses.book.bond_terms import are_bonds, date_of_prices
from riskportal.analyses.book.columns import missing_column
from riskportal.analyses.book.currencies import (
    CURRENCY,
    CURRENCY_PARAMETERS,
    in_one_currency,
    zero_column,
)
from riskportal.analyses.book.defaults import DEFAULT_DAYS, find_defaults, is_live
from riskportal.analyses.book.lookup import factorized, places_among
from riskportal.analyses.book.options import ASSET_CLASS, FROM_MARKET, PD_SOURCE
from riskportal.analyses.core.declaration import AS_OF, Case
from riskportal.analyses.core.inputs import Positions
from riskportal.analyses.core.layout import Figure, Labels, Workings
from riskportal.analyses.market import holdings, notes
from riskportal.analyses.market.pricing import CURVE_METHOD, QUOTE_RECOVERY, Pricing
from riskportal.analyses.market.reference import PRICING_TABLES, Reference, day_of, market_inputs
from riskportal.analyses.market.sources import Market
from riskportal.analyses.tables.filling import PARAMETER_SET
from riskportal.analyses.tables.segmentation import DECIMAL, SEGMENTATION
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import ASSET_CLASSES, field_term
from riskportal.intake.checks.blanks import FROM_A_SET
from riskportal.intake.option_terms import BLANK_IS_CURRENT, MAP

CLASS_NAMES = [each.name.lower() for each in AssetClass]
# No group sells this many millions of euros: such a column is in some other unit.
IMPLAUSIBLE_SALES = 1_000_000

BOOK_PARAMETERS = (
    ASSET_CLASS,
    PD_SOURCE,
    PARAMETER_SET,
    SEGMENTATION,
    DECIMAL,
    CURVE_METHOD,
    replace(QUOTE_RECOVERY, advanced=True),
    replace(AS_OF, advanced=True),
    DEFAULT_DAYS,
    *CURRENCY_PARAMETERS,
)
# For an analysis that reads the loans, and no PD or LGD of theirs.
FILE_PARAMETERS = (replace(AS_OF, advanced=True), *CURRENCY_PARAMETERS, DECIMAL)
BOOK_INPUTS = (Positions(), *market_inputs(*PRICING_TABLES, when=(FROM_MARKET,)))
BOOK_WORKINGS: Workings = {
    "row": _("Row of the uploaded file"),
    "id": _("Loan identifier"),
    "obligor": _("Obligor identifier"),
    "asset_class": Figure("asset_class", _("Asset class"), Labels(ASSET_CLASSES)),
    "currency": _("Currency of the loan"),
    "exposure_input": _("Exposure in the currency of the loan"),
    "exposure": _("Exposure in the reporting currency"),
    "pd_input": Figure("pd_input", _("PD as given"), formats.fine_percent),
    "source": notes.SOURCE,
}
# For an analysis of what loans owe, and not of what a default would cost.
BALANCE_WORKINGS: Workings = {
    **BOOK_WORKINGS,
    "exposure_input": _("Balance in the currency of the loan"),
    "exposure": _("Balance in the reporting currency"),
}


def zero_rates(pds: np.ndarray, lgds: np.ndarray) -> Iterator[Problem]:
    """Warn if several loans have a PD, or an LGD, and it is zero for them all. Defaults aside."""
    columns = {
        "pd": (pds[pds < 1], _("Every PD is zero, as if no performing loan could default.")),
        "lgd": (lgds[lgds >= 0], _("Every LGD is zero, as if no default could cost anything.")),
    }
    for field, (known, text) in columns.items():
        if known.size > 1 and not known.any():
            yield zero_column(f"zero_{field}s", text, field)


class Book:
    """The loans in one currency, each with its PD, LGD and asset class.

    Making one raises a Refusal that names everything missing. A defaulted loan has PD 1. A
    `partial` book may have NaN for a PD or an LGD, and gives no warning about undrawn amounts.
    """

    def __init__(self, case: Case, *, needs_classes: bool, partial: bool = False) -> None:
        self.frame = case.inputs["positions"].frame
        self.rows = self.frame["row"].to_numpy()
        self.live = is_live(self.frame)
        self._errors: list[Problem] = []
        self._has_set = case.chosen(PARAMETER_SET) is not None
        self.sources: list[str | None] | None = None
        defaulted, self.warnings = find_defaults(self.frame, case.parameters[DEFAULT_DAYS])
        if FROM_MARKET.holds(case.parameters):
            self.pd, self.lgd = self._from_market(case, defaulted)
        elif partial:
            given, lgds = (self.numbers(name) for name in ("pd", "lgd"))
            self.pd, self.lgd = np.where(defaulted, 1.0, given), lgds
        else:
            pds = self.column("pd")
            if pds is not None and defaulted.any():
                pds = np.where(defaulted, 1.0, pds)
            self.pd, self.lgd = self._complete("pd", pds), self._complete("lgd", self._lgds())
        self.sales = self._sales()
        self.asset_class = self._classes(case.parameters.get(ASSET_CLASS), needs_classes)
        try:
            self.currency, self.exposure, on_currency = in_one_currency(self.frame, case.parameters)
        except Refusal as refusal:
            self._errors.extend(refusal.problems)
        if self._errors:
            raise Refusal(*self._errors)
        self.warnings += [*on_currency, *zero_rates(self.pd, self.lgd)]
        if not partial:
            self._note_undrawn()
        self._note_defaulted_obligors()

    def column(self, name: str) -> np.ndarray | None:
        return self.frame[name].to_numpy() if name in self.frame else None

    def numbers(self, name: str) -> np.ndarray:
        """The values of a numeric column, or all NaN if the file lacks it."""
        values = self.column(name)
        return np.full(self.rows.size, np.nan) if values is None else values

    @cached_property
    def obligors(self) -> np.ndarray:
        """Each loan's obligor as a number from 0, or -1 where none is named."""
        if "obligor" not in self.frame:
            return np.full(self.rows.size, -1)
        return factorized(self.frame["obligor"])[0]

    def missing(self, field: str, where: np.ndarray) -> Problem:
        """The problem of a field that the loans `where` need and lack."""
        is_from_set = field in ("pd", "lgd")
        if field not in self.frame:
            cure = MAP.cure(
                _(
                    "Choose a parameter set that gives it, or name its column with the option "
                    "%(option)s %(name)s=COLUMN."
                ),
                _(
                    "Choose a %(set)s that gives it, or load the file again and pick its column "
                    "under %(option)s."
                ),
            )
            rows = () if where.all() else self.rows[where]
            return missing_column(
                field, rows=rows, set=PARAMETER_SET, **cure if is_from_set else {}
            )
        text = _(
            "This analysis needs %(name)s for every loan, and a blank is not a zero. "
            "Fill it in and load the file again."
        )
        about: dict[str, Any] = {"name": field_term(field), "page": "upload"}
        if field == "days_past_due":
            about |= BLANK_IS_CURRENT
        elif is_from_set and not self._has_set:
            about |= FROM_A_SET
        elif is_from_set:
            about["page"] = "parameters"
            text = _("The parameter set gives some loans no %(name)s. Add a row for them.")
        return problem("missing_value", text, field=field, rows=self.rows[where], **about)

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
            "source": self.sources,
            **steps,
        }
        present = {name: values for name, values in columns.items() if values is not None}
        return pd.DataFrame(present, copy=False)

    def _class_column(self) -> Any:
        return pd.Categorical.from_codes(np.asarray(self.asset_class), pd.Index(CLASS_NAMES))

    def _from_market(self, case: Case, defaulted: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each loan's PD and LGD at market prices.

        It always reads a curve: the spread formula's cap of 1 would pass for a default.
        """
        day = day_of(case.cut_off)
        pricing = Pricing.of(case.parameters, CURVE_METHOD)
        market = Market(Reference(case.frames, day), pricing, np.array([day]))
        lines = holdings.lines_of(self.frame, defaulted, case.parameters.get(CURRENCY))
        lines, observed = holdings.price(lines, market)
        if (are_bonds(self.frame) & lines["pd"].isna().to_numpy()).any():
            priced_on = date_of_prices(self.frame, case.as_of)
            bonds = BondBook(self.frame, priced_on, case.parameters, market.reference)
            lines, on_own_prices = with_price_pds(lines, bonds, market)
            self.warnings += on_own_prices
        self._errors += notes.gaps(lines, self.rows)
        self.warnings += [
            *notes.on_sources(lines, self.rows),
            *notes.on_prices(lines, observed, market),
            *notes.seniority_first(self.frame, lines),
            *notes.built_in_recovery(lines),
        ]
        self.sources = [notes.source_name(each) for each in lines["source"]]
        return lines["pd"].to_numpy(), lines["lgd"].to_numpy()

    def _sales(self) -> np.ndarray | None:
        sales = self.column("sales")
        if sales is None:
            return None
        text = _("Sales are read as EUR millions, and some look too large for that unit.")
        self.warn("sales_implausible", text, "sales", sales >= IMPLAUSIBLE_SALES)
        if not (zero := sales == 0).any():
            return sales
        text = _("Sales of zero were taken as unknown, so those loans get no SME adjustment.")
        self.warn("sales_zero", text, "sales", zero)
        return np.where(zero, np.nan, sales)

    def _lgds(self) -> np.ndarray | None:
        """The file's LGDs. A loan written off, with nothing left to lose, needs none."""
        lgds = self.column("lgd")
        if lgds is None or self.live.all():
            return lgds
        is_gone = ~self.live & ~(self.numbers("undrawn") > 0)
        return np.where(is_gone & np.isnan(lgds), 1.0, lgds)

    def _complete(self, field: str, values: np.ndarray | None) -> np.ndarray:
        values = self.numbers(field) if values is None else values
        if (blank := np.isnan(values)).any():
            self._errors.append(self.missing(field, blank))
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
            cure = ByPlace(
                programs=_(
                    "Give it in a column, in the portfolio, or with the parameter %(name)s, as one "
                    "of: %(classes)s."
                ),
                people=_("Choose one in %(name)s, or give it in the portfolio or in the file."),
            )
            self._errors.append(
                problem(
                    "missing_asset_class",
                    _("The asset class is missing, and it is never assumed."),
                    cure=cure,
                    field=ASSET_CLASS.name,
                    rows=self.rows[blank] if has_column else (),
                    page="portfolio",
                    name=ASSET_CLASS,
                    classes=", ".join(CLASS_NAMES),
                )
            )
        return None

    def _note_stated_class(self, stated: str, blank: np.ndarray, other: np.ndarray) -> None:
        name = ASSET_CLASSES[stated]
        filled = _("Loans with a blank asset class were taken as “%(name)s”.")
        self.warn("asset_class_filled", filled, "asset_class", blank, name=name)
        kept = _("Loans whose row gives another class keep it: “%(name)s” fills only blanks.")
        self.warn("asset_class_kept", kept, "asset_class", other, name=name)

    def _note_undrawn(self) -> None:
        if (undrawn := self.column("undrawn")) is not None:
            text = _(
                "Undrawn amounts are not counted. To count them, add them to the exposure, "
                "each times its conversion factor."
            )
            self.warn("undrawn_ignored", text, "undrawn", undrawn > 0)

    def _note_defaulted_obligors(self) -> None:
        if "obligor" in self.frame and (defaulted := self.pd == 1).any():
            names = self.frame["obligor"]
            others = (places_among(names, names[defaulted]) >= 0) & ~defaulted
            text = _(
                "Some loans were taken as performing although their obligor has another in "
                "default. Outside retail, Basel counts them as defaulted: flag them in the file."
            )
            self.warn("obligor_in_default", text, "obligor", others)
