"""The worker's side of a report: render the PDF once, and queue its mail with it."""

from dataclasses import replace

from django.conf import settings
from django.template.loader import render_to_string
from django.utils import timezone, translation
from django.utils.translation import gettext as _

from riskportal import storage
from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action
from riskportal.jobs.runner import Attempt, handles
from riskportal.outbox.services import queue_mail
from riskportal.reports.document import Document
from riskportal.reports.models import Report
from riskportal.reports.pdf import render_pdf
from riskportal.reports.presenting import ResultView
from riskportal.reports.services import RENDER_JOB


@handles(RENDER_JOB)
def issue(attempt: Attempt) -> None:
    report = Report.objects.get(pk=attempt.job.subject_id)
    with translation.override(report.language):
        document = _document(report)
        stored = storage.store(f"{report.institution_id}/reports", ".pdf", render_pdf(document))
        report.pdf_path, report.pdf_hash = stored
        report.issued_at = document.issued_at
        with attempt.finishing():
            report.save(update_fields=["pdf_path", "pdf_hash", "issued_at"])
            actor = Actor.system(report.institution)
            audit.record(actor, Action.REPORT_ISSUED, report, after={"pdf_hash": stored.sha256})
            if report.send:
                _queue_mail(report, document)


def _document(report: Report) -> Document:
    snapshot = report.snapshot
    runs = report.runs.order_by("model", "created_at")
    document = Document(
        sections=[ResultView(run.result, run.reference) for run in runs if run.result],
        issued_at=timezone.now(),
        institution=report.institution.name,
        portfolio=_("Market data"),
        reference=report.reference,
        requested_by=report.created_by,
    )
    if snapshot is None:
        return document
    return replace(
        document,
        portfolio=snapshot.portfolio.name,
        description=snapshot.portfolio.description,
        file_name=snapshot.file_name,
        snapshot_date=snapshot.as_of,
        snapshot_version=snapshot.version,
        reconciliation=snapshot.reconciliation,
        read_options=snapshot.options,
        is_superseded=snapshot.newer is not None,
    )


def _queue_mail(report: Report, document: Document) -> None:
    requester = [report.created_by] if report.created_by else []
    context = {"document": document, "link": f"{settings.BASE_URL}/reports/{report.id}/"}
    queue_mail(
        institution=report.institution,
        event=report.mail_event,
        recipients=report.snapshot.portfolio.internal_addresses() if report.snapshot else requester,
        subject=render_to_string("mail/report_subject.txt", context),
        text=render_to_string("mail/report.txt", context),
        html=render_to_string("mail/report.html", context),
        attachments=[
            {
                "name": report.file_name,
                "content_type": "application/pdf",
                "path": report.pdf_path,
                "sha256": report.pdf_hash,
            }
        ],
    )
