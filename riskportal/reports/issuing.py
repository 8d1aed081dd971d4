"""The job that issues a report: it writes and stores the files once, and queues their mail."""

from django.conf import settings
from django.template.loader import render_to_string
from django.utils import translation

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action
from riskportal.common.responses import CONTENT_TYPES
from riskportal.common.wording import Place, read_in
from riskportal.infra import storage
from riskportal.jobs.runner import Attempt, handles
from riskportal.outbox.services import queue_mail
from riskportal.reports.formats import FORMATS, Written
from riskportal.reports.models import Report
from riskportal.reports.services import RENDER_JOB

ISSUED_FIELDS = ("pdf_path", "pdf_hash", "xlsx_path", "xlsx_hash", "issued_at")


@handles(RENDER_JOB)
def issue(attempt: Attempt) -> None:
    report = Report.objects.get(pk=attempt.job.subject_id)
    with translation.override(report.language), read_in(Place.PAPER):
        written = FORMATS[report.kind](report)
        files = {
            file_type: storage.store(f"{report.institution_id}/reports", f".{file_type}", content)
            for file_type, content in written.files.items()
        }
        report.pdf_path, report.pdf_hash = files["pdf"]
        report.xlsx_path, report.xlsx_hash = files.get("xlsx", ("", ""))
        report.issued_at = written.document.issued_at
        with attempt.finishing():
            report.save(update_fields=ISSUED_FIELDS)
            actor = Actor.system(report.institution)
            audit.record(actor, Action.REPORT_ISSUED, report, after={"pdf_hash": report.pdf_hash})
            if report.send:
                _queue_mail(report, written, files)


def _queue_mail(report: Report, written: Written, files: dict[str, storage.StoredFile]) -> None:
    link = f"{settings.BASE_URL}/reports/{report.id}/"
    context = {"document": written.document, "title": report.get_kind_display(), "link": link}
    context, name = {**context, **written.mail_context}, written.mail_template
    queue_mail(
        institution=report.institution,
        event=report.mail_event,
        recipients=written.recipients(),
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
