"""The committee report as a format of report: its three files, and who gets them."""

from riskportal.month_end.board import BookPages
from riskportal.month_end.contents import Contents
from riskportal.month_end.recipients import recipients_of_report
from riskportal.month_end.rendering import (
    render_annex_pdf,
    render_committee_pdf,
    render_committee_workbook,
)
from riskportal.reports.issuing import Written, as_requested, writes
from riskportal.reports.models import ANNEX, Report, ReportKind


@writes(ReportKind.COMMITTEE)
def write(report: Report) -> Written:
    assert report.month_end is not None
    contents = Contents(report.month_end, report.edition or {})
    document = as_requested(contents.document, report)
    return Written(
        document=document,
        files={
            "pdf": render_committee_pdf(contents, document),
            "xlsx": render_committee_workbook(contents, document),
            ANNEX: render_annex_pdf(contents, as_requested(contents.annex, report)),
        },
        recipients=lambda: recipients_of_report(report),
        mail_template="committee",
        mail_context={"committee": contents, "pages": BookPages(contents)},
    )
