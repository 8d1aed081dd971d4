import datetime

import pytest
from django.db import IntegrityError, OperationalError, transaction
from django.utils import timezone
from psycopg.errors import AdminShutdown, CrashShutdown

from riskportal.infra import storage
from riskportal.jobs import ledger, runner
from riskportal.jobs.models import Job
from riskportal.runs.computing import compute
from riskportal.runs.models import Run
from riskportal.runs.services import cancel_run
from tests.service.bank import fresh, work_off

LONG_AGO = timezone.now() - datetime.timedelta(hours=1)


def go_silent():
    Job.objects.update(heartbeat_at=LONG_AGO)
    ledger.sweep()


def test_a_message_delivered_twice_does_the_work_once(bank):
    run = bank.run()
    runner.work(run.job_id)
    runner.work(run.job_id)
    assert (fresh(run.job).state, fresh(run.job).attempt) == ("succeeded", 1)
    assert Job.objects.filter(kind="run.succeeded").count() == 1


def test_the_sweeper_leaves_live_and_new_jobs_alone(bank):
    running, queued = bank.run().job, bank.run().job
    ledger.claim(running.id)
    ledger.sweep()
    assert (fresh(running).state, fresh(queued).state) == ("running", "queued")


def test_a_library_error_that_is_no_exception_is_a_crash_too(bank):
    class Panic(BaseException):
        pass

    def panic(attempt):
        raise Panic

    job = bank.run().job
    runner.work(job.id, panic)
    assert (fresh(job).state, fresh(job).attempt) == ("queued", 1)


def test_a_worker_that_lost_its_lease_cannot_write(bank):
    run = bank.run()
    slow = ledger.claim(run.job_id)
    go_silent()
    successor = ledger.claim(run.job_id)
    with pytest.raises(runner.LeaseLost):
        compute(runner.Attempt(slow))
    assert fresh(run).result is None
    assert (ledger.beat(slow, 0.5), ledger.beat(successor, 0.5)) == (False, True)


def test_three_silent_attempts_end_in_a_stated_failure(bank):
    job = bank.run().job
    for _ in range(3):
        assert ledger.claim(job.id)
        go_silent()
    assert (fresh(job).state, fresh(job).errors[0].code) == ("failed", "gave_up")


@pytest.mark.parametrize(("faults", "state", "attempts"), [(1, "succeeded", 2), (9, "failed", 3)])
def test_a_crash_is_retried_up_to_three_times(bank, monkeypatch, faults, state, attempts):
    run, real, failures = bank.run(), storage.store_frame, [ValueError("a crash")] * faults

    def store(*arguments):
        if failures:
            raise failures.pop()
        return real(*arguments)

    monkeypatch.setattr(storage, "store_frame", store)
    work_off()
    run = fresh(run)
    assert (run.job.state, run.job.attempt, bool(run.result)) == (state, attempts, faults == 1)


@pytest.mark.parametrize(("cause", "attempts"), [(AdminShutdown, 1), (CrashShutdown, 2)])
def test_an_orderly_restart_of_the_database_costs_no_attempt(bank, cause, attempts):
    def interrupted(attempt):
        raise OperationalError from cause()

    job = bank.run().job
    runner.work(job.id, interrupted)
    assert (fresh(job).state, fresh(job).waits_for_storage) == ("queued", False)
    runner.work(job.id)
    assert (fresh(job).state, fresh(job).attempt) == ("succeeded", attempts)


def test_a_cancelled_run_never_gets_a_result(bank):
    queued, running = bank.run(), bank.run()
    attempt = runner.Attempt(ledger.claim(running.job_id))
    for run in queued, running:
        cancel_run(actor=bank.analyst, run=run)
    runner.work(queued.job_id)
    with pytest.raises(runner.LeaseLost):
        compute(attempt)
    assert list(Run.objects.values_list("job__state", "stored_result")) == [("cancelled", None)] * 2


def test_the_database_refuses_to_change_a_result(bank):
    bank.run()
    work_off()
    with pytest.raises(IntegrityError), transaction.atomic():
        Run.objects.update(stored_result={})
