import io
import json

import pandas as pd
import pytest
from django.core.management import call_command
from python_calamine import CalamineWorkbook

from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.runs.models import Run
from tests.data import MICROFINANCE
from tests.service.bank import Bank, codes, upload, work_off

RUNS, PORTFOLIOS = "/api/v1/runs/", "/api/v1/portfolios/"
NEW = {"name": "Consumer", "currency": "usd"}
KEY = {"Idempotency-Key": "month-end-3"}


def submit(api, snapshot, model="capital", **body):
    return api.post(RUNS, {"model": model, "snapshot": snapshot.pk, "report": False, **body})


def test_a_run_is_queued_and_then_gives_what_the_command_line_prints(bank, api):
    accepted = submit(api, bank.snapshot(), parameters={"regime": "basel2"})
    assert (accepted.status_code, accepted.json()["status"]) == (202, "queued")
    assert codes(api.get(accepted["Location"].rstrip("/") + "/result/")) == (409, ["no_result"])
    work_off()
    printed = io.StringIO()
    settings = [f"--set={each}" for each in ("regime=basel2", "as_of=2025-03-31", "currency=PEN")]
    call_command(
        "analyze", "capital", MICROFINANCE, "--json", "--language=en", *settings, stdout=printed
    )
    run = api.get(accepted["Location"]).json()
    assert (run["status"], run["progress"]) == ("succeeded", 1)
    assert run["result"] == json.loads(printed.getvalue())
    assert api.get(f"{RUNS}{run['id']}/result").json() == run["result"]


@pytest.mark.needs_pango
def test_a_run_is_reported_and_mailed_unless_told_otherwise(bank, api, mailoutbox):
    (report,) = api.post(RUNS, {"model": "capital", "snapshot": bank.snapshot().pk}).json()[
        "reports"
    ]
    assert codes(api.get(f"/api/v1/reports/{report}/pdf/")) == (409, ["not_issued"])
    work_off()
    issued = api.get(f"/api/v1/reports/{report}/").json()
    assert (issued["status"], issued["mails"][0]["status"], len(mailoutbox)) == (
        "issued",
        "sent",
        1,
    )
    pdf = api.get(f"/api/v1/reports/{report}/pdf/", headers={"Accept": "application/pdf"})
    assert pdf["Content-Type"] == "application/pdf"


def test_what_cannot_be_computed_is_refused_at_once(bank, api):
    no_pd = bank.snapshot("id,exposure,lgd,asset_class\nA,1,0.5,qrre\n")
    assert codes(submit(api, no_pd)) == (400, ["missing_column", "approach_unavailable"])
    assert codes(submit(api, no_pd, "loss")) == (400, ["missing_column"])
    assert codes(submit(api, no_pd, paramters={})) == (400, ["unknown_key"])
    assert not Run.objects.exists()


def test_cancelling(bank, api):
    url = f"{RUNS}{bank.run().pk}/cancel/"
    assert api.post(url).json()["status"] == "cancelled"
    assert codes(api.post(url)) == (409, ["run_finished"])


def test_workings_keep_identifiers_as_inert_text(bank, api):
    book = "id,exposure,pd,lgd\n00123,100,0.1,0.5\n=1+1,100,0.1,0.5\n"
    url = f"{RUNS}{bank.run(snapshot=bank.snapshot(book), asset_class='qrre').pk}/workings/"
    work_off()
    assert pd.read_csv(io.BytesIO(api.get(url).content), dtype=str).id.tolist() == [
        "00123",
        "'=1+1",
    ]
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(api.get(f"{url}?type=xlsx").content))
    assert [row[1] for row in workbook.get_sheet_by_name("Loans").to_python()] == [
        "id",
        "00123",
        "=1+1",
    ]
    assert ["Expected loss", 10] in workbook.get_sheet_by_name("Summary").to_python()


def test_lists_are_paginated_and_filtered(bank, api):
    first = bank.run()
    work_off()
    second, third = bank.run("loss", first.snapshot), bank.run()

    def ids(query):
        return [each["id"] for each in api.get(f"{RUNS}?{query}").json()["results"]]

    page = api.get(f"{RUNS}?page_size=2").json()
    assert (page["count"], len(api.get(page["next"]).json()["results"])) == (3, 1)
    assert ids("status=succeeded") == [str(first.pk)]
    assert ids("model=loss") == [str(second.pk)]
    assert ids(f"snapshot={third.snapshot_id}&portfolio={bank.portfolio.pk}") == [str(third.pk)]
    assert codes(api.get(f"{RUNS}?stauts=failed")) == (400, ["unknown_key"])
    assert ids("as_of_from=2025-04-01") == []
    assert codes(api.get(f"{RUNS}?status=done")) == (400, ["invalid_choice"])


def test_every_error_has_one_shape(bank, api):
    def raw(body, content_type="application/json"):
        return api.post(PORTFOLIOS, body, content_type=content_type)

    for status, field, response in [
        (400, None, raw("{")),
        (400, None, raw("[" * 100_000)),
        (400, None, raw('{"\\ud800": 1}')),
        (400, None, raw("[]")),
        (415, None, raw("a", "text/plain")),
        (400, "name", api.post(PORTFOLIOS, {**NEW, "name": "Micro"})),
        (400, "name", api.post(PORTFOLIOS, {**NEW, "name": "two\nlines"})),
        (400, "recipients.0.email", api.post(PORTFOLIOS, {**NEW, "recipients": [{"email": "x"}]})),
        (
            400,
            "recipients.0.email",
            api.patch(f"{PORTFOLIOS}{bank.portfolio.pk}", {"recipients": [{}]}),
        ),
        (404, None, api.get(f"{RUNS}{bank.portfolio.pk}/")),
        (404, None, api.get(f"{RUNS}?page=9")),
        (404, None, api.post("/api/v1/nothing/")),
        (405, None, api.delete(f"{PORTFOLIOS}{bank.portfolio.pk}/")),
    ]:
        (error,) = response.json()["errors"]
        assert (response.status_code, error["field"]) == (status, field)
        assert set(error) == {"code", "severity", "message", "field", "rows", "row_count"}


def test_messages_follow_the_language_and_codes_do_not(bank, api):
    body = {"model": "capital", "snapshot": bank.snapshot().pk, "parameters": {"scaling": 0}}
    (error,) = api.post(RUNS, body, headers={"Accept-Language": "es"}).json()["errors"]
    assert error["code"] == "invalid_parameter"
    assert "entre 0.1 y 10" in error["message"]


def test_a_repeated_post_gets_the_first_answer(bank, api):
    def send(content=None):
        body = {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31", "file": upload(content)}
        return api.post("/api/v1/snapshots/", body, format="multipart", headers=KEY)

    first, again = send(), send()
    assert (again.status_code, again.json()) == (201, first.json())
    assert (again["Location"], again["Idempotent-Replayed"]) == (first["Location"], "true")
    assert codes(send("exposure\n1\n")) == (409, ["idempotency_key_reused"])
    assert Snapshot.objects.count() == 1


def test_a_refused_post_does_not_use_up_its_key_and_keys_are_private(api):
    assert api.post(PORTFOLIOS, {**NEW, "name": "Micro"}, headers=KEY).status_code == 400
    for client in api, Bank("Banco Dos").api():
        assert client.post(PORTFOLIOS, NEW, headers=KEY).status_code == 201
    assert Portfolio.objects.filter(name="Consumer", currency="USD").count() == 2


def test_the_schema_is_valid_and_describes_the_analyses(api):
    call_command("spectacular", "--validate", "--fail-on-warn", stdout=io.StringIO())
    schema = api.get("/api/v1/schema/?format=json").json()
    create = next(v for k, v in schema["paths"].items() if k.rstrip("/") == RUNS[:-1])["post"]
    assert set(create["responses"]) == {"202", "4XX", "429", "503"}
    assert [each["name"] for each in create["parameters"]] == ["Idempotency-Key"]
    assert "asset_correlation" in schema["components"]["schemas"]["LossParameters"]["properties"]
    assert "https://" not in api.get("/api/v1/docs/").text
