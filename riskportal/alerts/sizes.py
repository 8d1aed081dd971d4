"""How large a portfolio's history may be: to be valued at once, and to be valued at all."""

from collections.abc import Iterable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.market import holdings
from riskportal.analyses.market.history import TERMS, priced_days
from riskportal.analyses.market.reference import Reference
from riskportal.common import formats
from riskportal.common.problems import Conflict, Problem, problem

Books = list[tuple[int, pd.DataFrame]]


class Size(NamedTuple):
    rows: int = 0  # of all its snapshots
    books: int = 0  # its snapshots, and the dates on which a profile, a recovery or a PD changed
    issuers: int = 0
    quotes: int = 0
    cells: int = 0  # issuers × dates with data
    alerts: int = 0  # that one check raises or explains again


# About half a second of work. More goes to the compute worker, out of the way of pages and mail.
AT_ONCE = Size(rows=50_000, books=30, issuers=200, quotes=40_000, cells=60_000, alerts=10)
MOST_QUOTES, MOST_CELLS = 10_000_000, 6_000_000
MOST_ISSUERS, LARGEST_FOLLOWED = 2_000, 500
POOLED = "issuers_pooled"


class TakesLong(Exception):
    """The work is too much for a web request or for the light worker."""


class BeyondLimits(Conflict):
    """The history is too large to be valued at all."""


def require(size: Size, *, at_once: bool) -> None:
    if at_once and any(own > most for own, most in zip(size, AT_ONCE, strict=True)):
        raise TakesLong
    if size.quotes > MOST_QUOTES:
        text = _(
            "Its issuers have more than %(most)s quotes, which is the limit. So it is not valued, "
            "and its rules on expected loss, prices and ratings are not checked. Split it into "
            "smaller portfolios, or withdraw old loads of quotes."
        )
        raise BeyondLimits(problem("too_many_quotes", text, most=_whole(MOST_QUOTES)))
    if size.cells > MOST_CELLS:
        text = _(
            "Its %(issuers)s issuers times its %(dates)s dates with data pass the limit of "
            "%(most)s. So it is not valued, and its rules on expected loss, prices and ratings are "
            "not checked. Split it into smaller portfolios, or withdraw old loads of market data."
        )
        counts = {"issuers": size.issuers, "dates": size.cells // size.issuers, "most": MOST_CELLS}
        values = {name: _whole(count) for name, count in counts.items()}
        raise BeyondLimits(problem("history_too_large", text, **values))


def size_of(books: Books, reference: Reference, currency: str) -> Size:
    issuers = len({name for _day, book in books for name in reference.names(book["issuer"])})
    terms = reference.days_of(TERMS)
    dates = np.union1d(priced_days(books, reference, currency), terms).size
    return Size(books=len(books) + terms.size, issuers=issuers, cells=issuers * dates)


def _whole(count: int) -> Any:
    return partial(formats.whole, count)


def with_small_issuers_pooled(
    books: Books, reference: Reference, currency: str, spared: Iterable[str]
) -> tuple[Books, int]:
    """Of too many issuers, values the smaller ones together, as loans with no issuer.

    Only those that the market data does not name are pooled, so no line's PD or LGD changes.
    Returns the books, and how many issuers were pooled.
    """
    if sum(len(book) for _day, book in books) <= MOST_ISSUERS:
        return books, 0
    books = [(day, book.assign(issuer=reference.names(book["issuer"]))) for day, book in books]
    lines = pd.concat([book.assign(day=day) for day, book in books])
    lines = lines[lines["issuer"] != ""]
    if lines["issuer"].nunique() <= MOST_ISSUERS:
        return books, 0
    rates = {each: reference.exchange_rates(each, currency)[1] for each in set(lines["currency"])}
    worth = {each: np.append(1.0, own)[-1] for each, own in rates.items()}
    amounts = lines["exposure"] * lines["currency"].map(worth)
    held = lines.assign(amount=amounts).groupby(["issuer", "day"])["amount"].sum()
    largest = held.groupby("issuer").max().sort_values(ascending=False, kind="stable").index
    followed = {*reference.table("issuers")["issuer"], *map(reference.name, spared)}
    pooled = largest[~largest.isin(followed)][LARGEST_FOLLOWED:]
    return [
        (
            day,
            holdings.merged(
                book.assign(issuer=book["issuer"].mask(book["issuer"].isin(pooled), ""))
            ),
        )
        for day, book in books
    ], len(pooled)


def on_pooling(count: int) -> list[Problem]:
    text = _(
        "It has more than %(most)s issuers, so %(count)s smaller ones with no market data are "
        "watched together, as loans with no issuer. They count in the total, and raise no alert "
        "of their own. To watch one of them, add it under Market data."
    )
    values = {"most": _whole(MOST_ISSUERS), "count": _whole(count)}
    return [problem(POOLED, text, **values)] if count else []
