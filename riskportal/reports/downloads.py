"""The files that the portal and the API hand out."""

from django.utils.translation import gettext_lazy, gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.common.responses import Download, file_word
from riskportal.common.wording import active_place
from riskportal.infra import storage
from riskportal.intake.checks.rejections import rejected_csv, rejected_workbook
from riskportal.intake.corrections.writing import bad_rows_workbook
from riskportal.intake.formats.exports import write_csv
from riskportal.portfolios.models import Import, Snapshot
from riskportal.portfolios.sources import listing_of, rows_to_list
from riskportal.prepared.asking import Question
from riskportal.reports.documenting import document_of
from riskportal.reports.models import ANNEX, Report, ReportKind
from riskportal.reports.presenting import ResultView
from riskportal.reports.services import check_regulatory
from riskportal.reports.workbook import render_workbook
from riskportal.reports.workings import raw_workbook, workings_csv, workings_workbook
from riskportal.runs.inputs import snapshots_read
from riskportal.runs.models import Run
from riskportal.runs.services import result_of
from riskportal.runs.sources import withdrawn_under

MAX_WORKBOOK_LOANS = 50_000
MOST_WORKBOOK_ROWS = 100_000  # more rejected rows go as CSV
_CELLS_OF_A_BAD_ROW = 60  # with the work of wording its faults


def download_workings(*, actor: Actor, run: Run, file_type: str, wait: bool = True) -> Download:
    """A run's workings: in words from the portal, and as they are stored from anywhere else.

    Without `wait`, a large file is prepared by a job.
    """
    actor.require(Role.VIEWER, run)
    result_of(run)  # it refuses a run that has no workings
    rows, columns = _shape_of(run.workings_path, run.workings_hash)
    if file_type == "xlsx" and rows > MAX_WORKBOOK_LOANS:
        text = _("A workbook holds up to %(most)s loans. Download the CSV instead.")
        raise Refusal(problem("too_large_for_workbook", text, most=MAX_WORKBOOK_LOANS))
    # A workbook says when its data has been withdrawn or replaced.
    version = len(withdrawn_under([run.pk])), sum(bool(each.newer) for each in snapshots_read(run))
    question = Question.worded(make_workings, run, version, file_type=file_type)
    found = question.file(file_type, rows * columns, wait=wait)
    audit.record(actor, Action.WORKINGS_DOWNLOADED, run)
    return found


def _shape_of(path: str, sha256: str) -> tuple[int, int]:
    with storage.open_parquet(path, sha256) as file:
        return file.metadata.num_rows, file.metadata.num_columns


def make_workings(run: Run, file_type: str) -> Download:
    result, workings = result_of(run), run.load_workings()
    for_people = active_place().is_for_people
    if file_type == "csv":
        content = (
            workings_csv(run.analysis.of(result), workings) if for_people else write_csv(workings)
        )
    elif for_people:
        content = workings_workbook(document_of([run]), workings)
    else:
        content = raw_workbook(ResultView(result), workings)
    name = file_word(run.model, run.analysis.title)
    return Download(f"{name}-{run.as_of}-{run.reference}.{file_type}", content)


def download_regulatory_tables(*, actor: Actor, run: Run) -> Download:
    actor.require(Role.VIEWER, run)
    check_regulatory([run])
    content = render_workbook(document_of([run]))
    audit.record(actor, Action.TABLES_DOWNLOADED, run)
    name = file_word("regulatory", ReportKind.REGULATORY.label)
    return Download(f"{name}-{run.as_of}-{run.reference}.xlsx", content)


def download_rejected(*, actor: Actor, snapshot: Snapshot) -> Download:
    actor.require(Role.VIEWER, snapshot)
    snapshot.require_rows()
    rejected = storage.fetch_frame(snapshot.rejected_path, snapshot.rejected_hash)
    return Download(
        f"{_rejected()}-{snapshot.as_of}-v{snapshot.version}.csv", rejected_csv(rejected)
    )


def download_report(*, actor: Actor, report: Report, file_type: str = "pdf") -> Download:
    actor.require(Role.VIEWER, report)
    if not report.issued_at:
        raise Conflict(problem("not_issued", _("This report has not been issued yet.")))
    if report.is_erased:
        text = _("This report's files were erased with a snapshot that it read. Its hash was kept.")
        raise Conflict(problem("erased", text))
    if not (path := getattr(report, f"{file_type}_path")):
        if file_type == ANNEX:
            text = _("This report has no annex apart. Its PDF is the whole of it.")
            raise Conflict(problem("no_annex", text))
        raise Conflict(problem("no_workbook", _("This report has no workbook.")))
    content = storage.fetch(path, getattr(report, f"{file_type}_hash"))
    audit.record(actor, Action.REPORT_DOWNLOADED, report)
    return Download(report.name_of(file_type), content)


def download_rejected_workbook(
    *, actor: Actor, subject: Import | Snapshot, wait: bool = True
) -> Download:
    """The rejected rows as a workbook that can be corrected, or as CSV if there are very many."""
    actor.require(Role.VIEWER, subject)
    snapshot = _as_read(subject)
    rows, _columns = _shape_of(snapshot.rejected_path, snapshot.rejected_hash)
    question = Question.worded(make_rejected_workbook, subject, snapshot.rejected_path)
    return question.file("xlsx", rows * _CELLS_OF_A_BAD_ROW, wait=wait)


def _as_read(subject: Import | Snapshot) -> Snapshot:
    snapshot = subject if isinstance(subject, Snapshot) else subject.outcome
    if snapshot is None:
        text = _("This import has no rows to list: its file has not been read in full.")
        raise Conflict(problem("import_not_ready", text))
    snapshot.require_rows()
    return snapshot


def make_rejected_workbook(subject: Import | Snapshot) -> Download:
    snapshot = _as_read(subject)
    rejected = storage.fetch_frame(snapshot.rejected_path, snapshot.rejected_hash)
    listing = listing_of(subject)
    listed = (
        rows_to_list(listing, rejected) if listing and active_place().is_for_people else rejected
    )
    if listing and len(listed) <= MOST_WORKBOOK_ROWS:
        return Download(f"{_rejected()}-{subject.as_of}.xlsx", bad_rows_workbook(listing, listed))
    if len(rejected) > MOST_WORKBOOK_ROWS:
        return Download(f"{_rejected()}-{subject.as_of}.csv", rejected_csv(rejected))
    return Download(f"{_rejected()}-{subject.as_of}.xlsx", rejected_workbook(rejected))


def download_original(*, actor: Actor, snapshot: Snapshot) -> Download:
    """The file as it was uploaded. It may name borrowers, so viewers do not get it."""
    actor.require(Role.ANALYST, snapshot)
    snapshot.require_rows()
    if not snapshot.original_path:
        text = _("The original file was not kept. Only its hash was.")
        raise Conflict(problem("original_not_kept", text))
    content = storage.fetch(snapshot.original_path, snapshot.source_hash)
    audit.record(actor, Action.ORIGINAL_DOWNLOADED, snapshot)
    return Download(snapshot.file_name, content)


def _rejected() -> str:
    return file_word("rejected", gettext_lazy("Rejected rows"))
