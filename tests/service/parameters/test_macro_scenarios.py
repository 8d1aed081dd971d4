import pytest

from tests.analyses.macro.test_macro import rate, table
from tests.service.bank import upload, work_off


def test_series_from_a_file_become_a_scenario_set(bank, api):
    bank.browser().post("/macro-series/new/", {"name": "PBI", "file": upload(table())})
    parameters = {"macro_series": "PBI", "as_of": "2024-12-31"}
    run = api.post("/api/v1/runs/", {"model": "macro", "parameters": parameters, "report": False})
    work_off()
    saved = api.post("/api/v1/scenario-sets/", {"name": "Macro", "run": run.json()["id"]}).json()
    assert [(row["scenario"], row["year"]) for row in saved["rows"]] == [
        ("Crisis", 1),
        ("Crisis", 2),
    ]
    assert saved["rows"][0]["pd_factor"] == pytest.approx(rate(-3) / rate(3), rel=1e-5)
    assert "12 periods" in saved["note"]
