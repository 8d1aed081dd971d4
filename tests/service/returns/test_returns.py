"""A return from its draft to its filing, and all that stops it on the way."""

import datetime
import hashlib
import json
from unittest import mock

import pytest
from django.db import DatabaseError, transaction
from django.urls import reverse
from django.utils import timezone

from riskportal.accounts.models import AuditEvent
from riskportal.common.problems import Refusal
from riskportal.infra.storage import fetch_frame
from riskportal.market.services import load_table
from riskportal.operations.erasing.services import erase_snapshot
from riskportal.operations.stored_files import cited_files, every_file
from riskportal.outbox.models import Mail
from riskportal.portfolios.services import save_portfolio
from riskportal.returns.approving import obstacles, record_filing, withdraw_return
from riskportal.returns.calendar import obligations
from riskportal.returns.files import download_return
from riskportal.returns.models import Return
from riskportal.returns.reminders import remind
from riskportal.runs.inputs import changed_inputs
from riskportal.runs.models import Run
from riskportal.web.models import SentForm
from riskportal.workflows.daily import do_what_is_due
from riskportal.workflows.withdrawing import withdraw
from tests.analyses.return_layouts.making import sheet_of
from tests.service.bank import PASSWORD, codes, upload, work_off
from tests.service.filing import (
    BOOK,
    LEDGER,
    MEMBERS,
    RATE,
    approve,
    confirm,
    confirm_rule,
    plain_layout,
    prepare,
    provisions,
    run_on,
)
from tests.service.forms.kinds import stored
from tests.service.forms.pages import open_form, strict_browser
from tests.service.lender import PDS, close, define

DAY = datetime.date


@pytest.fixture
def run(bank):
    confirm_rule(bank)
    plain_layout(bank)
    return provisions(bank)


def blocked(row):
    return [each.code for each in obstacles(row.series.get(pk=row.pk))]


def test_a_return_goes_from_draft_to_filing_through_the_api(bank, api, run):
    shipped = api.get("/api/v1/returns/shipped-layouts/").json()["results"]
    assert {"pe-anexo-5", "pe-anexo-6"} <= {each["name"] for each in shipped}
    asked = {"layout": "pe-anexo-5", "run": run.pk, "answers": {"Empresa": "Coop"}, **LEDGER}
    first = api.post("/api/v1/returns/", asked).json()
    assert [each["code"] for each in first["obstacles"]] == ["layout_unconfirmed"]
    layout = {"name": "pe-anexo-5", "date": "2025-01-01", "values": {"confirmed": True}}
    assert api.post("/api/v1/return-layouts/", layout).status_code == 201

    preparer, approver = bank.api("administrator"), bank.api("approver")
    draft = preparer.post("/api/v1/returns/", asked).json()

    url = f"/api/v1/returns/{draft['id']}/"
    in_soles = {(e["what"], e["against"]): e for e in draft["ties"] if not e["is_one_currency"]}
    # 1,000.10 + 300.02 × 3.455, and 10.001 + 3.4553455 + 172.7586375 at 1%, 1% and 25%.
    assert in_soles["balance", "ledger"]["in_return"] == 2036.67
    assert in_soles["required", "run"]["in_return"] == 186.21
    assert {each["difference"] for each in draft["ties"]} == {0}
    assert (draft["version"], draft["obstacles"]) == (2, [])
    assert codes(api.get(url + "file/")) == (409, ["not_approved"])
    assert codes(api.post(url + "filing/")) == (409, ["not_approved"])
    assert sheet_of(api.get(url + "review/").content)[0][0] == "A copy for review. Do not file it."
    assert codes(preparer.post(url + "approve/")) == (403, ["second_person"])
    assert codes(approver.post(f"/api/v1/returns/{first['id']}/approve/")) == (409, ["superseded"])
    assert approver.post(url + "approve/").json()["status"] == "approved"
    assert codes(approver.post(url + "approve/")) == (409, ["approved"])
    assert hashlib.sha256(api.get(url + "file/").content).hexdigest() == draft["file_hash"]
    assert codes(api.post(url + "filing/", {"date": "2025-04-10"})) == (400, ["invalid"])
    assert api.post(url + "filing/", {"receipt": "R-1"}).json()["receipt"] == "R-1"
    assert codes(api.post(url + "filing/")) == (409, ["filed"])
    calendar = api.get("/api/v1/returns/calendar/").json()["results"]
    [march] = [each for each in calendar if each["period"] == "2025-03-31"]
    assert (march["due_on"], march["status"]) == ("2025-04-15", "filed_late")
    assert march["filed"]["file_hash"] == draft["file_hash"]
    with pytest.raises(DatabaseError), transaction.atomic():
        Return.objects.update(file_hash="0")


def test_a_cent_of_difference_with_the_ledger_blocks_approval(bank, api, run):
    def with_ledger(amounts):
        return blocked(prepare(bank, "Plain", run, ledger={"ledger_balance": amounts}))

    assert with_ledger({"total": 2036.67}) == []
    assert with_ledger({"total": 2036.68}) == ["does_not_tie"]
    # Two errors that cancel out in soles: 200 dollars are 691.
    assert with_ledger({"PEN": 1691.10, "USD": 100.02}) == ["does_not_tie"] * 2
    assert with_ledger({}) == ["ledger_missing"]
    with pytest.raises(Refusal, match="ledger's figure was not given"):
        approve(bank, Return.objects.first())
    for amounts, code in ({"PEN": 1}, "invalid_ledger"), ({"total": "x"}, "invalid_parameter"):
        asked = {"layout": "Plain", "run": run.pk, "ledger_balance": amounts}
        assert codes(api.post("/api/v1/returns/", asked)) == (400, [code])


def test_the_ledger_stated_at_loading_is_used_and_a_bad_row_left_out_does_not_tie(bank, run):
    options = {"ledger_balance": {"PEN": 1007.10, "USD": 300.02}, "skip_bad_rows": True}
    short = provisions(bank, BOOK + "C4,S3,micro,PEN,7,many,0,2024-07-22,9\n", **options)

    row = prepare(bank, "Plain", short, ledger=None)

    gaps = [(each.what, each.against, each.difference) for each in row.ties if each.difference]
    assert gaps == [("loans", "snapshot", -1), *[("balance", "ledger", -700)] * 2]


def test_several_portfolios_make_one_return_and_one_left_out_is_named(bank, run):
    bank.portfolio = save_portfolio(actor=bank.analyst, name="Bureau", currency="PEN")
    bank.snapshot("obligor,system_lender,system_category,saldo,días de mora\nS1,B,0,5,0\n")
    assert prepare(bank, "Plain", run).warnings == []  # the bureau's file has no loans of ours
    bank.portfolio = save_portfolio(actor=bank.analyst, name="Agro", currency="PEN")
    other = bank.snapshot("id,obligor,producto,saldo,días de mora\nC1,S9,micro,50,0\n")
    assert [each.code for each in prepare(bank, "Plain", run).warnings] == ["portfolios_left_out"]

    both = run_on(bank, [run.snapshot, other])
    row = approve(bank, prepare(bank, "Plain", both, ledger={"ledger_balance": {"total": 2086.67}}))

    lines = download_return(actor=bank.analyst, row=row).content.split()
    assert lines == b"Loan;Balance C1;50.00 C1;1000.10 C2;345.54 C3;691.03".split()


CHANGES = {
    "inputs_changed": [
        lambda bank, run: bank.snapshot(BOOK.replace(",45,", ",46,")),
        lambda bank, run: bank.snapshot(BOOK.replace(",45,", ",15,"), DAY(2025, 2, 28)),
        lambda bank, run: confirm_rule(bank, False),
        lambda bank, run: load_table(
            actor=bank.analyst, name="exchange_rates", source=[RATE | {"rate": 3.5}]
        ),
    ],
    "withdrawn": [
        lambda bank, run: withdraw(actor=bank.analyst, snapshot=run.snapshot, reason="x")
    ],
    "layout_changed": [lambda bank, run: plain_layout(bank, separator="bar")],
}


def test_whatever_changes_under_a_draft_blocks_it_and_under_an_approved_one_its_file(bank, run):
    draft = prepare(bank, "Plain", run)
    for code, changes in CHANGES.items():
        for change in changes:
            with transaction.atomic():
                change(bank, run)
                assert [code in each for each in blocked(draft)] == [True]
                transaction.set_rollback(True)
    approved = approve(bank, draft)
    CHANGES["inputs_changed"][0](bank, run)
    with pytest.raises(Refusal, match="have changed since"):
        download_return(actor=bank.analyst, row=approved)
    filed = record_filing(actor=bank.analyst, row=approved)
    assert download_return(actor=bank.analyst, row=filed).content.startswith(b"Loan;")
    assert "It may need correcting" in bank.browser().get(reverse("return", args=[filed.pk])).text


def test_an_unconfirmed_rule_or_a_what_if_blocks_approval(bank):
    plain_layout(bank)
    unconfirmed = provisions(bank)
    assert blocked(prepare(bank, "Plain", unconfirmed)) == ["rules_unconfirmed"]
    confirm_rule(bank)
    other_rate = run_on(bank, unconfirmed.snapshot, exchange_rates={"USD": 4})
    assert "what_if" in blocked(prepare(bank, "Plain", other_rate))


@pytest.mark.usefixtures("blank_pdfs")
def test_a_month_ends_run_keeps_its_typed_rate_and_another_run_is_compared_with_it(bank, run):
    define(bank, "parameter_set", "Own", PDS, lgd=0.5)
    chosen = {"parameter_set": "Own", "asset_class": "other_retail", "exchange_rates": {"USD": 4}}
    reported = Run.objects.get(
        pk=close(bank, run.snapshot, rules="pe", **chosen).cited["now"]["provisions"]
    )
    row = prepare(bank, "Plain", reported)
    assert (blocked(row), row.warnings) == ([], [])
    assert [e.code for e in prepare(bank, "Plain", run).warnings] == ["differs_from_month_end"]


def test_a_new_parameter_set_holds_back_no_return(bank, run):
    define(bank, "parameter_set", "Own", PDS, lgd=0.5)
    row = prepare(bank, "Plain", run_on(bank, run.snapshot, parameter_set="Own"))
    define(bank, "parameter_set", "Own", PDS, lgd=0.6)
    assert list(changed_inputs(row.run, {"parameter_set": "Own"}))
    assert "inputs_changed" not in blocked(row)


def test_a_correction_needs_a_reason_and_replaces_a_filed_return_once_it_is_filed(bank, run):
    def statuses():
        return [each.status for each in first.series.reverse()]

    first = record_filing(actor=bank.analyst, row=approve(bank, prepare(bank, "Plain", run)))
    with pytest.raises(Refusal, match="Say why"):
        prepare(bank, "Plain", run)
    second = approve(bank, prepare(bank, "Plain", run, reason="Wrong branch"))
    assert (statuses(), second.corrects) == (["filed", "approved"], first)
    page = reverse("return", args=[first.pk])
    assert "A correction of this return is under way." in bank.browser().get(page).text

    record_filing(actor=bank.analyst, row=second)

    assert statuses() == ["replaced", "filed"]
    assert "A later version has replaced this return." in bank.browser().get(page).text
    assert bank.browser().get(page + "file").status_code == 200
    assert (
        bank.api().post(f"/api/v1/returns/{second.pk}/withdraw/", {"reason": "x"}).status_code
        == 403
    )
    withdraw_return(actor=bank.actors["approver"], row=second, reason="It was never sent")
    assert statuses() == ["filed", "withdrawn"]


def test_the_export_file_is_stored_nowhere_and_must_give_the_approved_bytes(
    bank, api, run, settings
):
    settings.FILE_UPLOAD_MAX_MEMORY_SIZE = 10  # so that any other upload would go to a disk
    confirm(bank, "pe-anexo-6", file_type="delimited", file_name="a6.txt")
    browser = strict_browser(bank.analyst.user)
    typed = {f"{name}-{code}": str(v) for name, own in LEDGER.items() for code, v in own.items()}
    on_disk = "django.core.files.uploadhandler.TemporaryUploadedFile"
    with mock.patch(on_disk, side_effect=AssertionError):
        form = open_form(browser, f"/returns/new/?layout=pe-anexo-6&run={run.pk}")
        form.filled(**typed, export_file=("socios.csv", MEMBERS)).send()
        row = approve(bank, Return.objects.get())
        form = open_form(browser, f"/returns/{row.pk}/", f"/returns/{row.pk}/review")
        form = form.filled(export_file=("socios.csv", MEMBERS))
        remembered = SentForm.objects.count()
        first, again = form.send(), form.send()

    assert sheet_of(first.content)[3][1] == "Quispe Sintético"
    assert (again.content, SentForm.objects.count()) == (first.content, remembered)
    url = f"/api/v1/returns/{row.pk}/file/"

    def with_file(content):
        return api.post(url, {"export_file": upload(content)}, format="multipart")

    file = with_file(b"\n".join(MEMBERS.split(b"\n")[at] for at in (0, 2, 1))).content
    assert hashlib.sha256(file).hexdigest() == row.file_hash
    assert "1;Quispe Sintético;;;;;S1;;1;00000001;" in file.decode()
    assert codes(with_file(MEMBERS.replace(b"Quispe", b"Quisbe"))) == (409, ["export_file_differs"])
    assert codes(api.get(url)) == (400, ["export_file_differs"])
    asked = {
        "layout": "pe-anexo-6",
        "run": run.pk,
        "reason": "Again",
        "export_file": upload(MEMBERS),
    }
    asked |= {name: json.dumps(amounts) for name, amounts in LEDGER.items()}
    second = api.post("/api/v1/returns/", asked, "multipart", headers={"Idempotency-Key": "a"})
    assert (second.json()["file_hash"], second.json()["obstacles"]) == (row.file_hash, [])
    assert "Quispe" not in str(stored())
    kept = {path for path in every_file() if "/returns/" in path}
    assert kept == {each.cells_path for each in row.series}
    assert "Quispe" not in fetch_frame(row.cells_path, cited_files()[row.cells_path]).to_csv()


def test_erasing_a_snapshot_takes_a_listings_loans_and_leaves_its_hash(bank, api, run):
    confirm(bank, "pe-anexo-5")
    listing, table = (
        record_filing(actor=bank.analyst, row=approve(bank, each))
        for each in (
            prepare(bank, "Plain", run),
            prepare(bank, "pe-anexo-5", run, answers={"Empresa": "Coop"}),
        )
    )
    assert {listing.file_path, listing.cells_path} <= set(cited_files())
    withdraw(actor=bank.analyst, snapshot=run.snapshot, reason="Names")

    erase_snapshot(actor=bank.operator, snapshot=run.snapshot)

    assert [path for path in every_file() if "/returns/" in path] == [table.file_path]
    url = f"/api/v1/returns/{listing.pk}/"
    assert api.get(url).json()["file_hash"] == listing.file_hash
    assert codes(api.get(url + "file/")) == codes(api.get(url + "review/")) == (409, ["erased"])
    assert api.get(f"/api/v1/returns/{table.pk}/file/").status_code == 200
    assert listing.file_hash in bank.browser().get(reverse("return", args=[listing.pk])).text


def test_a_large_copy_for_review_is_prepared_by_a_job(bank, run, monkeypatch):
    plain_layout(bank)
    row, api, browser = prepare(bank, "Plain", run), bank.api(), bank.browser()
    url, page = f"/api/v1/returns/{row.pk}/review/", reverse("return-review", args=[row.pk])
    monkeypatch.setattr("riskportal.prepared.asking.CELLS_AT_ONCE", {"xlsx": 5})  # it has 6
    at_once = api.get(url).content
    later = {"Prefer": "respond-async"}
    assert api.get(url, headers=later).status_code == browser.get(page).status_code == 202
    work_off()
    assert api.get(url, headers=later).content == browser.get(page).content == at_once


def test_the_calendar_starts_when_a_layout_is_saved_and_reminds_once(bank, run):
    def on(*day):
        moment = datetime.datetime(*day, 20, tzinfo=datetime.UTC)
        return mock.patch("django.utils.timezone.datetime", **{"now.return_value": moment})

    def listed(*day):
        found = obligations(bank.institution, DAY(*day))
        return [(e.layout, f"{e.period:%m-%d}", f"{e.due_on:%m-%d}", e.status) for e in found]

    def reminded(*day):
        remind(bank.institution, DAY(*day))
        return Mail.objects.filter(event__startswith="return:").count()

    with on(2025, 3, 20):
        plain_layout(bank, "Monthly", due_days=15)
        plain_layout(bank, "Quarterly", due_days=30, every="quarter")

    assert listed(2025, 4, 15) == [
        ("Monthly", "03-31", "04-15", "due"),
        ("Quarterly", "03-31", "04-30", "due"),
        ("Quarterly", "06-30", "07-30", "upcoming"),
        ("Monthly", "04-30", "05-15", "upcoming"),
    ]
    assert listed(2025, 4, 16)[0][3] == "overdue"
    assert "past its deadline" in bank.browser().get("/").text
    assert reminded(2025, 4, 9) == 0
    do_what_is_due(datetime.datetime(2025, 4, 10, 20, tzinfo=datetime.UTC))
    work_off()
    assert reminded(2025, 4, 9) == reminded(2025, 4, 16) == 3  # all but the viewer
    assert Mail.objects.filter(subject__endswith=": Monthly", text__contains="not been prepared")
    with on(2025, 4, 20):
        record_filing(actor=bank.analyst, row=approve(bank, prepare(bank, "Quarterly", run)))
    assert reminded(2025, 4, 28) == 3
    assert ("Quarterly", "03-31", "04-30", "filed") in listed(2025, 5, 1)


def test_two_people_file_a_return_from_the_command_line(bank, run, riskportal, tmp_path):
    (members := tmp_path / "socios.csv").write_bytes(MEMBERS)
    confirming = ["--set=confirmed=true", "--date=2025-01-01"]
    riskportal("tables", "Banco Uno", "return_layout", "pe-anexo-6", *confirming)
    given = [f"--export-file={members}", "--ledger-balance=total=2036.67"]
    given += ["--ledger-provisions=PEN=10", "--ledger-provisions=USD=51"]
    with mock.patch("riskportal.cli.base.ask_password", return_value=PASSWORD):
        said = riskportal(
            "prepare_return", "Banco Uno", bank.analyst.email, "pe-anexo-6", "2025-03", *given
        )
        reference = said.split()[-1]
        riskportal("approve_return", "Banco Uno", bank.actors["approver"].email, reference)
    riskportal("returns", "Banco Uno", reference, f"--out={tmp_path}", given[0])
    riskportal("returns", "Banco Uno", reference, f"--filed-on={timezone.localdate()}")

    file = (tmp_path / "Anexo6_202503.xlsx").read_bytes()
    assert "2,036.67" in said
    assert hashlib.sha256(file).hexdigest() in riskportal("returns", "Banco Uno")
    actions = AuditEvent.objects.filter(subject_type="return").values_list("action", flat=True)
    assert sorted(actions) == [
        f"return.{e}" for e in ("approved", "downloaded", "filed", "prepared")
    ]
