"""The committee report as a format of report: its three files, and who gets them."""

from riskportal.month_end.board import BookPages
from riskportal.month_end.contents import Contents
from riskportal.month_end.recipients import recipients_of_report
from riskportal.month_end.rendering import (
    ANNEX_TEMPLATE,
    annex_html,
    render_committee_pdf,
    render_committee_workbook,
)
from riskportal.reports import pdf
from riskportal.reports.issuing import Written, as_requested, writes
from riskportal.reports.models import ANNEX, Report, ReportKind
from riskportal.reports.typesetting import second_core


@writes(ReportKind.COMMITTEE)
def write(report: Report) -> Written:
    assert report.month_end is not None
    with second_core() as aside:  # for the annex, which takes longer than all the rest
        contents = Contents(report.month_end, report.edition or {})
        aside.start(annex := annex_html(contents, as_requested(contents.annex, report)))
        document = as_requested(contents.document, report)
        files = {
            "pdf": render_committee_pdf(contents, document),
            "xlsx": render_committee_workbook(contents, document),
            ANNEX: aside.pdf() or pdf.typeset(annex, ANNEX_TEMPLATE),
        }
    return Written(
        document=document,
        files=files,
        recipients=lambda: recipients_of_report(report),
        mail_template="committee",
        mail_context={"committee": contents, "pages": BookPages(contents)},
    )
