"""Completing an import or a snapshot with its corrected bad rows, at each door."""

import hashlib

import pytest

from riskportal.operations.erasing.services import erase_snapshot
from riskportal.operations.stored_files import cited_files, damaged_among
from riskportal.portfolios.models import Import, Snapshot
from riskportal.portfolios.withdrawing import withdraw_snapshot
from tests.bad_rows import Workbook
from tests.intake.test_corrections import MENDED, SPANISH
from tests.service.bank import codes, upload
from tests.service.importing import Preview
from tests.service.portfolios.test_imports import polled, send

WHOLE = [{"currency": "PEN", "rows": 4, "exposure": 4210.5}]


def corrected(response, changes=MENDED):
    return Workbook(response.content).edited(changes).saved()


def test_the_portal_completes_an_import_in_two_rounds_and_ties_it_to_the_ledger(bank):
    preview = Preview(bank, SPANISH, ledger_rows="4", currency_0="PEN", balance_0="4210.50")
    browser, sent = preview.browser, []
    for row in MENDED:
        sent.append(corrected(browser.get(f"{preview.url}rejected.xlsx"), {row: MENDED[row]}))
        assert preview.held.status == "held"
        page = browser.post(f"{preview.url}correct/", {"file": upload(sent[-1], "b.xlsx")})
        assert page.url == preview.url
    again = Preview(bank, sent[0], name="b.xlsx")  # at the ordinary form
    assert (again.url, "changes nothing" in again.page.text) == (preview.url, True)
    snapshot = again.press("load").held.snapshot
    assert (snapshot.totals, snapshot.rows_in, snapshot.version) == (WHOLE, 4, 1)
    assert snapshot.source_hash == hashlib.sha256(SPANISH.encode()).hexdigest()
    assert [(each["hash"], each["rows"]) for each in snapshot.corrections] == [
        (hashlib.sha256(content).hexdigest(), [row])
        for content, row in zip(sent, MENDED, strict=True)
    ]


def test_the_ordinary_form_makes_a_loaded_snapshots_next_version_whole(bank):
    first = Preview(bank, SPANISH)
    content = corrected(first.browser.get(f"{first.url}rejected.xlsx"))
    snapshot = first.press("skip").held.snapshot
    kept = Workbook(bank.browser("viewer").get(f"/snapshots/{snapshot.pk}/rejected.xlsx").content)
    assert not any(word in str(kept.lines) for word in ("Eva", "Juan", "Norte"))
    preview = Preview(bank, content, name="b.xlsx")
    assert (preview.asks, preview.held.completes) == ([], snapshot)
    whole = preview.press("load").held.snapshot
    assert (whole.version, whole.totals, whole.rows_rejected) == (2, WHOLE, 0)
    assert whole.source.cells_path in cited_files()
    assert damaged_among(cited_files()) == []
    page = first.browser.post(f"/snapshots/{snapshot.pk}/correct/", {"file": upload(content)})
    assert "in this snapshot already" in page.text


def test_the_api_completes_imports_and_snapshots_and_never_replaces_the_book(bank, api):
    def post(url, content, **body):
        return api.post(f"{url}/corrections", {"file": upload(content), **body}, format="multipart")

    url = send(api, bank, SPANISH)["Location"].rstrip("/")
    polled(api, api.patch(url, {}))
    content = corrected(api.get(f"{url}/rejected"), {4: MENDED[4]})
    assert codes(post(url, SPANISH)) == (400, ["not_a_bad_rows_workbook"])
    assert codes(post(url, api.get(f"{url}/rejected").content)) == (400, ["nothing_corrected"])
    first = polled(api, post(url, content, skip_bad_rows=True))["snapshot"]
    url = f"/api/v1/snapshots/{first}"
    assert api.get(url).json()["corrections"][0]["rows"] == [4]
    content = corrected(api.get(f"{url}/rejected/?type=xlsx"), {3: MENDED[3]})
    assert codes(send(api, bank, content, "/api/v1/snapshots/")) == (400, ["bad_rows_workbook"])
    assert codes(send(api, bank, content, as_of="2025-04-30")) == (400, ["other_cut_off"])
    held = polled(api, post(url, content, confirm=False))
    assert (held["status"], held["preview"]["totals"]) == ("ready", WHOLE)
    assert codes(api.patch(f"/api/v1/imports/{held['id']}", {"as_of": "2025-04-30"}))[0] == 409
    bank.snapshot("id,saldo\nZ,1\n")
    assert codes(api.post(f"/api/v1/imports/{held['id']}/confirm")) == (409, ["snapshot_replaced"])
    assert codes(send(api, bank, content)) == (400, ["other_workbook"])


def test_an_identifier_like_a_reference_makes_no_workbook_of_a_loan_file(bank):
    assert Preview(bank, "id,saldo\nRP-202501150001-1,5\n").held.status == "ready"


def test_erasing_a_snapshot_deletes_the_cells_that_it_kept(
    bank, settings, django_capture_on_commit_callbacks
):
    snapshot = bank.snapshot(SPANISH, skip_bad_rows=True)
    content = corrected(bank.browser().get(f"/snapshots/{snapshot.pk}/rejected.xlsx"))
    with django_capture_on_commit_callbacks(execute=True):
        Preview(bank, content)
        erase_snapshot(actor=bank.operator, snapshot=withdraw_snapshot(bank.analyst, snapshot, "x"))
    assert not [each for each in settings.MEDIA_ROOT.rglob("*") if each.is_file()]
    assert (cited_files(), Import.objects.get().outline) == ({}, {})


@pytest.mark.parametrize("skips", [False, True])
def test_the_command_writes_the_workbook_and_takes_it_back(bank, riskportal, tmp_path, skips):
    file, bad = tmp_path / "loans-2025-03.csv", tmp_path / "bad.xlsx"
    file.write_text(SPANISH)
    if skips:
        riskportal("upload", "Banco Uno", "Micro", file, "--bad-rows", bad, "--skip-bad-rows")
    else:
        with pytest.raises(SystemExit):
            riskportal("upload", "Banco Uno", "Micro", file, "--bad-rows", bad)
    bad.write_bytes(Workbook(bad.read_bytes()).edited(MENDED).saved())
    riskportal("upload", "Banco Uno", "Micro", bad)
    assert (Snapshot.objects.first().totals, Snapshot.objects.count()) == (WHOLE, 1 + skips)
    assert not Import.objects.filter(ended="")
