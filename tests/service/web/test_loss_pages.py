"""The loss model and the test of Basel, through the portal and the API and into the report."""

import pytest

from tests.pdfs import pages_of
from tests.service.bank import work_off
from tests.service.market_data import load, read

BOOK = (
    "id,sector,segment,exposure,pd,lgd,asset_class\n"
    "<b>1</b>,Agro,Sur,100,0.1,1,qrre\n2,Pesca,,50,0.1,1,qrre\n"
)


def test_a_sector_run_keeps_the_stored_correlations_that_it_read(bank):
    load(bank, "sector_correlations", [{"sector": "Pesca", "other": "Agro", "correlation": 0.4}])
    api, snapshot = bank.api(), bank.snapshot(BOOK)
    parameters = {"method": "simulation", "factors": "sectors"}
    body = {"model": "loss", "snapshot": snapshot.id, "parameters": parameters, "report": False}
    run = api.post("/api/v1/runs/", body).json()
    load(bank, "sector_correlations", [{"sector": "Agro", "other": "Pesca", "correlation": 0.9}])
    assert read(bank, "sector_correlations")["correlation"].tolist() == [0.9]
    work_off()
    assert api.get(f"/api/v1/runs/{run['id']}/").json()["summary"]["mean_factor_correlation"] == 0.4
    page = bank.browser().get(f"/runs/{run['id']}/", headers={"Accept-Language": "en"}).text
    for words in "Is Basel enough?", "By sector", "Not stated", "&lt;b&gt;1&lt;/b&gt;":
        assert words in page


@pytest.mark.needs_pango
def test_the_test_of_basel_is_a_page_and_a_section_of_the_report(bank):
    run = bank.run("basel-test", repetitions=20, sweep="0;0.05")
    work_off()
    api = bank.api()
    report = api.post("/api/v1/reports/", {"runs": [run.id], "language": "en"}).json()
    work_off()
    page = bank.browser().get(f"/runs/{run.id}/", headers={"Accept-Language": "en"}).text
    pdf = " ".join(pages_of(api.get(f"/api/v1/reports/{report['id']}/pdf/").getvalue()))
    for text in page, pdf:
        for words in "12,979.77", "19,240.00", "98.185%", "6,260.23", "18,976.00", "Jarque-Bera":
            assert words in text
        assert "Not for this book." in text
        assert "Retail eligibility" in text
