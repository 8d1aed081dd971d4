"""A long run shared among workers, each played in this process."""

import datetime
from dataclasses import replace

import numpy as np
import pytest
from django.core.files.storage import default_storage
from django.utils import timezone

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.stages import Stage
from riskportal.infra.storage import StorageFault
from riskportal.jobs import chunks, ledger, runner
from riskportal.jobs.models import Chunk, Job
from riskportal.runs.services import cancel_run
from tests.service.bank import fresh, work_off


class Killed(SystemExit):
    """Nothing catches it, as nothing outlives a killed worker."""


@pytest.fixture
def staged(monkeypatch):
    """`capital` with two stages before it. `during` maps a part to what happens while it runs."""
    capital, computed, during = ANALYSES["capital"], [], {}

    def compute(case):
        def stage(name, value):
            def part(number, progress):
                during.pop((name, number), lambda: None)()
                progress(0.5)
                computed.append((name, number))
                return np.array([value(number)])

            return np.concatenate(list(case.spread(Stage(name, 3, part, case.progress))))

        squares = stage("first", lambda number: number**2)
        shares = stage("second", lambda number: squares[number] / squares.sum())
        findings = capital.compute(case)
        return replace(findings, summary={**findings.summary, "shares": shares.tolist()})

    monkeypatch.setattr("riskportal.analyses.capital.CAPITAL", replace(capital, compute=compute))
    return computed, during


def another_worker_takes(stage, part):
    return lambda: runner.work(Chunk.objects.get(stage=stage, part=part).job_id)


def raising(error):
    def fail():
        raise error

    return fail


def assert_done_once(run, computed):
    assert fresh(run).result.summary["shares"] == [0, 0.2, 0.8]
    assert sorted(computed) == [(name, n) for name in ("first", "second") for n in range(3)]


def chunk_files(bank):
    return default_storage.listdir(f"{bank.institution.id}/chunks")[1]


def test_one_worker_does_it_all_and_leaves_nothing(
    bank, staged, django_capture_on_commit_callbacks
):
    run = bank.run()
    with django_capture_on_commit_callbacks(execute=True):
        runner.work(run.job_id)
    assert_done_once(run, staged[0])
    assert (Chunk.objects.count(), chunk_files(bank)) == (0, [])


def test_a_second_worker_takes_the_free_parts_of_each_stage(bank, staged):
    computed, during = staged
    during.update({(name, 0): another_worker_takes(name, 2) for name in ("first", "second")})
    run = bank.run()
    runner.work(run.job_id)
    assert_done_once(run, computed)
    assert [part for _stage, part in computed] == [2, 1, 0, 2, 1, 0]


def test_after_a_kill_the_stored_parts_are_kept(bank, staged):
    computed, during = staged
    during["second", 1] = raising(Killed)
    run = bank.run()
    with pytest.raises(Killed):
        runner.work(run.job_id)
    Job.objects.update(heartbeat_at=timezone.now() - datetime.timedelta(hours=1))
    ledger.sweep()
    work_off()
    assert_done_once(run, computed)
    assert fresh(run.job).attempt == 2


def test_an_outage_in_one_part_makes_the_run_wait_and_keeps_the_others(bank, staged):
    computed, during = staged
    during["second", 1] = raising(StorageFault)
    run = bank.run()
    runner.work(run.job_id)
    assert (fresh(run.job).waits_for_storage, fresh(run.job).attempt) == (True, 0)
    runner.work(run.job_id)
    assert_done_once(run, computed)


@pytest.mark.parametrize(("error", "code"), [(OSError, "gave_up"), (MemoryError, "out_of_memory")])
def test_a_part_that_always_crashes_fails_the_run(bank, staged, error, code):
    during = staged[1]

    def crash():
        during["first", 1] = crash
        raise error

    during["first", 1] = crash
    run = bank.run()
    runner.work(run.job_id)
    assert (fresh(run.job).state, fresh(run.job).errors[0].code) == ("failed", code)


def test_cancelling_stops_every_part(bank, staged, django_capture_on_commit_callbacks):
    computed, during = staged
    run = bank.run()
    during["first", 1] = lambda: cancel_run(actor=bank.analyst, run=run)
    work_off()
    assert (fresh(run.job).state, ("first", 2) in computed) == ("cancelled", False)
    with django_capture_on_commit_callbacks(execute=True):
        chunks.discard_those_of_ended_jobs()
    assert (Chunk.objects.count(), chunk_files(bank)) == (0, [])


def test_a_worker_of_another_release_leaves_the_part_alone(bank, staged, monkeypatch):
    computed, during = staged

    def newer_worker():
        with monkeypatch.context() as patch:
            patch.setattr(chunks, "__version__", "99")
            another_worker_takes("first", 2)()

    during["first", 0] = newer_worker
    run = bank.run()
    runner.work(run.job_id)
    assert_done_once(run, computed)
    assert computed[0] == ("first", 0)
