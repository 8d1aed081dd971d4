"""What must hold in a service that has the toy. `test_adding_an_analysis` runs this there.

The last book has 4,000 of consumer loans, and the one before it 3,000.
"""

import json

import pytest
from django.core import mail
from python_calamine import CalamineWorkbook

from riskportal.infra import storage
from riskportal.month_end.models import MonthEnd
from riskportal.runs.models import Run
from tests.analysing import by
from tests.service.bank import codes, work_off
from tests.service.lender import BOOKS, PLAN, close, furnish

pytestmark = pytest.mark.usefixtures("blank_pdfs")
TABLES = "/api/v1/haircut-tables/"


def save_table(api, haircut):
    saved = api.post(TABLES, {"name": "Cuts", "rows": [{"line": "Consumo", "haircut": haircut}]})
    assert saved.status_code == 201, saved.json()
    return saved.json()


@pytest.fixture
def snapshot(bank, api):
    save_table(api, 0.1)
    return furnish(bank)[-1]


def test_the_portal(bank, snapshot):
    browser = bank.browser()
    assert "model=toy" in browser.get(f"/snapshots/{snapshot.pk}/").text
    for page in "/parameters/", f"/portfolios/{bank.portfolio.pk}/month-end/":
        assert "A haircut for each product." in browser.get(page).text
    assert "Haircut (%)" in browser.get("/haircut-tables/new/?example").text
    address = f"/snapshots/{snapshot.pk}/run/?model=toy"
    assert '<option value="Cuts"' in browser.get(address).text
    page = browser.post(address, {"haircut_table": "Cuts", "method": "doubled", "language": "en"})
    work_off()
    assert "Haircuts take 800.00 off the book." in browser.get(page.url).text

    address = f"/snapshots/{snapshot.pk}/month-end/"
    form = browser.get(address).context["form"]
    typed = {each.name: each.value() for each in form if each.value() not in (None, False)}
    assert (typed["toy_haircut_table"], form["toy_method"].label) == ("Cuts", "Haircuts: Method")
    page = browser.post(address, typed | {"toy_method": "doubled"})
    work_off()
    assert "Balance cut" in browser.get(page.url).text
    assert Run.objects.get(pk=MonthEnd.objects.get().cited["now"]["toy"]).result.summary == {
        "cut": 800
    }


def test_the_api_and_a_report(api, snapshot):
    assert "toy_method" in api.get("/api/v1/schema/").content.decode()
    given = {"model": "toy", "snapshot": snapshot.pk}
    assert codes(api.post("/api/v1/runs/", given)) == (400, ["missing_parameter"])
    run = api.post("/api/v1/runs/", given | {"parameters": {"haircut_table": "Cuts"}}).json()
    work_off()
    run = api.get(f"/api/v1/runs/{run['id']}/").json()
    assert (run["summary"], run["parameters"]["haircut_table"]) == ({"cut": 400}, "Cuts@1")
    assert "Haircut table" in api.get(f"/api/v1/reports/{run['reports'][0]}/pdf/").content.decode()
    assert "400" in mail.outbox[-1].body


def test_the_command_line(riskportal, tmp_path, bank):
    (book := tmp_path / "book.csv").write_text([*BOOKS.values()][-1])
    (table := tmp_path / "cuts.csv").write_text("line,haircut\nConsumo,25%\n")
    words = ["toy", book, "--with", f"haircut_table={table}", "--set", "method=doubled", "--json"]
    assert json.loads(riskportal("analyze", *words))["summary"] == {"cut": 2000}
    assert "cuts@1" in riskportal("tables", "Banco Uno", "haircut_table", "--file", table)


def test_the_committee_report_and_its_approval(bank, api, snapshot):
    without = close(bank, snapshot, **PLAN)
    assert (without.status, "toy" in without.cited["now"]) == ("draft", False)

    # The analysis loss has a `method` too, and no such value.
    month_end = close(bank, snapshot, toy_haircut_table="Cuts", toy_method="doubled")
    runs = {role: Run.objects.get(pk=pk) for role, pk in month_end.cited["now"].items()}
    assert [runs[name].parameters["method"] for name in ("toy", "loss")] == ["doubled", "analytic"]
    figure = by("key", api.get(f"/api/v1/month-ends/{month_end.pk}/").json()["figures"])["cut"]
    assert (figure["now"], figure["last_month"], figure["last_year"]) == (800, 600, 200)
    report = month_end.report
    printed = storage.fetch(report.annex_path, report.annex_hash).decode()
    for words in "4. Haircuts", "Haircuts take 800.00 off the book.", "Cut by product":
        assert words in printed
    with storage.default_storage.open(report.xlsx_path) as workbook:
        assert "Haircuts" in CalamineWorkbook.from_filelike(workbook).sheet_names

    def approve(month_end):
        draft = {"report": month_end.report.pk}
        return bank.api("approver").post(f"/api/v1/month-ends/{month_end.pk}/approve/", draft)

    save_table(api, 0.2)
    refused = approve(month_end)
    assert codes(refused) == (409, ["inputs_changed"])
    assert "Haircut table Cuts" in refused.json()["errors"][0]["message"]
    assert approve(close(bank, snapshot)).status_code == 200
