"""Every fault in turn, while runs and alerts keep coming. Then a backup of what is left."""

import os
import signal
import sys
import zipfile
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from tests.processes import wait_until
from tests.system.stream import LOANS, Stream, deliver_again, disk_full_for, expected_loss

ROUNDS = int(os.environ.get("RISKPORTAL_TEST_ROUNDS") or 1)
BOOKS_A_HALF, RUNS_A_BOOK = 3, 4
RUNS = "jobs_job WHERE kind = 'run.compute'"
pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="It limits another process's files"),
]


def kill_a_worker_that_has_just_mailed(production, stream, carry_on):
    light, recipient = production.parts["light"], stream.portfolios[len(stream.snapshots)]
    production.smtp.on_accepting[recipient["recipient"]] = partial(
        light.signal_group, signal.SIGKILL
    )
    carry_on()
    wait_until(lambda: not light.is_running, "the mail that kills its sender")
    production.start_again("light")


def kill_workers(production, stream, carry_on):
    workers = production.parts["compute"], production.parts["second"]

    def killed_at_work():
        with workers[0].frozen(), workers[1].frozen():
            if is_at_work := production.count(f"{RUNS} AND state = 'running'"):
                for worker in workers:
                    worker.signal_group(signal.SIGKILL)
        return is_at_work

    carry_on()
    wait_until(killed_at_work, "a run to be under way")
    for worker in workers:
        worker.kill()
    production.start_again("compute", "second")


def restart_redis_empty(production, stream, carry_on):
    production.redis.kill()
    carry_on().result()
    production.redis.start()


def restart_postgresql(production, stream, carry_on):
    before = stream.refusals
    with production.postgresql.stopped():
        carry_on()
        wait_until(lambda: stream.refusals > before + 10, "requests to be turned away")


def refuse_mail(production, stream, carry_on):
    recipient = stream.portfolios[len(stream.snapshots)]["recipient"]
    with production.smtp.refusing():
        carry_on()
        wait_until(lambda: production.smtp.refused(recipient), "a refusal")


def deliver_twice(production, stream, carry_on):
    carry_on()
    deliver_again(production, "state <> 'succeeded' OR finished_at > now() - interval '10 s'")


def fail_writes(production, stream, carry_on):
    before, parts = stream.refusals, production.parts
    retried = f"{RUNS} AND waits_for_storage"
    with disk_full_for(parts["compute"], parts["second"]):
        already, sending = production.count(retried), carry_on()
        wait_until(lambda: production.count(retried) > already, "a run to lose its workings")
    sending.result()
    with disk_full_for(parts["web"]):
        carry_on()
        wait_until(lambda: stream.refusals > before, "an upload to be turned away")


FAULTS = [
    kill_a_worker_that_has_just_mailed,
    refuse_mail,
    fail_writes,
    kill_workers,
    restart_postgresql,
    deliver_twice,
    restart_redis_empty,
]
NOT_RESTORED_AS_THEY_WERE = (
    *("django_", "auth_", "axes_", "web_sentform"),  # sessions, and what they sent
    *("jobs_pulse", "portfolios_import"),
    "overview_",  # a cache, which is filled again
)
HALVES = 2 * len(FAULTS) + 1  # writes fail twice


def run_that_always_crashes(production, portfolio):
    """Submit a run and delete its snapshot's file. Returns the run, and how to put that back."""
    api, loan = production.api, {"id": "1", "exposure": 1, "pd": 0.1, "lgd": 0.5}
    given = {"portfolio": portfolio["id"], "as_of": "2025-12-31", "rows": [loan]}
    snapshot = api.post("snapshots", 201, json=given)
    [[path]] = production.select(
        f"positions_path FROM portfolios_snapshot WHERE id = '{snapshot['id']}'"
    )
    production.wait_until_idle()
    file = production.data / "files" / path
    with production.parts["compute"].frozen():
        run, content = api.submit(snapshot, "capital", report=False), file.read_bytes()
        file.unlink()
    return run, partial(file.write_bytes, content)


def assert_each_run_ended_once(api, stream):
    listed = [run for run in api.list("runs") if run["snapshot"] in stream.snapshots.values()]
    successes = Counter(
        each["subject_id"] for each in api.list("audit-events", action="run.succeeded")
    )
    assert {run["id"] for run in listed} == set(stream.runs)
    for run in listed:
        if run["status"] == "succeeded":
            wanted = expected_loss(stream.runs[run["id"]])
            assert (run["summary"]["expected_loss"], successes[run["id"]]) == (
                pytest.approx(wanted),
                1,
            )
        else:  # three faults met the same run
            assert (run["errors"][0]["code"], successes[run["id"]]) == ("gave_up", 0)
    assert sum(run["status"] == "succeeded" for run in listed) > 0.9 * len(listed)
    assert any(run["attempts"] > 1 for run in listed)


def assert_each_alert_was_mailed(production, stream):
    repeated = 0
    for number, portfolio in enumerate(stream.portfolios):
        [snapshot] = production.api.list("snapshots", portfolio=portfolio["id"])
        [alert] = production.api.list("alerts", portfolio=portfolio["id"])
        assert snapshot["rows_used"] == LOANS
        assert alert["new_value"] == pytest.approx(expected_loss(number))
        mails = production.smtp.received(portfolio["recipient"])
        assert len({mail["Message-ID"] for mail in mails}) == 1
        repeated += len(mails) - 1
    assert ROUNDS <= repeated <= 2 * ROUNDS  # the worker that was killed had two processes


def assert_a_backup_restores_it_all(production, folder):
    api, archive = production.api, folder / "backup.zip"
    loans = {"file": ("held.csv", "id,exposure,name\n1,100,A borrower\n")}
    given = {"portfolio": api.new_portfolio()["id"], "as_of": "2025-12-31", "confirm": False}
    held = api.post("imports", 202, data=given, files=loans)
    production.wait_until_idle()
    production.command("backup", archive)
    assert not [name for name in zipfile.ZipFile(archive).namelist() if "/uploads/" in name]

    database = production.postgresql.create_database()
    elsewhere = {"DATA_DIR": folder / "data", "DATABASE_URL": database}
    assert "matches" in production.command("restore", archive, "--language=en", **elsewhere)
    ended = production.select(f"ended FROM portfolios_import WHERE id = '{held['id']}'", database)
    assert ended == [("expired",)]
    for (table,) in production.select("tablename FROM pg_tables WHERE schemaname = 'public'"):
        if not table.startswith(NOT_RESTORED_AS_THEY_WERE):
            every = f"to_jsonb(t)::text FROM {table} AS t"
            assert set(production.select(every)) <= set(production.select(every, database)), table


def test_accepted_work_ends_exactly_once_through_every_fault(production, tmp_path):
    api = production.api
    doomed, put_back = run_that_always_crashes(production, api.new_portfolio())
    production.start("second", "worker", "compute")
    try:
        stream = Stream(api, ROUNDS * HALVES * BOOKS_A_HALF)
        production.start_again("second")
        with ThreadPoolExecutor(1) as bank:
            for fault in FAULTS * ROUNDS:
                stream.send(BOOKS_A_HALF, RUNS_A_BOOK)
                sent = []

                def carry_on(sent=sent):
                    sent.append(bank.submit(stream.send, BOOKS_A_HALF, RUNS_A_BOOK))
                    return sent[-1]

                fault(production, stream, carry_on)
                for each in sent:
                    each.result()
        production.wait_until_idle()
    finally:
        production.parts.pop("second").kill()
        put_back()

    assert len(stream.runs) + len(stream.portfolios) >= 200
    assert_each_run_ended_once(api, stream)
    assert_each_alert_was_mailed(production, stream)
    doomed = api.refreshed(doomed)
    assert (doomed["status"], doomed["attempts"]) == ("failed", 3)
    assert "is missing" in doomed["errors"][0]["message"]
    assert_a_backup_restores_it_all(production, tmp_path)
