"""Bonds in the allowance: their rating's PD, their seniority's LGD, and their own cash flows.

They are written into the positions, so that a bond is then measured as any loan is. No market price
is read: a PD implied by prices is risk-neutral, and would overstate the loss.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.basel.ratings import notch
from engines.bonds import CashFlows, Yields, curve_spreads, dirty_prices
from riskportal.analyses.book.bond_book import compounding_assumed
from riskportal.analyses.book.bond_options import YEARS_BETWEEN, YIELD_COMPOUNDING
from riskportal.analyses.book.bond_risk import ratings_of
from riskportal.analyses.book.bond_terms import (
    BOND_SIGNS,
    BondTerms,
    are_bonds,
    errors_of,
    unread_gap,
    with_reasons,
)
from riskportal.analyses.book.defaults import DEFAULT_DAYS, find_defaults
from riskportal.analyses.book.terms import RATE_BASIS, numbers_in
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.market import holdings, notes
from riskportal.analyses.market.reference import ALWAYS, Reference, day_of, market_inputs
from riskportal.analyses.tables.pd_curves import PD_CURVES
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace, cell
from riskportal.intake import field_term
from riskportal.intake.checks.bond_doubts import are_unread

DEFAULT_NOTCH = 22
RATING_INPUTS = tuple(
    replace(each, only_for=(*BOND_SIGNS, "seniority"))
    for each in market_inputs("issuers", "recovery_rates", "ratings")
)


def are_holdings(frame: pd.DataFrame) -> np.ndarray:
    """Mark the bonds, and other debt that has an issuer and a seniority."""
    if "issuer" in frame and "seniority" in frame:
        return are_bonds(frame) | frame[["issuer", "seniority"]].notna().all(axis=1).to_numpy()
    return are_bonds(frame)


def _day(case: Case) -> int:
    return day_of(case.as_of) if case.as_of else -ALWAYS


def current_ratings(case: Case) -> np.ndarray:
    return ratings_of(case.frames["positions"], Reference(case.frames), _day(case))


def is_default_rating(ratings: np.ndarray) -> np.ndarray:
    return np.isin(ratings, [each for each in set(ratings) if notch(each) == DEFAULT_NOTCH])


@dataclass(frozen=True, eq=False)
class WithBonds:
    """A case whose bonds have been given what a loan states. `has_terms` marks those with flows.

    `premium` is amortised cost less face value and accrued interest, in each row's currency.
    """

    case: Case
    has_terms: np.ndarray
    premium: np.ndarray
    warnings: list[Problem]


def with_bonds(case: Case) -> WithBonds:
    """Raises a Refusal that names all that the bonds lack."""
    table = case.inputs["positions"]
    if not (held := are_holdings(table.frame)).any():
        return WithBonds(case, held, np.zeros(held.size), [])
    filling = _Filling(case, held)
    if filling.errors:
        raise Refusal(*with_reasons(filling.errors, table.warnings))
    inputs = {**case.inputs, "positions": replace(table, frame=filling.frame)}
    return WithBonds(
        replace(case, inputs=inputs), are_bonds(table.frame), filling.premium, filling.warnings
    )


class _Filling:
    def __init__(self, case: Case, held: np.ndarray) -> None:
        self._case, self.frame = case, case.frames["positions"].copy()
        self._rows = self.frame["row"].to_numpy()
        self.premium = np.zeros(held.size)
        self.errors: list[Problem] = []
        self.warnings: list[Problem] = []
        ratings = current_ratings(case)
        self._failed = find_defaults(self.frame, case.parameters[DEFAULT_DAYS])[0]
        self._failed |= held & is_default_rating(ratings)
        self._owes = numbers_in(self.frame, "exposure") > 0
        if case.chosen(PD_CURVES):
            text = _(
                "%(name)s come from loans, and bonds take their rating's PD. Leave them blank, or "
                "keep the bonds in a portfolio of their own."
            )
            self._note(self.errors, "invalid_parameter", text, PD_CURVES.name, held, name=PD_CURVES)
        at_purchase = ("purchase_rating", "purchase_yield")
        unread = [unread_gap(are_unread(self.frame, name), name) for name in at_purchase]
        self.errors += errors_of(unread, self._rows, held & ~self._failed & self._owes)
        self._risks(held, ratings)
        if (bonds := are_bonds(self.frame)).any():
            self._terms(bonds)

    def _note(
        self, to: list[Problem], code: str, text: StrOrPromise, field: str, where: Any, **v: Any
    ) -> None:
        if (where := where & self._owes).any():
            to.append(problem(code, text, field=field, rows=self._rows[where], **v))

    def _put(self, name: str, where: np.ndarray, values: Any, absent: Any = np.nan) -> None:
        own = self.frame.get(name, pd.Series(absent, self.frame.index))
        self.frame[name] = own.mask(where, values)

    def _risks(self, held: np.ndarray, ratings: np.ndarray) -> None:
        frame, live = self.frame, held & ~self._failed
        lines = holdings.lines_of(frame, self._failed, None).assign(rating=ratings)
        lines = holdings.with_reference(lines, Reference(self._case.frames), _day(self._case))
        rated, own = lines["rating_pd"].to_numpy(), numbers_in(frame, "pd")
        self._ask_for_ratings(live & np.isnan(rated) & np.isnan(own), ratings)
        text = _(
            "Bonds with no rating in the rating table took the PD of their row, or of the "
            "parameter set. It must not be one implied by market prices."
        )
        self._note(self.warnings, "pd_not_from_rating", text, "pd", live & np.isnan(rated))
        text = _("Bonds took the PD of their rating, and not that of their row or parameter set.")
        self._note(self.warnings, "pd_from_rating", text, "pd", live & (abs(own - rated) > 1e-9))
        text = _("These bonds have no LGD. Give each row a %(name)s, or else an LGD.")
        about: dict[str, Any] = {"name": field_term("seniority"), "page": "upload"}
        self._note(
            self.errors, "no_lgd", text, "seniority", held & lines["lgd"].isna().to_numpy(), **about
        )
        self.warnings += notes.seniority_first(frame[held], lines[held])
        self.warnings += notes.built_in_recovery(lines[held])
        self._put("pd", live & ~np.isnan(rated), rated)
        self._put("lgd", held, lines["lgd"])
        self._put("rating", held & (ratings != ""), ratings, None)
        self.frame["rating"] = self.frame["rating"].astype("str")

    def _ask_for_ratings(self, lacking: np.ndarray, ratings: np.ndarray) -> None:
        text = _(
            "These bonds have no rating. The allowance takes a bond's PD from its rating, and "
            "never from market prices."
        )
        cure = _(
            "Give an agency's rating, or your own grade, in the column %(name)s or in the table of "
            "issuers."
        )
        about: dict[str, Any] = {"name": field_term("rating"), "page": "market", "cure": cure}
        self._note(self.errors, "no_rating", text, "rating", lacking & (ratings == ""), **about)
        unlisted = lacking & (ratings != "")
        about = {"names": notes.some(map(cell, ratings[unlisted])), "page": "market"}
        about["cure"] = ByPlace(
            programs=_("Add them to the table ratings, or on files give --with ratings=FILE."),
            people=_("Add them to the rating table, in the market data."),
        )
        text = _("The rating table has no PD for %(names)s.")
        self._note(self.errors, "no_rating_pd", text, "rating", unlisted, **about)

    def _terms(self, bonds: np.ndarray) -> None:
        case, frame = self._case, self.frame
        terms, live = BondTerms(frame[bonds], case.as_of, case.parameters), ~self._failed[bonds]
        self.errors += terms.errors(live & self._owes[bonds])
        consequence = _("They were given one more month of risk.")
        self.warnings += terms.on_dates(consequence, live, case.inputs["positions"].warnings)
        flows, face = terms.cash_flows(live), numbers_in(terms.frame, "exposure")
        cost, rate = self._amortised_cost(terms, flows)

        def everywhere(values: np.ndarray) -> np.ndarray:
            spread = np.zeros(bonds.size, values.dtype)
            spread[bonds] = values
            return spread

        stated = numbers_in(terms.frame, "accrued_interest")
        accrued = np.where(np.isnan(stated), face * np.nan_to_num(flows.accrued), stated)
        premium = face * np.nan_to_num(cost - 1 - flows.accrued)
        self._put("accrued_interest", bonds, everywhere(accrued), 0.0)
        self.premium = everywhere(premium.round(8))
        self._put("interest_rate", bonds, everywhere(self._in_basis(np.nan_to_num(rate).clip(0))))
        self._put("remaining_months", bonds, 0.0)  # of those with no payments to come
        self._put("cash_flows", bonds, everywhere(_as_text(terms, flows, face)), None)
        self.frame["cash_flows"] = self.frame["cash_flows"].astype("str")
        text = _("The losses of bonds with a negative yield at purchase were not discounted.")
        self._note(self.warnings, "rate_floored", text, "purchase_yield", everywhere(rate < -1e-9))

    def _amortised_cost(self, terms: BondTerms, flows: CashFlows) -> tuple[np.ndarray, np.ndarray]:
        """The gross amount for one unit of face value, and its continuous effective rate."""
        stated = self._case.parameters.get(YIELD_COMPOUNDING)
        period = terms.coupon_period
        if stated in YEARS_BETWEEN:
            period = np.full(period.size, YEARS_BETWEEN[stated], float)
        bought = numbers_in(terms.frame, "purchase_yield")
        cost = dirty_prices(flows, Yields.of_quotes(bought, period))
        is_running = flows.counts > 0
        about: dict[str, Any] = {"name": field_term("purchase_yield")}
        if (at_par := is_running & np.isnan(cost)).any():
            text = _(
                "Bonds with no %(name)s were taken as bought at par, so their gross amount is face "
                "value plus accrued interest."
            )
            rows = terms.rows[at_par]
            self.warnings.append(
                problem("bought_at_par", text, field="purchase_yield", rows=rows, **about)
            )
        if not stated and (matters := ~np.isnan(cost) & (period != 1)).any():
            self.warnings.append(compounding_assumed(terms.rows[matters]))
        cost = np.where(at_par, 1 + flows.accrued, cost)
        return cost, curve_spreads(flows, cost, np.zeros(flows.days.size))

    def _in_basis(self, continuous: np.ndarray) -> np.ndarray:
        """A rate as the run says that the file's rates are written."""
        basis, monthly = self._case.parameters.get(RATE_BASIS), np.expm1(continuous / 12)
        return {"monthly": monthly, "nominal": 12 * monthly}.get(basis or "", np.expm1(continuous))


def _as_text(terms: BondTerms, flows: CashFlows, face: np.ndarray) -> np.ndarray:
    """Each bond's payments as a cell of `cash_flows`, or None if it has none."""
    amounts = flows.amounts * face[flows.bond]
    if terms.is_dated:
        when = (terms.settlement + flows.days).astype(str)
    else:
        when = np.char.mod("%.8f", flows.years)
    cells: list[list[str]] = [[] for _bond in face]
    for at in np.flatnonzero(amounts > 0):
        cells[flows.bond[at]].append(f"{when[at]}:{amounts[at]:.6f}")
    return np.array(["|".join(each) or None for each in cells], object)
