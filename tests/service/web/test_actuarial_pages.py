"""The actuarial models and their comparison, through the portal and the API and into the report."""

import datetime

import pytest

from riskportal.runs.models import Run
from tests.data import REFERENCE
from tests.pdfs import pages_of
from tests.service.bank import Bank, codes, work_off

MARKET = "id,sector,exposure,pd,lgd\nA,<i>Agro</i>,100,0.01,0.5\nB,Pesca,100,0.03,0.5\n"
RECEIVABLES = "id,sector,exposure\nR1,Pesca,1000\n"
EARLIER = datetime.date(2024, 12, 31)
ENGLISH = {"Accept-Language": "en"}


def test_the_api_freezes_the_reference_and_takes_only_the_institutions_own(bank, api):
    reference, book = bank.snapshot(MARKET, as_of=EARLIER), bank.snapshot(RECEIVABLES)

    def post(**parameters):
        body = {"model": "actuarial", "snapshot": book.id, "parameters": parameters}
        return api.post("/api/v1/runs/", body | {"report": False})

    run = post(averages="sector", reference=reference.id).json()
    work_off()
    result = api.get(f"/api/v1/runs/{run['id']}/result/").json()
    assert result["summary"]["expected_loss"] == pytest.approx(15)
    assert result["summary"]["reference_name"] == "Micro, 2024-12-31, v1"
    frozen = Run.objects.get().frozen_inputs["reference"]
    assert result["inputs"]["reference"]["hash"] == frozen["sha256"]
    foreign = Bank("Banco Dos").snapshot(MARKET)
    assert codes(post(averages="sector", reference=foreign.id)) == (400, ["invalid_parameter"])
    assert codes(post(averages="sector")) == (400, ["missing_input"])
    assert codes(post(reference=reference.id)) == (400, ["unknown_input"])


def test_the_portal_offers_snapshots_with_pds_as_the_reference(bank):
    reference, book = bank.snapshot(MARKET, as_of=EARLIER), bank.snapshot(RECEIVABLES)
    browser, address = bank.browser(), f"/snapshots/{book.id}/run/?model=actuarial"
    form = browser.get(address).context["form"]
    assert [key for key, _label in form.fields["reference"].choices] == ["", str(reference.id)]
    typed = {each.name: each.value() for each in form if each.value() is not None}
    chosen = {"averages": "market", "reference": reference.id, "method": "creditriskplus"}
    page = browser.post(address, typed | chosen | {"send": ""}).url
    work_off()
    text = browser.get(page, headers=ENGLISH).text
    for words in "Kruskal-Wallis", "Ratio to market", "VaR, interpolated", "&lt;i&gt;Agro":
        assert words in text
    assert "VaR interval" not in text


@pytest.mark.needs_pango
def test_the_comparison_is_a_page_and_a_pdf(bank, api):
    run = bank.run("comparison", bank.snapshot((REFERENCE / "colombia_25.csv").read_bytes()))
    work_off()
    report = api.post("/api/v1/reports/", {"runs": [run.id], "language": "es"}).json()
    work_off()
    page = bank.browser().get(f"/runs/{run.id}/", headers={"Accept-Language": "es"}).text
    pdf = " ".join(pages_of(api.get(f"/api/v1/reports/{report['id']}/pdf/").getvalue()))
    for text in page, pdf:
        for words in "9,52", "2.421,09", "118,96", "185,97", "Por qué difieren los modelos":
            assert words in text
