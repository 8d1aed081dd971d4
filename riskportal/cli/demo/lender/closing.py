"""Estimates the example lender's PDs and LGDs, and closes its last month."""

from collections.abc import Callable
from typing import Any

from django.db import transaction
from django.utils import timezone

from riskportal.accounts.actors import Actor
from riskportal.alerts.gaps import CHECK_JOB
from riskportal.analyses import ANALYSES
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.celery import COMPUTE_QUEUE, LIGHT_QUEUE, app
from riskportal.cli.demo.lender import loading
from riskportal.common.problems import Refusal
from riskportal.jobs import ledger, runner
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.month_end.services import prepare_month_end, start_month_end
from riskportal.overview.reading import latest_positions, recent_failure
from riskportal.parameters.definitions import save_definition
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.models import STOPPED
from riskportal.runs.estimates import renewed
from riskportal.runs.models import Run
from riskportal.runs.services import prepare_run, standing_result_of, submit_run
from riskportal.workflows.daily import do_what_is_due

Wait = Callable[[Callable[[], Any]], Any]  # until the function returns something true
SET_NAME = "Estimación propia (sintética)"
CHOICES = {
    "rules": "pe",
    "uit": 5350,
    "procyclical": False,
    "portfolio_alone": True,  # the demo's other portfolios have none of its clients
    "staging_policy": loading.POLICY_NAME,
    "ecl_scenario_set": loading.SCENARIOS_NAME,
    "scenario_set": loading.SCENARIOS_NAME,
}


def estimate(actor: Actor, last: Snapshot, wait: Wait, note: str) -> None:
    """Gives the portfolio a parameter set from its own months, unless it has one."""
    if last.portfolio.parameter_set:
        return
    runs = [_run_by_product(actor, last, model) for model in ("estimate", "recoveries")]
    wait(lambda: _have_ended(runs))
    with transaction.atomic():
        for run in map(_again, runs):
            fresh = PARAMETER_SETS.of_result(SET_NAME, standing_result_of(run).to_json(), {})
            joined = renewed(actor.institution, fresh, None, {})
            save_definition(actor=actor, definition=joined, note=note, run_id=run.pk)
        last.portfolio = save_portfolio(
            actor=actor, portfolio=last.portfolio, parameter_set=SET_NAME
        )


def _run_by_product(actor: Actor, last: Snapshot, model: str) -> Run:
    """The run that an interrupted start left, or a new one."""
    left = actor.own(Run).filter(snapshot=last, model=model).exclude(job__state__in=STOPPED)
    if run := left.first():
        return run
    given = {"by": "product"}
    run = prepare_run(actor=actor, analysis=ANALYSES[model], snapshot=last, parameters=given)
    return submit_run(actor=actor, run=run)


def _have_ended(runs: list[Run]) -> bool:
    """Beat is not running yet, so this also resumes a job that was cut short."""
    ledger.sweep()
    if ledger.due(COMPUTE_QUEUE).exists():
        ledger.wake(COMPUTE_QUEUE)
    return all(_again(run).job.is_finished for run in runs)


def _again(run: Run) -> Run:
    return Run.objects.get(pk=run.pk)


def work_off_events() -> None:
    """Does the light worker's jobs but for the checks, so that each portfolio is left with one.

    A worker takes the kinds of job in turn, and would check it again after each month's event.
    """
    app.loader.import_default_modules()
    do_what_is_due(timezone.now())  # the morning's check is one of those
    while event := ledger.due(LIGHT_QUEUE).exclude(kind=CHECK_JOB).order_by("created_at").first():
        runner.work(event.pk)


def first_month_end(portfolio: Portfolio) -> MonthEnd | None:
    return portfolio.month_ends.exclude(status=MonthEndState.FAILED).order_by("created_at").first()


def start(actor: Actor, last: Snapshot) -> MonthEnd:
    month_end, runs = prepare_month_end(actor=actor, snapshot=last, parameters=CHOICES)
    return start_month_end(actor=actor, month_end=month_end, runs=runs)


def is_finished(month_end: MonthEnd) -> bool:
    """Whether its report's job has ended. It raises the reasons if the month-end failed."""
    month_end = MonthEnd.objects.get(pk=month_end.pk)
    if month_end.status == MonthEndState.FAILED:
        raise Refusal(*month_end.notes)
    job = month_end.report and month_end.report.job
    return bool(job and job.is_finished)


def is_first_page_ready(actor: Actor) -> bool:
    """Whether each portfolio has its latest month's figures, or has failed to compute them."""
    positions = latest_positions(actor.own(Portfolio).filter(archived_at=None)).values()
    return all(each.figures or recent_failure(each.snapshot.portfolio) for each in positions)
