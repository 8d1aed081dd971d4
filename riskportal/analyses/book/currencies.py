"""Converts a book to one reporting currency, and refuses to add currencies without a rate."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.parameters import Currency, ExchangeRates, Values
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import field_term

CURRENCY = Currency(
    "currency", _("Reporting currency"), _("The currency of the results."), advanced=True
)
EXCHANGE_RATES = ExchangeRates(
    "exchange_rates",
    _("Exchange rates"),
    _(
        "For loans in other currencies: what one unit was worth in the reporting currency "
        "at the cut-off date, as in USD=950; EUR=1020."
    ),
    advanced=True,
)
PREVIOUS_RATES = ExchangeRates(
    "previous_exchange_rates",
    _("Previous exchange rates"),
    _("Those of the previous date, as in USD=950; EUR=1020."),
)
CURRENCY_PARAMETERS = (CURRENCY, EXCHANGE_RATES)


def in_one_currency(
    frame: pd.DataFrame, parameters: Values
) -> tuple[str | None, np.ndarray, list[Problem]]:
    """The reporting currency, each exposure in it, and what the reader must be told.

    Every analysis of positions reads its amounts here, so a book of zeros is noticed here too.
    """
    currency, exposure, notes = _converted_book(frame, parameters)
    if exposure.size and not exposure.any():
        text = _("Every balance is zero, so the amounts of this result mean nothing.")
        notes.insert(0, zero_column("zero_balances", text, "exposure"))
    return currency, exposure, notes


def zero_column(code: str, text: StrOrPromise, field: str) -> Problem:
    """The warning of a column that is zero throughout, which is most likely the wrong one."""
    cure = _("Check which column was read as %(name)s.")
    told = ByPlace(cure, cure, paper="")
    return problem(code, text, field=field, cure=told, page="upload", name=field_term(field))


def _converted_book(
    frame: pd.DataFrame, parameters: Values
) -> tuple[str | None, np.ndarray, list[Problem]]:
    exposure, rows = frame["exposure"].to_numpy(), frame["row"].to_numpy()
    target, rates = parameters.get(CURRENCY), parameters.get(EXCHANGE_RATES) or {}
    if "currency" not in frame:
        return target, exposure, unused_rates(rates, [])

    codes = frame["currency"].cat.codes.to_numpy()
    loans_in = {name: codes == code for code, name in enumerate(frame["currency"].cat.categories)}
    loans_in = {name: where for name, where in loans_in.items() if where.any()}
    blank = codes < 0
    if target is None:
        if len(loans_in) + blank.any() > 1:
            raise Refusal(_no_reporting_currency(list(loans_in), rows[blank]))
        return next(iter(loans_in), None), exposure, unused_rates(rates, [])

    foreign = {name: where for name, where in loans_in.items() if name != target}
    missing = [
        _no_rate(name, target, rows[where]) for name, where in foreign.items() if name not in rates
    ]
    if missing:
        raise Refusal(*missing)
    notes = unused_rates(rates, list(foreign))
    if blank.any():
        notes.append(blank_currency(target, rows[blank]))
    for name, where in foreign.items():
        exposure = np.where(where, exposure * rates[name], exposure)
        notes.append(_converted(name, target, rates[name], rows[where]))
    return target, exposure, notes


def rates_of(frame: pd.DataFrame, currency: str | None, given: Values) -> np.ndarray:
    """What a unit of each loan's currency is worth, once `in_one_currency` has accepted them."""
    if "currency" not in frame:
        return np.ones(len(frame))
    rates, own = given.get(EXCHANGE_RATES) or {}, frame["currency"].cat
    worth = (1.0 if each == currency else rates.get(each, 1.0) for each in own.categories)
    return np.array([*worth, 1.0])[own.codes]


def blank_currency(currency: str, rows: np.ndarray) -> Problem:
    text = _("Loans with a blank currency were taken to be in %(currency)s.")
    return problem("currency_filled", text, field="currency", rows=rows, currency=currency)


def _no_reporting_currency(found: list[str], blank_rows: np.ndarray) -> Problem:
    text = _(
        "Not all loans are in one currency (the file names %(found)s). Set %(currency)s, which "
        "loans with a blank currency will take, and give the others' rates in %(rates)s."
    )
    named: dict[str, Any] = {
        "found": ", ".join(found),
        "currency": CURRENCY,
        "rates": EXCHANGE_RATES,
    }
    return problem("mixed_currencies", text, field="currency", rows=blank_rows, **named)


def _no_rate(name: str, target: str, rows: np.ndarray) -> Problem:
    return problem(
        "mixed_currencies",
        _(
            "Loans in %(name)s cannot be added up in %(target)s without a rate for the cut-off "
            "date."
        ),
        cure=ByPlace(
            programs=_("Give it in the parameter %(rates)s, as %(name)s=RATE."),
            people=_("Give it in %(rates)s, or load it as market data."),
        ),
        field=EXCHANGE_RATES.name,
        page="market",
        rows=rows,
        name=name,
        target=target,
        rates=EXCHANGE_RATES,
    )


def _converted(name: str, target: str, rate: float, rows: np.ndarray) -> Problem:
    return problem(
        "currency_converted",
        _("Loans in %(name)s were converted at 1 %(name)s = %(rate)s %(target)s."),
        field="currency",
        rows=rows,
        name=name,
        target=target,
        rate=lambda: formats.short(rate),
    )


def unused_rates(rates: Mapping[str, float], used: Collection[str]) -> list[Problem]:
    names = ", ".join(name for name in rates if name not in used)
    text = _("No loan needed the exchange rate of %(names)s, so it was not used.")
    return [problem("rate_unused", text, field="exchange_rates", names=names)] if names else []


def one_currency(known: str | None, found: str | None) -> str | None:
    if known and found and known != found:
        text = _("The snapshots are in %(one)s and in %(other)s. Choose one in %(name)s.")
        named: dict[str, Any] = {"one": known, "other": found, "name": CURRENCY}
        raise Refusal(problem("mixed_currencies", text, field="currency", **named))
    return known or found
