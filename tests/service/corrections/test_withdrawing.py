"""Withdrawing a snapshot, and what follows."""

import datetime
import importlib
import io
import zipfile

import pytest
from django.apps import apps
from django.db import IntegrityError, transaction

from riskportal.accounts.models import AuditEvent
from riskportal.analyses import ANALYSES
from riskportal.analyses.core.inputs import PreviousSnapshot
from riskportal.common.problems import Conflict
from riskportal.jobs import runner
from riskportal.month_end.approval import objections
from riskportal.outbox.models import Mail
from riskportal.portfolios.models import Withdrawal
from riskportal.portfolios.withdrawing import withdraw_snapshot
from riskportal.reports.services import render_when_ready, request_report
from riskportal.runs.models import Run
from riskportal.runs.services import prepare_run, submit_run
from riskportal.workflows.withdrawing import withdraw
from tests.service.bank import CUT_OFF, codes, fresh, work_off
from tests.service.lender import BOOKS, HEAD, approved, close, furnish

pytestmark = pytest.mark.usefixtures("blank_pdfs")

FEBRUARY = datetime.date(2025, 2, 28)
WHY = "Wrong <b>file</b>"
SHOWN = "Wrong &lt;b&gt;file&lt;/b&gt;"


def take_back(bank, snapshot):
    return withdraw(actor=bank.analyst, snapshot=snapshot, reason=WHY)


def text(client, url):
    response = client.get(url, follow=True)
    assert response.status_code == 200, url
    return " ".join(response.content.decode().split())


def test_the_earlier_version_governs_again_and_numbers_are_not_reused(bank, api):
    first, wrong = bank.snapshot(HEAD + "A,1,0,x\nB,2,0,x\n"), bank.snapshot(HEAD + "A,9,0,x\n")
    browser, url = bank.browser(), f"/snapshots/{wrong.pk}/withdraw/"
    assert "Version 1 of 31 March 2025 governs again, with 2 loans." in text(browser, url)
    assert browser.post(url, {"reason": " "}).status_code == 200
    assert not fresh(wrong).is_withdrawn
    assert SHOWN in browser.post(url, {"reason": WHY}, follow=True).content.decode()

    assert fresh(first).newer is None
    listed = {
        q: api.get(f"/api/v1/snapshots/{q}").json()["results"] for q in ("", "?withdrawn=true")
    }
    assert [[each["version"] for each in rows] for rows in listed.values()] == [[1], [2]]
    again = bank.snapshot(HEAD + "A,9,0,x\n")
    assert (again.version, fresh(first).newer) == (3, again)


def test_twice_is_harmless_and_the_record_cannot_change(bank, api):
    snapshot = bank.snapshot()
    url = f"/api/v1/snapshots/{snapshot.pk}/withdraw/"
    assert codes(api.post(url, {})) == (400, ["required"])
    first = api.post(url, {"reason": "Wrong year"}).json()
    assert bank.api("approver").post(url, {"reason": "Another"}).json() == first
    assert first["withdrawn"]
    said = first["withdrawal"]
    assert (said["reason"], said["withdrawn_by"]) == ("Wrong year", bank.analyst.email)
    assert AuditEvent.objects.filter(action="snapshot.withdrawn").count() == 1
    with pytest.raises(IntegrityError), transaction.atomic():
        Withdrawal.objects.update(reason="Another")


def test_a_file_of_the_wrong_year_stops_being_the_latest(bank, riskportal):
    right = bank.snapshot(as_of=FEBRUARY)
    bank.snapshot(as_of=datetime.date(2026, 2, 28))
    printed = riskportal("withdraw_snapshot", "Banco Uno", "Micro", "2026-02-28", "--reason=Year")
    assert "latest cut-off date goes back to 28 February 2025" in printed
    browser = bank.browser()
    assert browser.get("/").context["cards"][0]["snapshot"] == right
    assert browser.get("/portfolios/").context["page"][0].latest == FEBRUARY
    assert browser.get("/runs/together/").context["dates"] == [FEBRUARY]


def test_the_command_never_guesses_a_version(bank, riskportal):
    first, second = bank.snapshot(), bank.snapshot()
    words = ("withdraw_snapshot", "Banco Uno", "Micro", CUT_OFF, "--reason=Twice")
    with pytest.raises(SystemExit):
        riskportal(*words)
    riskportal(*words, "--snapshot-version=2")
    assert (fresh(first).is_withdrawn, fresh(second).is_withdrawn) == (False, True)


def test_new_work_on_it_is_refused_with_the_cure(bank, api):
    _year, february, march = furnish(bank)
    run = bank.run("arrears", february)
    prepared = prepare_run(
        actor=bank.analyst, analysis=run.analysis, snapshot=february, parameters={}
    )
    work_off()
    take_back(bank, february)
    compared = {"model": "movement", "snapshot": march.pk}
    [previous] = [each.name for each in ANALYSES["movement"].inputs_of(PreviousSnapshot)]
    for route, body in [
        ("runs", {"model": "arrears", "snapshot": february.pk}),
        ("runs", {**compared, "parameters": {previous: str(february.pk)}}),
        ("reports", {"runs": [run.pk]}),
        ("month-ends", {"snapshot": february.pk}),
        ("segmentations", {"name": "Tree", "run": run.pk}),
        ("parameter-sets", {"name": "Estimated", "run": run.pk}),
    ]:
        response = api.post(f"/api/v1/{route}/", body)
        assert codes(response) == (409, ["source_withdrawn"]), body
        assert WHY in response.json()["errors"][0]["message"]
    with pytest.raises(Conflict):
        submit_run(actor=bank.analyst, run=prepared)
    assert february not in bank.run("movement", march).sources.all()
    rerun = api.post("/api/v1/reruns/", {"run": run.pk}).json()
    work_off()
    assert api.get(f"/api/v1/reruns/{rerun['id']}/").json()["matches"]


@pytest.mark.parametrize("steps", ["queued", "computed", "rendering", "unsent"])
@pytest.mark.parametrize("how", [take_back, lambda b, s: withdraw_snapshot(b.analyst, s, WHY)])
def test_nothing_that_waits_on_it_goes_out(bank, api, steps, how):
    run = bank.run()
    report = request_report(actor=bank.analyst, runs=[run])
    done = ["queued", "computed", "rendering", "unsent"].index(steps)
    if done > 0:
        runner.work(run.job_id)
    if done > 1:
        render_when_ready(report)
    if done > 2:
        runner.work(fresh(report).job_id)
        assert Mail.objects.get().state == "pending"
    how(bank, run.snapshot)
    work_off()
    assert not Mail.objects.filter(state="sent").exists()
    found = api.get(f"/api/v1/reports/{report.pk}/").json()
    assert found["status"] == ("issued" if steps == "unsent" else "failed")
    assert [each["reason"] for each in found["withdrawn_sources"]] == [WHY]


def test_a_draft_that_read_it_as_an_earlier_month_cannot_be_approved(bank, api):
    _year, february, march = furnish(bank)
    draft, approver = close(bank, march), bank.actors["approver"]
    assert objections(approver, draft) == []
    assert str(draft.pk) in text(bank.browser(), f"/snapshots/{february.pk}/withdraw/")
    take_back(bank, february)
    url = f"/api/v1/month-ends/{draft.pk}/approve/"
    refused = bank.api("approver").post(url, {"report": draft.report.pk})
    assert codes(refused) == (409, ["source_withdrawn"])
    assert "Run it again" in text(bank.browser("approver"), f"/month-ends/{draft.pk}/")
    assert "must be run again" in text(bank.browser(), "/")
    again = close(bank, march)
    assert "last_month" not in again.cited
    assert approved(bank, again).status == "approved"


def test_an_approved_report_stays_says_so_and_is_not_cited_next_month(bank, api):
    march = furnish(bank)[-1]
    wrong = bank.snapshot(BOOKS[FEBRUARY] + "Z,96000,0,Consumo\n", FEBRUARY)
    signed = approved(bank, close(bank, wrong))
    report, run = signed.report, signed.cited["now"]["arrears"]
    pdf = api.get(f"/api/v1/reports/{report.pk}/pdf/").content
    take_back(bank, wrong)

    assert api.get(f"/api/v1/reports/{report.pk}/pdf/").content == pdf
    browser = bank.browser("viewer")
    for route, pk in ("month-ends", signed.pk), ("reports", report.pk), ("runs", run):
        for page in f"/{route}/{pk}/", f"/{route}/":
            assert f"by {bank.analyst.email}: “{SHOWN}”" in text(browser, page), page
        listed = {each["id"]: each for each in api.get(f"/api/v1/{route}/").json()["results"]}
        assert [each["snapshot"] for each in listed[str(pk)]["withdrawn_sources"]] == [
            str(wrong.pk)
        ]

    following = api.get(f"/api/v1/month-ends/{close(bank, march).pk}/").json()
    assert following["withdrawn_sources"] == []
    assert "source_withdrawn" in [each["code"] for each in following["notes"]]
    assert "Source withdrawn" in text(browser, f"/month-ends/{following['id']}/")
    workbook = zipfile.ZipFile(io.BytesIO(browser.get(f"/runs/{run}/workings.xlsx").content))
    assert any(SHOWN.encode() in workbook.read(name) for name in workbook.namelist())
    balance = next(each for each in following["figures"] if each["key"] == "exposure")
    assert balance["last_month"] == 1000 + 1000 + 2000


def test_runs_from_before_the_upgrade_get_their_sources(bank):
    close(bank, furnish(bank)[-1])
    links = Run.sources.through.objects
    before = set(links.values_list("run", "snapshot"))
    assert len(before) > Run.objects.count()
    links.all().delete()
    importlib.import_module("riskportal.runs.migrations.0009_sources_of_past_runs").fill(apps, None)
    assert set(links.values_list("run", "snapshot")) == before
