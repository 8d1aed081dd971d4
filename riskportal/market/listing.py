"""The lists that the portal and the API show."""

import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from django.db.models import Max, Prefetch, Q, QuerySet

from riskportal.accounts.models import Institution
from riskportal.common.names import name_key
from riskportal.market.models import Issuer, Profile, Spelling
from riskportal.market.tables import QUOTES, Table


def rows_matching(
    table: Table, institution: Institution, criteria: Mapping[str, Any]
) -> QuerySet[Any]:
    """Filter rows by their key, `date_from` and `date_to`. `history` adds superseded rows."""
    rows = table.listed().filter(institution=institution)
    if not criteria.get("history"):
        rows = rows.filter(superseded=None)
    stated = {name: value for name, value in criteria.items() if value not in (None, "")}
    for each in table.key:
        if (value := stated.get(each.name)) is None:
            continue
        if each.kind == "issuer":
            named = list(issuers_named(institution, value).values_list("pk", flat=True))
            among = Q(issuer__in=named)
            rows = rows.filter(among | Q(other__in=named) if "other" in table.key_names else among)
        else:
            rows = rows.filter(**{each.name + ("__iexact" if each.kind == "text" else ""): value})
    if "date_from" in stated:
        rows = rows.filter(date__gte=stated["date_from"])
    if "date_to" in stated:
        rows = rows.filter(Q(date__lte=stated["date_to"]) | Q(date=None))
    return rows


def issuers_named(institution: Institution, text: str) -> QuerySet[Issuer]:
    """The issuer with this name, alias or id, if there is one."""
    spelt = Spelling.objects.filter(institution=institution, key=name_key(text))
    found = Q(pk__in=spelt.values("issuer"))
    with suppress(ValueError):
        found |= Q(pk=uuid.UUID(text))
    return Issuer.objects.filter(found, institution=institution)


def search_issuers(issuers: QuerySet[Issuer], text: str) -> QuerySet[Issuer]:
    spelt = Spelling.objects.filter(key__contains=name_key(text))
    return issuers.filter(pk__in=spelt.values("issuer"))


def with_profiles(issuers: QuerySet[Issuer]) -> QuerySet[Issuer]:
    """Prefetch what `Issuer.profile` and `Issuer.aliases` read."""
    profiles = Profile.objects.filter(superseded=None).select_related("proxy")
    return issuers.prefetch_related("spellings", Prefetch("profiles", profiles))


def latest_quotes(issuer: Issuer) -> QuerySet[Any]:
    """The last day's curve of each instrument and currency."""
    quotes = QUOTES.current(issuer.institution).filter(issuer=issuer)
    curves = Q(pk=None)
    for each in quotes.values("instrument", "currency").annotate(last=Max("date")):
        curves |= Q(instrument=each["instrument"], currency=each["currency"], date=each["last"])
    return QUOTES.listed().filter(pk__in=quotes.filter(curves).values("pk"))
