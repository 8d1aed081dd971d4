"""The current reference data as frames, for analyses."""

import datetime
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
from django.db import transaction
from django.db.models import Q, QuerySet

from riskportal.accounts.models import Institution
from riskportal.market import frames
from riskportal.market.completing import in_order
from riskportal.market.directory import SEPARATOR, Directory
from riskportal.market.kept_quotes import QuoteCopy
from riskportal.market.models import Change, ExchangeRate
from riskportal.market.models.rows import HAS_TERMS, TERMS_OF_QUOTES
from riskportal.market.tables import CORRELATIONS, PROFILES, QUOTES, RECOVERY_RATES, TABLES, Table


def read_reference(
    institution: Institution,
    names: Collection[str],
    *,
    issuers: Collection[str] | None = None,
    until: datetime.date | None = None,
    copy: QuoteCopy | None = None,
) -> dict[str, pd.DataFrame]:
    """The tables as they stood at one moment, each sorted by its key.

    `issuers` are spellings, and bring their proxies with them. A missing date means "always".
    "issuers" has a row for every issuer, blank for one that has no profile by `until`.
    A `copy` only makes the quotes come sooner.
    """

    def read() -> dict[str, pd.DataFrame]:
        directory = Directory(institution)
        chosen = None if issuers is None else _with_proxies(directory, issuers, until)
        return {name: _frame(TABLES[name], directory, chosen, until, copy) for name in names}

    # Every write adds a Change. If none came meanwhile, there was no need to keep writers waiting.
    changes = Change.objects.filter(institution=institution)
    count, found = changes.count(), read()
    if changes.count() == count:
        return found
    with transaction.atomic():
        Institution.objects.select_for_update(no_key=True).get(pk=institution.pk)
        return read()


def count_quotes(institution: Institution, issuers: Collection[str], most: int) -> int:
    """How many quotes `read_reference` would read. It stops counting after `most`."""
    directory = Directory(institution)
    chosen = _with_proxies(directory, issuers, None)
    return _chosen_rows(QUOTES, directory, chosen, None).order_by()[: most + 1].count()


def latest_quote_date(institution: Institution) -> datetime.date | None:
    return QUOTES.current(institution).order_by("-date").values_list("date", flat=True).first()


def was_a_stored_rate(institution: Institution, currency: str, rate: float) -> bool:
    """Whether this worth of a currency is that of a row which no longer applies."""
    rows = ExchangeRate.objects.filter(institution=institution).exclude(superseded=None)
    inverse = rows.filter(base=currency).values_list("rate", flat=True)
    return rows.filter(currency=currency, rate=rate).exists() or any(1 / e == rate for e in inverse)


def _rows(table: Table, institution: Institution, until: datetime.date | None) -> QuerySet[Any]:
    rows = table.current(institution)
    if until is None:
        return rows
    return rows.filter(Q(date__lte=until) if table.observed else Q(date__lte=until) | Q(date=None))


def _with_proxies(
    directory: Directory, spellings: Collection[str], until: datetime.date | None
) -> set[str]:
    chosen = {found for each in set(spellings) if (found := directory.find(each))}
    profiles = _rows(PROFILES, directory.institution, until).exclude(proxy=None)
    links = [(issuer.hex, proxy.hex) for issuer, proxy in profiles.values_list("issuer", "proxy")]
    while more := {proxy for issuer, proxy in links if issuer in chosen} - chosen:
        chosen |= more
    return chosen


def _chosen_rows(
    table: Table, directory: Directory, chosen: set[str] | None, until: datetime.date | None
) -> QuerySet[Any]:
    rows = _rows(table, directory.institution, until)
    if chosen is not None and len(chosen) < len(directory.names):
        for name in set(table.issuer_names) & set(table.key_names):
            among = Q(**{f"{name}__in": chosen})
            rows = rows.filter(among if table is not RECOVERY_RATES else among | Q(issuer=None))
    return rows


def _frame(
    table: Table,
    directory: Directory,
    chosen: set[str] | None,
    until: datetime.date | None,
    copy: QuoteCopy | None,
) -> pd.DataFrame:
    rows, columns = _chosen_rows(table, directory, chosen, until), table.columns
    if table is QUOTES and not table.stored(directory.institution).filter(HAS_TERMS).exists():
        columns = tuple(each for each in columns if each.name not in TERMS_OF_QUOTES)
    if copy and table is QUOTES and chosen:
        frame = copy.fetch(rows, columns, chosen, until)
    else:
        frame = frames.fetch(rows, columns)
    if table is PROFILES:
        frame = _with_every_issuer(frame, directory, chosen)
    for name in table.issuer_names:
        frame[name] = _names(frame[name], directory)
    if table is CORRELATIONS:
        frame = in_order(frame)
    if len(frame):
        frame = frame.sort_values(table.key_names, na_position="first", ignore_index=True)
    frame["row"] = np.arange(1, len(frame) + 1)
    return frame[["row", *(each.name for each in table.kind.fields if each.name in frame)]]


def _names(ids: pd.Series, directory: Directory) -> pd.Series:
    codes, distinct = pd.factorize(ids)
    names = pd.array([directory.names.get(each) for each in distinct], dtype="str")
    return pd.Series(names.take(codes, allow_fill=True), ids.index)


def _with_every_issuer(
    frame: pd.DataFrame, directory: Directory, chosen: set[str] | None
) -> pd.DataFrame:
    ids = list(directory.names if chosen is None else chosen)
    aliases = directory.aliases()
    joined = [SEPARATOR.join(aliases.get(each, ())) or None for each in ids]
    everyone = pd.DataFrame({"issuer": ids, "aliases": joined}, dtype="str")
    return everyone.merge(frame, "left", "issuer")
