"""Converts Basel's thresholds in euros, and a supervisor's local ones, to a run's currency."""

from collections.abc import Mapping
from typing import Any

from django.utils.translation import gettext_lazy as _

from engines.basel.weights import RETAIL_LIMIT
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.core.parameters import Amount, Currency, Values
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import ByPlace


class _Rate(Amount):
    def show(self, value: Any) -> str:
        """Write all its decimals, so that a report can be reproduced."""
        return formats.short(value)


LOCAL_CURRENCY = Currency(
    "local_currency", _("Local currency"), _("Left empty, the reporting currency.")
)
EURO_RATE = _Rate(
    "euro_rate",
    _("Local currency for one euro"),
    _("Converts Basel's thresholds for sales and for regulatory retail."),
    of_one_date=False,
)
LOCAL_RETAIL_LIMIT = Amount(
    "retail_limit",
    _("Limit of regulatory retail"),
    _("For one obligor, in local currency. Left empty, EUR 1 million."),
    of_one_date=False,
)
THRESHOLD_PARAMETERS = (LOCAL_CURRENCY, EURO_RATE, LOCAL_RETAIL_LIMIT)


class Thresholds:
    """A run's local currency, euro rate and limit of regulatory retail.

    `retail_limit` is in the reporting currency, and None if it cannot be converted.
    """

    def __init__(self, book: Book, parameters: Values) -> None:
        self.local_currency = parameters.get(LOCAL_CURRENCY) or book.currency
        is_euro = self.local_currency == "EUR"
        self.euro_rate = parameters.get(EURO_RATE) or (1.0 if is_euro else None)
        self._local_limit = parameters.get(LOCAL_RETAIL_LIMIT)
        if self._local_limit is None and self.euro_rate:
            self._local_limit = RETAIL_LIMIT * self.euro_rate
        self.retail_limit = self._converted(book, parameters.get(EXCHANGE_RATES) or {})

    def _converted(self, book: Book, rates: Mapping[str, float]) -> float | None:
        limit = self._local_limit
        if limit is None or book.currency in (None, self.local_currency):
            return limit
        if self.local_currency is None or self.local_currency not in rates:
            return None
        of_loans = book.frame["currency"].unique() if "currency" in book.frame else []
        if set(rates) <= {self.local_currency, *of_loans} - {book.currency}:
            book.warnings = [each for each in book.warnings if each.code != "rate_unused"]
        return limit * rates[self.local_currency]

    def no_retail_limit(self, code: str, rows: Any = ()) -> Problem:
        """The warning that retail loans were not tested against a limit, and what to give."""
        if self._local_limit is None:
            text = _(
                "Retail loans were not tested against Basel's limit of EUR 1 million for an "
                "obligor."
            )
            cure = _("Give %(rate)s, or your supervisor's figure in %(limit)s.")
            named: dict[str, Any] = {
                "cure": ByPlace(cure, cure, paper=""),
                "rate": EURO_RATE,
                "limit": LOCAL_RETAIL_LIMIT,
            }
            return problem(code, text, field=LOCAL_RETAIL_LIMIT.name, rows=rows, **named)
        text = _("Retail loans were not tested against their limit, which is in local currency.")
        cure = _("Give that currency's rate in %(rates)s.")
        named = {"cure": ByPlace(cure, cure, paper=""), "rates": EXCHANGE_RATES}
        return problem(code, text, field=EXCHANGE_RATES.name, rows=rows, **named)
