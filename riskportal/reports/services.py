"""Asking for a report, and starting it once its runs have finished."""

from collections.abc import Sequence

from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.jobs import ledger, quota
from riskportal.jobs.models import Job, State
from riskportal.reports.models import STOPPED, Report, ReportKind
from riskportal.runs.models import Run
from riskportal.runs.sources import require_standing_sources

RENDER_JOB = "report.render"
REPORT_REQUESTED = "report.requested"
MAX_RUNS = 6
SHARED_PARAMETERS = ("as_of", "currency", "exchange_rates", "asset_class", "default_days")


@quota.submission
def request_report(
    *,
    actor: Actor,
    runs: Sequence[Run],
    language: str | None = None,
    send: bool = True,
    kind: str = ReportKind.MANAGEMENT,
) -> Report:
    """Ask for a report on these runs. It waits for any that has not finished."""
    actor.require(Role.ANALYST, *runs)
    require_standing_sources(runs)
    _check(runs)
    if kind == ReportKind.REGULATORY:
        check_regulatory(runs)
    report = Report.objects.create(
        institution=actor.institution,
        snapshot=runs[0].snapshot,
        kind=kind,
        as_of=runs[0].as_of,
        language=language or runs[0].language,
        send=send,
        created_by=actor.email,
    )
    report.runs.set(runs)
    details = {"runs": [str(run) for run in runs], "language": report.language, "send": send}
    details["kind"] = kind
    audit.record(actor, Action.REPORT_REQUESTED, report, after=details)
    ledger.record_event(REPORT_REQUESTED, report)
    return report


def check_regulatory(runs: Sequence[Run]) -> None:
    if [run.model for run in runs] != ["capital"]:
        text = _("A regulatory report is on one run of Basel capital.")
        raise Refusal(problem("runs_do_not_match", text, field="runs"))
    if runs[0].outline and "total_rwa" not in runs[0].outline.summary:
        text = _("This run is from a release without the regulatory tables. Run it again.")
        raise Conflict(problem("no_regulatory_tables", text, field="runs"))


def _check(runs: Sequence[Run]) -> None:
    if len({frozenset(run.snapshot_ids) for run in runs}) != 1 or len(runs) > MAX_RUNS:
        text = _("A report cites 1 to %(most)s runs, all of the same snapshots.")
        raise Refusal(problem("runs_do_not_match", text, field="runs", most=MAX_RUNS))
    # A run that only takes another's result describes whatever book that one does.
    of_books = [run for run in runs if run.analysis.takes_snapshot or not run.snapshot_id]
    own = {each.name: each for run in runs for each in run.analysis.parameters}
    for name in SHARED_PARAMETERS:
        values = [_as_it_bears_on_the_book(run, name) for run in of_books if name in run.parameters]
        if any(value != values[0] for value in values):
            text = _(
                "The runs of one report must describe the same book, but their %(name)s differs."
            )
            raise Refusal(problem("runs_do_not_match", text, field="runs", name=own[name]))
    # Locked, so that a run that stops meanwhile finds the report, and announces its end.
    jobs = Job.objects.filter(pk__in=[run.job_id for run in runs]).select_for_update(no_key=True)
    if any(job.state in STOPPED for job in jobs):
        text = _("A failed or cancelled run has no result to report. Submit it again.")
        raise Conflict(problem("run_stopped", text, field="runs"))


def _as_it_bears_on_the_book(run: Run, name: str) -> object:
    """A parameter's value, without the rates of currencies that no loan is in."""
    if name != "exchange_rates" or not run.snapshots:
        return run.parameters[name]
    held = {total["currency"] for each in run.snapshots for total in each.totals}
    return {code: rate for code, rate in (run.parameters[name] or {}).items() if code in held}


@transaction.atomic
def render_when_ready(report: Report) -> None:
    """Queue the report's one rendering job if all its runs have succeeded. Safe to repeat."""
    report = Report.objects.select_for_update().get(pk=report.pk)
    if report.job_id is None and not report.runs.exclude(job__state=State.SUCCEEDED).exists():
        report.job = queue_rendering(report, report.runs.all())
        report.save(update_fields=["job"])


def queue_rendering(report: Report, runs: QuerySet[Run]) -> Job:
    # The other kinds read only stored results, whose size does not follow the book's.
    large = runs.filter(sources__rows_used__gt=ledger.MANY_ROWS)
    is_long = report.kind == ReportKind.COMMITTEE and large.exists()
    return ledger.enqueue(RENDER_JOB, report, is_long=is_long)
