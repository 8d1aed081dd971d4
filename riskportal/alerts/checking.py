"""Brings a portfolio's valuations and alerts in line with its data. It is safe to repeat."""

import datetime
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

from django.db import transaction
from django.db.models import Max, Q
from django.utils import timezone

from riskportal.alerts import incidents
from riskportal.alerts.checked_days import LONGEST_LAG_DAYS, CheckedDays
from riskportal.alerts.correcting_mail import correct_mail
from riskportal.alerts.detection import NOTHING, Measured, Watch
from riskportal.alerts.explanations import Explanations
from riskportal.alerts.figures import Figures
from riskportal.alerts.lifecycle import Check
from riskportal.alerts.loans.checking import EarlyWarnings
from riskportal.alerts.loans.kinds import MONTHLY_KINDS
from riskportal.alerts.loans.mail import mail_news
from riskportal.alerts.models import Alert, AlertRule, Ending, LastCheck
from riskportal.alerts.reconciling import Reconciliation
from riskportal.alerts.repricing import Repricing
from riskportal.alerts.sizes import BeyondLimits, on_pooling
from riskportal.alerts.valuations import record_valuations
from riskportal.alerts.valuing import Valued, value_portfolio
from riskportal.analyses.market.reference import date_of, day_of
from riskportal.common.problems import Problem
from riskportal.market.models import Change
from riskportal.market.tables import QUOTES
from riskportal.portfolios.models import Portfolio


@dataclass(frozen=True)
class Reading:
    portfolio: Portfolio
    read_at: datetime.datetime
    morning: datetime.date | None
    valued: Valued | None
    last_quoted: dict[str, int]  # the day, for every issuer with recent quotes, held or not
    gaps: list[Problem]  # what is left unchecked. With no `valued`, it is the whole valuation
    at_once: bool
    explained: Explanations = field(default_factory=Explanations)


def read(
    portfolio: Portfolio,
    as_of: datetime.date | None,
    *,
    at_once: bool = False,
    pause: Callable[[], None] = lambda: None,
) -> Reading:
    """Values the portfolio. This is the slow part of a check, and needs no transaction.

    With `at_once`, this and `apply` raise TakesLong rather than work for long.
    """
    read_at, last_quoted = timezone.now(), {}
    try:
        valued = value_portfolio(portfolio, as_of, at_once=at_once, pause=pause)
    except BeyondLimits as beyond:
        return Reading(portfolio, read_at, as_of, None, {}, list(beyond.problems), at_once)
    if valued and any(valued.history.issuers):
        since = date_of(valued.history.days[valued.history.last_step_with_data] - LONGEST_LAG_DAYS)
        quotes = QUOTES.current(portfolio.institution).filter(date__gte=since).order_by()
        latest = quotes.values_list("issuer__name").annotate(Max("date"))
        last_quoted = {name: day_of(date) for name, date in latest}
    gaps = on_pooling(valued.issuers_pooled) if valued else []
    return Reading(portfolio, read_at, as_of, valued, last_quoted, gaps, at_once)


def watch_of(rule: AlertRule, valued: Valued, checked: CheckedDays) -> Watch:
    issuer = rule.issuer.name if rule.issuer else ""
    values, history = rule.declared.parse(rule.parameters), valued.history
    if rule.declared.is_about_age:  # prices also grew older on the mornings between them
        history = history.with_days(checked.calendar.array())
    return Watch(history, rule.declared, values, issuer, rule.each_issuer)


@transaction.atomic
def apply(reading: Reading) -> list[Alert]:
    """Stores the valuations, brings the alerts in line, and returns those that it raised.

    It may raise Unexplained, once.
    """
    portfolio, valued = reading.portfolio, reading.valued
    locked = Portfolio.objects.select_for_update(no_key=True).get(pk=portfolio.pk)
    portfolio.archived_at = locked.archived_at
    last = LastCheck.objects.filter(portfolio=portfolio).first() or LastCheck(
        institution=portfolio.institution, portfolio=portfolio, read_at=reading.read_at
    )
    if last.read_at > reading.read_at:
        return []
    was_corrected = _was_corrected(portfolio, last.read_at)
    check = Check(portfolio, timezone.now(), was_corrected, reading.at_once, reading.explained)
    last.stored_gaps = [each.to_stored() for each in reading.gaps]
    if valued is None and reading.gaps:
        _check_without_values(check)
    elif valued is None:
        record_valuations(portfolio, None)
        _retract_all(check)
        correct_mail(check, lambda _alert, _figures: NOTHING)
    else:
        record_valuations(portfolio, valued)
        check.repricing = Repricing.of(last, valued, check.now)
        checked = CheckedDays.from_stored(last.checked_days, valued.reference.name)
        checked.note(valued.history, reading.last_quoted)
        last.checked_days = checked.stored()
        _reconcile(check, valued, checked)
    last.read_at, last.morning = reading.read_at, reading.morning or last.morning
    last.save()
    mail_news(portfolio, check.now)
    return check.raised


def _was_corrected(portfolio: Portfolio, since: datetime.datetime) -> bool:
    """Whether any data was replaced or withdrawn, and not merely added to."""
    changes = Change.objects.filter(institution=portfolio.institution, created_at__gte=since)
    replaced = Q(version__gt=1, created_at__gte=since) | Q(withdrawal__created_at__gte=since)
    rewritten = Q(corrected__gt=0) | Q(withdrawn__gt=0) | ~Q(withdraws=None) | ~Q(merged=None)
    undated = Q(new__gt=0, first_date=None)  # such a row holds for all the past
    return (
        changes.filter(rewritten | undated).exists()
        or portfolio.snapshots.filter(replaced).exists()
    )


def _retract_all(check: Check) -> None:
    for alert in check.portfolio.alerts.filter(check.reviewed):
        check.end(alert, Ending.RETRACTED)


def _check_without_values(check: Check) -> None:
    """Runs the early warnings. The other alerts cannot be judged, and stand unless stopped."""
    live = check.portfolio.alerts.filter(ended_at=None, topic="")
    if check.portfolio.archived_at:
        for alert in live:
            check.end(alert, Ending.ARCHIVED)
    for alert in live.exclude(rule__active=True, rule__deleted_at=None):
        check.end(alert, Ending.RULE_STOPPED)
    early_warnings = EarlyWarnings(check)
    early_warnings.run()
    incidents.regroup(check)
    correct_mail(check, early_warnings.measure)


def _reconcile(check: Check, valued: Valued, checked: CheckedDays) -> None:
    portfolio = check.portfolio
    own = Q(portfolio=portfolio) | Q(portfolio=None, institution=portfolio.institution)
    with_alerts = Q(pk__in=portfolio.alerts.filter(check.reviewed).values("rule"))
    rules = AlertRule.objects.filter(own & Q(active=True, deleted_at=None) | with_alerts)
    for rule in rules.exclude(kind__in=MONTHLY_KINDS):
        Reconciliation(check, rule, watch_of(rule, valued, checked), valued).run(checked)
    check.explained.require_all()
    early_warnings = EarlyWarnings(check)
    early_warnings.run()
    _rename(portfolio, valued.reference.name)
    incidents.regroup(check)
    watch_for = cache(lambda rule: watch_of(rule, valued, checked))

    def measure(alert: Alert, figures: Figures) -> Measured:
        if alert.topic:
            return early_warnings.measure(alert, figures)
        watch: Watch = watch_for(alert.rule)
        if not alert.declared.is_about_prices and watch.is_total != (not alert.issuer):
            values = alert.declared.parse(alert.rule.parameters)  # the rule has since changed
            watch = Watch(valued.history, alert.declared, values, alert.issuer)
        return watch.measure(alert.issuer, figures.old_date, figures.data_date)

    correct_mail(check, measure)


def _rename(portfolio: Portfolio, name_now: Callable[[str], str]) -> None:
    """Follows renames and merges. No two live alerts of a rule share an issuer by now."""
    for name in portfolio.alerts.order_by().values_list("issuer", flat=True).distinct():
        if name_now(name) != name:
            portfolio.alerts.filter(issuer=name).update(issuer=name_now(name))
    for alert in portfolio.alerts.filter(ended_at=None):
        causes = [
            each | {"issuer": each["issuer"] and name_now(each["issuer"])} for each in alert.causes
        ]
        if causes != alert.causes:
            portfolio.alerts.filter(pk=alert.pk).update(causes=causes)
        moves = alert.market_move.get("moves", [])
        if (named := [each | {"issuer": name_now(each["issuer"])} for each in moves]) != moves:
            moved = alert.market_move | {"moves": named}
            portfolio.alerts.filter(pk=alert.pk).update(market_move=moved)
