"""Costa Rica's return from the loan file to its release. The loans are synthetic."""

from xml.etree import ElementTree

import pandas as pd

from riskportal.portfolios.services import save_portfolio
from riskportal.returns.files import download_return
from tests.analyses.return_layouts.test_costa_rica import BOOK, EXPORTED, NAME
from tests.service.filing import approve, confirm, prepare, run_on
from tests.service.lender import define


def test_it_ties_to_the_ledger_though_a_guarantee_is_filed_as_principal(bank):
    bank.portfolio = save_portfolio(actor=bank.analyst, name="Colones", currency="CRC")
    define(bank, "rule_pack", "cr", [{"name": "Casa", "code": "housing"}], confirmed=True)
    confirm(bank, NAME)
    book = pd.DataFrame(BOOK[:4]).assign(id=list("abcd"), obligor=list("ABCD"))
    run = run_on(bank, bank.snapshot(book.to_csv(index=False)), rules="cr")
    export = pd.DataFrame({"id": book["id"], **EXPORTED}).to_csv(index=False).encode()
    ledger = {"ledger_balance": {"CRC": 60_000_000}}
    draft = prepare(
        bank, NAME, run, ledger=ledger, answers={"IdEntidad": "3000000000"}, export_file=export
    )
    file = download_return(actor=bank.analyst, row=approve(bank, draft), export_file=export)
    filed = ElementTree.fromstring(file.content).iter("SaldoPrincipalOperacionCrediticia")
    assert sum(float(each.text) for each in filed) == 60_800_000
