"""Basel's thresholds are in euros, a supervisor's in local currency, and a run's in its own."""

from collections.abc import Mapping
from typing import Any

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.basel.weights import RETAIL_LIMIT
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.core.parameters import Amount, Currency
from riskportal.common import formats


class _Rate(Amount):
    def show(self, value: Any) -> str:
        """With all its decimals, so that a report can be reproduced."""
        return formats.short(value)


THRESHOLD_PARAMETERS = (
    Currency("local_currency", _("Local currency"), _("Left empty, the reporting currency.")),
    _Rate(
        "euro_rate",
        _("Local currency for one euro"),
        _("Converts Basel's thresholds for sales and for regulatory retail."),
    ),
    Amount(
        "retail_limit",
        _("Limit of regulatory retail"),
        _("For one obligor, in local currency. Left empty, EUR 1 million."),
    ),
)


class Thresholds:
    """`retail_limit` is in the reporting currency, and None if it cannot be brought there."""

    def __init__(self, book: Book, parameters: Mapping[str, Any]) -> None:
        self.local_currency = parameters["local_currency"] or book.currency
        self.euro_rate = parameters["euro_rate"] or (1.0 if self.local_currency == "EUR" else None)
        self._local_limit = parameters["retail_limit"]
        if self._local_limit is None and self.euro_rate:
            self._local_limit = RETAIL_LIMIT * self.euro_rate
        self.retail_limit = self._converted(book, parameters["exchange_rates"] or {})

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

    def why_no_retail_limit(self) -> tuple[StrOrPromise, str]:
        """In words, and the parameter to give."""
        if self._local_limit is None:
            text = _(
                "Retail loans were not tested against Basel's limit of EUR 1 million for an "
                "obligor. Give euro_rate, or your supervisor's retail_limit."
            )
            return text, "retail_limit"
        text = _(
            "Retail loans were not tested against their limit, which is in local currency. "
            "Give that currency's rate in the parameter exchange_rates."
        )
        return text, "exchange_rates"
