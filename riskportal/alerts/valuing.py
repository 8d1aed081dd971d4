"""A stored portfolio valued through all of its history."""

import datetime
import hashlib
import io
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pandas as pd
from django.utils import timezone

from riskportal.alerts import sizes
from riskportal.alerts.models import REVIEWED_FOR, LastCheck
from riskportal.alerts.own_prices import conventions_of, has_prices, lacks_a_value, price_pds
from riskportal.alerts.sizes import Books, Size, require, size_of, with_small_issuers_pooled
from riskportal.analyses.book.defaults import find_defaults
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.market import holdings
from riskportal.analyses.market.history import LAST_PD, History, history_at_market
from riskportal.analyses.market.pricing import Pricing
from riskportal.analyses.market.reference import (
    PRICING_TABLES,
    Reference,
    date_of,
    day_of,
    latest_rows,
)
from riskportal.analyses.tables.filling import fill
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.common.problems import Refusal
from riskportal.market.kept_quotes import QuoteCopy
from riskportal.market.models import Change
from riskportal.market.reading import count_quotes, read_reference
from riskportal.parameters.definitions import saved_as
from riskportal.parameters.models import SavedDefinition
from riskportal.parameters.reading import default_days_by_date
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.prepared.keeping import Slot

MANY_LOANS = 20_000  # fewer are read again sooner than a kept file
LINES_FORMAT, LINES_KEPT_FOR = 1, datetime.timedelta(days=400)


@dataclass(frozen=True)
class Valued:
    history: History  # under today's quote recoveries, so that a change of them is no move
    reference: Reference
    snapshots: list[Snapshot]  # the last version of each date, in order
    input_hash: str
    default_days: dict[datetime.date, int]
    parameter_set: SavedDefinition | None  # the one that the history rests on
    set_label: str  # the portfolio's own, used or not
    unfit: list[Snapshot]  # those that it could not be applied to
    books: list[tuple[int, pd.DataFrame]]  # the lines that were valued, each from its day
    currency: str
    conventions: dict[str, Any]  # of its bonds, for rows that give none
    issuers_pooled: int  # valued together, with the loans that name no issuer
    _frames: dict[Snapshot, pd.DataFrame] = field(default_factory=dict)
    _built_in: dict[int, dict[str, set[str]]] = field(default_factory=dict)

    @cached_property
    def _as_dated(self) -> History:
        pricing = replace(self.history.market.pricing, dated_recoveries=True)
        until = int(self.history.days[-1])
        return history_at_market(self.books, self.reference, self.currency, until, pricing)

    @cached_property
    def _last_repriced(self) -> float:
        days = self.reference.days_of_change("quote_recovery")
        return float(np.max(days[days <= self.history.days[-1]].astype(float), initial=-np.inf))

    def history_on(self, date: datetime.date) -> History:
        """The history that values a date with the quote recoveries that it then had."""
        return self._as_dated if day_of(date) < self._last_repriced else self.history

    def frame_of(self, snapshot: Snapshot) -> pd.DataFrame:
        if snapshot not in self._frames:
            self._frames[snapshot] = snapshot.load().frame
        return self._frames[snapshot]

    def built_in_recoveries(self, issuer: str, date: datetime.date) -> list[str]:
        """The seniorities of an issuer's lines, or of all, that took a built-in recovery rate."""
        day = day_of(date)
        if day not in self._built_in:
            by_issuer = self._built_in.setdefault(day, {})
            _since, book = self.books[
                max(0, latest_rows(np.array([d for d, _ in self.books]), day))
            ]
            book = book[book["seniority"].isin(self.reference.built_in_seniorities(day))]
            if not book.empty:
                lines = holdings.with_reference(book, self.reference, day)
                used = lines.loc[lines["is_built_in_recovery"], ["issuer", "seniority"]]
                for name, seniority in used.to_numpy():
                    for each in name, "":
                        by_issuer.setdefault(each, set()).add(seniority)
        return sorted(self._built_in[day].get(issuer, ()))

    def set_not_applied(self, *dates: datetime.date) -> str:
        """Returns the parameter set's label if one of these dates was valued without it."""
        lacking = any(self.snapshot_on(date) in self.unfit for date in dates)
        return self.set_label if lacking or self.parameter_set is None else ""

    def snapshot_on(self, date: datetime.date) -> Snapshot:
        days = np.array([day_of(each.as_of) for each in self.snapshots])
        return self.snapshots[max(0, latest_rows(days, day_of(date)))]

    def positions_on(self, date: datetime.date) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The loans of that date, and the lines that value them, one for one."""
        days = self.default_days[max(since for since in self.default_days if since <= date)]
        return _loans(self.snapshot_on(date), days, self.parameter_set)[:2]


def value_as_checked(portfolio: Portfolio, *, at_once: bool = False) -> Valued | None:
    """Values a portfolio's data as it stands, with prices as old as on its last morning check."""
    mornings = LastCheck.objects.filter(portfolio=portfolio).values_list("morning", flat=True)
    return value_portfolio(portfolio, mornings.first(), at_once=at_once)


def version_of(portfolio: Portfolio) -> list[Any]:
    """What changes with a portfolio's value: its data, and its last check, which ages prices."""
    checks = LastCheck.objects.filter(portfolio=portfolio).values_list("read_at", flat=True)
    return [checks.first(), data_version(portfolio)]


def data_version(portfolio: Portfolio) -> list[Any]:
    sets = SavedDefinition.objects.filter(institution=portfolio.institution)
    return [
        list(sets.filter(name=portfolio.parameter_set).values_list("pk", "withdrawn")),
        list(default_days_by_date(portfolio.institution).items()),
        conventions_of(portfolio),
        Change.objects.filter(institution=portfolio.institution).count(),
        list(portfolio.snapshots.standing().values_list("pk", flat=True)),
        *(portfolio.currency, portfolio.cds_method, portfolio.parameter_set),
    ]


def value_portfolio(
    portfolio: Portfolio,
    as_of: datetime.date | None = None,
    *,
    at_once: bool = False,
    pause: Callable[[], None] = lambda: None,
) -> Valued | None:
    """Values a portfolio on every date with data, or returns None if it has no snapshot.

    `as_of` only ages the prices: it leaves none out. Each step is measured before it is taken, and
    may raise BeyondLimits, or with `at_once` TakesLong. `pause` is called before each large
    snapshot, and may raise without losing the work on the earlier ones.
    """
    standing = portfolio.snapshots.standing().reverse()
    snapshots = list({each.as_of: each for each in standing}.values())
    if not snapshots:
        return None
    # One dated ahead would carry "now" into the future with it.
    tomorrow = timezone.localdate() + datetime.timedelta(days=1)
    snapshots = [each for each in snapshots if each.as_of <= tomorrow] or snapshots[:1]
    require(Size(sum(each.rows_used for each in snapshots), len(snapshots)), at_once=at_once)
    default_days = default_days_by_date(portfolio.institution)
    label = portfolio.parameter_set
    chosen = saved_as(portfolio.institution, PARAMETER_SETS, label) if label else None
    used, (books, unfit) = chosen, _books(snapshots, default_days, tomorrow, chosen, pause)
    if _do_better_alone(snapshots[-2:], unfit):
        used, books = None, _books(snapshots, default_days, tomorrow, None, pause)[0]
    frames = _read_market(portfolio, books, at_once)
    digest = hashlib.sha256(" ".join(each.positions_hash for each in snapshots).encode())
    for since, days in list(default_days.items())[1:]:
        digest.update(f"{since} {days}".encode())
    if chosen:
        digest.update(chosen.hash.encode())
    for frame in frames.values():
        digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    reference, pooled = Reference(frames), 0
    if not any(map(has_prices, snapshots)):  # a bond's own price gives its issuer a PD
        alerted = portfolio.alerts.exclude(ended_at__lt=timezone.now() - REVIEWED_FOR)
        spared = alerted.order_by().values_list("issuer", flat=True).distinct()
        books, pooled = with_small_issuers_pooled(books, reference, portfolio.currency, spared)
    require(size_of(books, reference, portfolio.currency), at_once=at_once)
    # A rating or a recovery counts at once, even if it is newer than any price or morning check.
    changed = reference.days_of_change("rating", "quote_recovery")
    days_seen = [*changed[changed < day_of(tomorrow)].tolist(), *([day_of(as_of)] if as_of else [])]
    pricing = Pricing(portfolio.cds_method)
    history = history_at_market(
        books, reference, portfolio.currency, max(days_seen, default=None), pricing
    )
    label = chosen.definition.label if chosen else ""
    conventions = conventions_of(portfolio) if any(map(has_prices, snapshots)) else {}
    if conventions:
        digest.update(repr(conventions).encode())
    valued = Valued(
        history,
        reference,
        snapshots,
        digest.hexdigest(),
        default_days,
        used,
        label,
        unfit,
        books,
        portfolio.currency,
        conventions,
        pooled,
    )
    return _with_own_prices(valued)


def _read_market(portfolio: Portfolio, books: Books, at_once: bool) -> dict[str, pd.DataFrame]:
    issuers = {name for _day, lines in books for name in lines["issuer"].unique() if name}
    require(Size(issuers=len(issuers)), at_once=at_once)
    most = sizes.AT_ONCE.quotes if at_once else sizes.MOST_QUOTES
    quotes = count_quotes(portfolio.institution, issuers, most) if issuers else 0
    require(Size(quotes=quotes), at_once=at_once)
    tables = [*PRICING_TABLES, "exchange_rates"]
    copy = QuoteCopy(portfolio, renews=True) if quotes > sizes.AT_ONCE.quotes else None
    return read_reference(portfolio.institution, tables, issuers=issuers, copy=copy)


def _with_own_prices(valued: Valued) -> Valued:
    """Give issuers with no other PD that of their bonds' prices, until the next snapshot's."""
    history, books = valued.history, list(valued.books)
    if valued.reference.table("rates").empty:
        return valued
    ends = [*(day for day, _lines in books[1:]), np.inf]
    for at, ((day, book), end) in enumerate(zip(valued.books, ends, strict=True)):
        snapshot = valued.snapshot_on(date_of(day))
        is_usable = has_prices(snapshot) and snapshot not in valued.unfit
        if is_usable and lacks_a_value(history, day, end):
            pds = price_pds(
                snapshot, *valued.positions_on(date_of(day)), history, valued.conventions
            )
            if not pds.empty:
                books[at] = (
                    day,
                    book.assign(**{LAST_PD: valued.reference.names(book["issuer"]).map(pds)}),
                )
    if not any(LAST_PD in book for _day, book in books):
        return valued
    until, pricing = int(history.days[-1]), history.market.pricing
    history = history_at_market(books, valued.reference, valued.currency, until, pricing)
    return replace(valued, history=history, books=books)


def _do_better_alone(latest: list[Snapshot], unfit: list[Snapshot]) -> bool:
    """Whether to value with the files' own PDs and LGDs, since the set misfits a recent one.

    The files' own values can be compared with each other, but never with a set's.
    """
    fields = ({*each.columns, *each.options.get("constant", {})} for each in latest)
    return any(each in unfit for each in latest) and all({"pd", "lgd"} <= each for each in fields)


def _books(
    snapshots: list[Snapshot],
    default_days: dict[datetime.date, int],
    until: datetime.date,
    chosen: SavedDefinition | None,
    pause: Callable[[], None],
) -> tuple[list[tuple[int, pd.DataFrame]], list[Snapshot]]:
    """The books, and the snapshots that the set does not fit.

    A new definition of default is a new book from its date, as it is for a run of that date.
    """
    changes = {date for date in default_days if snapshots[0].as_of < date <= until}
    books, unfit = [], []
    for date in sorted({each.as_of for each in snapshots} | changes):
        held = [each for each in snapshots if each.as_of <= date][-1]
        days = default_days[max(since for since in default_days if since <= date)]
        if date == held.as_of or "days_past_due" in held.columns:
            if held.rows_used > MANY_LOANS:
                pause()
            lines, fits = _lines(held, held.portfolio.asset_class, days, chosen)
            books.append((day_of(date), lines))
            unfit += [] if fits else [held]
    return books, unfit


@lru_cache(maxsize=512)  # snapshots and sets never change, and a loan book merges into a few lines
def _lines(
    snapshot: Snapshot, asset_class: str, default_days: int, chosen: SavedDefinition | None
) -> tuple[pd.DataFrame, bool]:
    """A snapshot's merged lines, and whether the set fits it. A large one's serve every process."""
    is_large = snapshot.rows_used > MANY_LOANS
    asked = {"lines_under": chosen is not None, "default_days": default_days}
    version = LINES_FORMAT, snapshot.positions_hash, asset_class, chosen and chosen.pk
    slot = Slot(snapshot, asked, version)
    if is_large and (kept := slot.kept()):
        lines = pd.read_parquet(io.BytesIO(kept.content))
        return lines, lines.attrs.pop("fits")
    _positions, lines, fits = _loans(snapshot, default_days, chosen)
    lines = holdings.merged(lines)
    # An erasure meanwhile must leave no issuer's name behind.
    if is_large and Snapshot.objects.standing().filter(pk=snapshot.pk).exists():
        saved = lines.copy(deep=False)
        saved.attrs["fits"] = fits
        slot.keep(saved.to_parquet(), LINES_KEPT_FOR)
    return lines, fits


def _loans(
    snapshot: Snapshot, default_days: int, chosen: SavedDefinition | None
) -> tuple[pd.DataFrame, pd.DataFrame, bool]:
    table, fits = snapshot.load(), True
    if chosen:
        given = {"default_days": default_days, "asset_class": snapshot.portfolio.asset_class}
        given |= {"currency": snapshot.currency, "exchange_rates": None}
        try:
            table = fill(chosen.definition, table, Values(given), partly=True).table
        except Refusal:
            fits = False
    defaulted, _warnings = find_defaults(table.frame, default_days)
    lines = holdings.lines_of(table.frame, defaulted, None)
    if not fits:  # beside the set's values on other dates, its own would pass for a move
        seniority = lines["seniority"].where(lines["issuer"] != "", "")
        lines = lines.assign(pd=np.nan, lgd=np.nan, seniority=seniority)
    return table.frame, lines, fits
