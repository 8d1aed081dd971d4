"""A portfolio's expected loss through time, issuer by issuer."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd

from riskportal.analyses.market.holdings import observe, with_reference
from riskportal.analyses.market.pricing import Pricing
from riskportal.analyses.market.ratings import Ratings
from riskportal.analyses.market.reference import Profile, Reference, latest_rows
from riskportal.analyses.market.series import EXPIRY_DAYS, Source, unobserved, whole
from riskportal.analyses.market.sources import Market

# Tables that change how a line is valued; the others change only its prices.
TERMS = ("issuers", "recovery_rates", "ratings")
AMOUNTS = ("exposure", "loss_given_default", "expected_loss")
LAST_PD = "last_pd"  # a column that a book may have, for lines with no quote, PD or rating
USUAL = Pricing()
_BY_ISSUER = (*AMOUNTS, "is_partial", "held", "observed", "rating")
Books = Sequence[tuple[int, pd.DataFrame]]


@dataclass(frozen=True, eq=False, kw_only=True)
class History:
    """A portfolio's value through time, as arrays of shape (days, issuers) in one currency.

    The issuer "" is all loans that name none. The three AMOUNTS cover only the lines that could be
    valued.
    """

    days: np.ndarray
    issuers: list[str]
    exposure: np.ndarray
    loss_given_default: np.ndarray
    expected_loss: np.ndarray
    is_partial: np.ndarray  # some line lacked a PD, an LGD or an exchange rate
    held: np.ndarray  # the exposure of all lines; NaN for want of an exchange rate
    observed: np.ndarray  # the worst of the issuer's prices, held or not
    rating: np.ndarray  # of RATING
    rating_names: list[str]
    market: Market
    worth: Callable[[str], np.ndarray]  # a currency's exchange rate on each day
    has_data: np.ndarray  # shape (days,): false for a last day that only the calendar brought
    book_day: int  # of the last book

    @cached_property
    def column_of(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.issuers)}

    @cached_property
    def is_held(self) -> np.ndarray:
        return self.held != 0

    @property
    def whole_loss(self) -> np.ndarray:
        """Expected loss where nothing is missing from it, and otherwise NaN."""
        return np.where(self.is_partial, np.nan, self.expected_loss)

    @property
    def mean_pd(self) -> np.ndarray:
        at_risk = self.loss_given_default
        return self.expected_loss / np.where(at_risk > 0, at_risk, np.nan)

    @cached_property
    def last_step_with_data(self) -> int:
        return int(np.flatnonzero(self.has_data)[-1])

    def only(self, issuers: Iterable[str]) -> Self:
        names = [name for name in issuers if name in self.column_of]
        if names == self.issuers:
            return self
        columns = [self.column_of[name] for name in names]
        return replace(self, issuers=names, **{f: getattr(self, f)[:, columns] for f in _BY_ISSUER})

    def with_days(self, days: Iterable[int]) -> Self:
        """Add days with no new data, on which everything stands as on the day before."""
        between = [day for day in days if self.days[0] < day < self.days[-1]]
        if not (added := np.setdiff1d(between, self.days)).size:
            return self
        every = np.union1d(self.days, added)
        rows = latest_rows(self.days, every)
        fields = {f: getattr(self, f)[rows] for f in _BY_ISSUER}
        has_data = self.has_data[rows] & (self.days[rows] == every)
        return replace(self, days=every, has_data=has_data, **fields)

    def in_total(self) -> Self:
        sums = {f: getattr(self, f).sum(axis=1, keepdims=True) for f in (*AMOUNTS, "held")}
        is_partial = np.asarray(self.is_partial.any(axis=1, keepdims=True))
        sums["observed"] = unobserved((self.days.size, 1))
        sums["rating"] = Ratings(self.days.size, {"": 0}).values
        return replace(self, issuers=[""], is_partial=is_partial, **sums)

    def like_for_like(self) -> Self:
        """Fill an issuer's unvalued days with its nearest value, so that gaining one is no move."""
        unknown = self.is_partial & (self.exposure == 0)
        if not unknown.any():
            return self
        gapped = {f: pd.DataFrame(np.where(unknown, np.nan, getattr(self, f))) for f in AMOUNTS}
        filled: dict[str, Any] = {
            f: v.ffill().bfill().fillna(0).to_numpy() for f, v in gapped.items()
        }
        return replace(self, **filled)


def value_history(books: Books, market: Market, worth: Callable[[str], np.ndarray]) -> History:
    """Value the books on each of the market's days.

    `books` are (day, lines) in order; the first also stands for the days before it. `worth` gives a
    currency's exchange rate on each of the market's days.
    """
    days, reference = market.days, market.reference
    currency_of = {
        issuer: currency
        for _day, lines in books
        for issuer, currency in zip(
            reference.names(lines["issuer"]), lines["currency"], strict=True
        )
    }
    column_of = {name: column for column, name in enumerate(sorted(currency_of))}
    shape = days.size, len(column_of)
    totals = {name: np.zeros(shape) for name in (*AMOUNTS, "held")}
    is_partial, observed = np.zeros(shape, bool), unobserved(shape)
    ratings = Ratings(days.size, column_of)
    book_days = np.array([day for day, _lines in books])
    changes = np.searchsorted(days, [*book_days, *reference.days_of(TERMS)])
    for start, stop in pairwise(np.unique([0, *changes, days.size])):
        steps = slice(start, stop)
        _day, book = books[max(0, latest_rows(book_days, days[start]))]
        lines = with_reference(book, reference, int(days[start]))
        ratings.note(steps, lines, reference.profiles(int(days[start])))
        by_pair, pair = observe(lines, market, steps)
        rates = {currency: worth(currency)[steps] for currency in lines["currency"].unique()}
        pairs = _sum_by_pair(lines, pair)
        # A layer has no issuer twice: it is the first currency of each, then the second.
        for _nth, layer in pairs.groupby(pairs.groupby("issuer").cumcount()):
            each = {name: layer[name].to_numpy() for name in layer}
            seen = whole(by_pair).take(layer.index, axis=1).view(by_pair.dtype)
            rate = np.column_stack([rates[name] for name in each["currency"]])
            cells = steps, [column_of[name] for name in each["issuer"]]
            is_quoted = seen["source"] != Source.NONE
            exposure = np.where(is_quoted, each["exposure"], each["exposure_alone"])
            loss = np.where(is_quoted, each["loss"], each["loss_alone"])
            quoted = each["lost"] + seen["pd"] * each["live"]
            expected = np.where(is_quoted, quoted, each["expected_alone"])
            for name, amount in zip(AMOUNTS, (exposure, loss, expected), strict=True):
                totals[name][cells] += np.nan_to_num(amount * rate)
            totals["held"][cells] += each["held"] * rate
            is_partial[cells] |= np.isnan(rate) | (exposure < each["held"])
            is_worse = is_quoted & ~(seen["pd"] <= observed["pd"][cells])
            whole(observed)[cells] = np.where(is_worse, whole(seen), whole(observed)[cells])
    # A spread that widens the day after a purchase must be seen against the day before it.
    profiles = reference.profiles(int(days[-1]))
    for issuer, column in column_of.items():
        if issuer and (absent := totals["held"][:, column] == 0).any():
            prices = market.best(issuer, currency_of[issuer], profiles.get(issuer, Profile()))
            observed[absent, column] = prices[absent]
    return History(
        days=days,
        issuers=list(column_of),
        **totals,
        is_partial=is_partial,
        observed=observed,
        rating=ratings.values,
        rating_names=list(ratings.names),
        market=market,
        worth=worth,
        has_data=np.ones(days.size, bool),
        book_day=int(book_days[-1]),
    )


def _exchange_rates(
    books: Books, reference: Reference, currency: str
) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    foreign = {each for _day, lines in books for each in lines["currency"].unique()} - {currency}
    return {each: reference.exchange_rates(each, currency) for each in foreign}


def priced_days(books: Books, reference: Reference, currency: str) -> np.ndarray:
    """The days with a new book, price or exchange rate."""
    rates = _exchange_rates(books, reference, currency).values()
    dated = [reference.days_of(["quotes", "firms"]), [day for day, _lines in books]]
    return np.unique(np.concatenate([*dated, *(days for days, _rates in rates)]))


def history_at_market(
    books: Books, reference: Reference, currency: str, until: int | None, pricing: Pricing = USUAL
) -> History:
    """Value the books on every day on which anything changed, and on `until` if it is later."""
    rates, days = (
        _exchange_rates(books, reference, currency),
        priced_days(books, reference, currency),
    )
    now = max(days[-1], until or days[-1])
    terms = reference.days_of(TERMS)
    with_data = np.union1d(days, terms[terms <= now])  # a later one has yet to take effect
    days = np.union1d(with_data, [now])

    def worth(name: str) -> np.ndarray:
        if name == currency:
            return np.ones(days.size)
        rate_days, values = (np.append(each, np.nan) for each in rates[name])
        rows = latest_rows(rates[name][0], days)
        return np.where(days - rate_days[rows] <= EXPIRY_DAYS, values[rows], np.nan)

    history = value_history(books, Market(reference, pricing, days), worth)
    return replace(history, has_data=days <= with_data[-1])


def _sum_by_pair(lines: pd.DataFrame, pair: np.ndarray) -> pd.DataFrame:
    """Sum the lines by issuer and currency. `_alone` is what can be valued with no price."""
    held, defaulted = lines["exposure"].to_numpy(), lines["defaulted"].to_numpy()
    exposure = np.where(lines["lgd"].notna(), held, 0)
    loss = exposure * lines["lgd"].fillna(0).to_numpy()
    own_pd = np.where(defaulted, 1, lines["pd"].fillna(lines.get(LAST_PD, np.nan)))
    amounts = {
        "held": held,
        "exposure": exposure,
        "loss": loss,
        "lost": loss * defaulted,
        "live": loss * ~defaulted,
        "exposure_alone": exposure * ~np.isnan(own_pd),
        "loss_alone": loss * ~np.isnan(own_pd),
        "expected_alone": loss * np.nan_to_num(own_pd),
    }
    names = lines[["issuer", "currency"]].groupby(pair).first()
    return names.assign(**{name: np.bincount(pair, values) for name, values in amounts.items()})
