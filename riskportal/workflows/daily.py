"""What happens each morning. Beat calls this often; the rows say what is still to do."""

import datetime
import logging
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.db import transaction
from django.utils import timezone

from riskportal.accounts.models import Institution
from riskportal.alerts.mail import mail_digest
from riskportal.celery import app
from riskportal.jobs.models import UNFINISHED, Job
from riskportal.month_end import services as month_end
from riskportal.portfolios.imports import discard_stray_uploads, expire_imports
from riskportal.workflows import reporting, schedules
from riskportal.workflows.models import DailyCheck
from riskportal.workflows.monitoring import CHECK_JOB, request_checks, with_snapshots

logger = logging.getLogger(__name__)


@app.task(name="workflows.daily")
def daily() -> None:
    do_what_is_due(timezone.localtime())


def do_what_is_due(now: datetime.datetime) -> None:
    for step in _send_digests, month_end.advance_all, reporting.render_those_forgotten:
        with _apart():
            step()
    with _apart():
        expire_imports(now)
    if now.hour >= settings.DAILY_HOUR:
        with _apart():
            _begin_checks(now)
        schedules.start_due(now.date())


@contextmanager
def _apart() -> Iterator[None]:
    """One step that keeps failing must not cost everyone their morning's alerts."""
    try:
        yield
    except Exception:
        logger.exception("A daily step crashed")


def _begin_checks(now: datetime.datetime) -> None:
    today = now.date()
    begun = DailyCheck.objects.filter(date=today).values("institution")
    for institution in Institution.objects.exclude(pk__in=begun):
        with transaction.atomic():
            _check, is_new = DailyCheck.objects.get_or_create(institution=institution, date=today)
            if is_new:
                request_checks(with_snapshots(institution))
        if is_new:
            discard_stray_uploads(institution, now)


def _send_digests() -> None:
    """Each waits for its institution's checks, so that it has this morning's alerts in it."""
    busy = Job.objects.filter(kind=CHECK_JOB, state__in=UNFINISHED).values("institution")
    waiting = DailyCheck.objects.filter(digest_sent=False)
    for check in waiting.exclude(institution__in=busy):
        with _apart(), transaction.atomic():
            if waiting.filter(pk=check.pk).update(digest_sent=True):
                mail_digest(check.institution, check.date)
