"""What an operator sees and relies on: probes, metrics, logs, the storage and its hashes."""

import json
import logging

import pytest
from django.core.exceptions import ValidationError
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import connection
from django.db.migrations.recorder import MigrationRecorder
from django.test import Client
from django.utils import timezone
from prometheus_client.parser import text_string_to_metric_families

from riskportal.cli.installation import require_installation
from riskportal.common.logs import JsonFormatter
from riskportal.jobs import runner
from riskportal.operations.checks import check_production
from riskportal.operations.stored_files import cited_files, every_file
from riskportal.reports.services import request_report
from riskportal.workflows.daily import do_what_is_due
from riskportal.workflows.models import DailyCheck
from tests.service.bank import codes, fresh, upload, work_off

BORROWER = "Quispe-4455"
BOOK = f"id,exposure,pd,lgd,asset_class\n{BORROWER},1000,0.02,0.45,qrre\n"
PRODUCTION = {
    "PRODUCTION": True,
    "SECRET_KEY": "abcdefghij" * 5,
    "HAS_REDIS": True,
    "BASE_URL": "https://risk.bank.example",
    "EMAIL_BACKEND": "django.core.mail.backends.smtp.EmailBackend",
}


def refuse(*_given):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize(
    ("name", "value", "named"),
    [
        ("SECRET_KEY", "", "SECRET_KEY"),
        ("SECRET_KEY", "a" * 60, "SECRET_KEY"),
        ("HAS_REDIS", False, "BROKER_URL"),
        ("BASE_URL", "http://risk.bank.example", "BASE_URL"),
        ("EMAIL_BACKEND", "riskportal.outbox.files.EmlBackend", "EMAIL_URL"),
        ("DEBUG", True, "DEBUG"),
    ],
)
def test_production_names_the_setting_that_it_lacks(settings, name, value, named):
    for each in PRODUCTION.items():
        setattr(settings, *each)
    before = check_production()
    setattr(settings, name, value)
    [error] = [each for each in check_production() if each not in before]
    assert f"RISKPORTAL_{named}" in error.msg


def test_without_its_storage_it_is_alive_and_not_ready(settings):
    probe = Client(headers={"Host": "10.0.0.7"})
    assert (probe.get("/health").status_code, probe.get("/ready").status_code) == (200, 503)
    settings.MEDIA_ROOT.mkdir()
    assert probe.get("/ready").json()["ready"] is True


def test_metrics_need_their_token_and_count_what_waits(bank, settings):
    assert Client().get("/metrics").status_code == 404
    settings.METRICS_TOKEN = "secret"
    assert Client().get("/metrics", headers={"Authorization": "Bearer x"}).status_code == 401
    snapshot = bank.snapshot()
    work_off()
    bank.run(snapshot=snapshot), bank.run(snapshot=snapshot), bank.api().get("/api/v1/runs/")
    text = Client().get("/metrics", headers={"Authorization": "Bearer secret"}).text
    samples = {
        (sample.name, *sample.labels.values()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert samples["riskportal_jobs", "compute", "queued"] == 2
    assert samples["riskportal_quota_used", str(bank.institution.pk)] == 2 / 200
    waits = [samples["riskportal_longest_wait_seconds", lane] for lane in ("short", "long")]
    assert waits[0] > waits[1] == 0
    assert samples["riskportal_request_seconds_count", "GET", "api:run-list", "2xx"] >= 1


def test_every_log_line_has_an_id_and_none_quotes_a_loan(bank, caplog, monkeypatch):
    def crash(*_given):
        raise KeyError(BORROWER)

    run, api = bank.run(snapshot=bank.snapshot(BOOK)), bank.api()
    work_off()
    api.raise_request_exception = False
    crashing = bank.run(snapshot=run.snapshot)
    monkeypatch.setitem(runner.HANDLERS, crashing.job.kind, crash)
    caplog.clear()
    caplog.handler.setFormatter(JsonFormatter())
    with caplog.at_level(logging.INFO, "riskportal"):
        work_off()
        found = api.get(f"/api/v1/runs/{run.pk}/loans/", {"search": BORROWER})
        api.get(f"/api/v1/{BORROWER}/")
        monkeypatch.setattr("riskportal.api.request_bounds.PerMinute.allow_request", crash)
        failed = api.get("/api/v1/runs/", headers={"X-Request-ID": "from-the-proxy"})

    lines = [json.loads(line) for line in caplog.text.splitlines()]
    assert BORROWER in found.text
    assert BORROWER not in caplog.text
    assert (failed.status_code, failed["X-Request-ID"]) == (500, "from-the-proxy")
    assert all("request_id" in line or "subject_id" in line for line in lines), lines
    crashes = [line.get("subject_id") or line["request_id"] for line in lines if "errors" in line]
    assert crashes == [str(crashing.pk)] * 3 + ["from-the-proxy"]


def test_the_main_job_needs_no_disk(bank, settings, mailoutbox, blank_pdfs):
    memory = {"BACKEND": "django.core.files.storage.InMemoryStorage"}
    settings.STORAGES = {**settings.STORAGES, "default": memory}
    run = bank.run()
    request_report(actor=bank.analyst, runs=[run])
    work_off()
    for route in "workings", "loans", "loans/1":
        assert bank.api().get(f"/api/v1/runs/{run.pk}/{route}/").status_code == 200
    assert b"4,580.93" in mailoutbox[0].attachments[0][1]
    assert set(every_file()) == set(cited_files())
    assert not settings.MEDIA_ROOT.exists()


def test_a_full_disk_refuses_an_upload_whole_and_keeps_no_part_of_it(bank, api, monkeypatch):
    monkeypatch.setattr(ContentFile, "chunks", lambda file: map(refuse, [b"x"]))
    given = {"portfolio": bank.portfolio.pk, "as_of": "2025-03-31", "file": upload()}
    assert codes(api.post("/api/v1/snapshots/", given, format="multipart")) == (
        503,
        ["unavailable"],
    )
    assert (bank.portfolio.snapshots.count(), [*every_file()]) == (0, [])


def test_verify_names_a_file_that_changed_and_one_that_is_gone(bank, riskportal, capsys):
    run = bank.run()
    work_off()
    assert "matches" in riskportal("verify")
    changed, gone = run.snapshot.positions_path, fresh(run).workings_path
    with default_storage.open(changed, "ab") as file:
        file.write(b" ")
    default_storage.delete(gone)
    with pytest.raises(SystemExit):
        riskportal("verify")
    assert {changed, gone} <= set(capsys.readouterr().err.split())


def test_the_web_servers_complaint_does_not_quote_the_request():
    record = logging.makeLogRecord({"name": "gunicorn.error", "levelno": logging.WARNING})
    record.msg = f"Invalid request from ip=10.0.0.7: Invalid HTTP request line: '?q={BORROWER}'"
    assert json.loads(JsonFormatter().format(record))["message"].endswith("ip=10.0.0.7")


@pytest.mark.parametrize(
    ("logger", "template", "arguments", "expected"),
    [
        (
            "gunicorn.error",
            "Worker (pid:%s) was sent %s!",
            (7, "SIGKILL"),
            "Worker (pid:7) was sent SIGKILL!",
        ),
        ("weasyprint", "Ignored %r at %d:%.1f, 5%%", (BORROWER, 3, 2.0), "Ignored … at 3:2.0, 5%"),
        ("kombu", "No route to %s", ("redis://:secret@host",), "No route to …"),
        ("other", "%(name)s is 100%% %(n)d", ({"name": BORROWER, "n": 2},), "… is 100% 2"),
        (
            "celery.app.trace",
            "Task %(name)s[%(id)s] raised %(exc)s",
            ({"name": "jobs.work", "id": "a1", "exc": KeyError(BORROWER)},),
            "Task jobs.work[a1] raised …",
        ),
        ("other", "100% done", (), "100% done"),
    ],
)
def test_a_librarys_line_is_filled_only_with_what_is_safe(logger, template, arguments, expected):
    record = logging.LogRecord(logger, logging.ERROR, "", 0, template, arguments, None)
    assert json.loads(JsonFormatter().format(record))["message"] == expected


def test_a_command_prints_no_librarys_warnings(riskportal, monkeypatch, caplog):
    def chatter():
        logging.getLogger("fontTools.subset").warning("%s NOT subset", "meta")
        logging.getLogger("weasyprint").error("No font")
        return 0

    monkeypatch.setattr("riskportal.cli.management.commands.retry_mail.retry_unsent", chatter)
    riskportal("retry_mail")
    assert caplog.messages == ["No font"]
    chatter()
    assert caplog.messages[1] == "meta NOT subset"


def test_a_daily_step_that_crashes_does_not_stop_the_morning_check(bank, monkeypatch):
    monkeypatch.setattr("riskportal.month_end.services.advance_all", refuse)
    do_what_is_due(timezone.now().replace(hour=12))
    assert DailyCheck.objects.count() == 1


def test_no_command_works_on_the_database_of_a_later_release():
    MigrationRecorder(connection).record_applied("runs", "9999_later")
    with pytest.raises(ValidationError, match="later release"):
        require_installation()
