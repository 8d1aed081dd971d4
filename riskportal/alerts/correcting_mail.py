"""Stops mail that has become false, and tells each person who got a false figure, once.

What a person believes of an alert is what their last mail said. It is compared with the history at
every check, so a mail that was with the server during one check is corrected by the next.
"""

import uuid
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

from django.db.models import Q, QuerySet

from riskportal.alerts.catalogue import ALL_KINDS
from riskportal.alerts.detection import Measured
from riskportal.alerts.figures import MATERIAL, ROUNDING, Figures
from riskportal.alerts.lifecycle import Check
from riskportal.alerts.mail import link, queue_alerts, queue_page
from riskportal.alerts.models import REVIEWED_FOR, Alert, AlertMail, AlertState, Ending
from riskportal.alerts.presenting import CorrectionView
from riskportal.outbox.models import Mail, MailState
from riskportal.outbox.services import UNSENT, cancel_mail

# What the history says of an alert's subject, on the dates of some figures.
Measure = Callable[[Alert, Figures], Measured]


@dataclass(frozen=True)
class Correction:
    alert: Alert
    told: Figures
    right: Figures


def correct_mail(check: Check, measure: Measure) -> None:
    portfolio = check.portfolio
    corrected = portfolio.alerts.filter(corrected_at__gte=check.now - REVIEWED_FOR)
    if not corrected.exists():
        return
    _replace_unsent(check)
    mentions = AlertMail.objects.filter(alert__in=corrected).exclude(figures=None)
    _stop_outdated_corrections(mentions, measure)
    # A correction still in the queue counts as told. An alert's own mail counts once it has left.
    on_its_way = Q(is_correction=True) & ~Q(mail__state=MailState.CANCELLED)
    told = mentions.filter(Q(mail__state=MailState.SENT) | on_its_way).select_related("mail")
    last = {(each.alert_id, each.mail.recipient): each for each in told}
    alerts = {each.pk: each for each in corrected.select_related("portfolio", "rule")}
    owed = defaultdict(list)
    for (pk, address), mention in last.items():
        alert, figures = alerts[pk], Figures.from_stored(mention.figures)
        if check.repricing.explains(alert, mention.created_at):
            continue
        measured = measure(alert, figures)
        if _is_owed(alert, figures, measured, portfolio.currency):
            currency = alert.currency if alert.topic else portfolio.currency
            right = figures.corrected(measured, currency, not alert.is_retracted)
            owed[address].append(Correction(alert, figures, right))
    for address, corrections in owed.items():
        _tell(address, corrections)


def _stop_outdated_corrections(mentions: QuerySet[AlertMail], measure: Measure) -> None:
    """A correction that is still queued may itself have been overtaken by another."""
    unsent = mentions.filter(is_correction=True, mail__state__in=UNSENT)
    outdated = set()
    for each in unsent.select_related("alert__portfolio", "alert__rule"):
        alert, said = each.alert, Figures.from_stored(each.figures)
        is_comparable = said.currency == alert.portfolio.currency
        if is_comparable and not said.is_borne_out(measure(alert, said), said.currency, ROUNDING):
            outdated.add(each.mail_id)
    if outdated:
        cancel_mail(Mail.objects.filter(pk__in=outdated))


def _is_owed(alert: Alert, told: Figures, measured: Measured, currency: str) -> bool:
    if not told.stands:
        return not alert.is_retracted
    if alert.declared.is_about_age:
        return alert.is_retracted and told.new_value is not None
    if alert.declared.unit == "money" and told.currency != currency:
        return False
    if alert.is_retracted:
        return not told.has_values_of(measured, ROUNDING)
    has_only_moved = told.data_date != alert.data_date and told.has_values_of(
        Figures.of(alert), MATERIAL
    )
    return not (has_only_moved or told.is_borne_out(measured, currency, MATERIAL))


def _replace_unsent(check: Check) -> None:
    """Cancels unsent mail about alerts just corrected, and queues again what is true in it."""
    mentions = AlertMail.objects.filter(alert__portfolio=check.portfolio)
    outdated = mentions.filter(alert__corrected_at=check.now)
    cancel_mail(Mail.objects.filter(pk__in=outdated.values("mail")))
    # Whoever lost a mail that way has still to hear of its alerts, unless they were false.
    stopped = Q(mail__state=MailState.CANCELLED, mail__is_with_server=False)
    concerned = mentions.filter(alert__corrected_at__gte=check.now - REVIEWED_FOR)
    lost = AlertMail.objects.filter(stopped, mail__in=concerned.values("mail"))
    lost = lost.filter(is_correction=False, alert__acknowledged_at=None)
    lost = lost.filter(
        Q(alert__end_reason="") | Q(alert__end_reason=Ending.RECOVERED, alert__topic="")
    )
    others = AlertMail.objects.filter(alert__in=lost.values("alert")).exclude(stopped)
    reached = set(others.values_list("alert", "mail__recipient"))
    again: dict[str, set[Alert]] = defaultdict(set)
    for each in lost.exclude(alert__status=AlertState.SUPERSEDED).select_related("mail", "alert"):
        address = each.mail.recipient
        is_listed = address in (*each.alert.portfolio.internal_addresses(), each.alert.owner)
        if is_listed and (each.alert_id, address) not in reached:
            again[address].add(each.alert)
    for address, alerts in again.items():
        queue_alerts([address], list(alerts))


def _tell(address: str, corrections: list[Correction]) -> None:
    # Bad news first: the alerts that still stand. Then as in the mail that is being corrected.
    largest: dict[uuid.UUID, float] = defaultdict(float)
    for each in corrections:
        incident = each.alert.incident
        largest[incident] = max(largest[incident], abs(each.told.money_effect or 0))
    corrections.sort(key=lambda each: [*ALL_KINDS].index(each.alert.kind))
    corrections.sort(key=lambda each: (not each.right.stands, -largest[each.alert.incident]))
    context = {"corrections": [CorrectionView(c.alert, c.told, c.right) for c in corrections]}
    event, portfolio = f"alerts-corrected:{uuid.uuid4()}", corrections[0].alert.portfolio
    mails = queue_page("alerts_corrected", event, [address], portfolio, context)
    link(mails, [(each.alert, each.right) for each in corrections], is_correction=True)
