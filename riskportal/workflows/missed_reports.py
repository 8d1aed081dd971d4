"""Tells people by mail that a monthly report was not issued, once for each failure."""

import datetime
from collections.abc import Sequence

from django.conf import settings
from django.db import transaction
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import timezone, translation
from django.utils.translation import gettext as _

from riskportal.accounts.context import at_institution
from riskportal.accounts.models import Membership
from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.common.wording import Place, read_in
from riskportal.jobs.models import Job
from riskportal.outbox.models import Mail
from riskportal.outbox.services import queue_mail
from riskportal.workflows.models import Schedule

# An older failure is no news, and is still on the portfolio's page.
NEWS_FOR = datetime.timedelta(days=7)


def tell_of_failures() -> None:
    """A job that crashes or gives up tells nobody, so beat calls this."""
    recent = Schedule.objects.filter(last_job__finished_at__gt=timezone.now() - NEWS_FOR)
    for schedule in recent.exclude(last_report__issued_at__isnull=False).select_related("last_job"):
        assert schedule.last_job is not None
        is_cancelled = schedule.last_report and schedule.last_report.is_cancelled
        if not is_cancelled and (problems := schedule.last_errors):
            tell_of_failure(schedule, schedule.last_job, problems)


@transaction.atomic
def tell_of_failure(schedule: Schedule, job: Job, problems: Sequence[Problem]) -> None:
    """Mails the portfolio's internal recipients, and whoever scheduled it if they have a role."""
    event, institution = f"schedule:{job.pk}", schedule.institution
    if Mail.objects.filter(event=event).exists():
        return
    author = Membership.objects.filter(institution=institution, user__email=schedule.created_by)
    addresses = {
        *schedule.portfolio.internal_addresses(),
        *author.values_list("user__email", flat=True),
    }
    with at_institution(institution), translation.override(schedule.language), read_in(Place.PAPER):
        about = {"portfolio": schedule.portfolio, "date": formats.date(schedule.month_end)}
        subject = _("The monthly report was not issued: %(portfolio)s, %(date)s") % about
        context = {
            "institution": institution,
            "subject": subject,
            "titles": schedule.titles,
            "problems": problems,
            "link": settings.BASE_URL + reverse("portfolio", args=[schedule.portfolio_id]),
        }
        queue_mail(
            institution=institution,
            event=event,
            recipients=sorted(addresses),
            subject=subject,
            text=render_to_string("mail/missed_report.txt", context),
            html=render_to_string("mail/missed_report.html", context),
        )
