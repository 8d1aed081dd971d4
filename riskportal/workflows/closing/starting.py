"""Starts each scheduled month-end once its day has come and nothing is missing.

Beat looks at a schedule each morning, and again whenever the institution stores something that
may be what it waits for. A job then tries to start it, and its errors are what is missing.
"""

import datetime
import logging
import uuid
from functools import cache, partial

from django.conf import settings
from django.template.loader import render_to_string
from django.urls import reverse
from django.utils import translation
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.context import at_institution
from riskportal.accounts.locking import locked, locked_alone
from riskportal.accounts.models import Action, AuditEvent, Institution, Membership, Role
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import Place, read_in
from riskportal.jobs import ledger
from riskportal.jobs.runner import Attempt, handles
from riskportal.month_end.models import SCHEDULED
from riskportal.month_end.services import prepare_month_end, start_month_end
from riskportal.outbox.services import queue_mail
from riskportal.overview.reading import has_many_loans
from riskportal.workflows.closing.needs import Needs, figures_given
from riskportal.workflows.models import MonthEndSchedule, end_of_month

logger = logging.getLogger(__name__)

START_JOB = "month_end.scheduled"
# Every write is in the audit log, so a count of these tells that a cure may have arrived.
_CURES = [
    *(Action.SNAPSHOT_CREATED, Action.SNAPSHOT_WITHDRAWN, Action.ROLE_GRANTED),
    *(Action.MONTH_END_STARTED, Action.MONTH_END_APPROVED, Action.RUN_SUCCEEDED),
    *(
        each
        for each in Action
        if each.startswith(("portfolio.", "market.", "issuer.", "setting.", "definition."))
    ),
]


def start_those_due(now: datetime.datetime) -> None:
    changes = cache(_changes)
    active = MonthEndSchedule.objects.filter(portfolio__archived_at=None, month__lte=now.date())
    for schedule in active.select_related("institution", "last_job", "month_end"):
        # An institution's day begins at the hour of its morning's work.
        local = now.astimezone(schedule.institution.zone)
        today = (local - datetime.timedelta(hours=settings.DAILY_HOUR)).date()
        if today < schedule.starts_on or schedule.is_busy:
            continue
        seen = today, changes(schedule.institution, today)
        if (
            seen != (schedule.looked_on, schedule.changes_seen)
            or schedule.is_over
            or _news(schedule)
        ):
            try:
                with at_institution(schedule.institution), locked_alone(schedule):
                    _look_at(schedule, *seen)
            except Exception:  # one schedule must not stop the others
                logger.exception("A scheduled month-end crashed")


def _changes(institution: Institution, today: datetime.date) -> int:
    since = datetime.datetime.combine(today, datetime.time(), institution.zone)
    recent = AuditEvent.objects.filter(institution=institution, created_at__gte=since)
    return recent.filter(action__in=_CURES).count()


def _look_at(schedule: MonthEndSchedule, today: datetime.date, changes: int) -> None:
    if schedule.is_busy:
        return
    if news := _news(schedule):
        _tell(schedule)
        schedule.told += news
    if schedule.is_over:
        schedule.turn_to(end_of_month(schedule.month, 1))
    is_new = (today, changes) != (schedule.looked_on, schedule.changes_seen)
    if is_new and today >= schedule.starts_on:
        schedule.looked_on, schedule.changes_seen = today, changes
        schedule.month_end = done = Needs(schedule).done
        if not figures_given(schedule, schedule.month)["values"]:
            schedule.figures.pop(schedule.month.isoformat(), None)
        portfolio, is_long = schedule.portfolio, has_many_loans(schedule.portfolio)
        schedule.last_job = None if done else ledger.enqueue(START_JOB, portfolio, is_long=is_long)
    schedule.save()


def _news(schedule: MonthEndSchedule) -> list[str]:
    """The kinds of problem that nobody has been told of this month."""
    kinds = {f"{each.code} {each.field}" for each in schedule.problems}
    return sorted(kinds.difference(schedule.told))


@handles(START_JOB)
def start(attempt: Attempt) -> None:
    wanted = MonthEndSchedule.objects.filter(last_job=attempt.job, portfolio__archived_at=None)
    if (schedule := wanted.first()) is None:
        with attempt.finishing():
            return
    needs = Needs(schedule)
    if obstacles := list(needs.obstacles()):
        raise Refusal(*obstacles)
    actor, snapshot = needs.preparer, needs.snapshot
    assert actor is not None
    assert snapshot is not None
    month_end, runs = prepare_month_end(
        actor=actor, snapshot=snapshot, parameters=needs.figures, language=needs.start.language
    )
    notes = [_on_being_scheduled(needs), *needs.lacking(with_cure=False)]
    month_end.stored_notes += [each.to_stored() for each in notes]
    month_end.authors = needs.other_authors
    with attempt.finishing(), locked(actor, schedule.portfolio):
        # Preparing takes a while, in which people may have acted. Beat then looks again.
        if schedule := wanted.select_for_update(of=["self"]).first():
            now = Needs(schedule)
            if now.done or now.snapshot != snapshot or not now.preparer:
                schedule.look_again()
            else:
                schedule.month_end = start_month_end(actor=actor, month_end=month_end, runs=runs)
                schedule.told = []
            schedule.save()


def _on_being_scheduled(needs: Needs) -> Problem:
    text = _("A schedule started this month-end, with the portfolio's defaults.")
    if last := needs.start.last:
        text = _("A schedule started this month-end, with the choices of that of %(date)s.")
    date = partial(formats.date, last.as_of if last else None)
    return problem(SCHEDULED, text, severity=Severity.INFO, date=date)


def _tell(schedule: MonthEndSchedule) -> None:
    """Mails the internal recipients, and the preparer or else the administrators."""
    portfolio, institution = schedule.portfolio, schedule.institution
    administrators = Membership.objects.filter(institution=institution, role=Role.ADMINISTRATOR)
    preparer = Needs(schedule).preparer
    people = [preparer.email] if preparer else administrators.values_list("user__email", flat=True)
    page = reverse("month-end-flow", args=[portfolio.pk])
    with translation.override(portfolio.language), read_in(Place.PAPER):
        about = {"portfolio": portfolio, "month": formats.month(schedule.month)}
        subject = gettext("The scheduled month-end has no draft: %(portfolio)s, %(month)s") % about
        context = {
            "institution": institution,
            "subject": subject,
            "schedule": schedule,
            "problems": [each.masked() for each in schedule.problems],
            "link": settings.BASE_URL + page + "#step-schedule",
        }
        queue_mail(
            institution=institution,
            event=f"month-end-schedule:{uuid.uuid4()}",
            recipients=sorted({*portfolio.internal_addresses(), *people}),
            subject=subject,
            text=render_to_string("mail/month_end_waiting.txt", context),
            html=render_to_string("mail/month_end_waiting.html", context),
        )
