"""From monthly snapshots to a report, through the portal and the API."""

import datetime
import html
import re

import pandas as pd
import pytest

from riskportal.cli.demo.lender.assumptions import Lender
from riskportal.cli.demo.lender.history import history as months_of
from riskportal.cli.demo.lender.loading import load_months as load_lender
from riskportal.outbox.models import Mail
from riskportal.reports.models import Report
from riskportal.runs.models import Run
from riskportal.runs.services import submit_run
from tests.loans import INCOMES, MONTHLY
from tests.pdfs import pages_of
from tests.service.bank import CUT_OFF, Bank, codes, work_off

QUICK = {"lgd": "0.5", "scenarios": "20000", "bootstrap_samples": "0"}


def load_months(bank):
    for day, content in MONTHLY.items():
        last = bank.snapshot(content, datetime.date.fromisoformat(day), keep=["income"])
    return last


def load_the_example_lender(bank):
    load_lender(bank.analyst, bank.portfolio, list(months_of(Lender(months=14), CUT_OFF)))
    return bank.portfolio.snapshots.first()


def finished(api, model, snapshot=None, **parameters):
    body = {"model": model, "parameters": parameters, "report": False}
    run = api.post("/api/v1/runs/", body | ({"snapshot": snapshot.id} if snapshot else {}))
    assert run.status_code == 202, run.json()
    work_off()
    return run.json()["id"], api.get(f"/api/v1/runs/{run.json()['id']}/result/").json()


def test_the_portal_leads_from_snapshots_to_one_report(bank, monkeypatch):
    monkeypatch.setattr("riskportal.web.views.runs.submit_with_report", without_a_pdf)
    load_the_example_lender(bank)
    browser, flow = bank.browser(), f"/portfolios/{bank.portfolio.id}/segments/"

    def take_step(model, **typed):
        link = html.unescape(re.search(rf'href="([^"]*\?model={model}&[^"]*)"', page())[1])
        shown = browser.get(link).context
        assert shown["recipients"] == ["risk@bank.example"]
        assert not shown["form"]["send"].value()
        preset = {each.name: each.value() for each in shown["form"] if each.value()}
        address = browser.post(link, preset | typed).url
        work_off()
        return browser.get(address).text

    def page():
        return browser.get(flow).text

    assert "<svg" in take_step("segments", predictors=["Historial"], max_depth=1)
    browser.post(f"/runs/{Run.objects.get().id}/segmentation/", {"name": "Micro <2025>"})
    assert "Micro &lt;2025&gt;" in take_step("history")
    take_step("copula", **QUICK | {"lgd": "50"})
    browser.post(f"{flow}report/", {"send": "on"})
    assert page().count('class="done"') == 5
    assert {run.model for run in Report.objects.get().runs.all()} == {
        "segments",
        "history",
        "copula",
    }


@pytest.mark.needs_pango
def test_one_mailed_report_has_the_tree_and_the_history(bank, api):
    last, given = load_months(bank), {"default_days": 15, "months": "all"}
    tree = bank.run("segments", last, predictors="income", min_months=1, **given)
    runs = [tree.id, bank.run("history", last, by="income", **given).id]
    report = api.post("/api/v1/reports/", {"runs": runs}).json()
    work_off()
    assert Mail.objects.get().recipient == "risk@bank.example"
    text = " ".join(pages_of(b"".join(api.get(f"/api/v1/reports/{report['id']}/pdf/"))))
    for words in "60.0% of 5 loans", "Gains", "History by segment", "2025-02-28":
        assert words in text


def without_a_pdf(*, actor, runs, **options):
    """Each step's own report would only slow the test."""
    submit_run(actor=actor, run=runs[0])


def test_a_segmentation_is_saved_once_and_serves_only_its_institution(bank, api):
    snapshot = bank.snapshot(INCOMES.replace("id,", "exposure,id,").replace("\nL", "\n10,L"))
    run, _ = finished(api, "segments", snapshot, predictors=["segment"])
    save = {"name": "By income", "run": run}
    saved = api.post("/api/v1/segmentations/", save).json()
    assert codes(api.post("/api/v1/segmentations/", save)) == (400, ["name_taken"])
    later = "id,exposure,segment\nA,100,low\nB,50,\n"
    _, result = finished(api, "assign-segments", bank.snapshot(later), segmentation="By income")
    assert result["summary"]["mean_pd"] == pytest.approx(0.3)
    assert result["inputs"]["segmentation"]["hash"] == saved["hash"]
    other = Bank("Banco Dos")
    body = {"model": "assign-segments", "snapshot": other.snapshot(later).id}
    refused = other.api().post(
        "/api/v1/runs/", body | {"parameters": {"segmentation": "By income"}}
    )
    assert codes(refused) == (400, ["invalid_parameter"])


def test_a_history_reads_each_dates_last_version_as_it_was_when_submitted(bank, api):
    last, january = load_months(bank), datetime.date(2025, 1, 31)
    bank.snapshot("id,exposure,days_past_due\nA,7,100\n", january)
    run = bank.run("history", last)
    bank.snapshot("id,exposure,days_past_due\nA,9,0\n", january)
    work_off()
    months = api.get(f"/api/v1/runs/{run.id}/result/").json()["tables"]["months"]
    assert pd.DataFrame(months)["exposure"].tolist() == [7, 960, 1040]


def test_the_api_fits_models_to_a_history_of_the_demos_book(bank, api):
    last = load_the_example_lender(bank)
    run, history = finished(api, "history", last)
    _, models = finished(api, "copula", history_run=run, **QUICK)
    months = pd.DataFrame(history["tables"]["history"])
    observed = 0.5 * (months["default_rate"] * months["exposure"]).mean()
    assert models["summary"]["expected_loss"] == pytest.approx(observed, rel=0.1)
    assert (models["as_of"], models["currency"]) == ("2025-03-31", "PEN")
    other = {"model": "copula", "parameters": {"history_run": run, "lgd": 0.5}}
    assert codes(Bank("Banco Dos").api().post("/api/v1/runs/", other)) == (
        400,
        ["invalid_parameter"],
    )


def test_a_history_by_the_files_own_columns_has_a_page(bank, api):
    given = {"by": ["income"], "describe": ["exposure"], "default_days": 15}
    run, _ = finished(api, "history", load_months(bank), **given)
    assert "Balance:\xa0140" in bank.browser().get(f"/runs/{run}/").text
