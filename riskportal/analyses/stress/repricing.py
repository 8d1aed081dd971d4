"""What a scenario does to the market value of the book's bonds."""

from collections.abc import Iterator

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.bond_book import BondBook
from riskportal.analyses.book.bond_terms import are_bonds, date_of_prices, texts_in
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.book.currencies import rates_of
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.market.curves import BP
from riskportal.common.problems import Problem, problem

_OF_VALUES = ("price_yield_mismatch", "compounding_assumed", "unusual_yield")


class Repricing:
    """`today` has each position's market value in the reporting currency: NaN if it has none."""

    def __init__(self, case: Case, book: Book) -> None:
        self._case, self._book, self.is_bond = case, book, are_bonds(book.frame)
        self._bonds: BondBook | None = None
        self.today = np.full(book.rows.size, np.nan)
        if self.is_bond.any():
            priced_on = date_of_prices(book.frame, case.as_of)
            self._bonds = BondBook(book.frame[self.is_bond], priced_on, case.parameters)
            self._rate = rates_of(book.frame, book.currency, case.parameters)[self.is_bond]
            self.today[self.is_bond] = self._bonds.market_value * self._rate
        self.is_valued = ~np.isnan(self.today)
        self.by_scenario: dict[str, np.ndarray] = {}
        self.rows: dict[str, Row] = {}

    def add(
        self, name: str, spread_bp: np.ndarray, rate_bp: np.ndarray, growth: np.ndarray
    ) -> None:
        """Reprice under a scenario's moves. `growth` is that of each position's exchange rate."""
        if self._bonds is None or not self.is_valued.any():
            return
        own, moved = self.is_bond, self.today.copy()
        after = self._bonds.repriced(spread_move=spread_bp[own] * BP, rate_move=rate_bp[own] * BP)
        moved[own] = after * self._rate
        self.by_scenario[name] = value = moved * growth
        self.rows[name] = {
            "market_value": float(value[self.is_valued].sum()),
            "value_change": float((value - self.today)[self.is_valued].sum()),
            "price_effect": float((moved - self.today)[self.is_valued].sum()),
            "exchange_effect": float((value - moved)[self.is_valued].sum()) or None,
        }

    @property
    def summary(self) -> Row:
        if not self.is_valued.any():
            return {}
        # A devaluation's gain would hide the fall in prices, and the liabilities are not here.
        worst = min((row["price_effect"] for row in self.rows.values()), default=None)
        return {"market_value": float(np.nansum(self.today)), "worst_value_change": worst}

    def warnings(self, moves_prices: bool) -> Iterator[Problem]:
        """Name the bonds left out, if a scenario `moves_prices` or the others have a value."""
        if not (moves_prices or self.is_valued.any()):
            return
        bonds, rows = self._bonds, self._book.rows
        text = _("Some bonds were not repriced, so their fall in value is missing. %(reason)s")
        for reason in bonds.errors() if bonds else ():
            yield problem("not_repriced", text, field=reason.field, reason=reason)
        if (unpriced := ~self.is_bond & (texts_in(self._book.frame, "issuer") != "")).any():
            text = _(
                "Some holdings have no price, coupon or maturity, so their fall in value is "
                "missing. It may be several times the rise in expected loss."
            )
            yield problem("not_repriced", text, field="price", rows=rows[unpriced], page="upload")
        if bonds:
            yield from (each for each in bonds.on_prices() if each.code in _OF_VALUES)
            said = self._case.inputs["positions"].warnings
            yield from bonds.terms.on_dates(
                _("They were given no value."), ~bonds.is_defaulted, said
            )
            yield from bonds.on_prices()
