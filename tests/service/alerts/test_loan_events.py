"""A loan book's alert names write-offs and reschedulings among its causes."""

import datetime

import pytest
from django.core import mail

from riskportal.alerts.services import add_default_rules
from tests.analysing import by
from tests.service.bank import work_off

HEAD = "id,exposure,days_past_due,written_off_amount,rescheduled,pd,lgd\n"
BOOKS = {
    datetime.date(2025, 2, 28): {"A": "1000,200,0,0", "B": "100,120,0,0", "C": "9000,0,0,0"},
    datetime.date(2025, 3, 31): {"A": "0,230,1000,0", "B": "100,0,0,1", "C": "9000,95,0,0"},
}


def test_an_alert_does_not_show_a_write_off_as_a_repayment(bank, api):
    add_default_rules(actor=bank.analyst, portfolio=bank.portfolio)
    for as_of, loans in BOOKS.items():
        rows = (f"{name},{row},0.02,0.5\n" for name, row in loans.items())
        bank.snapshot(HEAD + "".join(rows), as_of)
    work_off()
    [alert] = api.get("/api/v1/alerts/").json()["results"]
    causes = {k: v for k, v in by("cause", alert["movement"], "amount").items() if v}
    assert causes == pytest.approx({"pd": 4410, "written_off": -500, "rescheduled": -49})
    assert "Write-offs: -500.00" in mail.outbox[0].body
