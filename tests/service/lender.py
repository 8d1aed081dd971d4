"""A lender with a few months of loans, and all that its month-end needs."""

import datetime

from riskportal.analyses import KINDS
from riskportal.month_end import plan
from riskportal.month_end.approval import approve
from riskportal.month_end.services import prepare_month_end, start_month_end
from riskportal.parameters.definitions import save_definition
from riskportal.portfolios.services import save_portfolio
from tests.service.bank import fresh, work_off

HEAD = "id,saldo,días de mora,producto\n"
BOOKS = {
    datetime.date(2024, 3, 31): HEAD + "A,1000,0,Consumo\nB,1000,0,Microempresa\n",
    datetime.date(2025, 2, 28): HEAD
    + "A,1000,0,Consumo\nB,1000,10,Microempresa\nC,2000,0,Consumo\n",
    datetime.date(2025, 3, 31): HEAD
    + "A,1000,0,Consumo\nB,1000,40,Microempresa\nD,3000,0,Consumo\n",
}
PDS = [
    {"days_from": 0, "days_to": 0, "pd": 0.02},
    {"days_from": 1, "days_to": 30, "pd": 0.2},
    {"days_from": 31, "days_to": 90, "pd": 0.6},
]
SHOCKS = [  # with no weights, so they are for stress and not for the allowance
    {"scenario": "Adverse", "pd_factor": 1.5, "lgd_add": 0.05},
    {"scenario": "Severe", "pd_factor": 2.5, "lgd_add": 0.1},
]
PLAN = {"provision_table": "SBS", "scenario_set": "Shocks", "max_par30": 0.1, "booked": 200}


def define(bank, kind, name, rows=None, date=datetime.date(2020, 1, 1), **values):
    declared = KINDS[kind]
    usual = SHOCKS if kind == "scenario_set" else None
    read = declared.of_rows(name, rows or usual or declared.of_example().rows, values)
    return save_definition(actor=bank.analyst, definition=read, date=date)


def furnish(bank):
    """The snapshots, the oldest first."""
    define(bank, "parameter_set", "Own", PDS, lgd=0.5)
    define(bank, "provision_table", "SBS")
    define(bank, "scenario_set", "Shocks")
    bank.portfolio = save_portfolio(
        actor=bank.analyst,
        portfolio=bank.portfolio,
        asset_class="other_retail",
        parameter_set="Own",
    )
    return [bank.snapshot(content, as_of) for as_of, content in BOOKS.items()]


def run_only(monkeypatch, *models):
    """Leave out of month-ends the analyses that a test does not read."""
    usual = plan.parts_at
    monkeypatch.setattr(
        plan,
        "parts_at",
        lambda *dates, values: [m for m in usual(*dates, values=values) if m in models],
    )


def close(bank, snapshot, role="analyst", reason="", **parameters):
    actor = bank.actors[role]
    new, runs = prepare_month_end(
        actor=actor, snapshot=snapshot, parameters=parameters, reason=reason
    )
    start_month_end(actor=actor, month_end=new, runs=runs)
    work_off()
    return fresh(new)


def approved(bank, month_end):
    approve(actor=bank.actors["approver"], month_end=month_end, draft=month_end.report.pk)
    work_off()
    return fresh(month_end)
