import datetime
import re

import pytest

from riskportal.overview.figures import figures_of
from riskportal.overview.filling import filled
from riskportal.portfolios.services import save_portfolio
from riskportal.workflows.awaiting import awaiting
from riskportal.workflows.position import Standing, standings, totals
from tests.service.bank import work_off
from tests.service.importing import hold
from tests.service.lender import approved, close, furnish
from tests.service.limiting import limit

MARCH, FEBRUARY = datetime.date(2025, 3, 31), datetime.date(2025, 2, 28)
APRIL_5, MAY_5 = datetime.date(2025, 4, 5), datetime.date(2025, 5, 5)


def load(bank, name, rows, as_of=MARCH, currency="PEN", head="id,saldo,días de mora"):
    bank.portfolio = save_portfolio(actor=bank.analyst, name=name, currency=currency)
    return bank.snapshot(f"{head}\n{rows}", as_of)


def errands(bank, role, today=APRIL_5):
    return [(each.kind, each.urgency) for each in awaiting(bank.actors[role], today)]


def test_a_total_adds_only_the_loans_of_one_currency_and_month(bank, api, riskportal):
    load(bank, "Large", "A,900,0,9\nB,100,45,25", head="id,saldo,días de mora,provisions")
    load(bank, "Small", "C,50,0\nD,200,31")
    load(bank, "Behind", "E,7000,99", FEBRUARY)
    load(bank, "Dollars", "F,40,0", currency="USD")
    assert api.get("/api/v1/dashboard/").json()["totals"][0]["figures"] is None

    printed = riskportal("dashboard", bank.institution.name, bank.analyst.email).splitlines()
    assert [line.split()[0] for line in printed[1:]] == [
        *("Behind", "Small", "Large", "Dollars", "Total")
    ]
    soles, dollars = api.get("/api/v1/dashboard/").json()["totals"]
    assert (soles["figures"]["exposure"], dollars["figures"]["exposure"]) == (1250, 40)
    assert soles["figures"]["par30"] == pytest.approx(300 / 1250)
    assert soles["figures"]["booked"] is None  # one of the two files has none
    page = bank.browser("viewer").get("/").text
    assert "Small + Large" in page
    assert "24.00%" in page
    both, large = page.split("Loans at")[1].split("Of which, Large")
    values = [re.findall(r'class="value">(.*)<', each) for each in (both, large)]
    assert values == [["1,250", "24.00%"], ["1,000", "10.00%", "34"]]


def test_a_bureaus_file_is_not_ours_and_a_month_before_is_no_earlier_one(bank):
    load(
        bank,
        "Bureau",
        "X,A,9000,Otro,Normal",
        head="id,obligor,saldo,system_lender,system_category",
    )
    load(bank, "Ours", "A,700,0", datetime.date(2024, 12, 31))
    bank.snapshot("id,saldo,días de mora\nA,500,0", MARCH)
    filled(bank.portfolio)
    [total] = totals(standings(bank.analyst))
    assert (total.figures["exposure"], total.previous) == (500, None)


def test_a_total_does_not_hide_one_portfolios_missing_provisions():
    rows = [{"required": 100, "booked": 70}, {"booked": 500}, {"required": 10, "booked": 90}]
    parts = [Standing([], MARCH, "PEN", figures_of(each)) for each in rows]
    [total] = totals(parts)
    assert [(each["value"], each["notes"]) for each in total.tiles] == [("660", [])]
    shown = [(each["value"], each["notes"]) for each in total.subtotals[0].tiles]
    assert shown == [("160", []), ("110", ["Not booked: 30"])]


@pytest.mark.parametrize("step", [1, -1])
def test_a_shortfall_shows_though_another_portfolio_has_as_many_figures(step):
    rows = [{"required": 500, "booked": 100}, {"booked": 7, "expected_loss": 9}][::step]
    [total] = totals([Standing([], MARCH, "PEN", figures_of(each)) for each in rows])
    shown = [[(each["value"], each["notes"]) for each in row.tiles] for row in total.subtotals]
    assert shown == [[("100", []), ("500", ["Not booked: 400"])], [("7", []), ("9", [])]]


def test_a_month_end_awaits_each_person_in_turn(bank, blank_pdfs):
    march = furnish(bank)[-1]
    draft = close(bank, march, role="administrator")
    assert errands(bank, "approver") == [("month_end", "due")]
    assert errands(bank, "administrator") == errands(bank, "viewer") == [("month_end", "waiting")]

    corrected = bank.snapshot("id,saldo,días de mora,producto\nA,1,0,Consumo\n", MARCH)
    [errand] = awaiting(bank.analyst, APRIL_5)
    assert errand.address == f"/month-ends/{draft.pk}/"
    assert "has been corrected since" in errand.text

    approved(bank, close(bank, corrected))
    assert errands(bank, "approver") == errands(bank, "viewer", MAY_5) == []
    assert [each.route for each in awaiting(bank.analyst, MAY_5)] == ["upload"]
    bank.snapshot(as_of=datetime.date(2025, 4, 30))
    assert [each.route for each in awaiting(bank.analyst, MAY_5)] == ["month-end-flow"]
    assert errands(bank, "analyst", datetime.date(2026, 1, 5)) == []


def test_a_red_breach_comes_first_and_an_upload_awaits_only_its_sender(bank):
    load(bank, "Late", "A,900,0\nB,100,45")
    hold(bank)
    limit(bank, "par30", red=0.05)
    work_off()
    assert errands(bank, "analyst") == [("breach", "urgent"), ("import", "due")]
    assert errands(bank, "approver") == [("breach", "urgent")]
    assert errands(bank, "viewer") == []
    assert "1 breached" in bank.browser("viewer").get("/").text
