"""The quota of waiting work, and what a waiting run's page says."""

import datetime
import re

import pytest
from django.utils import timezone

from riskportal.accounts.models import AuditEvent
from riskportal.jobs import ledger, quota, runner
from riskportal.jobs.models import Job
from riskportal.month_end.models import MonthEnd
from riskportal.month_end.services import prepare_month_end, start_month_end
from riskportal.portfolios import months
from riskportal.portfolios.models import Import
from riskportal.portfolios.months import import_months
from riskportal.runs.models import Run
from riskportal.runs.services import cancel_run
from riskportal.workflows.daily import do_what_is_due
from riskportal.workflows.models import Schedule
from riskportal.workflows.schedules import create_schedule
from tests.service.bank import Bank, codes, fresh, upload, work_off
from tests.service.capital import form_values
from tests.service.lender import PLAN, furnish
from tests.service.market_data import preview


@pytest.fixture(autouse=True)
def _quota_of_one(settings):
    settings.MOST_WAITING_JOBS = 1


def fill_quota(bank):
    return ledger.enqueue("waits", bank.portfolio)


def stored(settings):
    files = [each for each in settings.MEDIA_ROOT.rglob("*") if each.is_file()]
    return Job.objects.count(), AuditEvent.objects.count(), Import.objects.count(), sorted(files)


def test_the_api_says_when_to_try_again_and_the_key_is_not_used_up(bank, api):
    first = bank.run()
    given = {"snapshot": first.snapshot_id, "model": "capital"}
    refused = api.post("/api/v1/runs/", given, headers={"Idempotency-Key": "a"})
    assert (codes(refused), refused["Retry-After"]) == ((429, ["over_quota"]), "30")
    own = api.get("/api/v1/institution/")
    assert (own.json()["waiting_jobs"], own.json()["most_waiting_jobs"]) == (1, 1)
    Bank("Banco Dos").run()

    cancel_run(actor=bank.analyst, run=first)
    assert api.get("/api/v1/institution/")["ETag"] == own["ETag"]
    again = api.post("/api/v1/runs/", given, headers={"Idempotency-Key": "a"})
    assert (again.status_code, "Idempotent-Replayed" in again) == (202, False)


def test_every_door_refuses_and_stores_nothing(bank, api, settings, riskportal, capsys):
    run = bank.run()
    work_off()
    fill_quota(bank)
    before = stored(settings)
    file = {"portfolio": bank.portfolio.pk, "as_of": "2025-04-30", "file": upload()}
    for answer in (
        api.post("/api/v1/reruns/", {"run": run.pk}),
        api.post("/api/v1/reports/", {"runs": [run.pk]}),
        api.post("/api/v1/imports/", file, format="multipart"),
    ):
        assert codes(answer) == (429, ["over_quota"])
    with pytest.raises(quota.OverQuota):
        preview(bank, "issuer,date,tenor,spread_bp\nA,2025-01-02,5,100\n")
    with pytest.raises(SystemExit):
        riskportal("rerun", "Banco Uno", run.pk)
    assert "waiting: 1; quota: 1" in capsys.readouterr().err
    assert stored(settings) == before


def test_the_form_keeps_what_was_typed(bank):
    browser, address = bank.browser(), f"/snapshots/{bank.snapshot().pk}/run/?model=loss"
    fill_quota(bank)
    page = browser.post(address, form_values(browser.get(address)) | {"confidence": "99.5"})
    assert "has reached its quota of waiting work" in page.text
    assert (page.context["form"]["confidence"].value(), Run.objects.count()) == ("99.5", 0)


@pytest.mark.parametrize(
    ("language", "label"), [("en", "Waiting runs"), ("es", "Cálculos en cola")]
)
def test_the_refusal_leads_to_the_runs_that_wait(bank, language, label):
    waiting, browser = bank.run(), bank.browser()
    address = f"/snapshots/{waiting.snapshot_id}/run/?model=capital"
    typed = form_values(browser.get(address, headers={"Accept-Language": language}))
    page = browser.post(address, typed, headers={"Accept-Language": language})
    [link] = re.findall(f'href="([^"]+)">{label} →', page.text)
    assert list(browser.get(link).context["page"]) == [waiting]
    cancel_run(actor=bank.analyst, run=waiting)
    assert list(browser.get(link).context["page"]) == []


def test_a_month_end_is_refused_whole_or_admitted_whole_with_what_follows(bank):
    snapshot = furnish(bank)[-1]
    new, runs = prepare_month_end(actor=bank.analyst, snapshot=snapshot, parameters=PLAN)
    waiting = fill_quota(bank)
    with pytest.raises(quota.OverQuota):
        start_month_end(actor=bank.analyst, month_end=new, runs=runs)
    assert (MonthEnd.objects.count(), Run.objects.count()) == (0, 0)

    ledger.cancel(waiting)
    start_month_end(actor=bank.analyst, month_end=new, runs=runs)
    assert quota.waiting(bank.institution) == len(runs) + 1 > 2
    runner.work(new.job_id)  # which adds the runs on earlier months
    assert (fresh(new.job).state, Run.objects.count() > len(runs)) == ("succeeded", True)


def test_monthly_files_are_admitted_together(bank):
    files = [upload(f"id,exposure\nA,{month}\n", f"2025-0{month}.csv") for month in (1, 2, 3)]
    assert len(import_months(actor=bank.analyst, portfolio=bank.portfolio, files=files)) == 3


def test_a_file_that_loses_the_last_place_is_deleted(bank, settings, monkeypatch):
    def prepare_and_be_overtaken(prepare=months.prepare_import, **given):
        held = prepare(**given)
        fill_quota(bank)
        return held

    monkeypatch.setattr(months, "prepare_import", prepare_and_be_overtaken)
    with pytest.raises(quota.OverQuota):
        import_months(
            actor=bank.analyst, portfolio=bank.portfolio, files=[upload(name="2025-01.csv")]
        )
    assert stored(settings)[2:] == (0, [])


def test_scheduled_work_is_never_refused(bank):
    runs = [{"model": "capital", "parameters": {}}]
    schedule = create_schedule(actor=bank.analyst, portfolio=bank.portfolio, day=5, runs=runs)
    due = datetime.date(2025, 4, 5)
    Schedule.objects.update(next_on=due)
    bank.snapshot()
    fill_quota(bank)
    do_what_is_due(timezone.make_aware(datetime.datetime.combine(due, datetime.time(12))))
    runner.work(fresh(schedule).last_job_id)
    assert [run.job.state for run in fresh(schedule).last_report.runs.all()] == ["queued"]


def test_a_job_is_not_refused_even_in_a_persons_name(bank):
    fill_quota(bank)
    runner.work(ledger.enqueue("starts", bank.portfolio).pk, lambda attempt: bank.run())
    assert Run.objects.get().created_by == bank.analyst.email


def test_a_waiting_runs_page_counts_only_its_own_institutions_runs(bank, settings):
    settings.MOST_WAITING_JOBS = 9
    Bank("Banco Dos").run()
    first, browser = bank.run(), bank.browser()
    later = [bank.run(snapshot=first.snapshot) for _ in range(2)]
    assert "next run, and starts when its turn comes" in browser.get(f"/runs/{first.pk}/").text
    assert "waits for 2 earlier runs of your" in browser.get(f"/runs/{later[1].pk}/").text
    ledger.postpone(ledger.claim(first.job_id))
    assert "storage is full or not available" in browser.get(f"/runs/{first.pk}/").text
