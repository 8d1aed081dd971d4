"""The call list through the portal, the API and the command line."""

import datetime
import io
import zipfile

import pytest
from django.urls import reverse

from riskportal.accounts.models import Action, AuditEvent
from riskportal.common.wording import MASK
from riskportal.operations.erasing.services import erase_snapshot
from riskportal.runs.models import Run
from riskportal.workflows.withdrawing import withdraw
from tests.analyses.calls.test_calls import cells_of
from tests.analyses.hotspots.test_hotspots import book, text_of
from tests.service.bank import codes, fresh, work_off
from tests.service.lender import define

BOOK = "id,saldo,días de mora,Asesor\n01,1000,10,Ana\n02,2000,20,<b>Luis\n03,500,0,Ana\n"
ROWS = [
    {"category": "A", "days_from": 0, "days_to": 30, "rate": 0.01},
    {"category": "B", "days_from": 31, "rate": 0.5},
]


def loaded(bank):
    return bank.snapshot(BOOK, datetime.date(2025, 3, 31), keep=["Asesor"])


@pytest.fixture
def snapshot(bank):
    define(bank, "provision_table", "Own", ROWS)
    return loaded(bank)


def downloads():
    return [each.after for each in AuditEvent.objects.filter(action=Action.CALL_LIST_DOWNLOADED)]


def test_one_click_makes_the_list_and_the_next_downloads_an_officers(bank, snapshot):
    analyst, viewer = bank.browser("analyst"), bank.browser("viewer")
    make, latest = (reverse(name, args=[snapshot.pk]) for name in ("make-call-list", "call-list"))
    assert viewer.get(latest).url == reverse("portfolio", args=[snapshot.portfolio_id])
    page = analyst.post(make).url
    work_off()
    assert analyst.post(make).url == viewer.get(latest).url == page
    run = Run.objects.get()
    address, html = reverse("call-list-download", args=[run.pk]), viewer.get(page).text
    assert address in html
    assert "<b>Luis" not in html
    clients, *_others = cells_of(
        viewer.get(address, {"by": "Asesor", "value": "Ana"}).content
    ).values()
    assert [row[:3] for row in clients[4:]] == [[1, "01", 490]]
    assert downloads() == [{"grouped_by": "Asesor", "group_listed": "Ana"}]

    define(bank, "provision_table", "Own", [ROWS[0], {**ROWS[1], "rate": 0.6}])
    assert analyst.post(make).url != page


def test_the_portfolios_page_has_the_button_and_the_months_hotspots(bank):
    snapshot = bank.snapshot(text_of(book({"B2": 20}, size=30)), keep=["Agencia"])
    bank.run("hotspots", snapshot)
    work_off()
    page = reverse("portfolio", args=[snapshot.portfolio_id])
    html = bank.browser("analyst").get(page, headers={"Accept-Language": "en"}).text
    assert reverse("make-call-list", args=[snapshot.pk]) in html
    assert "Agencia “B2”: PAR30 of 66.7% against 13.3%" in html


def test_with_no_rule_the_button_opens_the_form(bank):
    snapshot = loaded(bank)
    answer = bank.browser("analyst").post(reverse("make-call-list", args=[snapshot.pk]))
    assert answer.url == reverse("new-run", args=[snapshot.pk]) + "?model=calls"


def test_the_api_hands_out_a_zip_until_the_snapshot_is_erased(bank, api, snapshot):
    made = api.post(reverse("api:call-list-list"), {"snapshot": snapshot.pk}, format="json")
    work_off()
    address = reverse("api:call-list-download", args=[made.json()["id"]])
    with zipfile.ZipFile(io.BytesIO(api.get(address, {"by": "Asesor"}).content)) as archive:
        assert len(archive.namelist()) == 2
    assert codes(api.get(address, {"by": "Agencia"})) == (400, ["invalid_parameter"])
    api.get(address, {"by": "Asesor", "value": "Ana"})

    withdraw(actor=bank.analyst, snapshot=snapshot, reason="Not ours")
    erase_snapshot(actor=bank.actors["administrator"], snapshot=fresh(snapshot))
    assert codes(api.get(address)) == (409, ["erased"])
    assert {each.get("group_listed") for each in downloads()} == {None, MASK}


def test_the_command_writes_a_workbook_for_each_officer(bank, snapshot, riskportal, tmp_path):
    names = bank.institution.name, snapshot.portfolio.name
    riskportal("call_list", *names, str(tmp_path / "lists"), "--by", "Asesor")
    lists = [cells_of(path.read_bytes()) for path in sorted((tmp_path / "lists").iterdir())]
    assert [next(iter(each.values()))[4][1:3] for each in lists] == [["01", 490], ["02", 980]]
    assert downloads() == [{"grouped_by": "Asesor"}]
