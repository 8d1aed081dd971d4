"""The copula analyses on stored tables, through the portal and the API and into the report."""

import pytest

from riskportal.runs.models import Run
from tests.histories import synthetic_history
from tests.pdfs import pages_of
from tests.service.bank import codes, work_off
from tests.service.market_data import ROWS, load

RUNS = "/api/v1/runs/"
QUICK = {"lgd": 0.5, "scenarios": 20_000, "confidence": 0.99, "levels": "0.99"}


@pytest.mark.needs_pango
def test_a_stored_history_is_frozen_and_becomes_a_page_and_a_pdf(bank, api):
    history = synthetic_history(1, 24).assign(segment="<i>Agro</i>")
    body = {"model": "copula", "parameters": QUICK | {"bootstrap_samples": 19}, "report": False}
    assert codes(api.post(RUNS, body)) == (400, ["no_history"])
    load(bank, "history", history.to_dict("records"))
    run = api.post(RUNS, body).json()["id"]
    load(bank, "history", history.assign(default_rate=0.9).to_dict("records"))
    work_off()
    summary = api.get(f"{RUNS}{run}/result/").json()["summary"]
    mean = 0.5 * (history.default_rate * history.exposure).mean()
    assert summary["history_expected_loss"] == pytest.approx(mean)
    report = api.post("/api/v1/reports/", {"runs": [run], "language": "es"}).json()
    work_off()
    page = bank.browser().get(f"/runs/{run}/", headers={"Accept-Language": "es"}).text
    pdf = " ".join(pages_of(api.get(f"/api/v1/reports/{report['id']}/pdf/").getvalue()))
    for text in page, pdf:
        for words in "Horizonte de 1 mes", "Pruebas de las cópulas", "Historial observado":
            assert words in text
    assert "<i>Agro" not in page
    assert "<i>Agro</i>" in pdf


def test_the_portal_runs_the_latest_stated_model_of_each_segment(bank):
    model = ROWS["segment_models"] | {"exposure_marginal": "constant(1000)"}
    for date, rate in ("2020-01-31", "constant(0.9)"), ("2021-01-31", "constant(0.04)"):
        load(bank, "segment_models", [model | {"date": date, "default_rate_marginal": rate}])
    browser, address = bank.browser(), "/runs/new/?model=copula-stated"
    form = browser.get(address).context["form"]
    typed = {each.name: each.value() for each in form if each.value() is not None}
    typed |= {"lgd": "50", "scenarios": "20,000", "confidence": "99", "levels": "99"}
    page = browser.post(address, typed | {"segment_correlation": 0, "send": ""}).url
    work_off()
    assert Run.objects.get().result.summary["var"] == pytest.approx(20)
    assert "20.00" in browser.get(page, headers={"Accept-Language": "en"}).text


def test_one_month_with_no_lender_can_be_added_and_corrected(api):
    for rate, counts in (0.04, (1, 0)), (0.05, (0, 1)):
        row = api.post("/api/v1/default-history/", ROWS["history"] | {"default_rate": rate}).json()
        assert (row["default_rate"], row["load"]["new"], row["load"]["corrected"]) == (
            rate,
            *counts,
        )
