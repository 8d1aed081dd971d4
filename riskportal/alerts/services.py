"""Writes to rules and alerts."""

from collections.abc import Mapping
from typing import Any

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.alerts.loans.kinds import MONTHLY_KINDS
from riskportal.alerts.models import (
    Acknowledgement,
    Alert,
    AlertRule,
    AlertState,
    Delivery,
)
from riskportal.common.problems import Refusal, problem
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.jobs import ledger
from riskportal.portfolios.models import Portfolio

RULE_CHANGED = "rule.changed"
LONGEST_COMMENT = 2000
# What threatens money now comes at once; the rest can wait for the morning.
DEFAULT_RULES: list[dict[str, Any]] = [
    {"kind": "el_jump"},
    {"kind": "distressed"},
    {"kind": "downgrade"},
    {"kind": "spread_widening", "delivery": Delivery.DIGEST},
    {"kind": "unusual_move", "delivery": Delivery.DIGEST},
    {"kind": "inverted_curve", "delivery": Delivery.DIGEST},
    {"kind": "stale_quote", "delivery": Delivery.DIGEST},
]


def rules_of(actor: Actor) -> QuerySet[AlertRule]:
    return actor.own(AlertRule).filter(deleted_at=None).select_related("portfolio", "issuer")


def draft_rule(*, actor: Actor, rule: AlertRule | None = None, **changes: Any) -> AlertRule:
    """Returns a rule that is checked but not saved. `parameters` replace only those named."""
    rule = rule or AlertRule(institution=actor.institution, parameters={})
    parameters: Mapping[str, Any] = changes.pop("parameters", {})
    for name, value in changes.items():
        setattr(rule, name, value)
    if not (rule.portfolio or rule.issuer):
        text = _("A rule needs a portfolio, an issuer, or both.")
        raise Refusal(problem("no_subject", text, field="portfolio"))
    actor.require(Role.VIEWER, *filter(None, [rule.portfolio, rule.issuer]))
    if rule.kind in MONTHLY_KINDS and (rule.issuer or rule.each_issuer):
        text = _("This kind of rule watches a whole portfolio. Give it one, and no issuer.")
        raise Refusal(problem("invalid", text, field="issuer"))
    rule.parameters = rule.declared.parse({**rule.parameters, **parameters})
    return rule


@transaction.atomic
def save_rule(*, actor: Actor, rule: AlertRule) -> AlertRule:
    actor.require(Role.ANALYST, rule)
    stored = AlertRule.objects.filter(pk=rule.pk).first()
    rule.save()
    before = _describe(stored) if stored else None
    audit.record(actor, Action.RULE_SAVED, rule, before=before, after=_describe(rule))
    ledger.record_event(RULE_CHANGED, rule)
    return rule


@transaction.atomic
def delete_rule(*, actor: Actor, rule: AlertRule) -> None:
    actor.require(Role.ANALYST, rule)
    AlertRule.objects.filter(pk=rule.pk).update(deleted_at=timezone.now())
    audit.record(actor, Action.RULE_DELETED, rule, before=_describe(rule))
    ledger.record_event(RULE_CHANGED, rule)


def add_default_rules(*, actor: Actor, portfolio: Portfolio) -> None:
    """Saves the usual rules for a new portfolio. It has no data yet, so no check is queued."""
    for default in DEFAULT_RULES:
        draft_rule(actor=actor, portfolio=portfolio, **default).save()


def _describe(rule: AlertRule) -> dict[str, Any]:
    settings = {name: getattr(rule, name) for name in ("each_issuer", "delivery", "active")}
    return {"subject": str(rule), **rule.parameters, **settings}


@transaction.atomic
def acknowledge(*, actor: Actor, alert: Alert, comment: str) -> bool:
    """Acknowledges an alert and its incident, apart from any worsening raised after it.

    The comment is always kept. Returns whether it is the first one written on this alert.
    """
    actor.require(Role.ANALYST, alert)
    if not 0 < len(comment.strip()) <= LONGEST_COMMENT:
        text = _("A comment has 1 to %(most)s characters.")
        raise Refusal(problem("invalid", text, field="comment", most=LONGEST_COMMENT))
    Portfolio.objects.select_for_update(no_key=True).get(pk=alert.portfolio_id)
    alert, now = Alert.objects.get(pk=alert.pk), timezone.now()
    is_first = not alert.acknowledgements.exists()
    _row, is_new = alert.acknowledgements.get_or_create(
        institution=alert.institution, created_by=actor.email, comment=comment
    )
    seen = Q(created_at__lte=alert.created_at)
    if alert.ended_at is None:
        seen |= Q(data_date__lte=alert.data_date)
    together = Q(created_at=alert.created_at) | Q(ended_at=None) & seen
    rows = Alert.objects.filter(together, incident=alert.incident)
    noted = {"acknowledged_at": now, "acknowledged_by": actor.email, "comment": comment}
    if is_new:
        unseen = list(rows.filter(acknowledged_at=None).values_list("pk", flat=True))
        rows.filter(pk__in=unseen).update(**noted)
        rows.filter(status=AlertState.OPEN).update(status=AlertState.ACKNOWLEDGED)
        audit.record(actor, Action.ALERT_ACKNOWLEDGED, alert, after={"comment": comment})
        for each in Alert.objects.filter(pk__in=unseen):
            announce(EventType.ALERT_ACKNOWLEDGED, each)
    return is_first


def comments_on(alert: Alert) -> QuerySet[Acknowledgement]:
    """Returns all that people wrote about an alert's incident, oldest first."""
    return Acknowledgement.objects.filter(alert__incident=alert.incident)
