"""Alerts by mail: at once, or gathered in one digest a day for each recipient."""

import datetime
from collections import defaultdict
from collections.abc import Sequence

from django.conf import settings
from django.db import transaction
from django.template.loader import render_to_string
from django.utils import timezone, translation

from riskportal.accounts.context import at_institution
from riskportal.accounts.models import Institution
from riskportal.alerts.models import Alert, Delivery
from riskportal.alerts.presenting import AlertView
from riskportal.common.wording import Place, read_in
from riskportal.outbox.services import queue_mail
from riskportal.portfolios.models import Portfolio

ALERTS_IN_A_MAIL = 30


def mail_alerts(portfolio: Portfolio, alerts: Sequence[Alert]) -> None:
    _queue(f"alerts:{alerts[0].id}", portfolio.internal_addresses(), alerts, is_digest=False)
    _mark_mailed(alerts)


@transaction.atomic
def mail_digest(institution: Institution, date: datetime.date) -> None:
    """Mails each recipient their waiting alerts, if any, less those raised again since."""
    waiting = Alert.objects.filter(
        institution=institution, delivery=Delivery.DIGEST, mailed_at=None
    )
    alerts = list(waiting.exclude(status="superseded").select_related("portfolio"))
    addresses = {each: each.internal_addresses() for each in {alert.portfolio for alert in alerts}}
    by_recipient = defaultdict(list)
    for alert in alerts:
        for address in addresses[alert.portfolio]:
            by_recipient[address].append(alert)
    for address, own in by_recipient.items():
        _queue(f"digest:{institution.id}:{date}", [address], own, is_digest=True)
    _mark_mailed(alerts)


def _queue(event: str, recipients: list[str], alerts: Sequence[Alert], is_digest: bool) -> None:
    ordered = sorted(alerts, key=lambda alert: -abs(alert.money_effect or 0))
    portfolio = ordered[0].portfolio
    context = {
        "institution": portfolio.institution,
        "views": [AlertView.of(alert) for alert in ordered[:ALERTS_IN_A_MAIL]],
        "count": len(alerts),
        "more": max(0, len(alerts) - ALERTS_IN_A_MAIL),
        "is_digest": is_digest,
        "link": f"{settings.BASE_URL}/alerts/",
    }
    language = translation.override(portfolio.language)
    with language, at_institution(portfolio.institution), read_in(Place.PAPER):
        queue_mail(
            institution=portfolio.institution,
            event=event,
            recipients=recipients,
            subject=render_to_string("mail/alerts_subject.txt", context),
            text=render_to_string("mail/alerts.txt", context),
            html=render_to_string("mail/alerts.html", context),
        )


def _mark_mailed(alerts: Sequence[Alert]) -> None:
    Alert.objects.filter(pk__in=[alert.pk for alert in alerts]).update(mailed_at=timezone.now())
