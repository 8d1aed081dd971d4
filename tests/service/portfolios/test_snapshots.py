import hashlib
import io

import pandas as pd
import pytest
from django.db import IntegrityError, transaction

from riskportal.accounts.models import AuditEvent
from riskportal.common.problems import Refusal
from riskportal.intake.formats.exports import write_xlsx
from riskportal.portfolios.models import Snapshot
from riskportal.portfolios.services import save_portfolio
from tests.data import MICROFINANCE
from tests.service.bank import codes, fresh, upload, work_off
from tests.service.importing import Preview

SEVEN = "id,exposure,pd,lgd\nA,100,0.01,0.5\nB,30,7,0.5\nC,100,0.02,0.5\n"


def send(api, bank, **body):
    body = {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31", **body}
    return api.post("/api/v1/snapshots/", body, format="multipart" if "file" in body else "json")


@pytest.mark.parametrize("form", ["csv", "xlsx", "rows"])
def test_each_form_gives_the_same_book(bank, api, form):
    book = pd.read_csv(MICROFINANCE)
    body = {
        "csv": {"file": upload()},
        "xlsx": {"file": upload(write_xlsx({"Cartera": book}), "book.xlsx")},
        "rows": {"rows": book.to_dict("records")},
    }[form]
    response = send(api, bank, **body)
    assert response.status_code == 201
    assert response.json()["totals"] == [{"currency": "PEN", "rows": 50, "exposure": 172_500}]
    assert api.get(response["Location"]).json() == response.json()
    assert Snapshot.objects.get().load().frame["pd"].tolist() == book["pd"].tolist()


@pytest.mark.parametrize(
    ("content", "code", "words"),
    [
        (SEVEN, "ambiguous_unit", "Row 3"),
        ("", "empty_file", "empty"),
        ("id,pd,lgd\nA,0.01,0.5\n", "missing_column", "exposure"),
    ],
)
def test_a_bad_file_gets_a_message_and_stores_nothing(bank, api, settings, content, code, words):
    response = send(api, bank, file=upload(content))
    assert codes(response) == (400, [code])
    assert words in response.json()["errors"][0]["message"]
    assert not Snapshot.objects.exists()
    assert not AuditEvent.objects.filter(action="snapshot.created").exists()
    assert not settings.MEDIA_ROOT.exists()


def test_bad_rows_can_be_left_out_and_downloaded_from_either_door(bank, api):
    send(api, bank, file=upload(SEVEN), unit='{"pd": "fraction"}', skip_bad_rows="true")
    Preview(bank, SEVEN).press("answer", unit_pd="fraction").agree("skip")
    listed = api.get("/api/v1/snapshots/").json()["results"]
    assert [(s["version"], s["rows_in"], s["rows_used"]) for s in listed] == [(2, 3, 2), (1, 3, 2)]
    file = api.get(f"/api/v1/snapshots/{listed[0]['id']}/rejected/").content
    assert pd.read_csv(io.BytesIO(file))[["row", "id", "exposure"]].values.tolist() == [
        [3, "B", 30]
    ]


@pytest.mark.parametrize("as_of", ["9999-12-31", "0025-03-31"])
def test_a_mistyped_year_is_refused(bank, api, as_of):
    assert codes(send(api, bank, file=upload(), as_of=as_of)) == (400, ["implausible_date"])


def test_a_file_or_rows_but_not_both_or_neither(bank, api):
    for body in {}, {"rows": {"a": 1}}, {"file": upload(), "rows": "[]"}:
        assert codes(send(api, bank, **body)) == (400, ["invalid"])


def test_the_database_refuses_to_change_a_snapshot(bank):
    snapshot = bank.snapshot()
    assert snapshot.source_hash == hashlib.sha256(MICROFINANCE.read_bytes()).hexdigest()
    with pytest.raises(IntegrityError), transaction.atomic():
        Snapshot.objects.update(rows_used=1)


def test_a_damaged_file_is_never_computed_on(bank, settings):
    run = bank.run()
    (settings.MEDIA_ROOT / run.snapshot.positions_path).write_bytes(b"other")
    work_off()
    assert [each.code for each in fresh(run).job.errors] == ["damaged_file"]


def test_amounts_keep_their_currency_when_the_portfolios_changes(bank):
    snapshot = bank.snapshot()
    save_portfolio(actor=bank.analyst, portfolio=bank.portfolio, currency="USD")
    assert bank.run(snapshot=fresh(snapshot)).parameters["currency"] == "PEN"
    with pytest.raises(Refusal, match="PEN cannot be added up in USD"):
        bank.run(snapshot=fresh(snapshot), currency="USD")


def test_totals_are_by_currency_and_a_blank_one_is_reported(bank):
    snapshot = bank.snapshot("id,exposure,currency\nA,1,USD\nB,2,PEN\nC,4,\n")
    assert [(t["currency"], t["exposure"]) for t in snapshot.totals] == [("PEN", 6), ("USD", 1)]
    assert [(each.code, each.rows) for each in snapshot.warnings] == [("currency_filled", (4,))]
