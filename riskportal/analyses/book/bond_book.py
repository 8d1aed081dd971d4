"""Bonds at their own prices: accrued interest, yields, spreads, durations, and full repricing."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.bonds import (
    Sensitivities,
    Yields,
    curve_spreads,
    dirty_prices,
    sensitivities,
    solve_yields,
    with_forward_coupons,
)
from engines.bonds.flows import DAYS_A_YEAR
from riskportal.analyses.book.bond_options import (
    LAST_PERIOD,
    VALUE_FROM,
    YEARS_BETWEEN,
    YIELD_COMPOUNDING,
)
from riskportal.analyses.book.bond_terms import (
    BondTerms,
    Gap,
    errors_of,
    gap,
    texts_in,
    unread_gap,
)
from riskportal.analyses.book.currencies import CURRENCY
from riskportal.analyses.book.defaults import DEFAULT_DAYS, find_defaults
from riskportal.analyses.book.terms import numbers_in
from riskportal.analyses.market import notes
from riskportal.analyses.market.reference import Reference, date_of, day_of
from riskportal.common import formats
from riskportal.common.problems import ROWS_IN_MESSAGE, Problem, problem
from riskportal.common.wording import ByPlace, Phrase, listed
from riskportal.intake import field_term
from riskportal.intake.checks.bond_doubts import are_unread

# A price and a yield disagree if they are further apart than both of these.
PRICE_GAP, YIELD_GAP = 0.0025, 0.001
DISTRESSED_PRICE, DISTRESSED_YIELD = 0.7, 0.15
LOWEST_USUAL_YIELD, HIGHEST_USUAL_YIELD = -0.03, 1.0
STALE_CURVE_DAYS = 31


def compounding_assumed(rows: np.ndarray) -> Problem:
    text = _(
        "The file's yields were taken to compound with each coupon. If they are effective annual "
        "rates, say so in %(typed)s."
    )
    name, typed = YIELD_COMPOUNDING.name, YIELD_COMPOUNDING
    return problem("compounding_assumed", text, field=name, rows=rows, typed=typed)


class BondBook:
    """Every position valued as a bond, in its own currency. Making one never raises.

    `dirty` and `accrued` are for one unit of face value, and rates are fractions. All are NaN for
    a position that `is_valued` leaves out, and `errors` says why. A matured holding is worth 0. A
    defaulted one is worth its price: it has no accrued interest, yield or duration.

    `parameters` are any of PRICE_PARAMETERS, by name. `reference` gives the risk-free curves.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        as_of: datetime.date | None,
        parameters: Mapping[str, Any] | None = None,
        reference: Reference | None = None,
    ) -> None:
        self.frame, self._given = frame, parameters or {}
        self.terms = terms = BondTerms(frame, as_of, self._given)
        self.rows, self.face = terms.rows, numbers_in(frame, "exposure")
        days = self._given.get(DEFAULT_DAYS.name, DEFAULT_DAYS.default)
        self.is_defaulted = find_defaults(frame.assign(row=self.rows), days)[0]
        self.is_matured = terms.is_matured & ~self.is_defaulted
        self._gaps = [each._replace(where=each.where & ~self.is_defaulted) for each in terms.gaps]
        self.flows = terms.cash_flows(~self.is_defaulted)
        self._read_curves(reference if as_of else None, as_of)
        self.flows = with_forward_coupons(self.flows, self._zero_rates, terms.margin)
        self._value()

    @property
    def market_value(self) -> np.ndarray:
        """With accrued interest."""
        return self.face * self.dirty

    @cached_property
    def spread(self) -> np.ndarray:
        """The Z-spread over the risk-free curve, or NaN with no curve."""
        return curve_spreads(self.flows, self.dirty, self._zero_rates)

    @cached_property
    def sensitivities(self) -> Sensitivities:
        return sensitivities(self.flows, self.yields)

    def repriced(
        self, *, spread_move: np.ndarray | float = 0.0, rate_move: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """Each market value after these moves: fractions, one for all or one for each holding."""
        moved = dirty_prices(self.flows, self.yields, spread_move=spread_move, rate_move=rate_move)
        change = moved - dirty_prices(self.flows, self.yields)  # exactly 0 where nothing moves
        return self.face * (self.dirty + np.where(self.flows.counts > 0, change, 0))

    def errors(self, among: np.ndarray | bool = True) -> list[Problem]:
        """Why some of these holdings have no value: each with its rows, column and cure."""
        return errors_of(self._gaps, self.rows, among)

    def _read_curves(self, reference: Reference | None, as_of: datetime.date | None) -> None:
        flows, own = self.flows, texts_in(self.frame, "currency")
        self.currencies = np.where(own == "", self._given.get(CURRENCY.name) or "", own)
        self._zero_rates = np.full(flows.bond.size, np.nan)
        self.curve_days: dict[str, int] = {}
        self._unstated: set[str] = set()  # the currencies whose curve states no compounding
        self._has_curves = reference is not None and not reference.table("rates").empty
        if reference is None or as_of is None:
            return
        self._day = day_of(as_of)
        rates = reference.table("rates")
        last = rates[rates["day"] <= self._day].groupby("currency")["day"].max()
        latest = rates[rates["day"] == rates["currency"].map(last)]
        self._unstated = set(latest["currency"][latest["compounding"] == ""])
        for currency in set(self.currencies):
            code = last.index[0] if not currency and len(last) == 1 else currency
            if code in last:
                self.curve_days[code] = int(last[code])
                own = (self.currencies == currency)[flows.bond]
                curve = reference.zero_curves(code, np.array([self._day]))
                self._zero_rates[own] = curve.rate(flows.days[own][None] / DAYS_A_YEAR)[0]

    def _period(self, compounding: str | None = None) -> np.ndarray:
        """The years between the compoundings of each yield."""
        flows = self.flows
        if compounding in YEARS_BETWEEN:
            return np.full(self.rows.size, YEARS_BETWEEN[compounding], float)
        if self._given.get(LAST_PERIOD.name) != "simple":
            return self.terms.coupon_period
        pays = flows.amounts > 0
        is_last = (flows.total(pays) == 1) & (flows.total(pays * flows.days) <= DAYS_A_YEAR + 1)
        return np.where(is_last, flows.total(pays * flows.years), self.terms.coupon_period)

    def _at_stated_yield(self, compounding: str | None) -> tuple[Yields, np.ndarray]:
        yields = Yields.of_quotes(self.stated_yield, self._period(compounding))
        return yields, dirty_prices(self.flows, yields)

    def _value(self) -> None:
        flows, wanted = self.flows, self._given.get(VALUE_FROM.name)
        price = numbers_in(self.frame, "price") / 100
        self.stated_yield = numbers_in(self.frame, "yield")
        has_yield = ~np.isnan(self.stated_yield) & ~self.is_defaulted
        self.is_from_yield = has_yield & (np.isnan(price) | (wanted == "yield")) & ~self.is_matured
        of_yield = self._at_stated_yield(self._given.get(YIELD_COMPOUNDING.name))[1]
        of_price = np.where(price > 0, price + flows.accrued, np.nan)
        dirty = np.where(self.is_from_yield, of_yield, of_price)
        self.yields = solve_yields(flows, dirty, self._period())
        self._disagree = self._disagreeing(of_price)
        self._gaps += self._price_gaps(price, has_yield, wanted)
        self.is_valued = ~np.any([each.where for each in self._gaps], axis=0)
        dirty = np.select([self.is_defaulted, self.is_matured], [price, 0], dirty)
        self.dirty = np.where(self.is_valued, dirty, np.nan)
        self.accrued = np.where(self.is_valued, np.nan_to_num(flows.accrued), np.nan)
        self.yields = replace(self.yields, rate=np.where(self.is_valued, self.yields.rate, np.nan))

    def _disagreeing(self, of_price: np.ndarray) -> np.ndarray:
        """Mark the bonds whose yield is not their price's, under any likely compounding.

        A floating bond's yield depends on the rates that its vendor expects, so it is not compared.
        """
        stated = self._given.get(YIELD_COMPOUNDING.name)
        where = ~self.terms.is_floating & ~np.isnan(self.stated_yield + of_price)
        for compounding in [stated] if stated else ["coupon", "annual"]:
            yields, dirty = self._at_stated_yield(compounding)
            implied = solve_yields(self.flows, np.where(where, of_price, np.nan), yields.period)
            is_near = np.abs(implied.quoted - self.stated_yield) <= YIELD_GAP
            where &= ~is_near & ~(np.abs(dirty - of_price) <= PRICE_GAP)
        return where

    def _price_gaps(
        self, price: np.ndarray, has_yield: np.ndarray, wanted: str | None
    ) -> list[Gap]:
        needed, named = ~self.is_matured, {"other": field_term("yield"), "page": "upload"}
        blank = _(
            "These bonds have no %(name)s and no %(other)s. Give one of the two. A defaulted bond "
            "needs its price."
        )
        zero = _(
            "These rows have a %(name)s of zero. Correct it, or exclude them if they are not bonds."
        )
        unsolved = _("No yield matches the %(name)s or the %(other)s of these bonds. Correct it.")
        code = "missing_value" if {"price", "yield"} & set(self.frame) else "missing_column"
        no_price = needed & are_unread(self.frame, "price") & ~(has_yield & (wanted == "yield"))
        no_yield = (
            needed & are_unread(self.frame, "yield") & (np.isnan(price) | (wanted == "yield"))
        )
        is_blank = needed & np.isnan(price) & ~has_yield
        is_zero = needed & (price == 0) & ~self.is_from_yield & ~self.is_defaulted
        is_unsolved = (self.flows.counts > 0) & np.isnan(self.yields.rate) & ~is_blank & ~is_zero
        found = [
            unread_gap(no_price, "price"),
            unread_gap(no_yield, "yield"),
            gap(is_blank & ~no_price & ~no_yield, code, blank, "price", **named),
            gap(is_zero, "out_of_range", zero, "price", **named),
            gap(is_unsolved, "out_of_range", unsolved, "price", **named),
        ]
        # A few are yields to a call, or stale. Most mean that a unit or a convention is wrong.
        if wanted or 2 * self._disagree.sum() <= ((self.flows.counts > 0) & (price > 0)).sum():
            return found
        cure = ByPlace(
            programs=_(
                "Most bonds do, so check the units, the date and the conventions. Correct them, or "
                "say which to use with %(typed)s, as price or yield."
            ),
            people=_(
                "Most bonds do, so check the units, the date and the conventions. Correct the "
                "file, or choose one in %(typed)s."
            ),
        )
        return [*found, Gap(self._disagree, lambda rows: self._mismatch(rows, cure))]

    def _mismatch(self, rows: np.ndarray, cure: StrOrPromise | ByPlace) -> Problem:
        text = _("The %(price)s and the %(name)s of some bonds disagree: %(examples)s.")
        example = _("a price of %(clean)s yields %(implied)s where the file says %(stated)s")
        price = numbers_in(self.frame, "price")
        period = self._period(self._given.get(YIELD_COMPOUNDING.name))
        implied = solve_yields(self.flows, price / 100 + self.flows.accrued, period).quoted

        def figures(at: int) -> dict[str, Any]:
            return {
                "clean": lambda: formats.short(price[at]),
                "implied": lambda: formats.percent(implied[at] if implied[at] < np.inf else None),
                "stated": lambda: formats.percent(self.stated_yield[at]),
            }

        shown = np.flatnonzero(np.isin(self.rows, rows[:ROWS_IN_MESSAGE])).tolist()
        return problem(
            "price_yield_mismatch",
            text,
            field=VALUE_FROM.name,
            rows=rows,
            cure=cure,
            price=field_term("price"),
            name=field_term("yield"),
            typed=VALUE_FROM,
            examples=listed(Phrase(example, figures(at)) for at in shown),
        )

    @property
    def is_distressed(self) -> np.ndarray:
        is_low = self.dirty - self.accrued < DISTRESSED_PRICE
        return is_low & (self.yields.quoted > DISTRESSED_YIELD) & (self.yields.rate > 0)

    def _warn(
        self, code: str, text: StrOrPromise, field: str, where: np.ndarray, **values: Any
    ) -> list[Problem]:
        where = where & self.is_valued
        values = {"field": field, "rows": self.rows[where], **values}
        return [problem(code, text, **values)] if where.any() else []

    def disagreement(self) -> Problem | None:
        """That some prices and yields disagree, with no cure."""
        return self._mismatch(self.rows[self._disagree], "") if self._disagree.any() else None

    def on_prices(self) -> Iterator[Problem]:
        """What was chosen in valuing, and the prices that deserve a look."""
        if (overruled := self._disagree & self.is_valued).any():
            used: StrOrPromise | ByPlace = ByPlace(
                programs=_("The price was used. To use the yield, set %(typed)s to yield."),
                people=_("The price was used. To use the yield, choose it in %(typed)s."),
                paper=_("The price was used."),
            )
            if self._given.get(VALUE_FROM.name) == "yield":
                used = _("The yield was used.")
            yield self._mismatch(self.rows[overruled], used)
        matters = self.is_from_yield & self.is_valued & (self.terms.coupon_period != 1)
        if matters.any() and not self._given.get(YIELD_COMPOUNDING.name):
            yield compounding_assumed(self.rows[matters])
        text = _(
            "Some bonds are priced under 70 and yield over 15%%. Check that those prices are per "
            "100 of face value. If so, their yield and duration mean little: both assume that "
            "every payment is made."
        )
        yield from self._warn("distressed_price", text, "price", self.is_distressed)
        text = _(
            "Some bonds yield under −3%% or over 100%% a year. Check their price, coupon and "
            "maturity."
        )
        quoted = self.yields.quoted
        is_odd = (quoted < LOWEST_USUAL_YIELD) | (
            quoted > HIGHEST_USUAL_YIELD
        ) & ~self.is_distressed
        yield from self._warn("unusual_yield", text, "price", is_odd)
        text = _("Bonds in default are valued at their price, with no interest, yield or duration.")
        yield from self._warn("defaulted_bonds", text, "defaulted", self.is_defaulted)
        text = _(
            "A bond's %(name)s are not read. Its payments follow its coupon and its %(other)s."
        )
        named: dict[str, Any] = {
            "name": field_term("cash_flows"),
            "other": field_term("redemptions"),
        }
        is_listed = texts_in(self.frame, "cash_flows") != ""
        yield from self._warn("cash_flows_unused", text, "cash_flows", is_listed, **named)

    def on_curves(self) -> Iterator[Problem]:
        """Which bonds have no spread, or one that rests on an old curve or on a flat coupon."""
        has_curve = ~np.isnan(self.flows.total(self._zero_rates))
        text = _(
            "Floating bonds that lack a %(name)s or a risk-free curve were taken to keep their "
            "current coupon."
        )
        is_flat = (self.flows.total(self.flows.floats) > 0) & ~(
            has_curve & ~np.isnan(self.terms.margin)
        )
        name = field_term("margin_bp")
        yield from self._warn("coupon_held", text, "margin_bp", is_flat, name=name)
        if not self._has_curves:
            return
        text = _(
            "Bonds whose currency has no risk-free curve on or before the cut-off date have no "
            "spread."
        )
        lacking = (self.flows.counts > 0) & ~has_curve
        yield from self._warn("no_risk_free_curve", text, "currency", lacking, page="market")
        text = _(
            "Bonds with no currency took the only risk-free curve there is, that of %(currency)s."
        )
        took = has_curve & (self.currencies == "")
        only = next(iter(self.curve_days), "")
        yield from self._warn("curve_assumed", text, "currency", took, currency=only)
        text = _(
            "These risk-free curves are over a month old, and spreads rest on them: %(names)s."
        )
        old = (
            [code, " (", lambda day=day: formats.date(date_of(day)), ")"]
            for code, day in sorted(self.curve_days.items())
            if self._day - day > STALE_CURVE_DAYS
        )
        yield from notes.naming("stale_curve", text, "currency", old, page="market")
        text = _("Risk-free rates in %(names)s that state no compounding were taken as continuous.")
        unstated = sorted(self._unstated.intersection(self.curve_days))
        yield from notes.naming("rates_as_continuous", text, "currency", unstated, page="market")
