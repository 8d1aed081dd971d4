"""Brings a portfolio's valuations and alerts in line with its data. It is safe to repeat."""

import datetime
import math
from dataclasses import dataclass, replace

from django.db import transaction
from django.db.models import Q
from django.utils import timezone

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action
from riskportal.alerts.detection import Finding, Watch, known
from riskportal.alerts.mail import mail_alerts
from riskportal.alerts.models import (
    SET_NOT_APPLIED,
    Alert,
    AlertRule,
    AlertState,
    Delivery,
    LastCheck,
    Valuation,
)
from riskportal.alerts.movement import movement_of
from riskportal.alerts.valuing import Valued, value_portfolio
from riskportal.analyses.market.reference import date_of, day_of, latest_rows
from riskportal.portfolios.models import Portfolio


@dataclass(frozen=True)
class Reading:
    portfolio: Portfolio
    read_at: datetime.datetime
    valued: Valued | None


def read(portfolio: Portfolio, as_of: datetime.date | None) -> Reading:
    """Values the portfolio. This is the slow part of a check, and needs no transaction."""
    return Reading(portfolio, timezone.now(), value_portfolio(portfolio, as_of))


def watch_of(rule: AlertRule, valued: Valued) -> Watch:
    issuer = rule.issuer.name if rule.issuer else ""
    values = rule.declared.parse(rule.parameters)
    return Watch(valued.history, rule.declared, values, issuer, rule.each_issuer)


@transaction.atomic
def apply(reading: Reading) -> list[Alert]:
    """Stores the valuations, raises and resolves alerts, and returns those that it raised."""
    portfolio, valued = reading.portfolio, reading.valued
    Portfolio.objects.select_for_update(no_key=True).get(pk=portfolio.pk)
    last = LastCheck.objects.filter(portfolio=portfolio)
    if valued is None or last.filter(read_at__gt=reading.read_at).exists():
        return []
    last.update_or_create(
        portfolio=portfolio,
        defaults={"institution": portfolio.institution, "read_at": reading.read_at},
    )
    _record_valuations(portfolio, valued)
    rules = AlertRule.objects.filter(
        Q(portfolio=portfolio) | Q(portfolio=None, institution=portfolio.institution),
        active=True,
        deleted_at=None,
    )
    for orphan in portfolio.alerts.filter(ended_at=None).exclude(rule__in=rules):
        _end(orphan, AlertState.RESOLVED)
    raised = [alert for rule in rules for alert in _reconcile(rule, portfolio, valued)]
    # However many there are, one check sends one mail.
    if urgent := [alert for alert in raised if alert.delivery == Delivery.IMMEDIATE]:
        mail_alerts(portfolio, urgent)
    return raised


def _record_valuations(portfolio: Portfolio, valued: Valued) -> None:
    history = valued.history.in_total()
    current = {each.as_of: each for each in portfolio.valuations.filter(superseded_at=None)}
    for as_of in {*current, date_of(history.days[history.last_step_with_data])}:
        step = max(0, latest_rows(history.days, day_of(as_of)))
        new = Valuation(
            institution=portfolio.institution,
            portfolio=portfolio,
            snapshot=valued.snapshot_on(as_of),
            as_of=as_of,
            input_hash=valued.input_hash,
            currency=portfolio.currency,
            exposure=known(history.held[step, 0]),
            expected_loss=known(history.whole_loss[step, 0]),
        )
        if as_of in current:
            if _says_the_same(current[as_of], new):
                continue
            Valuation.objects.filter(pk=current[as_of].pk).update(superseded_at=timezone.now())
        new.save()


def _says_the_same(old: Valuation, new: Valuation) -> bool:
    figures = (old.exposure, new.exposure), (old.expected_loss, new.expected_loss)
    return (old.snapshot_id, old.currency) == (new.snapshot_id, new.currency) and all(
        one == other or (one and other and math.isclose(one, other, rel_tol=1e-12))
        for one, other in figures
    )


def _reconcile(rule: AlertRule, portfolio: Portfolio, valued: Valued) -> list[Alert]:
    watch = watch_of(rule, valued)
    unended = portfolio.alerts.filter(rule=rule, ended_at=None)
    live = {valued.reference.name(alert.issuer): alert for alert in unended}
    episodes, raised = watch.open_episodes(), []
    for name, alert in live.items():
        if name not in episodes and not watch.is_unknown(name):
            _end(alert, AlertState.RESOLVED)
    for name, findings in episodes.items():
        if name in live:
            news = _worsening(findings, live[name], watch, portfolio.currency)
        else:
            news = [replace(each, is_repeat=False) for each in findings if watch.is_news(each)]
        if news:
            if name in live:
                _end(live[name], AlertState.SUPERSEDED)
            raised.append(_raise(rule, portfolio, _as_one_move(news[0], news[-1]), watch, valued))
    return raised


def _worsening(findings: list[Finding], told: Alert, watch: Watch, currency: str) -> list[Finding]:
    if watch.kind.looks_back and (later := [f for f in findings if f.data_date > told.data_date]):
        return later
    latest = findings[-1]
    value = math.inf if latest.new_value is None else latest.new_value
    comparable = watch.kind.unit != "money" or told.currency == currency
    if not comparable or told.again_above is None or value <= told.again_above:
        return []
    if latest.data_date > told.data_date:
        latest = watch.measured_from(told.data_date, latest)
    return [replace(latest, is_repeat=True)]


def _as_one_move(first: Finding, latest: Finding) -> Finding:
    """Merges the firings of one load into a move from the first's start to the latest's end."""
    start = {
        name: getattr(first, name) for name in ("old_date", "old_value", "threshold", "is_repeat")
    }
    return replace(latest, **start)


def _raise(
    rule: AlertRule, portfolio: Portfolio, finding: Finding, watch: Watch, valued: Valued
) -> Alert:
    finding = replace(finding, money_effect=watch.money_effect(finding))
    unused = valued.set_not_applied(finding.old_date, finding.data_date)
    alert = Alert.objects.create(
        **{name: value for name, value in vars(finding).items() if name != "resolved_on"},
        institution=portfolio.institution,
        rule=rule,
        portfolio=portfolio,
        kind=rule.kind,
        parameters=rule.parameters | ({SET_NOT_APPLIED: unused} if unused else {}),
        delivery=rule.delivery,
        currency=portfolio.currency,
        causes=watch.causes(finding),
        movement=movement_of(valued, finding, portfolio.currency),
    )
    audit.record(Actor.system(portfolio.institution), Action.ALERT_RAISED, alert)
    return alert


def _end(alert: Alert, status: AlertState) -> None:
    Alert.objects.filter(pk=alert.pk).update(status=status, ended_at=timezone.now())
    if status == AlertState.RESOLVED:
        audit.record(Actor.system(alert.institution), Action.ALERT_RESOLVED, alert)
