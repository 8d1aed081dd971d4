"""A volume that is gone, or a disk that is full: requests get 503, and accepted work waits."""

import errno
import runpy
import subprocess
import sys
import tempfile
from contextlib import contextmanager, nullcontext
from pathlib import Path

import pytest
from django.core.files.uploadedfile import TemporaryUploadedFile
from django.test import Client
from numba.core.caching import IndexDataCacheFile

from riskportal.infra import full_disk, storage
from riskportal.jobs import ledger
from riskportal.outbox.models import Mail
from riskportal.outbox.services import deliver_due, retry_unsent
from riskportal.reports.services import request_report
from tests.service.bank import codes, fresh, upload, work_off

WAITS = "this work will go on by itself"


def no_room(*_given, **_named):
    raise OSError(errno.ENOSPC, "No space left on device")


@contextmanager
def unmounted(settings):
    away = settings.MEDIA_ROOT.rename(settings.MEDIA_ROOT.with_name("away"))
    yield
    away.rename(settings.MEDIA_ROOT)


def test_a_run_outlasts_any_outage_and_says_that_it_waits(bank, api, settings):
    run, page = bank.run(), bank.browser()
    with unmounted(settings):
        for _ in range(2 * ledger.MAX_ATTEMPTS):
            work_off()
        told = api.get(f"/api/v1/runs/{run.pk}/").json()
        assert (told["status"], told["waits_for_storage"], told["errors"]) == ("queued", True, [])
        assert WAITS in page.get(f"/runs/{run.pk}/").text
        settings.METRICS_TOKEN = "secret"
        metrics = Client().get("/metrics", headers={"Authorization": "Bearer secret"})
        assert "riskportal_jobs_waiting_for_storage 0.0" not in metrics.text
        assert "riskportal_jobs_waiting_for_storage " in metrics.text
    work_off()
    told = api.get(f"/api/v1/runs/{run.pk}/").json()
    assert (told["status"], told["waits_for_storage"], told["attempts"]) == ("succeeded", False, 1)


def test_a_report_waits_for_room_for_its_temporary_files(
    bank, api, blank_pdfs, monkeypatch, tmp_path, mailoutbox
):
    report = request_report(actor=bank.analyst, runs=[bank.run()], kind="regulatory")
    with monkeypatch.context() as full:
        full.setattr(tempfile, "tempdir", str(folder := tmp_path / "temporary"))
        folder.mkdir()
        full.setattr("xlsxwriter.packager.Packager._write_workbook_file", no_room)
        work_off()
    assert api.get(f"/api/v1/reports/{report.pk}/").json()["waits_for_storage"] is True
    assert WAITS in bank.browser().get(f"/reports/{report.pk}/").text
    assert [*folder.iterdir()] == []
    work_off()
    assert (fresh(report).job.attempt, len(mailoutbox)) == (1, 1)


def test_reads_get_503_in_every_door(bank, api, settings, riskportal, capsys):
    run = bank.run()
    work_off()
    with unmounted(settings):
        for route in f"runs/{run.pk}/loans/1", f"runs/{run.pk}/workings":
            assert codes(api.get(f"/api/v1/{route}/")) == (503, ["unavailable"])
        assert bank.browser().get(f"/runs/{run.pk}/loans/1/").status_code == 503
        with pytest.raises(SystemExit):
            riskportal("verify")
    assert "storage is not available" in capsys.readouterr().err


def test_a_missing_file_fails_its_run_and_is_named(bank):
    run = bank.run()
    storage.discard(run.snapshot.positions_path)
    work_off()
    [error] = fresh(run.job).errors
    assert (error.code, run.snapshot.positions_path in error.message) == ("missing_file", True)


def test_an_upload_with_no_room_for_its_temporary_file_gets_503(bank, api, settings, monkeypatch):
    settings.FILE_UPLOAD_MAX_MEMORY_SIZE = 0
    monkeypatch.setattr(TemporaryUploadedFile, "write", no_room)
    given = {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31"}
    answer = api.post("/api/v1/snapshots/", given | {"file": upload()}, format="multipart")
    assert codes(answer) == (503, ["unavailable"])
    browser = bank.browser()
    browser.raise_request_exception = False
    page = browser.post(f"/portfolios/{bank.portfolio.pk}/", given | {"file": upload()})
    assert (page.status_code, "Try again in a moment" in page.text) == (503, True)


def test_a_disk_with_almost_no_room_is_not_ready(bank, monkeypatch):
    bank.snapshot()
    assert Client().get("/ready").status_code == 200
    monkeypatch.setattr(full_disk, "LEAST_FREE_BYTES", 2**60)
    answer = Client().get("/ready")
    assert (answer.status_code, answer.json()["storage"]) == (503, False)


@pytest.mark.parametrize("outage", ["attachment", "mail file"])
def test_mail_waits_too(bank, blank_pdfs, settings, monkeypatch, outage):
    settings.EMAIL_BACKEND = "riskportal.outbox.files.EmlBackend"
    request_report(actor=bank.analyst, runs=[bank.run()])
    with monkeypatch.context() as held:
        held.setattr("tests.service.bank.deliver_due", lambda: None)
        work_off()
    volume = unmounted(settings) if outage == "attachment" else nullcontext()
    with volume, monkeypatch.context() as full:
        full.setattr(Path, "write_bytes", no_room)
        deliver_due()
    assert (Mail.objects.get().state, [*settings.MAIL_DIR.glob("*.eml")]) == ("pending", [])
    retry_unsent()
    deliver_due()
    assert [each.suffix for each in settings.MAIL_DIR.iterdir()] == [".eml"]


def test_a_kernel_that_cannot_be_cached_runs_and_is_never_taken_for_its_earlier_self(
    tmp_path, monkeypatch
):
    def computed_by(formula):
        source = f"import numba\n@numba.njit(cache=True)\ndef kernel(x): return {formula}\n"
        (path := tmp_path / "kernel.py").write_text(source)
        return runpy.run_path(str(path), run_name=__name__)["kernel"](10)

    monkeypatch.setattr(IndexDataCacheFile, "save", IndexDataCacheFile.save)  # to be put back
    full_disk._compile_without_caching_if_need_be()
    assert computed_by("x + 1") == 11
    with monkeypatch.context() as full:
        full.setattr(IndexDataCacheFile, "_save_data", no_room)
        assert computed_by("x + 100") == 110
    assert computed_by("x + 100") == 110


@pytest.mark.skipif(sys.platform != "linux", reason="It needs /dev/full")
def test_a_log_that_has_no_room_stops_nothing():
    code = (
        "import logging, sys; from riskportal.infra import full_disk; full_disk.prepare_process(); "
        "logging.error('A line'); sys.stderr.flush()"
    )
    with Path("/dev/full").open("w") as full:
        assert subprocess.run([sys.executable, "-c", code], stderr=full).returncode == 0
