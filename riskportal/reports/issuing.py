"""The worker's side of a report: render the PDF once, and queue its mail with it."""

import datetime
from dataclasses import replace

from django.conf import settings
from django.template.loader import render_to_string
from django.utils import translation

from riskportal import storage
from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action
from riskportal.analyses import ANALYSES
from riskportal.common.responses import CONTENT_TYPES
from riskportal.jobs.runner import Attempt, handles
from riskportal.outbox.services import queue_mail
from riskportal.reports.document import Document
from riskportal.reports.documenting import document_of
from riskportal.reports.models import Report, ReportKind
from riskportal.reports.pdf import render_pdf, render_regulatory_pdf
from riskportal.reports.services import RENDER_JOB
from riskportal.reports.workbook import render_workbook
from riskportal.runs.models import Run
from riskportal.runs.scope import internal_addresses


@handles(RENDER_JOB)
def issue(attempt: Attempt) -> None:
    report = Report.objects.get(pk=attempt.job.subject_id)
    with translation.override(report.language):
        document = replace(
            document_of(sorted(report.runs.all(), key=_place)),
            reference=report.reference,
            requested_by=report.created_by,
        )
        files = {
            file_type: storage.store(f"{report.institution_id}/reports", f".{file_type}", content)
            for file_type, content in _render(report, document).items()
        }
        report.pdf_path, report.pdf_hash = files["pdf"]
        report.issued_at = document.issued_at
        with attempt.finishing():
            report.save(update_fields=["pdf_path", "pdf_hash", "issued_at"])
            actor = Actor.system(report.institution)
            audit.record(actor, Action.REPORT_ISSUED, report, after={"pdf_hash": report.pdf_hash})
            if report.send:
                _queue_mail(report, document, files)


def _place(run: Run) -> tuple[int, datetime.datetime]:
    """As the analyses are listed, in which each comes after those that it builds on."""
    return list(ANALYSES).index(run.model), run.created_at


def _render(report: Report, document: Document) -> dict[str, bytes]:
    if report.kind != ReportKind.REGULATORY:
        return {"pdf": render_pdf(document)}
    pdf = {"pdf": render_regulatory_pdf(document)}
    return pdf | {"xlsx": render_workbook(document)} if report.send else pdf


def _queue_mail(report: Report, document: Document, files: dict[str, storage.StoredFile]) -> None:
    link = f"{settings.BASE_URL}/reports/{report.id}/"
    context = {"document": document, "title": report.get_kind_display(), "link": link}
    queue_mail(
        institution=report.institution,
        event=report.mail_event,
        recipients=internal_addresses(report.first_run.snapshots, report.created_by),
        subject=render_to_string("mail/report_subject.txt", context),
        text=render_to_string("mail/report.txt", context),
        html=render_to_string("mail/report.html", context),
        attachments=[
            {
                "name": report.file_name.removesuffix("pdf") + file_type,
                "content_type": CONTENT_TYPES[file_type],
                "path": file.path,
                "sha256": file.sha256,
            }
            for file_type, file in files.items()
        ],
    )
