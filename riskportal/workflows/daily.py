"""Runs each morning's checks, digests and monthly reports, by each institution's own clock.

Beat calls this every few seconds, and the rows say what is still to do.
"""

import datetime
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from django.conf import settings
from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone

from riskportal.accounts.models import Institution
from riskportal.alerts.loans.mail import mail_those_held
from riskportal.alerts.mail import mail_digest
from riskportal.celery import app
from riskportal.jobs import ledger
from riskportal.jobs.models import UNFINISHED, Job
from riskportal.jobs.runner import Attempt, handles
from riskportal.market.uploads import discard_stray_files, expire_uploads
from riskportal.month_end import services as month_end
from riskportal.portfolios.imports import discard_stray_uploads, expire_imports
from riskportal.prepared import keeping
from riskportal.returns.reminders import remind
from riskportal.workflows import reporting, schedules
from riskportal.workflows.closing import starting
from riskportal.workflows.missed_reports import tell_of_failures
from riskportal.workflows.models import DailyCheck
from riskportal.workflows.monitoring import (
    JOBS_BEFORE_ALERTS,
    MORNING_JOB,
    request_checks,
    with_snapshots,
)

logger = logging.getLogger(__name__)


@app.task(name="workflows.daily")
def daily() -> None:
    do_what_is_due(timezone.now())


def do_what_is_due(now: datetime.datetime) -> None:
    for step in (
        _send_digests,
        partial(mail_those_held, now),
        month_end.advance_all,
        reporting.render_those_forgotten,
        tell_of_failures,
        partial(starting.start_those_due, now),
    ):
        with _apart():
            step()
    with _apart():
        expire_imports(now)
        expire_uploads(now)
        keeping.expire(now)
    for zone in Institution.objects.values_list("time_zone", flat=True).distinct():
        for start in _begin_checks, schedules.start_those_due:
            with _apart():
                local = now.astimezone(Institution(time_zone=zone).zone)
                if local.hour >= settings.DAILY_HOUR:
                    start(Institution.objects.filter(time_zone=zone), local)


@contextmanager
def _apart() -> Iterator[None]:
    """Logs a step's crash and goes on, so that one failure does not stop everyone's alerts."""
    try:
        yield
    except Exception:
        logger.exception("A daily step crashed")


def _begin_checks(institutions: QuerySet[Institution], now: datetime.datetime) -> None:
    today = now.date()
    begun = DailyCheck.objects.filter(date=today).values("institution")
    for institution in institutions.exclude(pk__in=begun):
        with transaction.atomic():
            check, is_new = DailyCheck.objects.get_or_create(
                institution=institution, date=today, defaults={"created_at": now}
            )
            if is_new:
                ledger.record_event(MORNING_JOB, check)


@handles(MORNING_JOB)
def begin_morning(attempt: Attempt) -> None:
    """One institution's part, as a job, so that the others' need not wait for it."""
    check, institution = DailyCheck.objects.get(pk=attempt.job.subject_id), attempt.job.institution
    with attempt.finishing():
        request_checks(with_snapshots(institution))
    with _apart():
        remind(institution, check.date)
    for discard in discard_stray_uploads, discard_stray_files, keeping.discard_strays:
        with _apart():
            discard(institution, check.created_at)


def _send_digests() -> None:
    """Mails each digest once its institution's checks have ended, so that it has their alerts."""
    unfinished = Job.objects.filter(kind__in=JOBS_BEFORE_ALERTS, state__in=UNFINISHED)
    busy = unfinished.values("institution")
    waiting = DailyCheck.objects.filter(digest_sent=False)
    for check in waiting.exclude(institution__in=busy):
        with _apart(), transaction.atomic():
            if waiting.filter(pk=check.pk).update(digest_sent=True):
                mail_digest(check.institution, check.date)
