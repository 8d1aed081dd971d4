"""Overlapping faults, while runs, alerts and events keep coming. Then a backup of what is left.

The installation is its own: short leases, files in a bucket, and a disk that can be filled.
RISKPORTAL_TEST_FAULTS makes it long, and RISKPORTAL_TEST_SEED draws other faults.
"""

import os
import shutil
import sys
import time
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial

import pytest

from tests.installation import Installation
from tests.processes import wait_until
from tests.servers import S3, PostgreSQL, Redis
from tests.system.faults.disk import Disk
from tests.system.faults.injecting import (
    DRAWN_FAULTS,
    FAULTS,
    LEASE_SECONDS,
    WEBHOOK_SECONDS,
    Injector,
)
from tests.system.faults.stream import (
    LEAST_BOOKS,
    LOANS,
    PATIENCE_SECONDS,
    RUNS_A_BOOK,
    Stream,
    readiness,
)
from tests.system.mail import attached_pdf

SEED = int(os.environ.get("RISKPORTAL_TEST_SEED") or 1)
FAULTS_A_ROUND = 200
NOT_RESTORED_AS_THEY_WERE = (
    *("django_", "auth_", "axes_", "web_sentform"),  # sessions, and what they sent
    *("jobs_pulse", "portfolios_import"),
    "overview_",  # a cache, which is filled again
)
pytestmark = [
    pytest.mark.slow,
    pytest.mark.needs_pango,
    pytest.mark.skipif(sys.platform != "linux", reason="It fills another process's disk"),
]


@pytest.fixture
def service(tmp_path, common):
    (folder := tmp_path / "disk").mkdir()
    hurried = {"JOB_LEASE_SECONDS": LEASE_SECONDS, "WEBHOOK_TIMEOUT_SECONDS": WEBHOOK_SECONDS}
    with ExitStack() as stack:
        servers = S3(tmp_path), PostgreSQL(tmp_path), Redis(tmp_path), Disk(folder)
        with ThreadPoolExecutor() as threads:
            s3, postgresql, redis, disk = threads.map(stack.enter_context, servers)
        stack.callback(lambda: [shutil.copy(each, tmp_path) for each in folder.glob("*.log")])
        settings = common | hurried | s3.settings(bucket := s3.create_bucket())
        installation = Installation(
            folder, postgresql=postgresql, redis=redis, disk=disk, **settings
        )
        installation.s3, installation.bucket = s3, bucket
        yield stack.enter_context(installation)


def run_that_always_crashes(service):
    """Submit a run and delete its snapshot's file. Returns the run, and how to put that back."""
    api, loan = service.api, {"id": "1", "exposure": 1, "pd": 0.1, "lgd": 0.5}
    given = {"portfolio": api.new_portfolio()["id"], "as_of": "2025-12-31", "rows": [loan]}
    snapshot, client = api.post("snapshots", 201, json=given), service.s3.client
    [[path]] = service.select("positions_path FROM portfolios_snapshot")
    service.wait_until_idle()
    where = {"Bucket": service.bucket, "Key": path}
    with service.parts["compute"].frozen():
        run, content = api.submit(snapshot, "capital", report=False), client.get_object(**where)
        put_back = partial(client.put_object, **where, Body=content["Body"].read())
        client.delete_object(**where)
    return run, put_back


def wait_for_recovery(service, stream):
    """Nothing is restarted here: only what a fault killed was, as Compose would have."""

    def is_idle():
        assert [name for name, part in service.parts.items() if not part.is_running] == []
        waiting = "jobs_job WHERE state IN ('queued', 'running')"
        pending = (f"{each} WHERE state = 'pending'" for each in ("outbox_mail", "events_delivery"))
        return all(stream.count(each) == 0 for each in (waiting, *pending))

    wait_until(is_idle, "every job, mail and delivery to end", PATIENCE_SECONDS)
    wait_until(lambda: all(readiness(service).values()), "the service to be ready")
    stream.follow()


def assert_each_run_ended_once(service, books, events, tally):
    ran = "subject_id::text FROM accounts_auditevent WHERE action = 'run.succeeded'"
    audited = Counter(run for [run] in service.select(ran))
    for book in books:
        listed = service.api.list("runs", snapshot=book.snapshot)
        assert sorted(run["id"] for run in listed) == sorted(book.runs)
        for run in listed:
            told = (
                audited[run["id"]],
                *(events[f"run.{e}", run["id"]] for e in ("succeeded", "failed")),
            )
            if run["status"] == "succeeded":
                assert run["summary"]["expected_loss"] == pytest.approx(book.expected_loss)
                assert told == (1, 1, 0)
            else:  # three faults cut the same run short
                assert (run["errors"][0]["code"], run["attempts"], told) == (
                    "gave_up",
                    3,
                    (0, 0, 1),
                )
            tally[f"runs {run['status']}"] += 1
            tally["runs that needed another attempt"] += run["attempts"] > 1


def without_those_given_up(service, books, tally):
    """Three kills stop any job, and it says so. Nothing else may fail, and few may meet three."""
    failed = service.select(
        "coalesce(report.snapshot_id, rule.portfolio_id, job.subject_id)::text, job.attempt,"
        " job.stored_errors -> 0 ->> 'code' FROM jobs_job AS job"
        " LEFT JOIN reports_report AS report ON report.id = job.subject_id"
        " LEFT JOIN alerts_alertrule AS rule ON rule.id = job.subject_id"
        " WHERE job.state = 'failed' AND job.kind <> 'run.compute'"
    )
    assert {(attempts, code) for _subject, attempts, code in failed} <= {(3, "gave_up")}
    subjects = {subject for subject, *_ in failed}
    whole = [e for e in books if subjects.isdisjoint([e.portfolio, e.snapshot, *e.runs])]
    tally["books with another job that gave up"] += len(books) - len(whole)
    return whole


def assert_each_alert_and_report_was_mailed(service, books, events, tally):
    for book in without_those_given_up(service, books, tally):
        [snapshot] = service.api.list("snapshots", portfolio=book.portfolio)
        [alert] = service.api.list("alerts", portfolio=book.portfolio)
        assert snapshot["rows_used"] == LOANS
        assert alert["new_value"] == pytest.approx(book.expected_loss)
        assert events["alert.raised", alert["id"]] == 1
        received = service.smtp.received(book.recipient)
        mails = {mail["Message-ID"]: mail for mail in received}.values()
        has_pdf = book.has_report and bool(events["run.succeeded", book.runs[0]])
        assert len(mails) == 1 + has_pdf
        if has_pdf:
            [report] = service.api.list("reports", run=book.runs[0])
            [mail] = [each for each in mails if [*each.iter_attachments()]]
            assert (
                attached_pdf(mail)
                == service.api.request("GET", f"reports/{report['id']}/pdf").content
            )
        tally.update({"alerts mailed": 1, "reports mailed": int(has_pdf)})
        tally["mails repeated under their id"] += len(received) - len(mails)


def assert_every_event_was_polled_and_delivered(service, stream):
    stored = sorted(each for [each] in service.select("id::text FROM events_event"))
    assert sorted(each["id"] for each in stream.polled) == stored
    assert sorted({each.id for each in stream.endpoint.accepted}) == stored
    polled = {each["id"]: each for each in stream.polled}
    assert len(stream.signed) == len(stream.endpoint.requests)
    assert [key for key, event in stream.signed if event != polled[key]] == []


def assert_a_backup_restores_it_all(service, folder):
    api, archive = service.api, folder / "backup.zip"
    loans = {"file": ("held.csv", "id,exposure,name\n1,100,A borrower\n")}
    given = {"portfolio": api.new_portfolio()["id"], "as_of": "2025-12-31", "confirm": False}
    held = api.post("imports", 202, data=given, files=loans)
    service.wait_until_idle()
    service.command("backup", archive, seconds=PATIENCE_SECONDS)
    service.parts["beat"].stop()  # its tasks would only take CPU from the restore
    assert not [name for name in zipfile.ZipFile(archive).namelist() if "/uploads/" in name]

    database = service.postgresql.create_database()
    elsewhere = {"S3_BUCKET": f"{service.s3.create_bucket()}/a/folder", "DATABASE_URL": database}
    restore = "restore", archive, "--language=en"
    assert "matches" in service.command(*restore, seconds=PATIENCE_SECONDS, **elsewhere)
    ended = service.select(f"ended FROM portfolios_import WHERE id = '{held['id']}'", database)
    assert ended == [("expired",)]
    for (table,) in service.select("tablename FROM pg_tables WHERE schemaname = 'public'"):
        if not table.startswith(NOT_RESTORED_AS_THEY_WERE):
            every = f"to_jsonb(t)::text FROM {table} AS t"
            assert set(service.select(every)) <= set(service.select(every, database)), table
    assert [*(service.data / "files").iterdir()] == []


def test_accepted_work_ends_exactly_once_through_every_fault(service, receiver, tmp_path):
    stream, tally, started = Stream(service, receiver.endpoint()), Counter(), time.monotonic()
    injector = Injector(stream, SEED)
    doomed, put_back = run_that_always_crashes(service)
    service.start("second", "worker", "compute")

    def one_round(faults, insist):
        checked = len(stream.books)
        with stream.flowing():
            injector.inject(faults, insist)
            wait_until(lambda: len(stream.books) >= LEAST_BOOKS, "books", PATIENCE_SECONDS)
        wait_for_recovery(service, stream)
        events = Counter((each["type"], each["data"]["id"]) for each in stream.polled)
        assert_every_event_was_polled_and_delivered(service, stream)
        assert_each_run_ended_once(service, stream.books[checked:], events, tally)
        assert_each_alert_and_report_was_mailed(service, stream.books[checked:], events, tally)
        seconds, faults = time.monotonic() - started, injector.injected.total()
        print(f"{seconds:5.0f} s: {faults} faults; {len(stream.books)} books checked", flush=True)

    one_round([each for each in FAULTS if DRAWN_FAULTS or not each.is_rare], insist=True)
    for done in range(0, DRAWN_FAULTS, FAULTS_A_ROUND):
        one_round(injector.drawn(min(FAULTS_A_ROUND, DRAWN_FAULTS - done)), insist=False)

    tally["requests turned away and repeated"] = stream.refusals
    tally["events polled and delivered"] = len(stream.polled)
    tally["webhook requests with a valid signature"] = len(stream.signed)
    print(f"\nSeed {SEED}. The disk was {'full' if service.disk.is_mounted else 'limited'}.")
    print(
        injector.table(), "", *(f"{name:40}{count:>10}" for name, count in tally.items()), sep="\n"
    )
    assert tally["runs succeeded"] > 0.9 * RUNS_A_BOOK * len(stream.books)
    assert tally["books with another job that gave up"] <= len(stream.books) // 50
    assert tally["runs that needed another attempt"] > 0
    # A mail goes again only if its sender was killed or frozen.
    struck = sum(count for each, count in injector.injected.items() if "light" in each.targets)
    assert 1 <= tally["mails repeated under their id"] <= 2 * struck
    doomed = service.api.refreshed(doomed)
    assert (doomed["status"], doomed["attempts"]) == ("failed", 3)
    put_back()
    assert_a_backup_restores_it_all(service, tmp_path)
    print("A backup of it all was restored into another bucket, and every file matches its hash.")
