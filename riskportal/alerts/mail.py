"""Alerts by mail: at once, or gathered in one digest a day for each recipient."""

import datetime
import uuid
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from django.conf import settings
from django.db import transaction
from django.db.models import Q, QuerySet
from django.template.loader import render_to_string
from django.utils import timezone, translation

from riskportal.accounts.context import at_institution
from riskportal.accounts.models import Institution
from riskportal.alerts.figures import Figures
from riskportal.alerts.incidents import incidents_of
from riskportal.alerts.models import Alert, AlertMail, AlertState, Delivery, Ending, Mailing
from riskportal.common.wording import Place, read_in
from riskportal.outbox.models import Mail
from riskportal.outbox.services import queue_mail
from riskportal.portfolios.models import Portfolio

INCIDENTS_IN_A_MAIL = 30


def worth_mailing(alerts: QuerySet[Alert]) -> QuerySet[Alert]:
    """Those that are unacknowledged, and either live or resolved by the market.

    An early warning that has ended is about a month that is past, and is not.
    """
    standing = alerts.filter(end_reason__in=["", Ending.RECOVERED], acknowledged_at=None)
    standing = standing.filter(Q(topic="") | Q(ended_at=None))
    return standing.exclude(status=AlertState.SUPERSEDED).filter(portfolio__archived_at=None)


def mail_at_once(portfolio: Portfolio, *, with_early_warnings: bool = True) -> None:
    """Sends one mail with the urgent alerts, and the other alerts of their incidents."""
    waiting = worth_mailing(portfolio.alerts.filter(mailing=Mailing.WAITING, ended_at=None))
    waiting = waiting if with_early_warnings else waiting.filter(topic="")
    urgent = waiting.filter(delivery=Delivery.IMMEDIATE).values("incident")
    if alerts := list(waiting.filter(incident__in=urgent)):
        addresses = portfolio.internal_addresses()
        queue_alerts(addresses, alerts)
        _mark_mailed(alerts, has_recipients=bool(addresses))


@transaction.atomic
def mail_digest(institution: Institution, date: datetime.date) -> None:
    """Mails each recipient their waiting alerts, if any."""
    portfolios = Portfolio.objects.filter(institution=institution).order_by("pk")
    by_recipient: dict[str, list[Alert]] = defaultdict(list)
    # Locked, so that no check retracts an alert between its being read and its being linked.
    for portfolio in portfolios.select_for_update(no_key=True):
        waiting = portfolio.alerts.filter(delivery=Delivery.DIGEST, mailing=Mailing.WAITING)
        if alerts := list(worth_mailing(waiting)):
            addresses = portfolio.internal_addresses()
            for address in addresses:
                by_recipient[address] += alerts
            _mark_mailed(alerts, has_recipients=bool(addresses))
    for address, own in by_recipient.items():
        queue_alerts([address], own, f"digest:{institution.id}:{date}")


def queue_alerts(recipients: list[str], alerts: Sequence[Alert], event: str = "") -> None:
    is_digest = all(each.delivery == Delivery.DIGEST for each in alerts)
    incidents = incidents_of(Alert.objects.filter(pk__in=[each.pk for each in alerts]))
    incidents.sort(key=lambda each: -abs(each.lead.fired.money_effect or 0))
    incidents.sort(key=lambda each: each.lead.alert.details.get("level") != "red")
    shown = incidents[:INCIDENTS_IN_A_MAIL]
    context = {
        "incidents": shown,
        "count": len(incidents),
        "more": len(incidents) - len(shown),
        "is_digest": is_digest,
    }
    event = event or f"{'digest' if is_digest else 'alerts'}:{uuid.uuid4()}"
    mails = queue_page("alerts", event, recipients, shown[0].lead.alert.portfolio, context)
    named = {each.lead.alert.incident for each in shown}
    said = {each: Figures.of(each) if each.incident in named else None for each in alerts}
    link(mails, said.items())


def queue_page(
    template: str, event: str, recipients: list[str], portfolio: Portfolio, context: dict[str, Any]
) -> list[Mail]:
    institution = portfolio.institution
    context = {**context, "institution": institution, "link": f"{settings.BASE_URL}/alerts/"}
    language = translation.override(portfolio.language)
    with language, at_institution(institution), read_in(Place.PAPER):
        queue_mail(
            institution=institution,
            event=event,
            recipients=recipients,
            subject=render_to_string(f"mail/{template}_subject.txt", context),
            text=render_to_string(f"mail/{template}.txt", context),
            html=render_to_string(f"mail/{template}.html", context),
        )
    return list(Mail.objects.filter(event=event, recipient__in=recipients))


def link(
    mails: list[Mail], said: Iterable[tuple[Alert, Figures | None]], is_correction: bool = False
) -> None:
    AlertMail.objects.bulk_create(
        AlertMail(
            institution_id=alert.institution_id,
            alert=alert,
            mail=mail,
            is_correction=is_correction,
            figures=figures.stored() if figures else None,
        )
        for alert, figures in said
        for mail in mails
    )


def _mark_mailed(alerts: Sequence[Alert], has_recipients: bool) -> None:
    rows = Alert.objects.filter(pk__in=[alert.pk for alert in alerts])
    if has_recipients:
        rows.update(mailing=Mailing.QUEUED, mailed_at=timezone.now())
    else:
        rows.update(mailing=Mailing.NO_RECIPIENT)
