"""One of everything that an institution stores, by the first word of its routes."""

from django.test import override_settings

from riskportal.accounts.logos import set_logo
from riskportal.accounts.models import AuditEvent, Membership, Role
from riskportal.accounts.services import set_institution
from riskportal.accounts.tokens import create_token
from riskportal.alerts.services import draft_rule, save_rule
from riskportal.events.webhooks import create_webhook, send_test
from riskportal.parameters.segmentations import save_segmentation
from riskportal.portfolios.services import save_portfolio
from riskportal.reports.services import request_report
from riskportal.runs.reruns import request_rerun
from riskportal.sign_on.groups import map_group
from riskportal.treasury.services import prepare_proposal, submit_proposal
from riskportal.workflows.access import invite
from riskportal.workflows.closing.schedules import save_schedule
from riskportal.workflows.schedules import create_schedule
from tests.analysing import analyse
from tests.images import image
from tests.loans import INCOMES
from tests.service import limiting
from tests.service.bank import fresh, work_off
from tests.service.bond_books import hold as hold_bonds, open_treasury
from tests.service.capital import own_funds
from tests.service.filing import stock_returns
from tests.service.importing import hold
from tests.service.lender import PDS, close, define, furnish
from tests.service.market_data import stock_loads, stock_market


def stock(bank):
    set_institution(actor=bank.operator, keeps_originals=True)
    set_logo(actor=bank.operator, content=image())
    bank.analyst.institution.refresh_from_db()
    run, held = bank.run(), hold(bank)
    report = request_report(actor=bank.analyst, runs=[run])
    limit = {"kind": "el_limit", "parameters": {"amount": 1}, "portfolio": bank.portfolio}
    rule = save_rule(actor=bank.analyst, rule=draft_rule(actor=bank.analyst, **limit))
    ceiling = limiting.limit(bank, "concentration", by="currency", group="PEN", red=0.5)
    monthly = {"day": 5, "runs": [{"model": "capital", "parameters": {}}]}
    work_off()
    mail, alert, valuation = report.mails.get(), rule.alerts.get(), bank.portfolio.valuations.get()
    return {
        **_month_end(bank),
        "reruns": request_rerun(actor=bank.analyst, run=fresh(run)),
        "proposals": _proposal(bank),
        **stock_market(bank),
        **stock_loads(bank),
        "portfolios": bank.portfolio,
        "snapshots": run.snapshot,
        "imports": held,
        "schedules": create_schedule(actor=bank.analyst, portfolio=bank.portfolio, **monthly),
        "alert-rules": rule,
        "alerts": alert,
        "limits": ceiling,
        **dict.fromkeys(("groups", "group-roles"), _group(bank)),
        "breaches": ceiling.breaches.get(),
        "valuations": valuation,
        "settings": own_funds(bank, [run.snapshot], cet1=1000),
        "segmentations": save_segmentation(
            actor=bank.analyst,
            name="By income",
            result=analyse("segments", INCOMES, predictors="segment"),
            run_id=run.pk,
        ),
        "runs": run,
        "preparing": run.job,
        "mail": mail,
        **_webhook(bank),
        "tokens": create_token(actor=bank.analyst, user=bank.analyst.user, name="core")[0],
        "people": Membership.objects.get(user=bank.analyst.user),
        "invitations": invite(
            actor=bank.actors["administrator"], email="new@bank.example", role=Role.VIEWER
        ),
        "audit-events": bank.analyst.own(AuditEvent).first(),
    }


@override_settings(WEBHOOK_HOSTS=["hooks.bank.example"])
def _webhook(bank):
    """Nothing sends its delivery."""
    actor = bank.actors["administrator"]
    given = {"name": "Core", "url": "https://hooks.bank.example/", "event_types": ["return.filed"]}
    webhook, _secret = create_webhook(actor=actor, **given)
    return {"webhooks": webhook, "webhook-deliveries": send_test(actor=actor, webhook=webhook)}


def _group(bank):
    return map_group(actor=bank.operator, group="risk", role="viewer")


def _proposal(bank):
    open_treasury(bank, months=())
    snapshot = hold_bonds(bank, "Emisor,Valor nominal\nAndina,500\n")
    trades = {"buy": [{"issuer": "Boreal", "exposure": 100}]}
    return submit_proposal(prepare_proposal(actor=bank.analyst, snapshot=snapshot, **trades))


def _month_end(bank):
    """On a portfolio of its own."""
    first = bank.portfolio
    bank.portfolio = save_portfolio(actor=bank.analyst, name="Monthly", currency="PEN")
    snapshots = furnish(bank)
    estimate, month_end = bank.run("estimate", snapshots[-1]), close(bank, snapshots[0])
    calls = bank.run("calls", snapshots[-1], provision_table="SBS")
    returns = stock_returns(bank, snapshots[1])
    bank.portfolio = first
    return {
        **returns,
        "call-lists": calls,
        "estimates": estimate,
        "month-ends": month_end,
        "month-end-schedules": save_schedule(actor=bank.analyst, portfolio=month_end.portfolio),
        "reports": month_end.report,
        "parameter-sets": define(bank, "parameter_set", "Spare", PDS),
        "provision-tables": define(bank, "provision_table", "Spare"),
        "rule-packs": define(bank, "rule_pack", "pe", [{"name": "Agro", "code": "micro"}]),
        "scenario-sets": define(bank, "scenario_set", "Spare"),
        "pd-curves": define(bank, "pd_curves", "Spare", [{"monthly_pd": 0.02}]),
        "staging-policies": define(bank, "staging_policy", "Spare"),
        "provision-matrices": define(bank, "provision_matrix", "Spare", [{"rate": 0.1}]),
        "assessments": define(
            bank, "assessments", "Spare", [{"id": "A", "amount": 1, "months": 1}]
        ),
        "overlays": define(
            bank, "overlays", "Spare", [{"reason": "A", "author": "B", "amount": 1}]
        ),
        "macro-series": define(
            bank, "macro_series", "Spare", [{"period": "2020", "pd": 0.05, "series_1": -1}]
        ),
        "default-counts": define(
            bank, "default_counts", "Spare", [{"year": 2020, "obligors": 9, "defaults": 1}]
        ),
    }
