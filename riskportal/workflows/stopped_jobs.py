"""Announces the runs, reports and imports whose job has failed or was cancelled."""

from riskportal.events.announcing import announce, announce_end
from riskportal.events.models import EventType
from riskportal.jobs.ledger import when_stopped
from riskportal.jobs.models import Job, State
from riskportal.portfolios.imports import READ_JOB
from riskportal.portfolios.models import Import
from riskportal.reports.models import Report
from riskportal.reports.services import RENDER_JOB
from riskportal.runs.models import Run
from riskportal.runs.services import COMPUTE_JOB


@when_stopped(COMPUTE_JOB)
def _run_stopped(job: Job) -> None:
    has_failed = job.state == State.FAILED
    for run in Run.objects.filter(job=job).select_related("job"):
        announce(EventType.RUN_FAILED if has_failed else EventType.RUN_CANCELLED, run)
        for report in run.reports.filter(job=None).order_by("pk"):
            _announce_end(report, job)


@when_stopped(RENDER_JOB)
def _rendering_stopped(job: Job) -> None:
    for report in Report.objects.filter(job=job):
        _announce_end(report, job)


def _announce_end(report: Report, job: Job) -> None:
    """Several of a report's runs may stop, and the first says how it ended."""
    kind = EventType.REPORT_FAILED if job.state == State.FAILED else EventType.REPORT_CANCELLED
    announce_end(kind, report)


@when_stopped(READ_JOB)
def _reading_stopped(job: Job) -> None:
    if job.state == State.FAILED:  # a reading is cancelled only for another, or with its import
        for held in Import.objects.filter(job=job, ended=""):
            announce(EventType.IMPORT_FAILED, held)
