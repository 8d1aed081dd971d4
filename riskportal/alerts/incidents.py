"""One move is one incident, however many rules it sets off."""

import uuid
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass

from django.db.models import Case, F, OuterRef, QuerySet, Subquery, When

from riskportal.alerts.catalogue import ALL_KINDS
from riskportal.alerts.lifecycle import Check
from riskportal.alerts.models import Alert, AlertState, Mailing
from riskportal.alerts.presenting import AlertView

# The alert that stands for an incident comes first: live, unacknowledged and latest.
LEAD_FIRST = (
    Case(When(status=AlertState.OPEN, then=0), When(ended_at=None, then=1), default=2),
    "-data_date",
    Case(*(When(kind=name, then=place) for place, name in enumerate(ALL_KINDS))),
    "-created_at",
    "id",
)
_RED_FIRST = Case(When(details__level="red", then=0), default=1)
_MOST_MONEY = F("money_effect").desc(nulls_last=True)
# Of the incidents that one check raised, red limits come first, and then the most money.
NEWEST_AND_WORST = ("-created_at", _RED_FIRST, _MOST_MONEY, "id")
# For a short list, from which later and lesser news must not push a red limit or a large sum.
WORST_FIRST = (_RED_FIRST, _MOST_MONEY, "-data_date", "id")


@dataclass(frozen=True)
class Incident:
    lead: AlertView
    others: list[AlertView]

    @property
    def reference(self) -> str:
        return self.lead.alert.incident.hex[:8]


def leads(alerts: QuerySet[Alert]) -> QuerySet[Alert]:
    """Keeps one of these alerts for each incident."""
    first = alerts.filter(incident=OuterRef("incident")).order_by(*LEAD_FIRST)
    return alerts.filter(pk=Subquery(first.values("pk")[:1]))


def incidents_of(alerts: QuerySet[Alert], chosen: Iterable[Alert] | None = None) -> list[Incident]:
    """Groups alerts by incident, newest first. `chosen` keeps only their incidents."""
    order = [each.incident for each in (leads(alerts) if chosen is None else chosen)]
    alerts = alerts if chosen is None else alerts.filter(incident__in=order)
    views = defaultdict(list)
    for alert in alerts.select_related("portfolio").order_by(*LEAD_FIRST):
        views[alert.incident].append(AlertView.of(alert))
    return [Incident(views[each][0], views[each][1:]) for each in order if views[each]]


def regroup(check: Check) -> None:
    """Puts the live alerts of one move together, and parts those that a correction has parted."""
    live, taken = list(check.portfolio.alerts.filter(ended_at=None).reverse()), set()
    raised, worsened = set(check.raised), set(check.worsened)
    for alerts in _moves(live):
        incident = uuid.uuid4() if alerts[0].incident in taken else alerts[0].incident
        taken.add(incident)
        if strays := [each.pk for each in alerts if each.incident != incident]:
            Alert.objects.filter(pk__in=strays).update(incident=incident)
        if worsened.isdisjoint(alerts):
            _keep_quiet([each for each in alerts if each in raised], alerts)


def _moves(alerts: Sequence[Alert]) -> list[list[Alert]]:
    """Joins alerts that one issuer drives, if they share a date, a check or an incident."""
    parent = list(range(len(alerts)))

    def root(place: int) -> int:
        return place if parent[place] == place else root(parent[place])

    first_with: dict[Hashable, int] = {}
    for place, alert in enumerate(alerts):
        for link in alert.data_date, alert.created_at, alert.incident:
            # A stale price and a downgrade are each news apart from the move of a spread.
            topic = alert.declared.unit if alert.declared.unit in ("days", "notches") else ""
            key = alert.driver, topic, _own_story(alert), link
            roots = root(place), root(first_with.setdefault(key, place))
            parent[max(roots)] = min(roots)
    moves = defaultdict(list)
    for place, alert in enumerate(alerts):
        moves[root(place)].append(alert)
    return list(moves.values())


def _own_story(alert: Alert) -> str:
    """Each breach and hotspot is an incident apart. The drifts of one month are one."""
    return alert.topic and ("drift" if "figure" in alert.details else alert.topic)


def _keep_quiet(new: list[Alert], incident: list[Alert]) -> None:
    """A rule that fires late for a move already acknowledged or mailed brings no news."""
    for alert in new:
        known = [each for each in incident if each not in new and each.data_date == alert.data_date]
        for other in known:
            alert.share_acknowledgement_of(other)
        if any(each.mailing == Mailing.QUEUED for each in known):
            Alert.objects.filter(pk=alert.pk).update(mailing=Mailing.WITH_INCIDENT)
