"""What became of an alert's mail, for each recipient."""

import datetime
from dataclasses import dataclass

from django.db.models import Prefetch, QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.alerts.models import Alert, AlertMail, AlertState, Delivery, Ending, Mailing
from riskportal.outbox.models import Outcome

# The outcomes of an alert that has no mail of its own.
UNMAILED = {
    "waiting_for_digest": _("Waiting for the digest"),
    "waiting_for_load": _("Waiting for the loading to end"),
    "no_recipient": _("No recipient"),
    "with_incident": _("Not mailed again"),
    "not_mailed": _("Not mailed"),
}
OUTCOMES = {**dict(Outcome.choices), **UNMAILED}
_NOBODY = _("The portfolio has no internal recipient. Add one on its page.")


@dataclass(frozen=True)
class Delivered:
    outcome: str
    reason: str = ""
    recipient: str | None = None
    sent_at: datetime.datetime | None = None
    is_correction: bool = False

    @property
    def label(self) -> str:
        return str(OUTCOMES[self.outcome])


def with_deliveries(alerts: QuerySet[Alert]) -> QuerySet[Alert]:
    mails = AlertMail.objects.select_related("mail").defer("mail__text", "mail__html")
    ordered = mails.order_by("is_correction", "mail__created_at", "mail__recipient")
    return alerts.prefetch_related(Prefetch("mails", ordered), "portfolio__recipients")


def deliveries_of(alert: Alert) -> list[Delivered]:
    mails = [(each.mail, each.is_correction) for each in alert.mails.all()]
    return [
        Delivered(mail.outcome, mail.reason, mail.recipient, mail.sent_at, is_correction)
        for mail, is_correction in mails
    ] or [_without_mail(alert)]


def _without_mail(alert: Alert) -> Delivered:
    if alert.mailing == Mailing.NO_RECIPIENT:
        reason = _("The portfolio had no internal recipient at the time.")
        return Delivered("no_recipient", str(reason))
    if alert.mailing == Mailing.WITH_INCIDENT:
        return Delivered("with_incident", str(_("Another alert of the same move was mailed.")))
    mailable = ("",) if alert.topic else ("", Ending.RECOVERED)
    if alert.status == AlertState.SUPERSEDED or alert.end_reason not in mailable:
        return Delivered("not_mailed", str(_("It ended before its mail was due.")))
    if alert.acknowledged_at:
        return Delivered("not_mailed", str(_("It was acknowledged before its mail was due.")))
    if alert.portfolio.archived_at:
        return Delivered("not_mailed", str(_("The portfolio is archived.")))
    if not any(each.kind == "internal" for each in alert.portfolio.recipients.all()):
        return Delivered("no_recipient", str(_NOBODY))
    if alert.topic and alert.delivery == Delivery.IMMEDIATE:
        reason = _(
            "Old months are being loaded. It goes five minutes after the last, if it stands."
        )
        return Delivered("waiting_for_load", str(reason))
    return Delivered("waiting_for_digest")
