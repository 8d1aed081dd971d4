"""A small Peruvian lender, and the steps from its loan file to a filed return."""

import datetime

from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS
from riskportal.market.services import load_table
from riskportal.parameters.definitions import save_definition
from riskportal.returns.approving import approve_return
from riskportal.returns.preparing import prepare_return, save_return
from tests.service.bank import CUT_OFF, fresh, work_off
from tests.service.lender import define

BOOK = """id,obligor,producto,moneda,saldo,días de mora,provisiones constituidas,\
fecha de desembolso,monto desembolsado
C1,S1,micro,PEN,1000.10,0,10.00,2024-05-20,2000
C2,S1,consumer,USD,100.01,0,1.00,2024-06-21,150
C3,S2,micro,USD,200.01,45,50.00,2024-07-22,300
"""
RATE = {"date": CUT_OFF.isoformat(), "currency": "USD", "base": "PEN", "rate": 3.455}
LEDGER = {
    "ledger_balance": {"PEN": 1000.10, "USD": 300.02},
    "ledger_provisions": {"PEN": 10, "USD": 51},
}
MEMBERS = """Código Socio;Apellidos y Nombres / Razón Social;Tipo de Documento;Número de Documento
S2;Zúñiga Sintética;1;00000002
S1;Quispe Sintético;1;00000001
""".encode()
PLAIN = [
    {"name": "Loan", "content": "id"},
    {"name": "Balance", "content": "balance", "format": "0.00", "ties": "balance"},
]


def confirm(bank, name, date=datetime.date(2020, 1, 1), **values):
    shipped = RETURN_LAYOUTS.built_in(name)
    read = RETURN_LAYOUTS.of_rows(name, shipped.rows, shipped.values | {"confirmed": True} | values)
    return save_definition(actor=bank.analyst, definition=read, date=date)


def plain_layout(bank, name="Plain", **values):
    values = {"file_name": "r.txt", "file_type": "delimited", "confirmed": True, **values}
    return define(bank, "return_layout", name, PLAIN, **values)


def confirm_rule(bank, confirmed=True):
    define(bank, "rule_pack", "pe", [{"name": "Agro", "code": "micro"}], confirmed=confirmed)


def provisions(bank, book=BOOK, **options):
    load_table(actor=bank.analyst, name="exchange_rates", source=[RATE])
    return run_on(bank, bank.snapshot(book, **options))


def run_on(bank, snapshot, **parameters):
    run = bank.run("provisions", snapshot, **{"rules": "pe", **parameters})
    work_off()
    return fresh(run)


def prepare(bank, layout, run, role="analyst", **given):
    actor = bank.actors[role]
    draft = prepare_return(actor=actor, layout=layout, run=run, **{"ledger": LEDGER, **given})
    return save_return(actor=actor, draft=draft)


def approve(bank, row):
    return approve_return(actor=bank.actors["approver"], row=row)


def stock_returns(bank, snapshot):
    """An approved return, on a snapshot in one currency that the table SBS can classify."""
    define(bank, "provision_table", "Confirmed", confirmed=True)
    layout = plain_layout(bank, "Spare", due_days=15)
    run = run_on(bank, snapshot, rules=None, provision_table="Confirmed")
    ledger = {"ledger_balance": {"PEN": snapshot.balance}}
    return {
        "return-layouts": layout,
        "returns": approve(bank, prepare(bank, "Spare", run, ledger=ledger)),
    }
