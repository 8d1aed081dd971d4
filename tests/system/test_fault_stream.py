"""Every fault in turn, while runs and alerts keep coming. Then a backup of what is left."""

import os
import signal
import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import pytest

from tests.processes import wait_until
from tests.system.stream import LOANS, Stream, deliver_again, disk_full_for, expected_loss

ROUNDS = int(os.environ.get("RISKPORTAL_TEST_ROUNDS") or 1)
BOOKS_A_HALF, RUNS_A_BOOK = 3, 4
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="It limits another process's files")


def kill_a_worker_that_has_just_mailed(production, stream, carry_on):
    light, recipient = production.parts["light"], stream.portfolios[len(stream.snapshots)]
    production.smtp.on_accepting[recipient["recipient"]] = partial(
        light.signal_group, signal.SIGKILL
    )
    carry_on()
    wait_until(lambda: not light.is_running, "the mail that kills its sender")
    production.start_again("light")


def kill_workers(production, stream, carry_on):
    carry_on()
    for name in "compute", "second":
        production.parts[name].kill()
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
    retried = "jobs_job WHERE kind = 'run.compute' AND state = 'queued' AND attempt > 0"
    with disk_full_for(parts["compute"], parts["second"]):
        already = production.count(retried)
        carry_on().result()
        wait_until(lambda: production.count(retried) > already, "a run to lose its workings")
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
HALVES = 2 * len(FAULTS) + 1  # writes fail twice


def run_that_always_crashes(production, portfolio):
    """Its snapshot's file is gone by the time a worker wants it."""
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
    archive = folder / "backup.zip"
    production.command("backup", archive)
    elsewhere = {
        "DATA_DIR": folder / "data",
        "DATABASE_URL": production.postgresql.create_database(),
    }
    assert "matches its hash" in production.command(
        "restore", archive, "--language=en", **elsewhere
    )
    for table in "runs_run", "portfolios_snapshot", "alerts_alert", "accounts_auditevent":
        every = f"* FROM {table} ORDER BY id"
        assert production.select(every, elsewhere["DATABASE_URL"]) == production.select(every)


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
    assert "interrupted 3 times" in doomed["errors"][0]["message"]
    assert_a_backup_restores_it_all(production, tmp_path)
