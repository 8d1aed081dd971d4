"""A portfolio's risk in the portal, the API and the command line."""

import io
import json

import lxml.html
import pandas as pd

from riskportal.accounts.models import AuditEvent
from riskportal.jobs.models import Job
from riskportal.overview import viewing
from riskportal.overview.reading import FILL_JOB, History
from riskportal.web.views import risk
from tests.service.bank import codes, work_off
from tests.service.overview.book import MARCH, load, load_all, load_rate


def opened(browser, address, status=200, **headers):
    response = browser.get(address, headers=headers)
    assert response.status_code == status
    return lxml.html.fromstring(response.text)


def words(element):
    return " ".join(element.text_content().replace("\N{NO-BREAK SPACE}", " ").split())


def rows(page, style):
    return [
        [*map(words, row)] for row in page.xpath(f"//table[contains(@class,'{style}')]/tbody/tr")
    ]


def test_from_the_page_to_a_group_and_to_its_loans(bank):
    load_all(bank)
    browser = bank.browser("viewer")
    page = opened(browser, f"/portfolios/{bank.portfolio.pk}/")
    tiles = [words(each) for each in page.find_class("tile")]
    assert tiles[0] == "PAR30 40.00% ▲ 28.89 pp Over 30 days: PEN 2,000"  # from 500 in 4,500
    assert tiles[-1] == "Expected loss Not known"
    assert "parameter set" in words(page.get_element_by_id("unknown"))
    groups = rows(page, "breakdown")
    assert [row[:2] for row in groups] == [["Norte", "66.67%"], ["Sur", "0.00%"], ["Este *", "–"]]

    def listed(link):
        return [row[:2] for row in rows(opened(browser, link), "listed")]

    [bar, *_others] = page.xpath("//td[@class='bar']/a/@href")
    assert listed(bar) == [["B", "2,000.00"]]
    [january] = page.xpath("//*[@aria-label='Portfolio at risk']/a[1]/@href")
    assert listed(january) == [["C", "500.00"]]
    [left] = page.xpath("//a[contains(@href, 'to=left')]/@href")
    assert listed(left) == [["E", "600.00"]]

    inside = opened(browser, page.xpath("//table//a[.='Sur']/@href")[0])
    assert [words(each) for each in inside.find_class("chip")] == ["Agencia: Sur ×"]
    assert {row[0] for row in rows(inside, "breakdown")} == {"Consumo", "Micro"}
    file = pd.read_csv(io.BytesIO(browser.get(f"{bar}&type=csv").content))
    assert file[["Loan identifier", "Balance (PEN)"]].to_numpy().tolist() == [["B", 2000]]
    assert browser.get(f"{bar}&type=xlsx").content.startswith(b"PK")
    assert AuditEvent.objects.filter(action="snapshot.loans_downloaded").count() == 2


def test_one_month_with_only_balances_has_a_page(bank):
    browser, address = bank.browser(), f"/portfolios/{bank.portfolio.pk}/"
    assert "No snapshots yet" in words(opened(browser, address))
    bank.snapshot("exposure,Zona\n100,<b>=x\n300,\n", keep=["Zona"])
    page = opened(browser, address)
    assert "Portfolio balance PEN 400" in words(page)
    assert [row[:2] for row in rows(page, "breakdown")] == [["(blank)", "300"], ["<b>=x", "100"]]
    for link in page.xpath("//td[@class='bar']/a/@href"):
        assert len(rows(opened(browser, link), "listed")) == 1
    assert "Days past due" in words(opened(browser, f"{address}loans/?figure=over30", 400))
    for wrong in "where=Otra=1", "where=Zona", "by=Otra", "month=March", "month=2020-01-31":
        assert "See the whole portfolio" in words(opened(browser, f"{address}?{wrong}", 400))


def test_what_is_large_is_left_to_a_job_and_shows_progress(bank, api, monkeypatch):
    monkeypatch.setattr(viewing, "SMALL_FILE", 1)
    load_all(bank)
    browser, address = bank.browser("viewer"), f"/portfolios/{bank.portfolio.pk}/"
    assert opened(browser, address).xpath("//progress")
    response = api.get(f"/api/v1{address}risk")
    assert (response.status_code, response.json()) == (202, {"progress": 0})
    assert Job.objects.filter(kind=FILL_JOB).count() == 1
    work_off()
    load(bank, MARCH)
    work_off()  # with nobody looking
    assert History(bank.portfolio).is_ready

    monkeypatch.setattr(risk, "ROWS_WITH_THE_PAGE", 1)
    address += "?where=Agencia=Sur&where=product=Micro"
    page = opened(browser, address)
    assert "PEN 400" in words(page)
    assert page.xpath("//*[@id='history']//progress/@value") == ["0.333"]
    assert "900" in words(opened(browser, address, HX_Target="history"))


def test_the_api_and_the_command_agree(bank, api, riskportal, tmp_path):
    route = f"/api/v1/portfolios/{bank.portfolio.pk}/risk"
    assert codes(api.get(route)) == (409, ["no_snapshot"])
    load_all(bank)
    body = api.get(route, {"where": "currency=PEN", "by": "Agencia", "order": "exposure"}).json()
    assert [(e["value"], e["exposure"]) for e in body["groups"]][:2] == [
        ("Norte", 3000),
        ("Sur", 1600),
    ]
    assert [each["exposure"] for each in body["months"]] == [3500, 4100, 4600]
    assert (body["figures"]["required"], body["unknown"]["required"]["code"]) == (None, "no_rule")
    asked = ("risk", "Banco Uno", "Micro", "--where", "currency=PEN", "--by", "Agencia")
    assert (
        json.loads(riskportal(*asked, "--order=exposure", "--json", "--rebuild"))
        | {"unknown": body["unknown"]}
        == body
    )
    assert "66.67%" in riskportal(*asked)

    second = api.get(f"{route}/loans", {"page_size": 2, "page": 2}).json()
    assert (second["count"], [each["id"] for each in second["results"]]) == (4, ["A", "D"])
    assert second["results"][1]["groups"]["currency"] == "USD"
    riskportal(*asked, "--loans=written_off", "--out", tmp_path)
    [loan] = pd.read_csv(tmp_path / "loans-2025-03-31.csv").to_dict("records")
    assert (loan["id"], loan["written_off"], loan["Agencia"]) == ("C", 500, "Sur")
    assert codes(api.get(route, {"by": "Zona"})) == (400, ["missing_column"])
    assert codes(api.get(route, {"group": "Agencia"})) == (400, ["unknown_key"])
    assert codes(api.get(f"{route}/loans", {"from": "0"})) == (400, ["invalid_parameter"])


def test_a_missing_rate_leaves_amounts_unknown_until_it_is_loaded(bank):
    load(bank, MARCH)
    browser, address = bank.browser(), f"/portfolios/{bank.portfolio.pk}/"
    page = opened(browser, address)
    assert "Portfolio balance Not known" in words(page)
    assert "Loans in USD cannot be added up in PEN" in words(page)
    assert len(rows(opened(browser, f"{address}loans/"), "listed")) == 4
    load_rate(bank)
    assert "Portfolio balance PEN 5,000" in words(opened(browser, address))


def test_a_tiny_group_does_not_lead_by_its_rate(bank, api):
    bank.snapshot("exposure,days_past_due,product\n1,40,Tiny\n500,40,Large\n500,0,Large\n")
    body = api.get(f"/api/v1/portfolios/{bank.portfolio.pk}/risk?by=product").json()
    assert [(e["value"], e["par30"]) for e in body["groups"]] == [("Large", 0.5), ("Tiny", 1)]
