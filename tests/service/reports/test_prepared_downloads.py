"""Downloads that are too large for a web request, and are prepared by a job."""

import datetime
import io
import zipfile

import pytest
from django.urls import reverse
from django.utils import timezone
from python_calamine import CalamineWorkbook

from riskportal.accounts.models import Action, AuditEvent
from riskportal.common import progress
from riskportal.common.problems import Refusal, problem
from riskportal.jobs.models import Job
from riskportal.jobs.runner import Attempt
from riskportal.operations.backup import back_up
from riskportal.operations.erasing.services import erase_snapshot
from riskportal.operations.stored_files import every_file
from riskportal.portfolios.imports import HELD_FOR, expire_imports
from riskportal.prepared import asking, keeping
from riskportal.reports import downloads
from riskportal.workflows.withdrawing import withdraw
from tests.service.bank import Bank, codes, work_off
from tests.service.importing import hold
from tests.service.lender import furnish

LATER = {"Prefer": "respond-async"}
BAD = "id,exposure,pd,lgd\nA,100,1%,50%\nB,x,1%,50%\n"


@pytest.fixture(autouse=True)
def _everything_is_large(monkeypatch):
    monkeypatch.setattr(asking, "CELLS_AT_ONCE", {"csv": 0, "xlsx": 0})


@pytest.fixture
def run(bank):
    run = bank.run()
    work_off()
    return run


@pytest.fixture
def route(run):
    return f"/api/v1/runs/{run.pk}/workings"


def files():
    return [each for each in every_file() if "/prepared/" in each]


def content(response):
    assert response.status_code == 200
    if "csv" in response["Content-Type"]:
        return response.content
    book = CalamineWorkbook.from_filelike(io.BytesIO(response.content))
    return [book.get_sheet_by_name(name).to_python() for name in book.sheet_names[:2]]


def test_the_page_of_progress_and_the_api_say_how_far_the_job_has_come(bank, route, monkeypatch):
    monkeypatch.setattr(progress, "FEWEST_ROWS", 50)  # its loans, but none of its other tables
    told, api = [], bank.api()
    monkeypatch.setattr(Attempt, "progress", lambda attempt, done: told.append(done))
    assert api.get(route, {"type": "xlsx"}, headers=LATER).json() == {"progress": 0}
    job = Job.objects.filter(kind=asking.PREPARE_JOB)
    job.update(progress=0.42)
    assert "42%" in bank.browser().get(reverse("preparing", args=[job.get().pk])).text
    work_off()
    assert told == [row / 50 for row in range(50)]


def test_each_prepared_download_is_the_one_that_a_request_would_write(bank, run, monkeypatch):
    bad = bank.snapshot(BAD, datetime.date(2020, 1, 31), skip_bad_rows=True)
    calls = bank.run("calls", furnish(bank)[-1], provision_table="SBS")
    held, browser = hold(bank, BAD), bank.browser()
    browser.get(f"/portfolios/{bank.portfolio.pk}/")
    work_off()
    addresses = [
        f"/runs/{run.pk}/workings.xlsx",
        f"/runs/{run.pk}/workings.csv",
        f"/portfolios/{bank.portfolio.pk}/loans/?type=csv&figure=over30&where=currency=PEN",
        f"/snapshots/{bad.pk}/rejected.xlsx",
        f"/imports/{held.pk}/rejected.xlsx",
        f"/call-lists/{calls.pk}/download/",
    ]

    def ask(language="es"):
        return [browser.get(each, headers={"Accept-Language": language}) for each in addresses]

    assert {each.status_code for each in ask()} == {202}
    work_off()
    prepared = ask()
    assert {each.status_code for each in ask("en")} == {202}
    monkeypatch.setattr(asking, "CELLS_AT_ONCE", {"csv": 10**9, "xlsx": 10**9})
    for one, other in zip(prepared, ask(), strict=True):
        assert content(one) == content(other)
        assert one["Content-Disposition"] == other["Content-Disposition"]
    work_off()
    expire_imports(timezone.now() + 2 * HELD_FOR)
    assert not keeping.Prepared.objects.filter(subject_id=held.pk).exists()


def test_a_program_waits_unless_it_prefers_not_to_and_only_a_download_is_logged(api, route):
    waited = api.get(route)
    answers = [api.get(route, headers=LATER) for _twice in range(2)]
    assert {(e.status_code, e["Location"]) for e in answers} == {(202, f"http://testserver{route}")}
    job = Job.objects.get(kind=asking.PREPARE_JOB)
    work_off()
    assert content(api.get(route, headers=LATER)) == content(waited)
    assert AuditEvent.objects.filter(action=Action.WORKINGS_DOWNLOADED).count() == 2
    other = Bank("Banco Dos")
    assert other.api().get(route, headers=LATER).status_code == 404
    assert other.browser().get(f"/preparing/{job.pk}/").status_code == 404


def test_a_failure_is_said_once_and_too_many_at_a_time_are_refused(api, route, monkeypatch):
    def refuse(frame):
        raise Refusal(problem("damaged_file", "Damaged"))

    monkeypatch.setattr(downloads, "write_csv", refuse)
    monkeypatch.setattr(asking, "MOST_UNDER_WAY", 1)
    api.get(route, headers=LATER)
    assert codes(api.get(f"{route}?type=xlsx", headers=LATER)) == (429, ["too_many_prepared"])
    work_off()
    assert codes(api.get(route, headers=LATER)) == (409, ["damaged_file"])
    assert api.get(route, headers=LATER).status_code == 202


def test_it_is_in_no_backup_and_goes_after_an_hour_or_with_an_erasure(
    bank, api, run, route, tmp_path, django_capture_on_commit_callbacks
):
    def prepare():
        assert api.get(route, headers=LATER).status_code == 202
        work_off()
        assert len(files()) == 1

    prepare()
    back_up(tmp_path / "backup.zip")
    assert not [e for e in zipfile.ZipFile(tmp_path / "backup.zip").namelist() if "prepared" in e]
    for minutes, left in (59, 1), (61, 0):
        with django_capture_on_commit_callbacks(execute=True):
            keeping.expire(timezone.now() + datetime.timedelta(minutes=minutes))
        assert len(files()) == left
    prepare()
    api.get(f"{route}?type=xlsx", headers=LATER)
    withdraw(actor=bank.analyst, snapshot=run.snapshot, reason="Wrong")
    erase_snapshot(actor=bank.actors["administrator"], snapshot=run.snapshot)
    work_off()
    assert (files(), codes(api.get(route, headers=LATER))) == ([], (409, ["erased"]))


def test_a_list_of_loans_is_not_made_from_a_file_that_replaced_the_one_asked_about(bank):
    date, browser = datetime.date(2020, 1, 31), bank.browser()
    bank.snapshot("id,exposure,pd,lgd\nRIGHT,100,1%,50%\n", date)
    address = f"/portfolios/{bank.portfolio.pk}/loans/?type=csv&as_of={date}"
    work_off()
    assert browser.get(address).status_code == 202
    bank.snapshot("id,exposure,pd,lgd\nWRONG,200,1%,50%\n", date)
    work_off()
    assert not files()
    assert [each.code for each in Job.objects.get(kind=asking.PREPARE_JOB).errors] == [
        "data_changed"
    ]
