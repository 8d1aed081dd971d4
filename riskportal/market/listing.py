"""The lists that the portal and the API show."""

import uuid
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from django.db.models import Max, Prefetch, Q, QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.common.names import name_key
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import shown
from riskportal.market.models import Change, Issuer, Profile, Spelling
from riskportal.market.resembling import Lookalikes
from riskportal.market.tables import QUOTES, TABLES, Table


def rows_matching(
    table: Table, institution: Institution, criteria: Mapping[str, Any]
) -> QuerySet[Any]:
    """Filter by key, `load`, `date_from` and `date_to`. `history` adds superseded rows."""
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
    if "load" in stated:
        rows = rows.filter(added=stated["load"])
    if "date_from" in stated:
        rows = rows.filter(date__gte=stated["date_from"])
    if "date_to" in stated:
        rows = rows.filter(Q(date__lte=stated["date_to"]) | Q(date=None))
    return rows


def issuers_named(institution: Institution, text: str) -> QuerySet[Issuer]:
    """The issuer with this name, alias or id, if there is one. A merged id names its survivor."""
    spelt = Spelling.objects.filter(institution=institution, key=name_key(text))
    found = Q(pk__in=spelt.values("issuer"))
    with suppress(ValueError):
        if known := Issuer.everyone.filter(pk=uuid.UUID(text)).first():
            found |= Q(pk=known.survivor.pk)
    return Issuer.objects.filter(found, institution=institution)


def issuer_named(institution: Institution, text: str, field: str) -> Issuer:
    if found := issuers_named(institution, text).first():
        return found
    message = _("There is no issuer “%(name)s”.")
    raise Refusal(problem("unknown_issuer", message, field=field, name=shown(text)))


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


def with_links(changes: QuerySet[Change]) -> QuerySet[Change]:
    return changes.select_related("withdrawal", "merged__merged_into")


def load_named(institution: Institution, text: str) -> Change:
    """The load with this id, or with this reference: the id's first characters."""
    start = text.replace("-", "").lower()
    with suppress(ValueError):
        span = uuid.UUID(start.ljust(32, "0")), uuid.UUID(start.ljust(32, "f"))
        found = Change.objects.filter(institution=institution, pk__range=span)[:2]
        if len(start) >= 8 and len(found) == 1:
            return found[0]
    message = _("There is no load “%(name)s”. The command “loads” lists them.")
    raise Refusal(problem("unknown_load", message, name=shown(text)))


def rows_of(change: Change) -> QuerySet[Any]:
    """The rows that a load added, or those that it withdrew."""
    rows = TABLES[change.table].listed().filter(institution=change.institution)
    if TABLES[change.table].observed and change.first_date:
        rows = rows.filter(date__range=(change.first_date, change.last_date))
    return rows.filter(superseded=change) if change.withdrawn else rows.filter(added=change)


def lookalikes_of(issuer: Issuer) -> list[str]:
    """The names of the other issuers that this one may be a misspelling of."""
    others = Spelling.objects.filter(institution=issuer.institution).exclude(issuer=issuer.pk)
    index = Lookalikes()
    for spelling, name in others.order_by("text").values_list("text", "issuer__name"):
        index.add(spelling, name)
    return index.of(issuer.name)
