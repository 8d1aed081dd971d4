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
from riskportal.reports.committee.contents import Contents
from riskportal.reports.committee.rendering import render_committee_pdf, render_committee_workbook
from riskportal.reports.document import Document
from riskportal.reports.documenting import document_of
from riskportal.reports.models import Report, ReportKind
from riskportal.reports.pdf import render_pdf, render_regulatory_pdf
from riskportal.reports.services import RENDER_JOB
from riskportal.reports.workbook import render_workbook
from riskportal.runs.models import Run
from riskportal.runs.scope import internal_addresses

ISSUED_FIELDS = ("pdf_path", "pdf_hash", "xlsx_path", "xlsx_hash", "issued_at")


@handles(RENDER_JOB)
def issue(attempt: Attempt) -> None:
    report = Report.objects.get(pk=attempt.job.subject_id)
    with translation.override(report.language):
        committee = Contents(report.month_end, report.edition or {}) if report.month_end else None
        document = replace(
            committee.document if committee else document_of(sorted(report.runs.all(), key=_place)),
            reference=report.reference,
            requested_by=report.created_by,
        )
        files = {
            file_type: storage.store(f"{report.institution_id}/reports", f".{file_type}", content)
            for file_type, content in _render(report, document, committee).items()
        }
        report.pdf_path, report.pdf_hash = files["pdf"]
        report.xlsx_path, report.xlsx_hash = files.get("xlsx", ("", ""))
        report.issued_at = document.issued_at
        with attempt.finishing():
            report.save(update_fields=ISSUED_FIELDS)
            actor = Actor.system(report.institution)
            audit.record(actor, Action.REPORT_ISSUED, report, after={"pdf_hash": report.pdf_hash})
            if report.send:
                _queue_mail(report, document, committee, files)


def _place(run: Run) -> tuple[int, datetime.datetime]:
    """As the analyses are listed, in which each comes after those that it builds on."""
    return list(ANALYSES).index(run.model), run.created_at


def _render(report: Report, document: Document, committee: Contents | None) -> dict[str, bytes]:
    if committee:
        workbook = render_committee_workbook(committee, document)
        return {"pdf": render_committee_pdf(committee, document), "xlsx": workbook}
    if report.kind != ReportKind.REGULATORY:
        return {"pdf": render_pdf(document)}
    return {"pdf": render_regulatory_pdf(document), "xlsx": render_workbook(document)}


def _recipients(report: Report) -> list[str]:
    """Only an approved report leaves the institution."""
    if report.month_end is None:
        return internal_addresses(report.first_run.snapshots, report.created_by)
    portfolio = report.month_end.portfolio
    everyone = [each.email for each in portfolio.recipients.all()]
    return everyone if report.is_approved else portfolio.internal_addresses()


def _queue_mail(
    report: Report,
    document: Document,
    committee: Contents | None,
    files: dict[str, storage.StoredFile],
) -> None:
    link = f"{settings.BASE_URL}/reports/{report.id}/"
    context = {"document": document, "title": report.get_kind_display(), "link": link}
    context, name = context | {"committee": committee}, "committee" if committee else "report"
    queue_mail(
        institution=report.institution,
        event=report.mail_event,
        recipients=_recipients(report),
        subject=render_to_string("mail/report_subject.txt", context),
        text=render_to_string(f"mail/{name}.txt", context),
        html=render_to_string(f"mail/{name}.html", context),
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
