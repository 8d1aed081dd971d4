"""Issues a report: the writer of each kind, and the job that stores its files and mails them."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

from django.conf import settings
from django.template.loader import render_to_string
from django.utils import translation

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Membership
from riskportal.accounts.people import signature
from riskportal.analyses import ANALYSES
from riskportal.common.holdings import speaking_of_holdings
from riskportal.common.problems import Refusal
from riskportal.common.responses import CONTENT_TYPES
from riskportal.common.wording import Place, read_in
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.infra import storage
from riskportal.jobs import ledger
from riskportal.jobs.runner import Attempt, LeaseLost, handles
from riskportal.outbox.services import Attachment, Version, queue_mail
from riskportal.reports.document import Document
from riskportal.reports.documenting import document_of
from riskportal.reports.models import ANNEX, Report, ReportKind
from riskportal.reports.pdf import render_pdf, render_regulatory_pdf
from riskportal.reports.services import RENDER_JOB
from riskportal.reports.typesetting import collecting_seldom
from riskportal.reports.workbook import render_workbook
from riskportal.runs.models import Run
from riskportal.runs.scope import internal_addresses
from riskportal.runs.sources import require_standing_sources

EXTENSIONS = {"pdf": "pdf", ANNEX: "pdf", "xlsx": "xlsx"}
ISSUED_FIELDS = ("issued_at", *(f"{each}_{of}" for each in EXTENSIONS for of in ("path", "hash")))


@dataclass(frozen=True, kw_only=True)
class Written:
    """A report's files, by the keys of EXTENSIONS, and what its mail needs."""

    document: Document
    files: dict[str, bytes]
    # Asked when the mail is queued: each address, and whether it gets the workbook too.
    recipients: Callable[[], Mapping[str, bool]]
    mail_template: str = "report"  # under templates/mail/
    mail_context: Mapping[str, Any] = field(default_factory=dict)


Writer = Callable[[Report], Written]
FORMATS: dict[str, Writer] = {}


def writes(kind: str) -> Callable[[Writer], Writer]:
    """Register the writer of a kind of report. Its module must be in the Celery app's imports."""

    def register(writer: Writer) -> Writer:
        FORMATS[kind] = writer
        return writer

    return register


def as_requested(document: Document, report: Report) -> Document:
    """The document with its report's reference, and the name and title of whoever asked for it."""
    requested_by = signature(report.institution, report.created_by)
    return replace(document, reference=report.reference, requested_by=requested_by)


@writes(ReportKind.MANAGEMENT)
def _management(report: Report) -> Written:
    return _for_internal_use(report, pdf=render_pdf)


@writes(ReportKind.REGULATORY)
def _regulatory(report: Report) -> Written:
    return _for_internal_use(report, pdf=render_regulatory_pdf, xlsx=render_workbook)


def _for_internal_use(report: Report, **renderers: Callable[[Document], bytes]) -> Written:
    document = as_requested(document_of(sorted(report.runs.all(), key=_place)), report)
    return Written(
        document=document,
        files={extension: render(document) for extension, render in renderers.items()},
        recipients=lambda: _internal_recipients(report),
    )


def _internal_recipients(report: Report) -> dict[str, bool]:
    """Its author may have lost their role since they asked for it."""
    member = Membership.objects.filter(
        institution=report.institution, user__email=report.created_by
    )
    author = report.created_by if member.exists() else ""
    return dict.fromkeys(internal_addresses(report.first_run.snapshots, author), True)


def _place(run: Run) -> tuple[int, datetime.datetime]:
    """Order runs as the registry does: each analysis after those that it builds on."""
    return list(ANALYSES).index(run.model), run.created_at


ledger.ON_TWO_CORES.add(RENDER_JOB)


@handles(RENDER_JOB)
@collecting_seldom()  # so the mail does not wait while the layouts are freed
def issue(attempt: Attempt) -> None:
    report = Report.objects.get(pk=attempt.job.subject_id)
    require_standing_sources(report.runs.only("pk"))
    words = speaking_of_holdings(report.is_bond_book)
    with translation.override(report.language), read_in(Place.PAPER), words:
        written = FORMATS[report.kind](report)
        files = {
            file_type: storage.store(
                f"{report.institution_id}/reports", f".{EXTENSIONS[file_type]}", content
            )
            for file_type, content in written.files.items()
        }
        report.pdf_path, report.pdf_hash = files["pdf"]
        report.xlsx_path, report.xlsx_hash = files.get("xlsx", ("", ""))
        report.annex_path, report.annex_hash = files.get(ANNEX, ("", ""))
        report.issued_at = written.document.issued_at
        paths = [each.path for each in files.values()]
        with storage.discarded_if_lost((LeaseLost, Refusal), *paths), attempt.finishing():
            require_standing_sources(report.runs.only("pk"))
            report.save(update_fields=ISSUED_FIELDS)
            actor = Actor.system(report.institution)
            audit.record(actor, Action.REPORT_ISSUED, report, after={"pdf_hash": report.pdf_hash})
            announce(EventType.REPORT_ISSUED, report)
            if report.send:
                _queue_mail(report, written, files)


def _queue_mail(report: Report, written: Written, files: dict[str, storage.StoredFile]) -> None:
    link = f"{settings.BASE_URL}/reports/{report.id}/"
    context = {"document": written.document, "title": report.get_kind_display(), "link": link}
    context |= written.mail_context
    attachments = {
        file_type: Attachment(
            name=report.name_of(file_type),
            content_type=CONTENT_TYPES[EXTENSIONS[file_type]],
            path=file.path,
            sha256=file.sha256,
        )
        for file_type, file in files.items()
    }

    @cache
    def version(due: tuple[str, ...], attached: tuple[str, ...]) -> Version:
        left_out = [attachments[each]["name"] for each in due if each not in attached]
        own = {**context, "has_workbook": "xlsx" in attached, "left_out": left_out}
        return Version(
            text=render_to_string(f"mail/{written.mail_template}.txt", own),
            html=render_to_string(f"mail/{written.mail_template}.html", own),
            attachments=[attachments[each] for each in attached],
            left_out=left_out,
        )

    for address, with_workbook in written.recipients().items():
        due = tuple(each for each in files if with_workbook or each != "xlsx")
        whole, *smaller = (version(due, each) for each in dict.fromkeys([due, ("pdf",), ()]))
        queue_mail(
            institution=report.institution,
            event=report.mail_event,
            recipients=[address],
            subject=render_to_string("mail/report_subject.txt", context),
            text=whole["text"],
            html=whole["html"],
            attachments=whole["attachments"],
            if_too_large=smaller,
        )
