"""Holds early warnings while old months are being loaded, and mails the owners of breaches."""

import datetime
from collections import defaultdict

from django.db import transaction
from django.db.models import Max

from riskportal.alerts.loans.kinds import LIMIT_BREACH
from riskportal.alerts.mail import mail_at_once, queue_alerts, worth_mailing
from riskportal.alerts.models import Alert, AlertMail, Delivery, Mailing
from riskportal.limits.owners import possible_owners
from riskportal.portfolios.models import Portfolio

# A latest cut-off older than this is history, and a later file may well follow within minutes.
RECENT = datetime.timedelta(days=62)
QUIET = datetime.timedelta(minutes=5)


def is_loading_history(portfolio: Portfolio, now: datetime.datetime) -> bool:
    last = portfolio.snapshots.standing().aggregate(dated=Max("as_of"), loaded=Max("created_at"))
    return bool(last["dated"]) and (
        last["dated"] < now.date() - RECENT and last["loaded"] > now - QUIET
    )


def mail_news(portfolio: Portfolio, now: datetime.datetime) -> None:
    """Sends what is urgent. Call it with the portfolio locked."""
    is_loading = is_loading_history(portfolio, now)
    mail_at_once(portfolio, with_early_warnings=not is_loading)
    if not is_loading:
        mail_owners(portfolio)


def mail_owners(portfolio: Portfolio) -> None:
    """Tells each owner of a breach who has not had its alert, as soon as the others have."""
    live = worth_mailing(portfolio.alerts.filter(kind=LIMIT_BREACH.name))
    if not (alerts := list(live.exclude(mailing=Mailing.WAITING))):
        return
    told = set(AlertMail.objects.filter(alert__in=alerts).values_list("alert", "mail__recipient"))
    people, by_owner = possible_owners(portfolio.institution), defaultdict(list)
    for alert in alerts:
        if alert.owner in people and (alert.pk, alert.owner) not in told:
            by_owner[alert.owner].append(alert)
    for owner, own in by_owner.items():
        queue_alerts([owner], own)


def mail_those_held(now: datetime.datetime) -> None:
    """Sends the urgent early warnings that are still live once the loading has stopped."""
    waiting = Alert.objects.filter(ended_at=None, mailing=Mailing.WAITING).exclude(topic="")
    held = worth_mailing(waiting.filter(delivery=Delivery.IMMEDIATE))
    for pk in set(held.values_list("portfolio", flat=True)):
        with transaction.atomic():
            portfolio = Portfolio.objects.select_for_update(no_key=True).get(pk=pk)
            mail_news(portfolio, now)
