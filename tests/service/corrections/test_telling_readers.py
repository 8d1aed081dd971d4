"""Those who signed or got an approved report hear, once, that its source was withdrawn."""

import pytest

from riskportal.market.withdrawing import withdraw_load
from riskportal.workflows.withdrawing import withdraw
from tests.service.bank import CUT_OFF, work_off
from tests.service.lender import approved, close
from tests.service.market_data import load

BOOK = "id,saldo,días de mora,pd,lgd,moneda,asset_class\nA,1000,0,0.02,0.5,USD,other_retail\n"


@pytest.mark.parametrize("source", ["snapshot", "load"])
def test_insiders_are_told_once_and_shown_who_outside_has_it(bank, blank_pdfs, mailoutbox, source):
    rate = {"date": str(CUT_OFF), "currency": "USD", "base": "PEN", "rate": 35}
    rates, snapshot = load(bank, "exchange_rates", [rate]), bank.snapshot(BOOK)
    approved(bank, close(bank, snapshot))
    mailoutbox.clear()
    for _time in range(2):
        if source == "snapshot":
            withdraw(actor=bank.analyst, snapshot=snapshot, reason="<b>Wrong</b> file")
        else:
            withdraw_load(bank.analyst, rates, "<b>Wrong</b> file")
        work_off()
    assert sorted(each.to[0] for each in mailoutbox) == [
        bank.analyst.email,
        bank.actors["approver"].email,
        "risk@bank.example",
    ]
    for words in "<b>Wrong</b> file", "31 March 2025", "supervisor@outside.example":
        assert words in mailoutbox[0].body
    assert "<b>Wrong" not in mailoutbox[0].alternatives[0].content
