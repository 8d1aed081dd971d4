"""The files that the portal and the API hand out."""

from django.utils.translation import gettext_lazy

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.common.responses import Download
from riskportal.common.wording import active_place
from riskportal.infra import storage
from riskportal.intake.checks.reasons import rejected_csv
from riskportal.intake.formats.exports import write_csv
from riskportal.portfolios.models import Snapshot
from riskportal.reports.documenting import document_of
from riskportal.reports.models import Report
from riskportal.reports.presenting import ResultView
from riskportal.reports.services import check_regulatory
from riskportal.reports.workbook import render_workbook
from riskportal.reports.workings import raw_workbook, workings_csv, workings_workbook
from riskportal.runs.models import Run
from riskportal.runs.services import result_of

# A workbook is written while the user waits, cell by cell.
MAX_WORKBOOK_LOANS = 50_000


def download_workings(*, actor: Actor, run: Run, file_type: str) -> Download:
    """A run's workings: in words from the portal, and as they are stored from anywhere else."""
    actor.require(Role.VIEWER, run)
    result = result_of(run)
    workings = run.load_workings()
    for_people = active_place().is_for_people
    if file_type == "csv":
        content = workings_csv(run.analysis, workings) if for_people else write_csv(workings)
    elif len(workings) > MAX_WORKBOOK_LOANS:
        text = gettext_lazy("A workbook holds up to %(most)s loans. Download the CSV instead.")
        raise Refusal(problem("too_large_for_workbook", text, most=MAX_WORKBOOK_LOANS))
    elif for_people:
        content = workings_workbook(document_of([run]), workings)
    else:
        content = raw_workbook(ResultView(result), workings)
    audit.record(actor, Action.WORKINGS_DOWNLOADED, run)
    return Download(f"{run.model}-{run.as_of}-{run.reference}.{file_type}", content)


def download_regulatory_tables(*, actor: Actor, run: Run) -> Download:
    actor.require(Role.VIEWER, run)
    check_regulatory([run])
    content = render_workbook(document_of([run]))
    audit.record(actor, Action.TABLES_DOWNLOADED, run)
    return Download(f"regulatory-{run.as_of}-{run.reference}.xlsx", content)


def download_rejected(*, actor: Actor, snapshot: Snapshot) -> Download:
    actor.require(Role.VIEWER, snapshot)
    rejected = storage.fetch_frame(snapshot.rejected_path, snapshot.rejected_hash)
    return Download(f"rejected-{snapshot.as_of}-v{snapshot.version}.csv", rejected_csv(rejected))


def download_report(*, actor: Actor, report: Report, file_type: str = "pdf") -> Download:
    actor.require(Role.VIEWER, report)
    if not report.issued_at:
        raise Conflict(problem("not_issued", gettext_lazy("This report has not been issued yet.")))
    if not (path := getattr(report, f"{file_type}_path")):
        raise Conflict(problem("no_workbook", gettext_lazy("This report has no workbook.")))
    content = storage.fetch(path, getattr(report, f"{file_type}_hash"))
    audit.record(actor, Action.REPORT_DOWNLOADED, report)
    return Download(report.file_name.removesuffix("pdf") + file_type, content)
