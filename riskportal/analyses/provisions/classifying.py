"""Each loan's category and required provision under a provision table."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.book.currencies import rates_of
from riskportal.analyses.book.defaults import find_defaults, written_off
from riskportal.analyses.book.grouping import BLANK, Groups, days_of
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Flag, Line
from riskportal.analyses.core.pointers import ColumnName
from riskportal.analyses.provisions.provision_table import (
    PROVISION_TABLE,
    categories_of,
    rate_keys,
    types_of,
)
from riskportal.analyses.provisions.severity import ANY
from riskportal.analyses.tables.selecting import has_days, on_blank_days, span, spellings_in
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import ByPlace, quoted
from riskportal.intake import field_term
from riskportal.intake.layout.header_names import loosely

TYPE_COLUMN = ColumnName("type_column", _("Column of the loan type"), _("With none, the product."))
LOAN_TYPE = Line(
    "loan_type",
    _("Or one loan type for all"),
    _("As the rule or the table writes it."),
    replaces="type_column",
)
COLLATERAL_COLUMN = ColumnName(
    "collateral_column",
    _("Column of the collateral"),
    _("Its rate applies up to the value of the loan's collateral."),
)
CATEGORY_COLUMN = ColumnName(
    "category_column",
    _("Column of your own category"),
    _("A loan keeps it where it is worse than that of its days."),
)
WORST_CATEGORY = Flag(
    "worst_category",
    _("Give all of an obligor's loans the worst category"),
    _("The file must name each loan's obligor."),
    default=False,
)


class Classified:
    """Each loan's category and required provision.

    `category` counts from 0, the best. A loan type's own rows come before those for any.
    """

    def __init__(self, case: Case) -> None:
        self._case, self._given = case, case.parameters
        self._table = case.needed(PROVISION_TABLE)
        self.book = book = Book(case, needs_classes=False, partial=True)
        self.days, positions = days_of(book.frame), case.inputs["positions"]
        self._owing, blank = book.exposure > 0, np.isnan(self.days)
        if (blank & self._owing).any():
            raise Refusal(book.missing("days_past_due", blank & self._owing))
        if blank.any() and (note := on_blank_days(book.rows[blank])) not in positions.warnings:
            book.warnings.append(note)
        self.categories, self._in_doubt = categories_of(self._table)
        self.types, self.type = self._types()
        self.by_days, last = self._by_days()
        self._note_general_rows()
        own = self._at_least_the_files(self._written_off(self.by_days, last))
        self.category = self._worst_of_obligor(own)
        self._note_defaults()
        self._note_rescheduled()
        self._rates = {key: row["rate"] for row in self._table.rows for key in rate_keys(row)}
        self.rate = self._rate(np.zeros_like(self.type), [ANY])
        self._refuse(
            np.isnan(self.rate),
            _("The provision table has no rate without collateral for %(names)s. Add one."),
            self._categories(self.category[np.isnan(self.rate)]),
        )
        self.collateral_rate, self.covered = self._collateral()
        uncovered = book.exposure - self.covered
        self.required = uncovered * self.rate + self.covered * np.nan_to_num(self.collateral_rate)

    def _refuse(self, where: np.ndarray, text: StrOrPromise, names: Any) -> None:
        if where.any():
            about: dict[str, Any] = {"rows": self.book.rows[where], "page": "parameters"}
            raise Refusal(
                problem("not_in_table", text, field="provision_table", names=names, **about)
            )

    def _categories(self, codes: Iterable[int]) -> Any:
        names = list(self.categories.values())
        return quoted(sorted(names[at] for at in set(codes)))

    def _column(self, parameter: str, name: str) -> tuple[Groups, np.ndarray]:
        values = Groups([name], parameter)
        return values, values.codes(self._case.inputs["positions"])

    def _types(self) -> tuple[Groups, np.ndarray]:
        stated, column = self._given["loan_type"], self._given["type_column"]
        if not stated and (column or "product" in self.book.frame):
            return self._column("type_column", column or "product")
        if not stated and any(row["loan_type"] for row in self._table.rows):
            text = _(
                "The provision table goes by loan type. Name the column that has it in "
                "%(column)s, or give the type in %(single)s."
            )
            named: dict[str, Any] = {"column": TYPE_COLUMN, "single": LOAN_TYPE}
            raise Refusal(problem("missing_parameter", text, field="type_column", **named))
        values = Groups([], "loan_type")
        return values, values.of(pd.Series([stated or BLANK])).repeat(self.days.size)

    def _by_days(self) -> tuple[np.ndarray, np.ndarray]:
        """Each loan's category, and the last that its type's days lead to."""
        (found, last), rank = np.full((2, self.days.size), -1), list(self.categories)
        days = np.nan_to_num(self.days)
        banded = [row for row in self._table.rows if has_days(row)]
        named = {key for row in banded for key in types_of(row)}
        keys = np.array([key if key in named else ANY for key in self.types.code_of], object)
        for row in banded:
            (low, high), of_type = span(row), np.isin(keys, types_of(row))[self.type]
            category = rank.index(loosely(row["category"]))
            found[of_type & (days >= low) & (days <= high)] = category
            last[of_type & (last < category)] = category
        text = _(
            "The provision table has no category for some loans of type %(names)s. Add that type "
            "to its rows, or close the gap in its days."
        )
        self._refuse(found < 0, text, self.types.sorted_names(self.type[found < 0]))
        return found, last

    def _note_general_rows(self) -> None:
        """Warn of loan types with no rows of their own, since one may be misspelt."""
        named = spellings_in(row["loan_type"] for row in self._table.rows)
        others = [at for key, at in self.types.code_of.items() if key not in named]
        if not (named and others):
            return
        text = _("These loan types took the provision table's general rows: %(names)s.")
        if idle := [name for key, name in named.items() if key not in self.types.code_of]:
            text = _(
                "These loan types took the provision table's general rows: %(names)s. Its rows "
                "for %(idle)s matched no loan. If they are the same types, spell them alike."
            )
        names = self.types.quoted(self.types.names[at] for at in others)
        where, unused = np.isin(self.type, others), quoted(idle)
        self.book.warn("type_general", text, "provision_table", where, names=names, idle=unused)

    def _written_off(self, category: np.ndarray, last: np.ndarray) -> np.ndarray:
        gone = written_off(self.book.frame) & self._owing
        text = _(
            "Some loans are written off but still have a balance, which took the worst category "
            "of their type. If it is off your books, exclude them when loading the file."
        )
        self.book.warn("written_off_provided", text, "written_off", gone, page="upload")
        return np.where(gone, last, category)

    def _note_defaults(self) -> None:
        frame = self.book.frame
        marked = find_defaults(frame.drop(columns="days_past_due"), 0)[0] & ~written_off(frame)
        text = _(
            "Some loans are marked as in default, but their days past due put them in the best "
            "category. To give them another, use %(name)s."
        )
        where = marked & self._owing & (self.category == 0)
        self.book.warn(
            "default_in_best_category", text, "category_column", where, name=CATEGORY_COLUMN
        )

    def _note_rescheduled(self) -> None:
        """Warn of rescheduled loans in the best category, since a table goes by days alone."""
        text = _(
            "Some rescheduled loans are in the best category, which supervisors seldom allow: in "
            "Peru a refinanced loan is at best CPP. Their provisions may be too low."
        )
        cure = _("To give them another category, use %(name)s.")
        where = (self.book.numbers("rescheduled") == 1) & self._owing & (self.category == 0)
        told: dict[str, Any] = {"cure": ByPlace(cure, cure, paper=""), "name": CATEGORY_COLUMN}
        self.book.warn("rescheduled_in_best_category", text, "rescheduled", where, **told)

    def _worse(self, one: np.ndarray, other: np.ndarray, matters: np.ndarray) -> np.ndarray:
        doubt = self._in_doubt[one, other] & matters
        text = _(
            "Neither the days nor the rates of the provision table say which of %(names)s is "
            "worse. Give one loan type days for each of them."
        )
        self._refuse(doubt, text, self._categories([*one[doubt], *other[doubt]]))
        return np.maximum(one, other)

    def _at_least_the_files(self, category: np.ndarray) -> np.ndarray:
        if not (column := self._given["category_column"]):
            return category
        values, codes = self._column("category_column", column)
        rank = {BLANK: 0} | {key: place for place, key in enumerate(self.categories)}
        own = np.array([rank.get(key, -1) for key in values.code_of])[codes]
        text = _("The file has categories that the provision table lacks: %(names)s. Add them.")
        self._refuse(own < 0, text, values.sorted_names(codes[own < 0]))
        text = _("Loans whose category in the file is worse than that of their days keep it.")
        self.book.warn("category_from_file", text, "category_column", own > category)
        return self._worse(category, own, self._owing & (codes != values.code_of.get(BLANK)))

    def _worst_of_obligor(self, category: np.ndarray) -> np.ndarray:
        book = self.book
        if not self._given["worst_category"]:
            return category
        if "obligor" not in book.frame:
            raise Refusal(book.missing("obligor", np.ones(category.size, bool)))
        worst, named = np.zeros(book.obligors.max() + 2, int), book.obligors >= 0
        # A loan that owes nothing, such as one paid off late, says nothing of its debtor today.
        owing = named & self._owing
        np.maximum.at(worst, book.obligors[owing], category[owing])
        found = self._worse(category, worst[book.obligors], owing)
        text = _("Some loans took the worst category of their obligor.")
        book.warn("worst_category", text, "obligor", found > category)
        text = _("Loans with a blank obligor were classified on their own.")
        book.warn("obligor_blank", text, "obligor", ~named)
        return found

    def _rate(self, collateral: np.ndarray, keys: list[str], own: bool = False) -> np.ndarray:
        """Each loan's rate, or NaN. With `own`, only the rows of its own type are used."""
        types, categories = list(self.types.code_of), list(self.categories)
        shape = len(types), len(keys), len(categories)
        which, cells = pd.factorize(
            np.ravel_multi_index((self.type, collateral, self.category), shape)
        )
        general = {} if own else self._rates
        rates = [
            self._rates.get(
                (types[t], keys[k], categories[c]), general.get((ANY, keys[k], categories[c]))
            )
            for t, k, c in zip(*np.unravel_index(cells, shape), strict=True)
        ]
        return np.array(rates, float)[which]

    def _collateral(self) -> tuple[np.ndarray, np.ndarray]:
        """The collateral's rate or NaN, and the part of the exposure that takes it."""
        book, column = self.book, self._given["collateral_column"]
        if not column:
            if any(row["collateral"] for row in self._table.rows):
                text = _("No %(name)s was given, so no loan took a rate for collateral.")
                note = problem(
                    "no_collateral", text, field="collateral_column", name=COLLATERAL_COLUMN
                )
                book.warnings.append(note)
            return np.full(self.days.size, np.nan), np.zeros(self.days.size)
        values, codes = self._column("collateral_column", column)
        rate = self._rate(codes, list(values.code_of))
        secured, unlisted = ~np.isnan(rate), np.isnan(rate) & (codes != values.code_of.get(BLANK))
        text = _("Collateral with no rate in the table was not counted: %(names)s.")
        names = values.sorted_names(codes[unlisted])
        book.warn("collateral_unlisted", text, "collateral_column", unlisted, names=names)
        worth = book.numbers("collateral_value") * rates_of(book.frame, book.currency, self._given)
        text = _("Secured loans with no %(name)s were taken as wholly covered.")
        term = field_term("collateral_value")
        book.warn("cover_assumed", text, term.code, secured & np.isnan(worth), name=term)
        is_general = np.isnan(self._rate(codes, list(values.code_of), own=True))
        dearer = is_general & (rate > self._rate(np.zeros_like(codes), [ANY], own=True))
        text = _("Some secured loans kept their type's own rate, which is under the collateral's.")
        book.warn("own_rate_kept", text, "collateral_column", dearer)
        return np.where(dearer, self.rate, rate), np.fmin(book.exposure, worth) * secured
