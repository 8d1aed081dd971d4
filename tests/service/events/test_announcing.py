"""Each thing that happens is one event, on every path, and none names a borrower."""

import datetime
import json
from unittest import mock

import pytest
from django.utils import timezone

from riskportal.alerts.models import Alert
from riskportal.alerts.services import acknowledge, draft_rule, save_rule
from riskportal.common.problems import Refusal, problem
from riskportal.jobs import ledger, runner
from riskportal.month_end.services import advance_all, prepare_month_end, start_month_end
from riskportal.operations.erasing.services import erase_snapshot
from riskportal.portfolios.imports import HELD_FOR, cancel_import, confirm_import, expire_imports
from riskportal.reports.services import RENDER_JOB, request_report
from riskportal.returns.approving import record_filing, withdraw_return
from riskportal.runs.services import cancel_run
from riskportal.workflows.withdrawing import withdraw
from tests.service.bank import fresh, work_off
from tests.service.events.hooks import events, types
from tests.service.filing import stock_returns
from tests.service.importing import hold
from tests.service.lender import approved, close, furnish
from tests.service.limiting import limit
from tests.service.treasury import Treasury

pytestmark = pytest.mark.usefixtures("blank_pdfs")
BORROWER = "Quispe-77"


def refuse(attempt):
    raise Refusal(problem("bad_cell", "%(cell)s", cell=BORROWER))


def crash(attempt):
    raise RuntimeError


def story(api, subject):
    """The last word of each of a subject's events."""
    own = (each for each in events(api) if each["data"]["id"] == str(subject.pk))
    return [each["type"].partition(".")[2] for each in own]


def test_the_main_job_is_told_in_order_with_links_that_open(bank, api):
    run = bank.run()
    report = request_report(actor=bank.analyst, runs=[run])
    work_off()
    loaded, succeeded, issued = events(api)
    assert types(api) == ["snapshot.loaded", "run.succeeded", "report.issued"]
    assert (loaded["data"]["rows_used"], loaded["format_version"]) == (50, 1)
    assert succeeded["data"]["snapshots"] == [loaded["data"]["id"]]
    assert issued["data"]["pdf_hash"] == fresh(report).pdf_hash
    for each in loaded, succeeded, issued:
        assert api.get(each["url"]).json()["id"] == each["data"]["id"]
        assert bank.browser().get(each["page"]).status_code == 200


def test_a_run_that_is_refused_gives_up_or_is_cancelled_says_so_once(bank, api):
    snapshot = bank.snapshot()
    refused, crashing, cancelled = runs = [bank.run(snapshot=snapshot) for _ in range(3)]
    of_all, of_last = (request_report(actor=bank.analyst, runs=e) for e in (runs, runs[2:]))
    runner.work(refused.job_id, refuse)
    for _ in range(ledger.MAX_ATTEMPTS):
        assert story(api, crashing) == []
        runner.work(crashing.job_id, crash)
    cancel_run(actor=bank.analyst, run=cancelled)
    assert not ledger.cancel(cancelled.job)
    work_off()
    told = [story(api, each) for each in (*runs, of_all, of_last)]
    assert told == [["failed"], ["failed"], ["cancelled"], ["failed"], ["cancelled"]]
    codes = [each["data"]["error_codes"] for each in events(api, "run.")]
    assert codes == [["bad_cell"], ["gave_up"], []]
    assert BORROWER not in json.dumps(events(api))


def test_a_report_that_cannot_be_written_fails(bank, api):
    report = request_report(actor=bank.analyst, runs=[bank.run()])
    with mock.patch.dict(runner.HANDLERS, {RENDER_JOB: refuse}):
        work_off()
    assert story(api, report) == ["failed"]


def test_a_withdrawal_cancels_what_waits_and_a_second_one_says_nothing(bank, api):
    run = bank.run()
    request_report(actor=bank.analyst, runs=[run])
    for _ in range(2):
        withdraw(actor=bank.analyst, snapshot=run.snapshot, reason=BORROWER)
        erase_snapshot(actor=bank.actors["administrator"], snapshot=fresh(run.snapshot))
    work_off()
    assert types(api)[1:] == [
        *("snapshot.withdrawn", "run.cancelled", "report.cancelled", "snapshot.erased")
    ]
    assert BORROWER not in json.dumps(events(api))


def test_every_end_of_an_import_is_told(bank, api):
    loaded, cancelled, failed = hold(bank), hold(bank), hold(bank)
    held = hold(bank, f"id,exposure\n{BORROWER},{BORROWER}\nB,1\n")
    cancel_import(actor=bank.analyst, held=cancelled)
    runner.work(failed.job_id, refuse)
    work_off()
    confirm_import(actor=bank.analyst, held=loaded)
    expire_imports(timezone.now() + HELD_FOR)
    assert [story(api, each) for each in (loaded, cancelled, failed, held)] == [
        *(["ready", "loaded"], ["cancelled"], ["failed", "expired"], ["held", "expired"])
    ]
    assert not {BORROWER, "book.csv"} & set(json.dumps(events(api)).split('"'))


def test_an_alerts_life_is_told_and_a_poller_by_time_finds_old_data(bank, api):
    treasury, began = Treasury(bank), timezone.now()
    treasury.rule()
    treasury.feed([100, 150])
    acknowledge(actor=bank.analyst, alert=(first := Alert.objects.get()), comment=BORROWER)
    acknowledge(actor=bank.actors["approver"], alert=first, comment="Seen too")
    treasury.feed([200, 100], 2)
    second = Alert.objects.first()
    assert story(api, first) == ["raised", "acknowledged", "superseded"]
    assert story(api, second) == ["raised", "closed"]
    assert events(api, "alert.")[0]["data"]["new_value"] == first.new_value
    assert BORROWER not in json.dumps(events(api))

    def found(**query):
        return api.get("/api/v1/alerts/", query).json()["count"]

    assert found(since=began.date()) == 0  # its data is of 2020
    assert [found(raised_since=each) for each in (began.date(), began.isoformat())] == [2, 2]
    assert found(raised_since=second.created_at.isoformat()) == 1
    for route in "snapshots", "valuations":
        times = began - datetime.timedelta(1), timezone.now()
        lists = [api.get(f"/api/v1/{route}/", {"created_since": e.isoformat()}) for e in times]
        assert [bool(each.json()["count"]) for each in lists] == [True, False]


def test_a_corrected_quote_corrects_retracts_and_reinstates_an_alert(bank, api):
    treasury = Treasury(bank)
    treasury.rule()
    treasury.feed([100, 150])
    for spread in 160, 101, 160:
        treasury.load([spread], 1)
    alert = Alert.objects.get()
    assert story(api, alert) == ["raised", "corrected", "retracted", "reinstated"]
    assert events(api, "alert.corrected")[0]["data"]["new_value"] == alert.new_value


@pytest.mark.parametrize("group", ["", BORROWER])
def test_a_clients_breach_and_its_alert_give_neither_the_name_nor_the_amount(bank, api, group):
    dates = [datetime.date(2025, month, 28) for month in (1, 2, 3)]
    about = {"by": "client", "group": group, "basis": "amount", "date": dates[0]}
    rule = {"portfolio": bank.portfolio, "kind": "limit_breach", "parameters": {}}
    save_rule(actor=bank.analyst, rule=draft_rule(actor=bank.analyst, **rule))
    limit(bank, "concentration", amber=80_000, red=100_000, **about)
    for as_of, owed in zip(dates, (91234.5, 131234.5, 10), strict=True):
        bank.snapshot(f"cliente,saldo\n{BORROWER},{owed}\nB,1\n", as_of)
        work_off()
    assert story(api, bank.portfolio.breaches.get()) == ["opened", "changed", "ended"]
    assert [each["data"]["status"] for each in events(api, "breach.")] == ["amber", "red", "red"]
    assert len(events(api, "alert.raised")) == 2
    text = json.dumps([each["data"] for each in events(api)]).lower()
    assert BORROWER.lower() not in text
    assert "234.5" not in text


def test_a_month_end_and_a_return_are_told_step_by_step(bank, api):
    snapshot = furnish(bank)[0]
    failing, runs = prepare_month_end(actor=bank.analyst, snapshot=snapshot, parameters={})
    start_month_end(actor=bank.analyst, month_end=failing, runs=runs)
    for job in failing.job, *(each.job for each in runs.values()):
        ledger.cancel(job)
    advance_all()
    month_end = approved(bank, close(bank, snapshot))
    assert story(api, failing) == ["started", "failed"]
    assert story(api, month_end) == ["started", "drafted", "approved"]
    assert [each["data"]["is_approved"] for each in events(api, "report.")] == [False, True]

    row = stock_returns(bank, snapshot)["returns"]
    record_filing(actor=bank.analyst, row=row)
    withdraw_return(actor=bank.actors["approver"], row=row, reason=BORROWER)
    assert story(api, row) == ["prepared", "approved", "filed", "withdrawn"]
    for each in events(api, "month_end.approved") + events(api, "return.filed"):
        assert api.get(each["url"]).status_code == 200
        assert bank.browser().get(each["page"]).status_code == 200
