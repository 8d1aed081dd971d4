"""Reads ahead the months that next month's runs will read, so that they need add only their own."""

import copy
import datetime
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pandas as pd
from django.db.models.functions import Now

from riskportal.accounts.actors import Actor
from riskportal.analyses import ANALYSES
from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.core.declaration import AS_OF, Analysis, Case
from riskportal.analyses.provisions.analysis import PROVISIONS
from riskportal.analyses.provisions.packs.applying import PackRun
from riskportal.analyses.provisions.packs.kind import RULES
from riskportal.analyses.tables.definition import for_another_date
from riskportal.common.problems import Refusal
from riskportal.jobs import ledger
from riskportal.jobs.models import Job, State
from riskportal.jobs.runner import Attempt, handles
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.runs.inputs.resolver import Request
from riskportal.runs.memory import is_worth_keeping, memory_of
from riskportal.runs.models import Run
from riskportal.runs.repeating import stated_choices
from riskportal.runs.services import resolve_inputs

REHEARSE_JOB = "portfolio.rehearse"
QUIET = datetime.timedelta(minutes=2)  # so that it takes no core from the month being closed


def request_rehearsal(portfolio: Portfolio) -> None:
    """Queue the job for when the portfolio has been left alone. Asking again puts it off."""
    if portfolio.archived_at or not is_worth_keeping(portfolio):
        return
    queued = Job.objects.filter(kind=REHEARSE_JOB, subject_id=portfolio.pk, state=State.QUEUED)
    if not queued.update(due_at=Now() + QUIET):
        ledger.enqueue(REHEARSE_JOB, portfolio, is_long=True, can_wait=True, after=QUIET)


@handles(REHEARSE_JOB)
def rehearse(attempt: Attempt) -> None:
    latest = Snapshot.objects.standing().filter(portfolio=attempt.job.subject_id).first()
    if latest and not latest.is_bond_book and (memory := memory_of([latest])):
        # Next month's file will have the same columns, which is all that is asked of it here.
        coming = copy.copy(latest)
        coming.as_of = (pd.Period(latest.as_of, "M") + 1).end_time.date()
        for analysis, given in _expected_runs(latest):
            year_before = _compared_with(coming) if analysis is PROVISIONS else None
            for snapshot in filter(None, (coming, year_before)):
                with suppress(Refusal):  # such as for a rate that is not known yet
                    case = _case_of(analysis, snapshot, given)
                    progress = attempt.progress_in_spare_time
                    _read_ahead(analysis, replace(case, memory=memory, progress=progress))
    with attempt.finishing():
        pass


def _compared_with(coming: Snapshot) -> Snapshot | None:
    """The snapshot of a year before, if no month-end has provisions for it that can be cited."""
    month = {"as_of__year": coming.as_of.year - 1, "as_of__month": coming.as_of.month}
    found = coming.portfolio.snapshots.standing().filter(**month).first()
    closed = Run.objects.filter(snapshot=found, reports__month_end__snapshot=found)
    return None if found is None or closed.exists() else found


def _case_of(analysis: Analysis, snapshot: Snapshot, given: dict[str, Any]) -> Case:
    request = Request(Actor.system(snapshot.institution), analysis, [snapshot], given)
    resolved, values, _settings = resolve_inputs(request)
    return analysis.case_of({key: each.found for key, each in resolved.items()}, values)


def _read_ahead(analysis: Analysis, case: Case) -> None:
    if analysis.tally and case.series and case.memory:
        case.series.fold_ahead(analysis.tally(case), case.memory, case.progress)
    elif analysis is PROVISIONS and case.chosen(RULES):
        PackRun(case).past()


def _expected_runs(latest: Snapshot) -> Iterator[tuple[Analysis, dict[str, Any]]]:
    """Each analysis that can read ahead, as in its last month-end or last run, or by default."""
    runs = Run.objects.filter(snapshot__portfolio=latest.portfolio_id, job__state=State.SUCCEEDED)
    runs = runs.defer("stored_result", "stored_tables").order_by("-as_of", "-created_at")
    for analysis in (each for each in ANALYSES.values() if each.tally or each is PROVISIONS):
        own = runs.filter(model=analysis.name)
        if run := own.filter(reports__month_end__isnull=False).first() or own.first():
            chosen = stated_choices(run) | {AS_OF.name: None, EXCHANGE_RATES.name: None}
            yield analysis, chosen | for_another_date(analysis.parameters, chosen)
        elif analysis.month_end:
            yield analysis, dict(analysis.month_end.fixed)
        else:
            yield analysis, {}
            if analysis.takes("by") and "product" in latest.columns:
                yield analysis, {"by": "product"}
