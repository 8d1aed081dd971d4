"""What the portal says of a report is true of it."""

import datetime
from dataclasses import replace

import pytest

from riskportal.analyses import KINDS
from riskportal.infra import storage
from riskportal.jobs.models import Job
from riskportal.parameters.definitions import save_definition
from riskportal.reports.services import request_report
from riskportal.runs.services import cancel_run
from tests.service.bank import fresh, work_off
from tests.service.lender import PDS, PLAN, close, furnish

SOURCES = {
    "provision_table": ("SBS", "Resolution <11356>"),
    "scenario_set": ("Shocks", "Minutes of March"),
    "parameter_set": ("Own", "Study of 2024"),
}


def save_sources(bank, suffix=""):
    for kind, (name, note) in SOURCES.items():
        table = KINDS[kind]
        read = (
            table.of_example()
            if kind != "parameter_set"
            else table.of_rows(name, PDS, {"lgd": 0.5})
        )
        given = {"date": datetime.date(2020, 1, 1), "note": note + suffix}
        save_definition(actor=bank.analyst, definition=replace(read, name=name), **given)


def printed(report):
    own = fresh(report)
    return storage.fetch(own.annex_path or own.pdf_path, own.annex_hash or own.pdf_hash).decode()


def test_reports_print_the_source_of_the_version_that_they_used(bank, blank_pdfs):
    snapshot = furnish(bank)[0]
    save_sources(bank)
    committee = close(bank, snapshot, **PLAN).report
    runs = [
        bank.run("provisions", snapshot, provision_table="SBS"),
        bank.run("stress", snapshot, scenario_set="Shocks"),
    ]
    save_sources(bank, ", amended")
    management = request_report(actor=bank.analyst, runs=runs)
    work_off()
    for text in printed(committee), printed(management):
        assert "amended" not in text
        for source in "Resolution &lt;11356&gt;", "Minutes of March", "Study of 2024":
            assert source in text


@pytest.mark.parametrize(("has_failed", "said"), [(False, "Cancelado"), (True, "Fallido")])
def test_the_report_of_a_cancelled_run_has_not_failed(bank, api, has_failed, said):
    snapshot = bank.snapshot()
    runs = [bank.run(model, snapshot) for model in ("capital", "loss")]
    report = request_report(actor=bank.analyst, runs=runs)
    cancel_run(actor=bank.analyst, run=runs[0])
    if has_failed:
        Job.objects.filter(pk=runs[1].job_id).update(state="failed")
    for page in "/reports/", f"/reports/{report.pk}/":
        text = bank.browser().get(page, headers={"Accept-Language": "es"}).text
        assert (f">{said}<" in text, ">Fallido<" in text) == (True, has_failed)
    answer = api.get(f"/api/v1/reports/{report.pk}/").json()
    assert (answer["status"], answer["cancelled"]) == ("failed", not has_failed)
