"""Packed, exported and expanding files, through the portal and the API."""

import gzip

import pytest

from riskportal.portfolios.models import Import
from riskportal.portfolios.months import import_months
from tests.intake.expanding import LONG, ods, zipped
from tests.service.bank import codes, upload, work_off
from tests.service.importing import Preview

CSV = b"id,saldo\nA,100\nB,250"
FILES = {
    "2025-01.csv.gz": gzip.compress(CSV),
    "2025-02.zip": zipped({"a.csv": CSV}),
    "2025-03.xls": b"<table><tr><td>id<td>saldo<tr><td>A<td>100<tr><td>B<td>250</table>",
}


def post(api, bank, content):
    body = {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31", "file": upload(content)}
    return api.post("/api/v1/snapshots/", body, format="multipart")


@pytest.mark.parametrize("name", FILES)
def test_the_portal_and_the_api_load_it(bank, api, name):
    preview = Preview(bank, FILES[name])
    assert "350.00" in preview.page.text
    assert post(api, bank, FILES[name]).json()["rows_used"] == 2


def test_monthly_files_are_dated_by_their_names(bank):
    files = [upload(content, name) for name, content in FILES.items()]
    import_months(actor=bank.analyst, portfolio=bank.portfolio, files=files)
    work_off()
    # The three files hold the same two loans, so two of them wait for an answer.
    loaded = sorted((str(each.as_of), each.outcome.rows_used) for each in Import.objects.all())
    assert loaded == [("2025-01-31", 2), ("2025-02-28", 2), ("2025-03-31", 2)]


def test_a_file_that_ends_its_parser_is_held_with_the_limit(bank, api):
    content = ods(LONG, rows=20_000)  # 600 MB
    preview = Preview(bank, content, language="es")
    assert preview.held.status == "held"
    assert "300 MB de memoria" in preview.page.text
    assert codes(post(api, bank, content))[1] == ["file_too_large"]
