"""Writes to rules and alerts, and the replay."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.alerts.checked_days import CheckedDays
from riskportal.alerts.checking import watch_of
from riskportal.alerts.detection import Finding, Watch
from riskportal.alerts.loans.kinds import MONTHLY_KINDS
from riskportal.alerts.loans.replaying import MonthlyReplay, replay_months
from riskportal.alerts.market_moves import moves_of
from riskportal.alerts.models import (
    Acknowledgement,
    Alert,
    AlertRule,
    AlertState,
    Delivery,
    LastCheck,
)
from riskportal.alerts.presenting import AlertView
from riskportal.alerts.valuing import value_portfolio
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.jobs import ledger
from riskportal.portfolios.models import Portfolio

RULE_CHANGED = "rule.changed"
LONGEST_COMMENT = 2000
FIRINGS_EXPLAINED = 100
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


@dataclass(frozen=True)
class Replay:
    portfolio: Portfolio
    watch: Watch
    findings: list[Finding]
    months_pending: int = 0

    def moves(self, finding: Finding) -> list[dict[str, Any]]:
        """What moved most at one firing, as in an alert's `market_move`."""
        is_priced = not self.watch.kind.is_about_age
        return [each.stated() for each in moves_of(self.watch, finding, 1)] if is_priced else []

    def view(self, finding: Finding) -> AlertView:
        """Only the latest firings say what moved, since there may be thousands."""
        is_recent = finding.data_date >= self.findings[-FIRINGS_EXPLAINED:][0].data_date
        moves = self.moves(finding) if is_recent else []
        return AlertView(finding, self.watch.kind, self.portfolio.currency, moves)


def replay(
    *, actor: Actor, rule: AlertRule, portfolio: Portfolio | None = None, wait: bool = False
) -> Replay | MonthlyReplay:
    """Finds when the rule would have fired. It stores no alert and mails nobody.

    With `wait`, it computes the months that an early warning lacks, however long that takes.
    """
    portfolio = rule.portfolio or portfolio
    if portfolio is None:
        text = _("This rule covers every portfolio. Choose the one to replay it on.")
        raise Refusal(problem("no_subject", text, field="portfolio"))
    actor.require(Role.VIEWER, rule, portfolio)
    if rule.kind in MONTHLY_KINDS and portfolio.snapshots.standing().exists():
        return replay_months(rule, portfolio, wait=wait)
    last = LastCheck.objects.filter(portfolio=portfolio).first() or LastCheck()
    valued = value_portfolio(portfolio, last.morning)
    if valued is None:
        text = _("The portfolio has no snapshot, so there is no history to replay.")
        raise Conflict(problem("no_snapshot", text, field="portfolio"))
    checked = CheckedDays.from_stored(last.checked_days, valued.reference.name)
    watch = watch_of(rule, valued, checked)
    return Replay(portfolio, watch, watch.replay())
