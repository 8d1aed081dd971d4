"""Mails one reminder of each return that is nearly due and not filed."""

import datetime
import uuid

from django.conf import settings
from django.db import transaction
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import translation
from django.utils.translation import gettext as _

from riskportal.accounts.context import at_institution
from riskportal.accounts.models import Institution, Membership, Role
from riskportal.common import formats
from riskportal.outbox.models import Mail
from riskportal.outbox.services import queue_mail
from riskportal.returns.calendar import Obligation, obligations

DAYS_BEFORE = 5
DAYS_AFTER = 30  # one that an outage held back still goes


def remind(institution: Institution, today: datetime.date) -> None:
    for each in obligations(institution, today):
        is_near = each.due_on and -DAYS_AFTER <= (each.due_on - today).days <= DAYS_BEFORE
        if is_near and each.is_pending:
            _mail(institution, each)


@transaction.atomic
def _mail(institution: Institution, due: Obligation) -> None:
    """To everyone who could prepare or approve it."""
    event = f"return:{uuid.uuid5(institution.pk, f'{due.layout} {due.period}')}"
    if Mail.objects.filter(event=event).exists():
        return
    people = Membership.objects.filter(institution=institution, user__is_active=True)
    with at_institution(institution), translation.override(institution.language):
        about = {"title": due.title, "date": formats.date(due.due_on)}
        subject = _("Due on %(date)s: %(title)s") % about
        link = reverse("return", args=[due.latest.pk]) if due.latest else reverse("returns")
        context = {"institution": institution, "subject": subject, "due": due}
        context["link"] = settings.BASE_URL + link
        queue_mail(
            institution=institution,
            event=event,
            recipients=people.exclude(role=Role.VIEWER).values_list("user__email", flat=True),
            subject=subject,
            text=render_to_string("mail/return_due.txt", context),
            html=render_to_string("mail/return_due.html", context),
        )
