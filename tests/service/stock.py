"""One of everything that an institution stores, by the first word of its routes."""

from riskportal.accounts.models import AuditEvent
from riskportal.reports.services import request_report
from tests.service.bank import work_off
from tests.service.market import stock_market


def stock(bank):
    run = bank.run()
    report = request_report(actor=bank.analyst, runs=[run])
    work_off()
    return {
        **stock_market(bank),
        "portfolios": bank.portfolio,
        "snapshots": run.snapshot,
        "runs": run,
        "reports": report,
        "mail": report.mails.get(),
        "audit-events": bank.analyst.own(AuditEvent).first(),
    }
