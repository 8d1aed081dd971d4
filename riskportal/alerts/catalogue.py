"""Every kind of rule, and which of them suit a portfolio."""

from collections.abc import Collection

from django.db.models import OuterRef, QuerySet, Subquery

from riskportal.accounts.actors import Actor
from riskportal.alerts.kinds import KINDS, Kind
from riskportal.alerts.loans.kinds import MONTHLY_KINDS, MonthlyKind
from riskportal.common.holdings import are_of_bonds
from riskportal.portfolios.models import Portfolio, Snapshot

ALL_KINDS: dict[str, Kind] = {**KINDS, **MONTHLY_KINDS}


def _suits(kind: Kind, columns: Collection[str] | None) -> bool:
    """Whether a file with these columns could set it off. Before the first file, any could."""
    if columns is None:
        return True
    if isinstance(kind, MonthlyKind):
        return not (kind.needs_loans and are_of_bonds(columns))
    return "issuer" in columns or kind.is_about_age or not kind.is_about_prices


def _latest_columns(portfolios: QuerySet[Portfolio]) -> dict[object, Collection[str] | None]:
    latest = Snapshot.objects.standing().filter(portfolio=OuterRef("pk")).values("columns")[:1]
    return dict(portfolios.values_list("pk", Subquery(latest)))


def kinds_for(portfolios: QuerySet[Portfolio]) -> list[Kind]:
    """Those that suit any of these portfolios, or every kind if there are none."""
    files = list(_latest_columns(portfolios).values()) or [None]
    return [kind for kind in ALL_KINDS.values() if any(_suits(kind, each) for each in files)]


def idle_kinds(portfolios: QuerySet[Portfolio]) -> dict[object, set[str]]:
    """By portfolio, the kinds that its latest file cannot set off."""
    return {
        pk: {name for name, kind in ALL_KINDS.items() if not _suits(kind, columns)}
        for pk, columns in _latest_columns(portfolios).items()
    }


def portfolios_for(actor: Actor, kind: Kind) -> QuerySet[Portfolio]:
    """The portfolios that a new rule of this kind is offered for."""
    active = actor.own(Portfolio).filter(archived_at=None)
    return active.exclude(pk__in=[pk for pk, own in idle_kinds(active).items() if kind.name in own])
