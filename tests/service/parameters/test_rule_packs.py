"""National rules in the service: confirming, editing, the month-end and other portfolios."""

import datetime
import json
import re

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from riskportal.cli.filing.management.commands import prepare_return
from riskportal.month_end.approval import objections
from riskportal.month_end.contents import Contents
from riskportal.month_end.staleness import changed_inputs as month_end_changes
from riskportal.parameters.models import SavedDefinition
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.withdrawing import withdraw_snapshot
from riskportal.returns.preparing import usable_runs
from riskportal.runs.inputs import case_of, changed_inputs
from tests.service.bank import codes, fresh, work_off
from tests.service.capital import own_funds, second_snapshot
from tests.service.filing import plain_layout, prepare
from tests.service.forms.pages import open_form
from tests.service.importing import Preview
from tests.service.lender import close, furnish
from tests.service.market_data import load

pytestmark = pytest.mark.usefixtures("blank_pdfs")
HEAD = "id,cliente,producto,saldo,días de mora,refinanciado\n"
FEBRUARY = datetime.date(2025, 2, 28)
PACKS, NEW = "/api/v1/rule-packs", "/rule-packs/new/?name=pe"
DOLLAR = {"date": "2025-03-31", "currency": "USD", "base": "PEN", "rate": 4}
MICRO_RATE = "cell-tables-2-rows-4-1"


def provided(bank, snapshot, **parameters):
    run = bank.run("provisions", snapshot, **{"rules": "pe", **parameters})
    work_off()
    return fresh(run)


def warned(run):
    return {each.code for each in run.result.warnings}


def test_the_month_end_uses_the_pack_remembers_it_and_needs_it_confirmed(bank, api):
    _last_year, february, march = furnish(bank)
    first = close(bank, february, rules="pe", uit=5350, procyclical=True)
    own_funds(bank, [march], cet1=600, operational_rwa=0)
    draft = close(bank, march, booked=130)
    # February's return opens on February's own run, and not on the one that March compares with.
    offered = bank.browser().get(f"/returns/new/?period={february.as_of:%Y-%m}").text
    assert "Made for a later month's comparison" in offered.replace("&#x27;", "'")
    own = Contents(first, first.edition).runs["now"]["provisions"]
    assert f'"{own.pk}" selected' in offered
    newest = usable_runs(bank.analyst).filter(as_of=february.as_of).first()
    assert newest != own == prepare_return._run(bank.analyst, f"{february.as_of:%Y-%m}")
    plain_layout(bank)
    for run in (own, newest):
        said = [each.code for each in prepare(bank, "Plain", run, ledger={}).warnings]
        assert ("comparison_run" in said) == (run == newest)
    contents = Contents(draft, draft.edition)
    figures = {each.key: each for each in contents.figures}
    assert figures["required"].now == pytest.approx(4000 * 0.02 + 250)
    capital = contents.runs["now"]["capital"].result.summary
    assert figures["net_ratio"].now == pytest.approx(
        (capital["own_funds"] - 200) / capital["total_rwa"]
    )
    assert figures["net_ratio"].limit == figures["total_ratio"].limit
    approver = bank.actors["approver"]
    assert [each.code for each in objections(approver, draft)] == ["rules_unconfirmed"]

    confirming = {"name": "pe", "date": "2024-01-01", "values": {"confirmed": True}}
    assert api.post(PACKS, confirming).status_code == 201
    assert "inputs_changed" in [each.code for each in objections(approver, draft)]
    again = close(bank, march, booked=330)
    assert objections(approver, again) == []
    assert "net_ratio" not in [each.key for each in Contents(again, again.edition).figures]


def test_the_net_ratio_takes_off_the_shortfall_of_every_portfolio_in_its_own_currency(bank):
    load(bank, "exchange_rates", [DOLLAR])
    bank.portfolio = save_portfolio(
        actor=bank.analyst, portfolio=bank.portfolio, asset_class="other_retail"
    )
    head = "id,producto,saldo,días de mora,pd,lgd\n"
    soles = bank.snapshot(head + "1,micro,1000,40,0.1,0.5\n")  # 250 soles required
    dollars = second_snapshot(
        bank, head + "1,micro,500,70,0.1,0.5\n", currency="USD", asset_class="other_retail"
    )  # 300 dollars
    own_funds(bank, [soles, dollars], cet1=2000, operational_rwa=0)

    def taken_off(month_end):
        contents = Contents(month_end, month_end.edition)
        figures = {each.key: each.now for each in contents.figures}
        lacking = [each for each in contents.sources if "No shortfall" in each]
        return round(2000 * (1 - figures["net_ratio"] / figures["total_ratio"]), 6), lacking

    first = close(bank, dollars, rules="pe", booked=200)
    amount, [lacking] = taken_off(first)
    assert amount == 100 * 4
    assert soles.portfolio.name in lacking
    assert month_end_changes(first) == []

    second = close(bank, soles, rules="pe", booked=200)
    assert taken_off(second) == (50 + 100 * 4, [])
    assert month_end_changes(first) == [f"Provisions ({soles.portfolio.name})"]
    close(bank, dollars)
    assert month_end_changes(second) == []
    close(bank, dollars, booked=300)
    assert month_end_changes(second) == ["Provisions (Homes)"]


def test_a_corrected_rate_of_another_portfolios_currency_changes_a_run(bank):
    load(bank, "exchange_rates", [DOLLAR])
    second_snapshot(bank, HEAD + "1,A,micro,30,70,0\n", currency="USD")
    run = provided(bank, bank.snapshot(HEAD + "1,A,micro,1000,0,0\n"))
    assert run.result.summary["required"] == 600  # 120 soles are over the threshold of 100
    assert list(changed_inputs(run, {})) == []
    load(bank, "exchange_rates", [DOLLAR | {"rate": 3.3}])
    assert "Exchange rates" in " ".join(changed_inputs(run, {}))
    page = bank.browser().get(f"/runs/{run.pk}/").text
    assert "follow the national rule" in page
    assert "management figures" not in page


def test_a_run_reads_earlier_months_and_other_portfolios_and_knows_when_they_change(bank):
    earlier = bank.snapshot(HEAD + "1,A,micro,1000,70,0\n", FEBRUARY)
    cards = second_snapshot(bank, HEAD + "1,B,revolving,500,0,0\n", FEBRUARY).portfolio
    now = bank.snapshot(HEAD + "1,A,micro,1000,0,1\n2,B,mortgage,9000,0,0\n")
    first = provided(bank, now)
    assert first.load_workings()["category"].tolist() == ["Dudoso", "Normal"]
    assert "portfolios_awaited" in warned(first)
    assert list(changed_inputs(first, {})) == []

    own, bank.portfolio = bank.portfolio, cards
    late = bank.snapshot(HEAD + "1,B,revolving,500,45,0\n")
    bank.portfolio = own
    assert list(changed_inputs(first, {})) == [f"File {cards.name} (31 March 2025)"]
    assert provided(bank, now).result.summary["required"] == 600 + 2250
    assert provided(bank, now, portfolio_alone=True).result.summary["required"] == pytest.approx(
        663
    )
    assert provided(bank, [now, late]).result.summary["required"] == 600 + 2250 + 125

    withdraw_snapshot(bank.analyst, earlier, "Wrong file")
    assert provided(bank, now).load_workings()["category"].tolist() == ["CPP", "Deficiente"]
    again = first.analysis.run(case_of(first))
    assert (again.tables, again.inputs) == (first.result.tables, first.result.inputs)


def test_in_the_portal_a_pack_is_read_confirmed_given_names_and_edited(bank):
    browser, snapshot = bank.browser(), bank.snapshot(HEAD + "1,A,Agro,1000,0,0\n")
    page = browser.get("/rule-packs/shipped/?name=pe").text
    assert all(each in page for each in ("00975-2025", "COVID-19", "12.5%", "Cap. I, 5.2 c"))
    names = {"row-name": ["Agro"], "row-code": ["Microenterprise"]}
    open_form(browser, NEW, having="confirmed").filled(confirmed="on", **names).send()
    run = provided(bank, snapshot)
    assert (run.parameters["rules"], run.result.summary["required"]) == ("pe@1", 10)
    assert not {"rules_unconfirmed", "pack_edited"} & warned(run)

    edit = f"/rule-packs/{SavedDefinition.objects.get().pk}/edit/"
    mine, theirs = (open_form(browser, edit, having="confirmed") for _each in range(2))
    gap = mine.filled(**{"cell-tables-1-rows-0-1": "[0, 7]"}).send()
    assert "leave a gap" in gap.text
    theirs.filled(**{MICRO_RATE: "1.5"}).send()
    assert (
        "Generic rates" in mine.filled(**{MICRO_RATE: "2"}).send().context["form"].errors["file"][0]
    )
    edited = provided(bank, snapshot)
    assert (edited.parameters["rules"], edited.result.summary["required"]) == ("pe@2", 15)
    assert "pack_edited" in warned(edited)
    assert run.analysis.run(case_of(run)).summary["required"] == 10

    listed = browser.get(f"/runs/{edited.pk}/loans/?order=required").text
    assert "Microenterprise" in listed
    assert "Cap. III, 2.1" in browser.get(f"/runs/{edited.pk}/loans/1/").text
    assert "Uncovered part" in browser.get(f"/runs/{edited.pk}/workings.csv").content.decode()


def test_a_pack_is_downloaded_edited_and_uploaded(bank):
    browser = bank.browser()
    text = browser.get("/rule-packs/shipped.json?name=pe").content.decode()
    sent = SimpleUploadedFile(
        "mine.json", text.replace('["micro", "1.00%"]', '["micro", "3%"]').encode()
    )
    browser.post("/rule-packs/new/", {"name": "Mine", "date": "2024-01-01", "file": sent})
    run = provided(bank, bank.snapshot(HEAD + "1,A,micro,1000,0,0\n"), rules="Mine")
    assert run.result.summary["required"] == 30
    assert "rules_unconfirmed" in warned(run)


def test_the_api_lists_copies_checks_and_explains(bank, api):
    pack = next(
        e["pack"] for e in api.get("/api/v1/shipped-packs").json()["results"] if e["name"] == "pe"
    )
    new = {"name": "Mine", "date": "2024-01-01"}
    assert codes(api.post(PACKS, new)) == (400, ["invalid_parameter"])
    assert codes(api.post(PACKS, new | {"pack": pack | {"currency": "soles"}})) == (
        400,
        ["invalid_pack"],
    )
    api.post(PACKS, new | {"copy_of": "pe", "rows": [{"name": "Agro", "code": "small"}]})
    saved = api.post(PACKS, new | {"values": {"confirmed": True}}).json()
    assert (saved["version"], saved["rows"], saved["basis"]["pack"]) == (
        2,
        [{"name": "Agro", "code": "small"}],
        pack,
    )

    run = provided(bank, bank.snapshot(HEAD + "1,A,Agro,1000,20,0\n"), rules="Mine")
    (listed,) = api.get(f"/api/v1/runs/{run.pk}/loans").json()["results"]
    assert (listed["loan_type"], listed["category"], listed["required"]) == ("small", "CPP", 50)
    steps = [
        s
        for g in api.get(f"/api/v1/runs/{run.pk}/loans/1").json()["explanation"]
        for s in g["steps"]
    ]
    assert ("50.00", "Cap. III, 3") in [(each["value"], each["paragraph"]) for each in steps]
    assert codes(api.get(f"/api/v1/runs/{run.pk}/loans?order=rwa")) == (400, ["invalid"])


def test_the_command_line_shows_confirms_and_takes_files(bank, riskportal, tmp_path):
    assert "FOPE" in riskportal("tables", bank.institution.name, "rule_pack", "pe")
    riskportal("tables", bank.institution.name, "rule_pack", "pe", "--set", "confirmed=true")
    (names := tmp_path / "names.csv").write_text("producto,tipo\nAgro,micro\n")
    riskportal("tables", bank.institution.name, "rule_pack", "pe", "--file", str(names))
    text = riskportal("tables", bank.institution.name, "rule_pack", "pe", "--json")
    saved = json.loads(text)
    assert (saved["version"], saved["date"], saved["values"]) == (
        2,
        "2024-10-01",
        {"confirmed": True},
    )

    (file := tmp_path / "pe.json").write_text(text.replace('["micro", "1.00%"]', '["micro", "3%"]'))
    edited = json.loads(
        riskportal(
            "tables", bank.institution.name, "rule_pack", "pe", "--file", str(file), "--json"
        )
    )
    assert (edited["rows"], edited["values"]) == (saved["rows"], {"confirmed": False})


def test_the_latest_bureau_file_aligns_and_is_no_portfolio_of_loans(bank):
    now = bank.snapshot(HEAD + "1,A,micro,1000,0,0\n")
    before = provided(bank, now)
    head = "cliente,entidad informante,saldo,clasificación rcc,días de atraso\n"
    records = head + "A,Nosotros,1000,0,0\nA,Otro,{},4,200\n"
    second_snapshot(bank, records.format(9000), datetime.date(2024, 11, 30), name="Old")
    assert list(changed_inputs(before, {})) == []
    own, bank.portfolio = (
        bank.portfolio,
        second_snapshot(bank, records.format(250), FEBRUARY).portfolio,
    )
    assert list(changed_inputs(before, {})) == ["File Homes (28 February 2025)"]
    aligned = provided(bank, now, bureau_name="Nosotros")
    assert aligned.result.summary["required"] == 600

    bank.snapshot(records.format(249))
    bank.portfolio = own
    later = provided(bank, now, bureau_name="Nosotros")
    assert later.result.summary["required"] == 10
    assert warned(later).isdisjoint({"other_portfolios", "portfolios_awaited"})
    assert aligned.analysis.run(case_of(aligned)).tables == aligned.result.tables


def test_the_preview_offers_the_fields_of_the_lenders_own_pack(bank, api):
    def offered():
        page = Preview(bank, "id,saldo,missed_payments\n1,1000,0\n").page.text
        names = ("preferred_cover", "paid_share", "active_member", "missed_payments")
        return [each for each in names if f'name="map_{each}"' in page]

    assert offered() == ["preferred_cover", "missed_payments"]  # the portfolio is in soles
    assert api.post(PACKS, {"name": "co-solidaria", "date": "2025-01-01"}).status_code == 201
    assert offered() == ["active_member", "missed_payments"]


def test_forms_show_the_parameters_of_the_pack_chosen(bank, api):
    def shown(page):
        hidden = re.findall(r' hidden\s*>\s*<label class="form-label" for="id_(\w+)"', page.text)
        names = ("uit", "bureau_name", "entity_type", "pack_parameters")
        return [each for each in names if each not in hidden]

    copy = {"name": "Mine", "date": "2024-01-01", "copy_of": "co-solidaria"}
    assert api.post(PACKS, copy).status_code == 201
    snapshot, browser = bank.snapshot(HEAD + "1,A,payroll,1000,0,0\n"), bank.browser()
    new = f"/snapshots/{snapshot.pk}/run/?model=provisions"
    assert shown(browser.get(new)) == []
    assert shown(browser.get(f"{new}&rules=pe")) == ["uit", "bureau_name"]
    assert shown(browser.get(f"{new}&rules=Mine&uit=5350")) == ["uit", "entity_type"]
    # The month-end opens with the only pack that is saved.
    assert shown(browser.get(f"/snapshots/{snapshot.pk}/month-end/")) == ["entity_type"]
