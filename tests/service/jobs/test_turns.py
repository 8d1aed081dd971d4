"""Which job goes next, and what a worker's lanes keep apart."""

import datetime
import os
import signal
import time
from contextlib import ExitStack, contextmanager

import pytest
from django.db.models import F
from django.test import TestCase
from django.utils import timezone

from riskportal.analyses import ANALYSES
from riskportal.celery import app
from riskportal.infra import broker, seats, worker_task
from riskportal.jobs import ledger, runner, sqlite_broker, tasks, turns
from riskportal.jobs.models import Job
from riskportal.overview.reading import FILL_JOB
from riskportal.reports.services import render_when_ready, request_report
from riskportal.runs.services import prepare_run, submit_run
from tests.service.bank import Bank, fresh
from tests.service.lender import furnish


@pytest.fixture
def other():
    return Bank("Banco Dos")


@pytest.fixture
def queue(monkeypatch):
    """Queues jobs that do nothing, each a second after the one before."""
    monkeypatch.setattr(runner, "HANDLERS", dict.fromkeys(("run", "pdf", "fill"), finish))
    Job.objects.all().delete()

    def queue(bank, kind="run", on="compute", **options):
        pass_time(1)
        return ledger.enqueue(kind, bank.portfolio, on, **options)

    return queue


@pytest.fixture
def woken(monkeypatch):
    messages = []
    monkeypatch.setattr(ledger, "wake", lambda *message, **_options: messages.append(message))
    return messages


@pytest.fixture
def lanes(monkeypatch):
    monkeypatch.setattr(seats, "of_this_worker", None)
    return turns.open_lanes


def finish(attempt):
    with attempt.finishing():
        pass


def pass_time(seconds):
    times = ("due_at", "started_at", "finished_at")
    Job.objects.update(**{each: F(each) - datetime.timedelta(seconds=seconds) for each in times})


def take_next(seconds=1, on="compute"):
    """Lets a worker do its next job, which takes so long."""
    before = set(Job.objects.filter(state="queued"))
    if not turns.work_next(on):
        return None
    [job] = before - set(Job.objects.filter(state="queued"))
    pass_time(seconds)
    Job.objects.filter(pk=job.pk).update(finished_at=timezone.now())
    return job


@contextmanager
def another_process_holds(*wanted):
    """A sibling in the worker takes these seats, and is killed afterwards."""
    told, tell = os.pipe()
    if not (child := os.fork()):
        try:
            os.write(tell, bytes(seats.of_this_worker.take(*each) is not None for each in wanted))
            time.sleep(120)
        finally:
            os._exit(0)
    try:
        assert all(os.read(told, 9))
        yield
    finally:
        os.kill(child, signal.SIGKILL)
        os.waitpid(child, 0)
        os.close(told)
        os.close(tell)


def at_work_on(job):
    line = turns.Line(job.is_long, job.institution_id, job.kind)
    ledger.claim(job.id)
    return another_process_holds(*turns._seats_for(line))


def test_institutions_take_turns_and_each_keeps_its_own_order(bank, other, queue):
    first, second = [queue(bank) for _ in range(4)], [queue(other) for _ in range(2)]
    order = [first[0], second[0], first[1], second[1], first[2], first[3], None]
    assert [take_next() for _ in order] == order


def test_time_is_shared_and_not_the_number_of_jobs(bank, other, queue):
    slow, quick = [queue(bank) for _ in range(2)], [queue(other) for _ in range(9)]
    assert take_next(seconds=100) == slow[0]
    assert [take_next(seconds=30) for _ in range(4)] == [*quick[:3], slow[1]]


def test_a_report_does_not_wait_for_all_of_its_institutions_runs(bank, queue):
    runs, report = [queue(bank) for _ in range(3)], queue(bank, "pdf")
    assert [take_next() for _ in range(3)] == [runs[0], report, runs[1]]


def test_filling_a_cache_gives_way_to_people_but_not_for_ever(bank, other, queue):
    fill, runs = queue(bank, "fill", can_wait=True), [queue(other) for _ in range(4)]
    assert [take_next(seconds=40) for _ in range(3)] == [*runs[:2], fill]


def test_a_short_job_starts_beside_a_long_one_and_a_second_long_one_waits(
    bank, other, queue, lanes
):
    lanes("compute", 1)
    running, waiting = queue(bank, is_long=True), queue(other, is_long=True)
    short = {queue(bank), queue(other)}
    with at_work_on(running):
        assert ({take_next(), take_next()}, take_next()) == (short, None)
    assert take_next() == waiting  # the seat is free as soon as its process dies


@pytest.mark.parametrize(("on", "width"), [("compute", 1), ("light", 1), ("light", 2)])
def test_one_institution_never_fills_the_short_lane(bank, other, queue, lanes, on, width):
    lanes(on, width)
    stuck, theirs = [queue(bank, on=on) for _ in range(width + 1)], queue(other, on=on)
    with ExitStack() as held:
        for job in stuck[:width]:
            held.enter_context(at_work_on(job))
        if on == "compute":
            held.enter_context(at_work_on(queue(bank, is_long=True)))
        assert [take_next(on=on), take_next(on=on)] == [theirs, None]


def test_a_short_job_has_the_long_lane_while_no_long_one_wants_it(bank, queue, lanes):
    lanes("compute", 1)
    running, short, long = queue(bank), queue(bank), queue(bank, is_long=True)
    queue(bank, "fill", can_wait=True)
    with at_work_on(running):
        assert [take_next() for _ in range(3)] == [long, short, None]


def test_a_month_end_borrows_one_short_seat_and_never_the_last(bank, other, queue, lanes):
    lanes("compute", 1)
    running, _simulation = queue(bank, is_long=True), queue(bank, is_long=True)
    step, short = queue(bank, is_long=True, may_borrow=True), queue(bank)
    with at_work_on(running):
        assert [take_next() for _ in range(3)] == [short, step, None]
        with another_process_holds(("lent", ""), ("own short", bank.institution.pk), ("short", "")):
            _step, short = queue(other, is_long=True, may_borrow=True), queue(other)
            assert [take_next(), take_next()] == [short, None]


@pytest.mark.parametrize(("waited", "state"), [(0, "queued"), (60, "succeeded")])
def test_work_in_spare_time_stops_for_its_own_institution_but_not_for_ever(
    bank, other, queue, waited, state
):
    arrived, steps = [], []

    def fill(attempt):
        for who in () if arrived else (other, bank):
            arrived.append(queue(who))
            attempt.progress_in_spare_time(0.5)
            steps.append(who)
        finish(attempt)

    runner.HANDLERS["fill"], job = fill, queue(bank, "fill")
    pass_time(waited)
    turns.work_next("compute")
    assert (fresh(job).state, steps) == (state, [other, bank] if waited else [other])
    if not waited:
        assert fresh(job).attempt == 0
        assert [take_next() for _ in range(3)] == [*arrived, job]


@pytest.mark.parametrize(
    ("can_wait", "is_own", "pauses"), [(True, True, 2), (True, False, 0), (False, True, 0)]
)
def test_work_that_can_wait_stands_still_while_its_institutions_report_is_written(
    bank, other, queue, monkeypatch, can_wait, is_own, pauses
):
    monkeypatch.setattr(ledger, "ON_TWO_CORES", {"pdf"})
    report, paused = ledger.claim(queue(bank if is_own else other, "pdf").pk), []

    def sleep(seconds):
        paused.append(seconds)
        if len(paused) == 2:
            ledger.succeed(report)

    monkeypatch.setattr(runner.time, "sleep", sleep)
    job = ledger.claim(queue(bank, "fill", can_wait=can_wait).pk)
    runner.Attempt(job).progress_in_spare_time(0.5)
    assert len(paused) == pauses


@pytest.mark.parametrize(("waited", "is_first"), [(0, False), (60, True)])
def test_newer_jobs_of_its_kind_pass_one_that_gave_way_but_not_for_ever(
    bank, queue, waited, is_first
):
    gave_way = queue(bank, can_wait=True)
    pass_time(waited)
    newer = queue(bank)
    assert take_next() == (gave_way if is_first else newer)


def test_work_of_many_minutes_stops_after_each(bank, queue):
    worked = []

    def fill(attempt):
        queue(bank)
        while True:
            attempt.progress_in_spare_time(0.5, takes_turns=True)
            worked.append(pass_time(25))

    runner.HANDLERS["fill"], job = fill, queue(bank, "fill", can_wait=True)
    pass_time(100)
    turns.work_next("compute")
    assert (len(worked), fresh(job).state, take_next().kind) == (3, "queued", "run")


def test_jobs_leave_processes_for_mail_and_the_sweeper(bank, other, queue, lanes):
    assert lanes("light", 1) == 2 + turns.SPARE_PROCESSES
    third = Bank("Banco Tres")
    jobs = [queue(each, on="light") for each in (bank, other, third)]
    with at_work_on(jobs[0]), at_work_on(jobs[1]):
        assert not turns.work_next("light")


def test_a_retry_waits_a_lease_and_then_the_sweeper_wakes_a_worker(bank, queue, woken, settings):
    settings.BROKER_URL = "redis://"  # so that there is no file to prune
    job = queue(bank)
    ledger.retry_or_give_up(ledger.claim(job.id))
    woken.clear()
    tasks.sweep()
    assert (take_next(), woken) == (None, [])
    pass_time(settings.JOB_LEASE_SECONDS + 1)
    tasks.sweep()
    assert (take_next(), woken) == (job, [("compute",)])


def test_a_full_worker_passes_a_message_on_once(bank, queue, lanes, woken):
    lanes("compute", 1)
    running, _waiting = queue(bank, is_long=True), queue(bank, is_long=True)
    woken.clear()
    with at_work_on(running):
        tasks.work_next("compute")
        [passed_on] = woken
        tasks.work_next(*passed_on)
    assert woken == [passed_on]


def test_a_message_of_the_first_release_wakes_a_worker_which_wakes_the_next(bank, queue, woken):
    jobs = [queue(bank), queue(bank)]
    woken.clear()
    tasks.work(str(jobs[1].id))
    assert ([fresh(each).state for each in jobs], woken) == (
        ["succeeded", "queued"],
        [("compute",)],
    )


def test_messages_do_not_pile_up_while_workers_are_down():
    sqlite_broker.create()
    with app.connection_for_write() as connection:
        waiting = app.amqp.queues["compute"](connection.default_channel)
        waiting.purge()
        for _ in range(8):
            broker.wake("jobs.next", "compute", queue="compute", most=5)
        assert waiting.purge() == 5


def test_a_backlog_of_other_messages_does_not_keep_the_sweeper_from_waking_a_job(
    bank, queue, monkeypatch
):
    """As on a worker with one process, while the mail server hangs."""
    sqlite_broker.create()
    queue(bank, on="light")
    monkeypatch.setattr(ledger, "MOST_WAKE_UPS", 0)
    with app.connection_for_write() as connection:
        waiting = app.amqp.queues["light"](connection.default_channel)
        waiting.purge()
        with TestCase.captureOnCommitCallbacks(execute=True):
            tasks.sweep()
        assert waiting.purge() == 1


def test_a_periodic_task_that_hangs_holds_one_process(lanes, monkeypatch):
    lanes("light", 1)
    deliver, ran, sent = app.tasks["outbox.deliver"], [], []
    monkeypatch.setattr(worker_task, "wake", lambda task, queue: sent.append(task))
    monkeypatch.setattr(deliver, "run", lambda: ran.append("here"))
    with another_process_holds(("outbox.deliver", "")):
        deliver()
    assert ran == []
    deliver()
    assert (ran, sent) == (["here"], [])


def test_a_periodic_task_that_is_woken_meanwhile_runs_again(lanes, monkeypatch):
    lanes("light", 1)
    deliver, sent = app.tasks["outbox.deliver"], []

    def be_woken_in_another_process():
        if not (child := os.fork()):
            monkeypatch.setattr(deliver, "run", lambda: None)
            deliver()
            os._exit(0)
        os.waitpid(child, 0)

    monkeypatch.setattr(worker_task, "wake", lambda task, queue: sent.append(task))
    monkeypatch.setattr(deliver, "run", be_woken_in_another_process)
    deliver()
    assert sent == ["outbox.deliver"]


def test_the_solo_pool_keeps_the_time_limit(bank, queue, settings):
    settings.JOB_TIME_LIMIT_SECONDS, job = 0.5, queue(bank)
    runner.HANDLERS["run"] = lambda attempt: time.sleep(120)
    assert isinstance(tasks.work_next.apply(["compute"]).result, TimeoutError)
    assert (fresh(job).state, fresh(job).attempt) == ("queued", 1)


@pytest.mark.parametrize(("scenarios", "is_long"), [(10_000, False), (20_000_000, True)])
def test_a_simulation_is_long_by_its_work(bank, scenarios, is_long):
    rows = "".join(f"{number},{1000 + number},0.2,0.45,corporate\n" for number in range(500))
    snapshot = bank.snapshot("id,exposure,pd,lgd,asset_class\n" + rows)
    run = bank.run("loss", snapshot, method="simulation", sampling="plain", scenarios=scenarios)
    assert run.job.is_long == is_long


def test_reports_on_a_large_book_need_not_wait_for_each_other(bank, monkeypatch):
    monkeypatch.setattr(ledger, "MANY_ROWS", 1)
    run = bank.run()
    assert run.job.is_long
    assert runner.work(run.job_id)
    for kind in "management", "regulatory":
        report = request_report(actor=bank.analyst, runs=[fresh(run)], kind=kind)
        render_when_ready(report)
        assert not fresh(report).job.is_long


def test_a_job_waits_only_for_an_earlier_live_one_on_its_subject(bank, other, queue, monkeypatch):
    def started(whose, kind):
        return ledger.claim(queue(whose, kind).pk)

    started(other, "fill"), started(bank, "run")
    first = started(bank, "fill")
    Job.objects.update(started_at=F("started_at") - datetime.timedelta(seconds=1))
    second, pauses = started(bank, "fill"), []
    monkeypatch.setattr(time, "sleep", lambda _: pauses.append(ledger.succeed(first)))

    runner.Attempt(first).wait_for_earlier("fill")
    assert pauses == []
    runner.Attempt(second).wait_for_earlier("fill")
    assert pauses == [True]

    Job.objects.filter(pk=first.pk).update(state="running")
    assert ledger.follows_another(second, ["fill"])
    Job.objects.filter(pk=first.pk).update(heartbeat_at=F("heartbeat_at") - datetime.timedelta(1))
    assert not ledger.follows_another(second, ["fill"])


@pytest.mark.parametrize(("minutes", "state"), [(2, "queued"), (11, "succeeded")])
def test_filling_lets_its_portfolios_long_runs_go_first_for_ten_minutes(bank, minutes, state):
    run, long_ago = bank.run(), timezone.now() - datetime.timedelta(minutes=minutes)
    fill = ledger.enqueue(FILL_JOB, bank.portfolio, is_long=True, can_wait=True)
    Job.objects.exclude(pk__in=[fill.pk, run.job_id]).delete()
    Job.objects.update(is_long=True)
    Job.objects.filter(pk=fill.pk).update(created_at=long_ago, due_at=long_ago)

    for _ in range(2):
        turns.work_next("compute")

    assert (fresh(fill).state, fresh(run.job).state) == (state, "succeeded")


@pytest.mark.parametrize(("model", "borrows"), [("capital", True), ("provisions", False)])
def test_only_a_lean_run_of_a_large_book_borrows_a_seat(bank, monkeypatch, model, borrows):
    monkeypatch.setattr(ledger, "MANY_ROWS", 0)
    monkeypatch.setattr(ledger, "MOST_ROWS_TWO_AT_ONCE", 0)
    given = {"provision_table": "SBS"} if model == "provisions" else {}
    asked = {"analysis": ANALYSES[model], "snapshot": furnish(bank)[-1], "parameters": given}
    run = prepare_run(actor=bank.analyst, **asked)
    assert submit_run(actor=bank.analyst, run=run, of_month_end=True).job.may_borrow == borrows
