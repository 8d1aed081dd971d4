"""The committee report as a format of report: its two files, and who gets them."""

from riskportal.month_end.contents import Contents
from riskportal.month_end.rendering import render_committee_pdf, render_committee_workbook
from riskportal.reports.issuing import Written, as_requested, writes
from riskportal.reports.models import Report, ReportKind


@writes(ReportKind.COMMITTEE)
def write(report: Report) -> Written:
    assert report.month_end is not None
    contents = Contents(report.month_end, report.edition or {})
    document, portfolio = as_requested(contents.document, report), report.month_end.portfolio

    def recipients() -> dict[str, bool]:
        """Who gets it, and whether with the workbook. Only an approved one goes outside."""
        if report.is_approved:
            return {each.email: each.workbook for each in portfolio.recipients.all()}
        return dict.fromkeys(portfolio.internal_addresses(), True)

    return Written(
        document=document,
        files={
            "pdf": render_committee_pdf(contents, document),
            "xlsx": render_committee_workbook(contents, document),
        },
        recipients=recipients,
        mail_template="committee",
        mail_context={"committee": contents},
    )
