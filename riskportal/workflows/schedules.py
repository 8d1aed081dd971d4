"""Reports that repeat every month."""

import datetime
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution, Role
from riskportal.analyses import ANALYSES
from riskportal.analyses.tables.definition import for_another_date
from riskportal.common import formats
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.jobs import ledger
from riskportal.jobs.models import UNFINISHED
from riskportal.jobs.runner import Attempt, handles
from riskportal.month_end.portfolio_choices import following
from riskportal.overview.reading import has_many_loans
from riskportal.portfolios.models import Portfolio
from riskportal.runs.models import Run
from riskportal.runs.services import prepare_run
from riskportal.workflows.missed_reports import tell_of_failure
from riskportal.workflows.models import Schedule
from riskportal.workflows.reporting import submit_with_report

SCHEDULE_JOB = "schedule.report"
LAST_DAY = 28  # every month has one


def next_date(day: int, after: datetime.date) -> datetime.date:
    month = after if after.day < day else after.replace(day=LAST_DAY) + datetime.timedelta(days=4)
    return month.replace(day=day)


@transaction.atomic
def create_schedule(
    *,
    actor: Actor,
    portfolio: Portfolio,
    day: int,
    runs: Sequence[Mapping[str, Any]],
    language: str | None = None,
    if_similar: Literal["keep", "replace", "ask"] = "keep",
) -> Schedule:
    """Schedule runs, without the parameters that belong to one date or to a table's version.

    If the portfolio has this very schedule, that one is returned. `if_similar` says what becomes
    of those that have the same analyses with another day, language or parameters.
    """
    actor.require(Role.ANALYST, portfolio)
    portfolio.require_active()
    kept = []
    for run in runs:
        analysis = ANALYSES[run["model"]]
        analysis.parse(run["parameters"])
        stated = {name: value for name, value in run["parameters"].items() if value != ""}
        given = for_another_date(analysis.parameters, stated)
        kept.append({"model": run["model"], "parameters": given})
    language = language or portfolio.language
    Portfolio.objects.select_for_update(no_key=True).get(pk=portfolio.pk)
    models = sorted(run["model"] for run in kept)
    similar = [s for s in portfolio.schedules.all() if sorted(r["model"] for r in s.runs) == models]
    for each in similar:
        if (each.day, each.language, _meaning(each.runs)) == (day, language, _meaning(kept)):
            return each
    if similar and if_similar == "ask":
        text = _("The portfolio already has a monthly report: %(report)s Replace it or keep both.")
        said = " ".join(each.in_words for each in similar)
        raise Conflict(problem("similar_schedule", text, field="similar_schedule", report=said))
    for each in similar if if_similar == "replace" else ():
        delete_schedule(actor=actor, schedule=each)
    schedule = Schedule.objects.create(
        institution=actor.institution,
        portfolio=portfolio,
        day=day,
        runs=kept,
        language=language,
        next_on=next_date(day, timezone.localdate()),
        created_by=actor.email,
    )
    audit.record(actor, Action.SCHEDULE_CREATED, schedule, after={"day": day, "runs": kept})
    return schedule


def _meaning(runs: Sequence[Mapping[str, Any]]) -> list[tuple[str, dict[str, Any]]]:
    """The runs in one spelling, whatever their order and whether they state the defaults."""
    spelled = []
    for run in runs:
        given = run["parameters"]
        values = {
            each.name: each.default
            if given.get(each.name) is None
            else each.parse(given[each.name])
            for each in ANALYSES[run["model"]].parameters
        }
        spelled.append((run["model"], values))
    return sorted(spelled, key=lambda run: run[0])


@transaction.atomic
def delete_schedule(*, actor: Actor, schedule: Schedule) -> None:
    actor.require(Role.ANALYST, schedule)
    if Schedule.objects.filter(pk=schedule.pk).delete()[0]:
        audit.record(actor, Action.SCHEDULE_DELETED, schedule)


def start_those_due(institutions: QuerySet[Institution], now: datetime.datetime) -> None:
    """Queues the monthly reports that are due. Missed months are caught up one at a time."""
    due = Schedule.objects.filter(institution__in=institutions, next_on__lte=now.date())
    due = due.filter(portfolio__archived_at=None)
    busy = Q(last_job__state__in=UNFINISHED) | Q(last_report__job__state__in=UNFINISHED)
    for schedule in due.exclude(busy).exclude(last_report__runs__job__state__in=UNFINISHED):
        with transaction.atomic():
            row = Schedule.objects.filter(pk=schedule.pk)
            ended = schedule.next_on.replace(day=1) - datetime.timedelta(days=1)
            following = next_date(schedule.day, schedule.next_on)
            if row.filter(next_on=schedule.next_on).update(next_on=following, month_end=ended):
                job = ledger.enqueue(
                    SCHEDULE_JOB, schedule, is_long=has_many_loans(schedule.portfolio)
                )
                row.update(last_job=job, last_report=None)


@handles(SCHEDULE_JOB)
def report_on_the_month(attempt: Attempt) -> None:
    schedule = Schedule.objects.filter(pk=attempt.job.subject_id).first()
    try:
        runs = _prepare(schedule) if schedule else []
    except Refusal as refusal:
        assert schedule is not None
        tell_of_failure(schedule, attempt.job, refusal.problems)
        raise
    with attempt.finishing():
        if schedule:
            actor = Actor.system(schedule.institution)
            stated = {"language": schedule.language}
            language = following(schedule.portfolio, stated, schedule.created_at)["language"]
            report = submit_with_report(actor=actor, runs=runs, language=language)
            Schedule.objects.filter(pk=schedule.pk).update(last_report=report)


def _prepare(schedule: Schedule) -> list[Run]:
    month_end = schedule.month_end
    assert month_end is not None
    up_to_date = partial(following, schedule.portfolio, stated_at=schedule.created_at)
    analyses = [(ANALYSES[run["model"]], up_to_date(run["parameters"])) for run in schedule.runs]
    snapshots = schedule.portfolio.snapshots.standing().filter(as_of__lte=month_end)
    # Old holdings can be repriced. An old loan file would only repeat an old report.
    reprices = all(each.reads_prices(each.parse(given)) for each, given in analyses)
    snapshot = (
        snapshots if reprices else snapshots.filter(as_of__gte=month_end.replace(day=1))
    ).first()
    if snapshot is None:
        text = _(
            "There was no snapshot for the month that ended on %(date)s. "
            "Upload it, and run the analysis."
        )
        raise Refusal(problem("no_snapshot", text, date=lambda: formats.date(month_end)))
    as_of = (month_end if reprices else snapshot.as_of).isoformat()
    actor = Actor.system(schedule.institution)
    return [
        prepare_run(
            actor=actor, analysis=each, snapshot=snapshot, parameters={**given, "as_of": as_of}
        )
        for each, given in analyses
    ]
