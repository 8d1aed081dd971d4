"""Ecuador's days, which the lender enters in a form or through the API."""

import pytest

from riskportal.runs.models import Run
from tests.service.bank import codes, fresh, work_off
from tests.service.forms.pages import open_form

pytestmark = pytest.mark.usefixtures("blank_pdfs")
LOANS = "id,producto,saldo,días de mora\n1,Vivienda,40000,150\n"
DAYS = [0, 30, 60, 120, 180, 210, 270, 450]
TYPED = "0, 30, 60, 120, 180, 210, 270, 450"


def test_in_the_form_of_a_run(bank):
    new = f"/snapshots/{bank.snapshot(LOANS).pk}/run/?model=provisions&rules=ec"
    form = open_form(bank.browser(), new, having="housing_days")
    refused = form.filled(housing_days="0, 30").send()
    assert "8 whole numbers" in refused.context["form"].errors["housing_days"][0]
    form.filled(housing_days=TYPED).send()
    work_off()
    run = Run.objects.get()
    assert (run.parameters["housing_days"], run.result.summary["required"]) == (DAYS, 4000)


def test_in_the_api(bank, api):
    asked = {"model": "provisions", "snapshot": bank.snapshot(LOANS).pk}
    lacking = api.post("/api/v1/runs", asked | {"parameters": {"rules": "ec"}})
    assert codes(lacking) == (400, ["missing_parameter"])
    api.post("/api/v1/runs", asked | {"parameters": {"rules": "ec", "housing_days": DAYS}})
    work_off()
    assert fresh(Run.objects.get()).result.summary["required"] == 4000
