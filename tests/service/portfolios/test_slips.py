"""The preview's comparison and questions, and the warnings that the other doors keep."""

import datetime

import pytest
from django.utils import timezone

from riskportal.accounts.models import ApiToken, Membership, Role
from riskportal.accounts.tokens import revoke_token
from riskportal.common.problems import Problem, Refusal
from riskportal.intake import ReadOptions
from riskportal.portfolios import previewing
from riskportal.portfolios.models import Import, Portfolio, Snapshot
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from riskportal.portfolios.withdrawing import withdraw_snapshot
from tests.service.bank import CUT_OFF, upload, work_off
from tests.service.importing import Preview
from tests.service.portfolios.test_imports import polled, send

FEBRUARY = datetime.date(2025, 2, 28)
SLIPS = {"future_date", "same_file", "large_change", "past_date", "date_in_name"}


def book(first=0, count=100, balance=1000, header="id,saldo,dias_mora", last="0"):
    lines = (f"L{n},{balance + n % 2},{last}" for n in range(first, first + count))
    return "\n".join([header, *lines])


def bonds(*arguments):
    return book(*arguments, header="id,saldo,emisor", last="Peru")


def slips(warnings):
    return [each.code for each in warnings if each.code in SLIPS and not each.is_routine]


def load(bank, content, as_of=CUT_OFF, name="book.csv", portfolio=None):
    snapshot = prepare_snapshot(
        actor=bank.analyst,
        portfolio=portfolio or bank.portfolio,
        as_of=as_of,
        source=upload(content, name),
        options=ReadOptions(),
    )
    return save_snapshot(actor=bank.analyst, snapshot=snapshot)


def resaved(content):
    header, *lines = content.replace(",", ";").split("\n")
    return "\r\n".join([header, *reversed(lines)])


@pytest.mark.parametrize(
    ("earlier", "day", "content", "expected"),
    [
        (book(), FEBRUARY, book(8, 104, 1050), []),
        (book(), CUT_OFF, book(0, 101), []),
        (book(), datetime.date(2024, 9, 30), book(70, 160), []),
        (bonds(0, 8), FEBRUARY, bonds(3, 12, 1500), []),
        (bonds(0, 8), FEBRUARY, resaved(bonds(0, 8)), []),
        (book(), CUT_OFF, book(0, 7), ["large_change"]),
        (bonds(0, 8), CUT_OFF, bonds(0, 1), ["large_change"]),
        (book(), FEBRUARY, book(balance=1), ["large_change"]),
        (bonds(0, 8), FEBRUARY, bonds(0, 8, 1), ["large_change"]),
        (book(), FEBRUARY, book(501, 101), ["large_change"]),
        (book(), FEBRUARY, book(header="id,saldo,moneda", last="USD"), ["large_change"]),
        (book(), FEBRUARY, book(), ["same_file"]),
        (book(), FEBRUARY, resaved(book()), ["same_file"]),
        (book(), CUT_OFF, resaved(book()), ["same_file"]),
        (book(), FEBRUARY, book(last="5"), []),
        (book(), datetime.date(2026, 2, 28), book(3, 101), ["past_date"]),
        (book(), datetime.date(2025, 4, 30), book(3, 101), []),
    ],
    ids=range(17),
)
def test_a_slip_is_told_from_ordinary_movement(bank, monkeypatch, earlier, day, content, expected):
    monkeypatch.setattr(timezone, "localdate", lambda: datetime.date(2026, 4, 10))
    load(bank, earlier, day)
    assert slips(load(bank, content).warnings) == expected


def test_the_name_and_the_loans_themselves_may_doubt_the_date(bank):
    assert slips(load(bank, book(), name="cartera_2025-04-03.csv").warnings) == []
    assert slips(load(bank, book(1), name="cartera-2024-03.csv").warnings) == ["date_in_name"]
    granted = book(2, header="id,saldo,fecha_desembolso", last="2025-11-20")
    assert slips(load(bank, granted).warnings) == ["past_date"]


def test_seven_rows_do_not_replace_a_book_unasked(bank):
    load(bank, book(0, 120), FEBRUARY)
    load(bank, book(2, 125))
    preview = Preview(bank, book(0, 7))
    assert preview.page.context["comparison"]["lines"] == [
        ("Rows used", "7", [("125", "-94.4%"), ("120", "-94.2%")]),
        ("Balance (PEN)", "7,003.00", [("125,062.00", "-94.4%"), ("120,060.00", "-94.2%")]),
        ("Identifiers in both", "", [("5", ""), ("7", "")]),
        ("New in this file", "", [("2", ""), ("0", "")]),
        ("Not in this file", "", [("120", ""), ("113", "")]),
    ]
    assert preview.press("load", answers=[preview.form.doubts[0].key]).held.status == "held"
    snapshot = preview.agree().held.snapshot
    assert (snapshot.version, slips(snapshot.warnings)) == (2, [])
    assert "This was confirmed" in preview.page.text


def test_a_future_date_is_corrected_in_place_and_an_answer_serves_once(bank):
    ahead = timezone.localdate() + datetime.timedelta(days=300)
    preview = Preview(bank, book(), as_of=ahead)
    answers = [each.key for each in preview.form.doubts]
    assert (preview.asks, preview.page.text.count('name="as_of"')) == (["future_date"], 1)
    preview.press("answer", as_of=ahead + datetime.timedelta(days=1))
    assert preview.press("load", answers=answers).held.status == "held"
    assert preview.press("answer", as_of=CUT_OFF).press("load").held.snapshot.as_of == CUT_OFF


def test_a_colleagues_load_in_the_meantime_is_asked_about(bank):
    preview = Preview(bank, book())
    load(bank, book(1))
    assert preview.press("load").asks == ["loaded_meanwhile"]
    assert preview.agree().held.snapshot.version == 2


def test_a_warning_reaches_runs_until_its_cause_has_passed(bank, monkeypatch):
    other = save_portfolio(actor=bank.analyst, name="Other", currency="PEN")
    twin, ahead = load(bank, book(), portfolio=other), timezone.localdate() + datetime.timedelta(5)
    snapshot = load(bank, book(), ahead)
    assert slips(snapshot.load().warnings) == ["future_date", "same_file"]
    withdraw_snapshot(bank.analyst, twin, "Wrong portfolio")
    monkeypatch.setattr(timezone, "localdate", lambda: ahead)
    assert [each.code for each in snapshot.load().warnings] == ["loaded_before_cut_off"]
    again = load(bank, book(), ahead)
    assert (slips(again.warnings), slips(again.load().warnings)) == (["same_file"], [])


def test_a_large_change_is_forgotten_once_last_month_is_corrected(bank):
    load(bank, book(balance=1), FEBRUARY)
    march = load(bank, book(1))
    load(bank, book(0, 101, balance=1), FEBRUARY)
    assert slips(march.warnings) == ["large_change"]
    load(bank, book(), FEBRUARY)
    assert slips(march.warnings) == []


def test_programs_are_warned_and_are_asked_only_if_they_answer(bank, api):
    load(bank, book(), FEBRUARY)
    assert polled(api, send(api, bank, book(0, 7)))["status"] == "loaded"
    assert slips(Snapshot.objects.first().warnings) == ["large_change"]
    for answering in False, True:
        held = polled(api, send(api, bank, book(0, 7), confirm=False))
        url, questions = f"/api/v1/imports/{held['id']}/confirm", held["preview"]["questions"]
        assert held["status"] == "ready"
        assert [each["code"] for each in questions] == ["same_file", "large_change"]
        assert held["preview"]["comparison"][1]["identifiers"] == {"kept": 7, "new": 0, "gone": 93}
        if answering:
            assert api.post(url, {"answers": []}).status_code == 409
        body = {"answers": [each["key"] for each in questions]} if answering else {}
        assert api.post(url, body).json()["status"] == "loaded"


def test_several_months_hold_the_doubtful_file_alone(bank):
    months = {"01": book(), "02": book(2, balance=1), "03": book(4, 101), "04": book(4, 101)}
    files = [upload(content, f"loans-2025-{month}.csv") for month, content in months.items()]
    bank.browser().post(f"/portfolios/{bank.portfolio.pk}/months/", {"files": files})
    work_off()
    states = [each.status for each in Import.objects.order_by("as_of")]
    assert states == ["loaded", "held", "loaded", "held"]


ENDINGS = {
    "removed": lambda bank: Membership.objects.filter(user=bank.analyst.user).delete(),
    "demoted": lambda bank: Membership.objects.update(role=Role.VIEWER),
    "revoked": lambda bank: revoke_token(actor=bank.operator, token=ApiToken.objects.get()),
    "archived": lambda bank: Portfolio.objects.update(archived_at=timezone.now()),
}


@pytest.mark.parametrize("ending", ENDINGS)
def test_an_upload_is_not_stored_once_its_access_has_ended(
    bank, api, ending, monkeypatch, settings, django_capture_on_commit_callbacks
):
    send(api, bank, book())
    store = previewing.store_positions

    def end_and_store(*arguments, **named):
        ENDINGS[ending](bank)
        return store(*arguments, **named)

    monkeypatch.setattr(previewing, "store_positions", end_and_store)
    with django_capture_on_commit_callbacks(execute=True):
        work_off()
    held = Import.objects.get()
    assert (held.status, len(held.errors), Snapshot.objects.count()) == ("failed", 1, 0)
    assert not [each for each in settings.MEDIA_ROOT.rglob("*") if each.is_file()]


def test_a_direct_upload_is_not_stored_for_a_person_removed_while_it_was_read(bank, settings):
    snapshot = prepare_snapshot(
        actor=bank.analyst,
        portfolio=bank.portfolio,
        as_of=CUT_OFF,
        source=upload(book()),
        options=ReadOptions(),
    )
    ENDINGS["removed"](bank)
    with pytest.raises(Refusal, match="no longer has the role"):
        save_snapshot(actor=bank.analyst, snapshot=snapshot)
    assert not [each for each in settings.MEDIA_ROOT.rglob("*") if each.is_file()]


@pytest.mark.parametrize(("day", "asks"), [(CUT_OFF, True), (FEBRUARY, False)])
@pytest.mark.parametrize("keep", [[], ["AGENCIA"]])
def test_a_column_that_was_kept_before_is_not_dropped_in_silence(bank, day, asks, keep):
    by_branch = {"header": "id,saldo,Agencia", "last": "Norte"}
    bank.snapshot(book(**by_branch), day, keep=["Agencia"])
    stored = bank.snapshot(book(count=101, **by_branch), keep=keep).stored_warnings

    lost = [each for each in stored if each["code"] == "columns_not_kept"]
    assert [bool(each["question"]) for each in lost] == ([] if keep else [asks])
    assert all("“Agencia”" in Problem.from_stored(each).message for each in lost)
