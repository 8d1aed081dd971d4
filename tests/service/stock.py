"""One of everything that an institution stores, by the first word of its routes."""

from riskportal.accounts.models import AuditEvent
from riskportal.accounts.services import set_keeps_originals
from riskportal.alerts.services import draft_rule, save_rule
from riskportal.parameters.segmentations import save_segmentation
from riskportal.reports.services import request_report
from riskportal.workflows.schedules import create_schedule
from tests.analysing import analyse
from tests.loans import INCOMES
from tests.service.bank import work_off
from tests.service.capital import own_funds
from tests.service.importing import hold
from tests.service.market import stock_market


def stock(bank):
    set_keeps_originals(actor=bank.operator, keeps=True)
    bank.analyst.institution.refresh_from_db()
    run, held = bank.run(), hold(bank)
    report = request_report(actor=bank.analyst, runs=[run])
    limit = {"kind": "el_limit", "parameters": {"amount": 1}, "portfolio": bank.portfolio}
    rule = save_rule(actor=bank.analyst, rule=draft_rule(actor=bank.analyst, **limit))
    monthly = {"day": 5, "runs": [{"model": "capital", "parameters": {}}]}
    work_off()
    return {
        **stock_market(bank),
        "portfolios": bank.portfolio,
        "snapshots": run.snapshot,
        "imports": held,
        "schedules": create_schedule(actor=bank.analyst, portfolio=bank.portfolio, **monthly),
        "alert-rules": rule,
        "alerts": rule.alerts.get(),
        "valuations": bank.portfolio.valuations.get(),
        "settings": own_funds(bank, [run.snapshot], cet1=1000),
        "segmentations": save_segmentation(
            actor=bank.analyst,
            name="By income",
            result=analyse("segments", INCOMES, predictors="segment"),
            run_id=run.pk,
        ),
        "runs": run,
        "reports": report,
        "mail": report.mails.get(),
        "audit-events": bank.analyst.own(AuditEvent).first(),
    }
