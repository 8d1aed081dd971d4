"""What rests on a withdrawn load of market data is treated as if on a withdrawn snapshot."""

import datetime

import pytest

from riskportal.market.withdrawing import withdraw_load
from riskportal.outbox.models import Mail
from riskportal.reports.services import request_report
from tests.analysing import by
from tests.service.bank import CUT_OFF, codes, work_off
from tests.service.corrections.test_telling_readers import BOOK
from tests.service.lender import approved, close
from tests.service.market_data import load

pytestmark = pytest.mark.usefixtures("blank_pdfs")

APRIL = datetime.date(2025, 4, 30)


def dollar(bank, rate, date=CUT_OFF):
    row = {"date": str(date), "currency": "USD", "base": "PEN", "rate": rate}
    return load(bank, "exchange_rates", [row])


def test_next_month_does_not_cite_the_report_and_can_be_approved(bank, api):
    dollar(bank, 3.5)
    typo = dollar(bank, 35)
    approved(bank, close(bank, bank.snapshot(BOOK)))
    withdraw_load(bank.analyst, typo, "A typo")
    dollar(bank, 3.6, APRIL)
    work_off()
    april = approved(bank, close(bank, bank.snapshot(BOOK, APRIL)))
    figures = by("key", api.get(f"/api/v1/month-ends/{april.pk}/").json()["figures"])
    loss = figures["expected_loss"]  # 1,000 dollars x 2% x 50%
    assert (loss["last_month"], loss["now"]) == pytest.approx((35, 36))
    assert "source_withdrawn" in [each.code for each in april.notes]


def test_its_run_leaves_the_dashboard_and_no_report_of_it_goes_out(bank, api):
    typo = dollar(bank, 35)
    run = bank.run("capital", bank.snapshot(BOOK))
    request_report(actor=bank.analyst, runs=[run])
    work_off()
    Mail.objects.update(state="refused")
    withdraw_load(bank.analyst, typo, "A typo")
    work_off()
    assert bank.browser().get("/").context["cards"][0]["runs"] == []
    assert codes(api.post("/api/v1/reports/", {"runs": [run.pk]})) == (409, ["load_withdrawn"])
    assert Mail.objects.get().state == "cancelled"
