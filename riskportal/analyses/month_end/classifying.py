"""Each loan's category and required provision under a provision table."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book import Book
from riskportal.analyses.currencies import rates_of
from riskportal.analyses.declaration import Case
from riskportal.analyses.definitions.provision_table import ANY, categories_of, rate_keys, types_of
from riskportal.analyses.definitions.selecting import has_days, span
from riskportal.analyses.grouping import BLANK, Values, days_of
from riskportal.common.problems import Refusal, problem
from riskportal.intake.naming import loosely
from riskportal.intake.words import quoted


class Classified:
    """`category` counts from 0, the best. A loan type's own rows come before those for any."""

    def __init__(self, case: Case) -> None:
        self._case, self._given = case, case.parameters
        self._table = case.definitions["provision_table"]
        self.book = book = Book(case, needs_classes=False, partial=True)
        self.days = days_of(book.frame)
        if (blank := np.isnan(self.days)).any():
            raise Refusal(book.missing("days_past_due", blank))
        self.categories = categories_of(self._table)
        self.types, self.type = self._types()
        self.by_days = self._by_days()
        self.category = self._worst_of_obligor(self._at_least_the_files(self.by_days))
        self._rates = {key: row["rate"] for row in self._table.rows for key in rate_keys(row)}
        self.rate = self._rate(np.zeros_like(self.type), [ANY])
        self._refuse(
            np.isnan(self.rate),
            _("The provision table has no rate without collateral for %(names)s. Add one."),
            (list(self.categories.values())[at] for at in self.category[np.isnan(self.rate)]),
        )
        self.collateral_rate, self.covered = self._collateral()
        uncovered = book.exposure - self.covered
        self.required = uncovered * self.rate + self.covered * np.nan_to_num(self.collateral_rate)

    def _refuse(self, where: np.ndarray, text: StrOrPromise, names: Iterable[str]) -> None:
        if where.any():
            listed, rows = partial(quoted, sorted(set(names))), self.book.rows[where]
            raise Refusal(
                problem("not_in_table", text, field="provision_table", rows=rows, names=listed)
            )

    def _column(self, parameter: str, name: str) -> tuple[Values, np.ndarray]:
        values = Values([name], parameter)
        return values, values.codes(self._case.inputs["positions"])

    def _types(self) -> tuple[Values, np.ndarray]:
        stated, column = self._given["loan_type"], self._given["type_column"]
        if not stated and (column or "product" in self.book.frame):
            return self._column("type_column", column or "product")
        if not stated and any(row["loan_type"] for row in self._table.rows):
            text = _(
                "The provision table goes by loan type. Name the column that has it in "
                "type_column, or give one type for all in loan_type."
            )
            raise Refusal(problem("missing_parameter", text, field="type_column"))
        values = Values([], "loan_type")
        return values, values.of(pd.Series([stated or BLANK])).repeat(self.days.size)

    def _by_days(self) -> np.ndarray:
        found, rank = np.full(self.days.size, -1), list(self.categories)
        banded = [row for row in self._table.rows if has_days(row)]
        named = {key for row in banded for key in types_of(row)}
        keys = np.array([key if key in named else ANY for key in self.types.code_of], object)
        for row in banded:
            (low, high), of_type = span(row), np.isin(keys, types_of(row))[self.type]
            within = of_type & (self.days >= low) & (self.days <= high)
            found[within] = rank.index(loosely(row["category"]))
        text = _(
            "The provision table has no category for some loans of type %(names)s. Add that type "
            "to its rows, or close the gap in its days."
        )
        self._refuse(found < 0, text, (self.types.names[at] for at in set(self.type[found < 0])))
        return found

    def _at_least_the_files(self, category: np.ndarray) -> np.ndarray:
        if not (column := self._given["category_column"]):
            return category
        values, codes = self._column("category_column", column)
        rank = {BLANK: 0} | {key: place for place, key in enumerate(self.categories)}
        own = np.array([rank.get(key, -1) for key in values.code_of])[codes]
        text = _("The file has categories that the provision table lacks: %(names)s. Add them.")
        self._refuse(own < 0, text, (values.names[at] for at in set(codes[own < 0])))
        text = _("Loans whose category in the file is worse than that of their days keep it.")
        self.book.warn("category_from_file", text, "category_column", own > category)
        return np.maximum(category, own)

    def _worst_of_obligor(self, category: np.ndarray) -> np.ndarray:
        book = self.book
        if not self._given["worst_category"]:
            return category
        if "obligor" not in book.frame:
            raise Refusal(book.missing("obligor", np.ones(category.size, bool)))
        worst, named = np.zeros(book.obligors.max() + 2, int), book.obligors >= 0
        # A loan that owes nothing, such as one paid off late, says nothing of its debtor today.
        owing = named & (book.exposure > 0)
        np.maximum.at(worst, book.obligors[owing], category[owing])
        found = np.maximum(category, worst[book.obligors])
        text = _("Some loans took the worst category of their obligor.")
        book.warn("worst_category", text, "obligor", found > category)
        text = _("Loans with a blank obligor were classified on their own.")
        book.warn("obligor_blank", text, "obligor", ~named)
        return found

    def _rate(self, collateral: np.ndarray, keys: list[str]) -> np.ndarray:
        types, categories = list(self.types.code_of), list(self.categories)
        shape = len(types), len(keys), len(categories)
        which, cells = pd.factorize(
            np.ravel_multi_index((self.type, collateral, self.category), shape)
        )
        rates = [
            self._rates.get(
                (types[t], keys[k], categories[c]), self._rates.get((ANY, keys[k], categories[c]))
            )
            for t, k, c in zip(*np.unravel_index(cells, shape), strict=True)
        ]
        return np.array(rates, float)[which]

    def _collateral(self) -> tuple[np.ndarray, np.ndarray]:
        """The collateral's rate or NaN, and the part of the exposure that takes it."""
        book, column = self.book, self._given["collateral_column"]
        if not column:
            if any(row["collateral"] for row in self._table.rows):
                text = _("No collateral_column was given, so no loan took a rate for collateral.")
                book.warnings.append(problem("no_collateral", text, field="collateral_column"))
            return np.full(self.days.size, np.nan), np.zeros(self.days.size)
        values, codes = self._column("collateral_column", column)
        rate = self._rate(codes, list(values.code_of))
        secured, unlisted = ~np.isnan(rate), np.isnan(rate) & (codes != values.code_of.get(BLANK))
        text = _("Collateral with no rate in the table was not counted: %(names)s.")
        names = partial(quoted, sorted(values.names[at] for at in set(codes[unlisted])))
        book.warn("collateral_unlisted", text, "collateral_column", unlisted, names=names)
        worth = book.numbers("collateral_value") * rates_of(book.frame, book.currency, self._given)
        text = _("Secured loans with no collateral_value were taken as wholly covered.")
        book.warn("cover_assumed", text, "collateral_value", secured & np.isnan(worth))
        return rate, np.fmin(book.exposure, worth) * secured
