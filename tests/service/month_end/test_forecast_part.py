import pytest

from riskportal.runs.models import Run
from tests.service.lender import PLAN, close, furnish

TERMS = {"interest_rate": 0.3, "remaining_months": 12}


def test_a_first_month_end_says_that_it_has_no_forecast(bank):
    month_end = close(bank, furnish(bank)[0], **TERMS)
    assert month_end.status == "draft"
    (note,) = (each for each in month_end.notes if each.field == "forecast")
    assert "too short" in note.message


def test_the_forecast_and_stress_start_from_the_reports_own_provisions(bank):
    month_end = close(bank, furnish(bank)[2], **PLAN, **TERMS, forecast_disbursements=500)
    results = {role: Run.objects.get(pk=pk).result for role, pk in month_end.cited["now"].items()}
    # 1% of the 4,000 that are up to date, and 25% of the 1,000 that are 40 days late.
    for model in "provisions", "stress", "forecast":
        assert results[model].summary["required"] == pytest.approx(290)
    assert results["forecast"].tables["forecast"][0]["disbursed"] == pytest.approx(500)
    assert len(results["forecast"].tables["scenarios"]) == 2
