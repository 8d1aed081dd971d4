"""Parameter sets, provision tables and scenarios, through each door."""

import datetime
import json

import pytest
from django.core import mail
from django.db import IntegrityError, transaction

from riskportal.alerts.services import add_default_rules
from riskportal.parameters.models import SavedDefinition
from riskportal.parameters.segmentations import save_segmentation
from tests.analysing import analyse, by
from tests.data import REFERENCE
from tests.loans import INCOMES
from tests.service.bank import codes, fresh, upload, work_off
from tests.service.lender import BOOKS, HEAD, PDS, define, furnish

TABLE = [{"category": "A", "days_from": 0, "rate": 0.01}]


def finished(bank, *arguments, **parameters):
    run = bank.run(*arguments, **parameters)
    work_off()
    return fresh(run).result


def test_a_run_takes_the_portfolios_latest_version_unless_it_names_another(bank, api):
    snapshot = furnish(bank)[0]
    second = api.post("/api/v1/parameter-sets/", {"name": "Own", "rows": PDS, "values": {"lgd": 1}})
    assert (second.status_code, second.json()["version"]) == (201, 2)
    latest, pinned = (
        finished(bank, "loss", snapshot, parameter_set=each) for each in ("", "Own@1")
    )
    assert (latest.parameters["parameter_set"], latest.summary["expected_loss"]) == ("Own@2", 40)
    assert latest.inputs["parameter_set"]["hash"] == second.json()["hash"]
    assert pinned.summary["expected_loss"] == 20
    for label, code in ("none", "missing_column"), ("Other", "invalid_parameter"):
        given = {"model": "loss", "snapshot": snapshot.pk, "parameters": {"parameter_set": label}}
        assert code in codes(api.post("/api/v1/runs/", given))[1]
    assert codes(api.post(f"{second['Location']}/withdraw")) == (409, ["in_use"])
    with pytest.raises(IntegrityError), transaction.atomic():
        SavedDefinition.objects.update(note="Changed")


def test_a_provision_table_is_the_one_in_force_at_the_cut_off(bank, api):
    old, _february, new = furnish(bank)
    define(bank, "provision_table", "Local", TABLE, datetime.date(2024, 1, 1))
    later = define(bank, "provision_table", "Local", [TABLE[0] | {"rate": 0.1}], new.as_of)

    def rate(snapshot):
        return finished(bank, "provisions", snapshot, provision_table="Local").summary["rate"]

    assert (rate(old), rate(new)) == (0.01, 0.1)
    assert api.post(f"/api/v1/provision-tables/{later.pk}/withdraw/").status_code == 201
    assert rate(new) == 0.01
    early = bank.snapshot(BOOKS[old.as_of], datetime.date(2023, 12, 31))
    given = {
        "model": "provisions",
        "snapshot": early.pk,
        "parameters": {"provision_table": "Local"},
    }
    assert codes(api.post("/api/v1/runs/", given)) == (400, ["not_in_force"])


def test_perus_example_starts_unconfirmed(bank, api):
    given = {"name": "SBS", "date": "2024-01-01", "example": True}
    assert api.post("/api/v1/provision-tables/", given).json()["values"] == {"confirmed": False}
    form = bank.browser().get("/provision-tables/new/?example").context["form"]
    assert (form["confirmed"].value(), len(form.grid)) == (False, 40)


def test_an_estimate_by_saved_segment_becomes_a_set_that_stands_alone(
    bank, api, riskportal, tmp_path
):
    tree = analyse("segments", INCOMES, predictors="segment")
    save_segmentation(actor=bank.analyst, name="Income", result=tree, run_id=bank.portfolio.pk)
    month = "id,exposure,days_past_due,segment\nA,1,{},low\nB,1,0,low\nC,1,0,high\n".format
    bank.snapshot(month(0), datetime.date(2024, 3, 31))
    run = bank.run("estimate", bank.snapshot(month(100)), segmentation="Income", by_band=False)
    work_off()
    saved = api.post(
        "/api/v1/parameter-sets/", {"name": "Fitted", "run": run.pk, "values": {"lgd": 1}}
    )
    book = "id,exposure,segment\nX,100,low\n"
    given = {"parameter_set": "Fitted", "asset_correlation": 0.1}
    assert finished(bank, "loss", bank.snapshot(book), **given).summary["expected_loss"] == 50
    (tmp_path / "set.json").write_bytes(saved.content)
    (tmp_path / "book.csv").write_text(book)
    flags = [f"--with=parameter_set={tmp_path}/set.json", "--set=asset_correlation=0.1", "--json"]
    printed = json.loads(riskportal("analyze", "loss", tmp_path / "book.csv", *flags))
    assert printed["summary"]["expected_loss"] == 50
    assert printed["inputs"]["parameter_set"]["hash"] == saved.json()["hash"]


def test_the_editor_takes_percent_and_names_the_row_of_a_mistake(bank):
    browser, blank = bank.browser(), ["", "", ""]
    cells = {"column": ["Product", "", ""], "value": ["Agro", "", ""], "days_from": blank}
    cells |= {"days_to": blank, "pd": ["0,5", "7.1", ""], "lgd": ["", "450", ""]}
    typed = {f"row-{name}": values for name, values in cells.items()}
    typed |= {"name": "Typed", "lgd_source": "file", "portfolio": bank.portfolio.pk}
    refused = browser.post("/parameter-sets/new/", typed)
    assert "from 0% to 100%. It was “450”. Row 2." in refused.text
    assert 'value="0,5"' in refused.text
    browser.post("/parameter-sets/new/", typed | {"row-lgd": ["", "45%", ""]})
    rows = SavedDefinition.objects.get().content["rows"]
    assert [(r["column"], r["pd"], r["lgd"]) for r in rows] == [
        ("product", 0.005, None),
        (None, 0.071, 0.45),
    ]
    assert fresh(bank.portfolio).parameter_set == "Typed"


def test_default_counts_from_a_file_give_a_correlation(bank, api):
    counts = upload((REFERENCE / "sp_default_counts_1981_2000.csv").read_bytes())
    bank.browser().post("/default-counts/new/", {"name": "Counts", "file": counts})
    given = {"model": "correlation", "parameters": {"default_counts": "Counts"}, "report": False}
    run = api.post("/api/v1/runs/", given)
    work_off()
    summary = api.get(run["Location"]).json()["summary"]
    assert summary["asset_correlation"] == pytest.approx(0.0553, abs=5e-5)
    assert "5.53%" in bank.browser().get(f"/runs/{run.json()['id']}/").text


def test_the_command_line_saves_confirms_and_lists(bank, riskportal):
    about = ("tables", "Banco Uno", "provision_table")
    assert "Dudoso" in riskportal(*about, "SBS", "--file=example", "--date=2024-01-01")
    confirmed = json.loads(riskportal(*about, "SBS", "--set=confirmed=true", "--json"))
    assert (confirmed["version"], confirmed["date"]) == (2, "2024-01-01")
    assert riskportal(*about).split() == ["SBS@2", "2024-01-01"]


def test_a_loan_books_alert_has_the_movement_as_its_cause(bank, api):
    add_default_rules(actor=bank.analyst, portfolio=bank.portfolio)
    furnish(bank)
    work_off()
    [alert] = api.get("/api/v1/alerts/").json()["results"]
    causes = {k: v for k, v in by("cause", alert["movement"], "amount").items() if v}
    assert (alert["kind"], alert["money_effect"]) == ("el_jump", pytest.approx(210))
    assert causes == pytest.approx({"new": 30, "left": -20, "pd": 200})
    assert "Loans that left: -20.00" in mail.outbox[0].body
    assert "Loans that left" in bank.browser().get(f"/alerts/{alert['id']}/").text


def test_several_months_load_at_once_and_only_once(bank):
    url, browser = f"/portfolios/{bank.portfolio.pk}/months/", bank.browser()

    def send(*names):
        files = [upload(f"{HEAD}A,{size},0,Agro\n", name) for size, name in enumerate(names, 1)]
        answer = browser.post(url, {"files": files})
        work_off()
        return answer

    assert "has no date" in send("a-2025-01.csv", "enero.csv").text
    for _ in range(2):
        send("a-2025-01.csv", "a_20250227.csv")
    dates = [str(each.as_of) for each in bank.portfolio.snapshots.all()]
    assert dates == ["2025-02-27", "2025-01-31"]
