"""A portfolio's expected loss through time, issuer by issuer."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from riskportal.analyses.market.holdings import observe, with_reference
from riskportal.analyses.market.reference import Reference, latest_rows
from riskportal.analyses.market.series import Source, unobserved
from riskportal.analyses.market.sources import Market, Pricing

# Tables that change how a line is valued; the others change only its prices.
TERMS = ("issuers", "recovery_rates", "ratings")
AMOUNTS = ("exposure", "loss_given_default", "expected_loss")


@dataclass(frozen=True, eq=False)
class History:
    """Arrays of shape (days, issuers), in one currency. NaN is unknown; what is not held is 0.

    The issuer "" stands for all loans that name none.
    """

    days: np.ndarray
    issuers: list[str]
    exposure: np.ndarray
    loss_given_default: np.ndarray
    expected_loss: np.ndarray
    observed: np.ndarray  # behind the issuer's largest holding
    quote_recovery: float
    has_data: np.ndarray  # shape (days,): false for a last day that only the calendar brought

    @property
    def last_quoted(self) -> float:
        """The day of the latest price; infinite for a book with none."""
        days = self.observed["day"][-1]
        return np.inf if np.isnan(days).all() else float(np.nanmax(days))

    @property
    def last_step_with_data(self) -> int:
        return int(np.flatnonzero(self.has_data)[-1])

    @property
    def mean_pd(self) -> np.ndarray:
        at_risk = self.loss_given_default
        return self.expected_loss / np.where(at_risk > 0, at_risk, np.nan)

    def only(self, issuers: Iterable[str]) -> Self:
        column_of = {name: column for column, name in enumerate(self.issuers)}
        names = [name for name in issuers if name in column_of]
        columns = [column_of[name] for name in names]
        arrays = {name: getattr(self, name)[:, columns] for name in (*AMOUNTS, "observed")}
        return replace(self, issuers=names, **arrays)

    def in_total(self) -> Self:
        sums = {name: getattr(self, name).sum(axis=1, keepdims=True) for name in AMOUNTS}
        return replace(self, issuers=[""], observed=unobserved((self.days.size, 1)), **sums)

    @property
    def is_held(self) -> np.ndarray:
        return self.exposure != 0


def value_history(
    books: Sequence[tuple[int, pd.DataFrame]],
    market: Market,
    worth: Callable[[str], np.ndarray],
) -> History:
    """`books` are (day, lines) in order; the first also stands for the days before it.

    `worth` gives a currency's exchange rate on each of the market's days.
    """
    days, reference = market.days, market.reference
    issuers = sorted({name for _day, lines in books for name in reference.names(lines["issuer"])})
    column_of = {name: column for column, name in enumerate(issuers)}
    amounts = np.zeros((3, days.size, len(issuers)))
    observed = unobserved((days.size, len(issuers)))
    book_days = np.array([day for day, _lines in books])
    changes = np.searchsorted(days, [*book_days, *reference.days_of(TERMS)])
    for start, stop in pairwise(np.unique([0, *changes, days.size])):
        steps = slice(start, stop)
        _day, book = books[max(0, latest_rows(book_days, days[start]))]
        lines = with_reference(book, reference, int(days[start]))
        by_pair, pair = observe(lines, market, steps)
        pairs = _sum_by_pair(lines, pair)
        rates = {currency: worth(currency)[steps] for currency in pairs["currency"].unique()}
        # The largest goes last, so that its observation is the one that stays.
        rows: Iterable[Any] = pairs.sort_values("exposure", kind="stable").itertuples()
        for each in rows:
            seen, rate = by_pair[:, each.Index], rates[each.currency]
            live = np.where(seen["source"] == Source.NONE, each.unquoted, seen["pd"] * each.live)
            column = column_of[str(each.issuer)]
            for total, amount in zip(
                amounts, (each.exposure, each.loss, each.lost + live), strict=True
            ):
                total[steps, column] += amount * rate
            observed[steps, column] = seen
    exposure, loss, expected = amounts
    recovery, has_data = market.pricing.quote_recovery, np.ones(days.size, bool)
    return History(days, issuers, exposure, loss, expected, observed, recovery, has_data)


def history_at_market(
    books: Sequence[tuple[int, pd.DataFrame]],
    reference: Reference,
    currency: str,
    until: int | None,
) -> History:
    """Over every day on which anything changed, and then `until` if that is later."""
    foreign = {each for _day, lines in books for each in lines["currency"]} - {currency}
    rates = {each: reference.exchange_rates(each, currency) for each in foreign}
    dated = [reference.days_of(["quotes", "firms", *TERMS]), [day for day, _lines in books]]
    days = np.unique(np.concatenate([*dated, *(days for days, _rates in rates.values())]))
    last_with_data = days[-1]
    if until is not None and until > last_with_data:
        days = np.append(days, until)

    def worth(name: str) -> np.ndarray:
        if name == currency:
            return np.ones(days.size)
        rate_days, values = rates[name]
        return np.append(values, np.nan)[latest_rows(rate_days, days)]

    history = value_history(books, Market(reference, Pricing(), days), worth)
    return replace(history, has_data=days <= last_with_data)


def _sum_by_pair(lines: pd.DataFrame, pair: np.ndarray) -> pd.DataFrame:
    loss = (lines["exposure"] * lines["lgd"]).to_numpy()
    defaulted = lines["defaulted"].to_numpy()
    amounts = {
        "exposure": lines["exposure"].to_numpy(),
        "loss": loss,
        "lost": np.where(defaulted, loss, 0),
        "live": np.where(defaulted, 0, loss),
        "unquoted": np.where(defaulted, 0, loss * lines["pd"].to_numpy()),
    }
    names = lines[["issuer", "currency"]].groupby(pair).first()
    # bincount, unlike pandas, lets one unknown make the sum unknown.
    return names.assign(**{name: np.bincount(pair, values) for name, values in amounts.items()})
