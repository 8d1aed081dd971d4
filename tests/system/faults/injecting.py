"""The faults of the stream, and how they are made to overlap.

Each is real, and returns whether it met work: a request turned away, a job cut short, and so on.
One that found no occasion returns None. It is not counted, and is tried again.
"""

import contextlib
import datetime
import os
import random
import signal
import threading
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from dataclasses import dataclass
from functools import partial

import celery
import kombu.exceptions
import psycopg
import requests

from tests.processes import wait_until
from tests.system.faults.stream import LARGE_FILE, PATIENCE_SECONDS, Book, readiness

DRAWN_FAULTS = int(os.environ.get("RISKPORTAL_TEST_FAULTS") or 0)
LEASE_SECONDS = 6 if DRAWN_FAULTS else 3  # a short one saves waiting, and costs beat's tasks CPU
WEBHOOK_SECONDS = 2
AT_ONCE = 5
WORKERS = {"compute": ("compute", "second"), "light": ("light",)}
UNFINISHED = "jobs_job WHERE state IN ('queued', 'running')"


class Strike:
    """One use of a fault. If it `insists`, it lasts a little longer until it has met work."""

    def __init__(self, stream, seconds, insists):
        self.stream, self.seconds, self.insists = stream, seconds, insists
        self.service, self.parts = stream.installation, stream.installation.parts

    def lasts(self, has_met_work):
        time.sleep(self.seconds)
        return self.soon(has_met_work)

    def soon(self, look):
        with contextlib.suppress(TimeoutError):
            return bool(wait_until(look, "work", 4 if self.insists else 0))
        return False

    def rising(self, count):
        before = count()
        return lambda: count() > before

    def refusal(self):
        return self.rising(lambda: self.stream.refusals)

    def has_jobs(self):
        return self.stream.count(UNFINISHED)

    @contextlib.contextmanager
    def frozen(self, *names):
        with contextlib.ExitStack() as stack:
            for name in names:
                stack.enter_context(self.parts[name].frozen())
            yield

    def at_work(self, queue, harm):
        """Harms a queue's workers, and returns whether a job was running."""

        def harmed(only_at_work):
            with self.frozen(*WORKERS[queue]):
                running = self.stream.count(f"{UNFINISHED} AND {_running_on(queue)}")
                if running or not only_at_work:
                    harm([self.parts[name] for name in WORKERS[queue]])
            return bool(running)

        return (self.soon(partial(harmed, True)) or None) if self.insists else harmed(False)

    def is_ready(self, part):
        with contextlib.suppress(requests.RequestException):
            return readiness(self.service)[part]


def _running_on(queue):
    own = "kind = 'run.compute'" if queue == "compute" else f"queue = '{queue}'"
    return f"state = 'running' AND {own} AND heartbeat_at > now() - interval '1 s'"


def _kill_children(parts, most=None):
    for part in parts:
        for pid in [pid for pid in part.group() if pid != part.pid][:most]:
            with contextlib.suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)


def kill_processes(queue, strike):
    return strike.at_work(queue, _kill_children)


def kill_workers(queue, strike):
    met = strike.at_work(queue, lambda parts: [each.signal_group(signal.SIGKILL) for each in parts])
    if met is not None:
        for name in WORKERS[queue]:
            strike.parts[name].kill()
        strike.service.start_again(*WORKERS[queue])
    return met


def freeze(name, strike):
    with strike.frozen(name):
        return strike.lasts(strike.has_jobs)


def kill_and_start(name, strike):
    refusal = strike.refusal()
    strike.parts[name].kill()
    if name == "web":
        strike.parts[name].start()
        return refusal()
    strike.service.start_again(name)
    return bool(strike.has_jobs())


def kill_a_web_process(strike):
    refusal = strike.refusal()
    _kill_children([strike.parts["web"]], most=1)
    return strike.lasts(refusal)


def kill_a_sender_of_mail(strike):
    hooks, killed = strike.service.smtp.on_accepting, threading.Event()

    def kill():
        hooks.clear()
        _kill_children([strike.parts["light"]])
        killed.set()

    hooks.update({Book(n).recipient: kill for n in range(len(strike.stream.books) + 100)})
    killed.wait(60)
    hooks.clear()
    return killed.is_set() or None


def refuse_mail(strike):
    with (smtp := strike.service.smtp).refusing():
        return strike.lasts(strike.rising(lambda: smtp.refusals))


def upset_the_receiver(how, strike):
    endpoint = strike.stream.endpoint
    getattr(endpoint, how)()
    try:
        return strike.lasts(strike.rising(lambda: len(endpoint.requests) - len(endpoint.accepted)))
    finally:
        endpoint.recover()


def restart_redis_empty(strike):
    strike.service.redis.kill()
    try:
        return strike.lasts(strike.rising(lambda: strike.stream.accepted))
    finally:
        strike.service.redis.start()


def freeze_redis(strike):
    with strike.service.redis.frozen():
        return strike.lasts(strike.has_jobs)


def repeat_messages(strike):
    recent = "jobs_job WHERE finished_at IS NULL OR finished_at > now() - interval '2 s' LIMIT 10"
    down = psycopg.OperationalError, kombu.exceptions.OperationalError
    app = celery.Celery(broker=strike.service.redis.url, set_as_current=False)
    with contextlib.suppress(*down), app:
        jobs = strike.service.select(f"id, queue FROM {recent}")
        for job, queue in jobs:
            app.send_task("jobs.work", [str(job)], queue=queue)
            app.send_task("jobs.next", [queue], queue=queue)
        app.send_task("outbox.deliver", queue="light")
        return bool(jobs)
    return None


def restart_postgresql(strike):
    with strike.service.postgresql.stopped():
        return strike.lasts(strike.refusal())


def cut_connections(strike):
    others = "datname = current_database() AND pid <> pg_backend_pid()"
    cut = strike.service.select(
        f"state, pg_terminate_backend(pid) FROM pg_stat_activity WHERE {others}"
    )
    return any(state != "idle" for state, _is_cut in cut) or bool(strike.has_jobs())


def stop_the_storage(strike):
    strike.service.s3.kill()
    try:
        return strike.lasts(strike.refusal())
    finally:
        strike.service.s3.start()


def stop_the_storage_before_a_run(strike):
    """A run that was accepted meets the outage again and again, and must still be waiting."""
    queued = "jobs_job WHERE kind = 'run.compute' AND state = 'queued' AND attempt = 0"

    def waiting():
        with contextlib.suppress(psycopg.OperationalError):
            return strike.service.select(f"id FROM {queued} LIMIT 1")

    with strike.frozen(*WORKERS["compute"]):
        try:
            [[job]] = wait_until(waiting, "a run", 10)
        except TimeoutError:
            return None
        strike.service.s3.kill()
    try:
        own = f"jobs_job WHERE id = '{job}'"
        said_so = strike.lasts(lambda: strike.stream.count(f"{own} AND waits_for_storage"))
        assert not strike.stream.count(f"{own} AND state = 'failed'")
        assert not strike.is_ready("storage")
        return said_so
    finally:
        strike.service.s3.start()


def freeze_the_storage(strike):
    refusal = strike.refusal()
    with strike.service.s3.frozen():
        return strike.lasts(lambda: strike.has_jobs() or refusal())


def fill_the_disk(strike):
    """It holds the logs, the signs of life and all temporary files."""
    with strike.service.disk.full(*strike.parts.values()):
        time.sleep(strike.seconds)
        with contextlib.suppress(requests.RequestException):
            files = {"file": ("book.csv", LARGE_FILE)}
            answer = strike.service.api.request("POST", "snapshots", files=files)
            assert answer.status_code == 503, answer.text
            return True
    return False


@dataclass(frozen=True)
class Fault:
    """Faults with a target in common never overlap. One that `is_rare` is left to the long form."""

    name: str
    weight: int
    seconds: tuple[float, float]
    targets: str
    act: Callable[[Strike], bool | None]
    is_rare: bool = False


NONE, BRIEF = (0, 0), (0.3, 1.5)
A_LEASE, FOUR_LEASES = ((n * LEASE_SECONDS, n * LEASE_SECONDS + 1) for n in (1.5, 4))
A_TIMEOUT, TWO_TIMEOUTS = (WEBHOOK_SECONDS + 0.5, WEBHOOK_SECONDS + 1), (22, 24)
# Weights are per thousand. What costs seconds of CPU, or stops everything, is rare.
# No part starts without its database, so that stays up for one that must be started again.
FAULTS = [
    Fault("mail's sender killed as it is taken", 10, NONE, "mail light", kill_a_sender_of_mail),
    Fault("compute workers killed", 3, NONE, "compute database", partial(kill_workers, "compute")),
    Fault("light worker killed", 3, NONE, "light database", partial(kill_workers, "light"), True),
    Fault("compute processes killed", 20, NONE, "compute", partial(kill_processes, "compute")),
    Fault("light processes killed", 15, NONE, "light", partial(kill_processes, "light"), True),
    Fault("compute worker frozen", 90, BRIEF, "compute", partial(freeze, "compute"), True),
    Fault(
        "compute worker frozen past its lease",
        15,
        A_LEASE,
        "compute",
        partial(freeze, "compute"),
        True,
    ),
    Fault("light worker frozen", 60, BRIEF, "light", partial(freeze, "light"), True),
    Fault("beat frozen", 60, BRIEF, "beat", partial(freeze, "beat"), True),
    Fault("beat killed", 3, NONE, "beat database", partial(kill_and_start, "beat"), True),
    Fault("web process killed", 10, BRIEF, "web", kill_a_web_process, True),
    Fault("web server killed", 3, NONE, "web database", partial(kill_and_start, "web"), True),
    Fault("receiver fails", 70, BRIEF, "receiver", partial(upset_the_receiver, "fail")),
    Fault("receiver hangs", 40, A_TIMEOUT, "receiver", partial(upset_the_receiver, "hang")),
    Fault("receiver hangs up", 50, BRIEF, "receiver", partial(upset_the_receiver, "drop"), True),
    Fault("mail server refuses", 90, BRIEF, "mail", refuse_mail),
    Fault("messages repeated", 130, NONE, "messages", repeat_messages),
    Fault("Redis restarted empty", 50, BRIEF, "redis", restart_redis_empty),
    Fault("Redis frozen", 50, BRIEF, "redis", freeze_redis, True),
    Fault("PostgreSQL restarted", 25, BRIEF, "database", restart_postgresql),
    Fault("PostgreSQL connections cut", 35, NONE, "database", cut_connections, True),
    Fault("disk full", 90, BRIEF, "disk web", fill_the_disk),
    Fault("storage frozen", 55, BRIEF, "storage", freeze_the_storage, True),
    Fault("storage frozen past its timeouts", 3, TWO_TIMEOUTS, "storage", freeze_the_storage, True),
    Fault("storage down", 15, BRIEF, "storage", stop_the_storage, True),
    Fault(
        "storage down for four leases",
        5,
        FOUR_LEASES,
        "storage compute",
        stop_the_storage_before_a_run,
    ),
]


class Injector:
    """The seed fixes the faults and their lengths. What each one meets is up to the machine."""

    def __init__(self, stream, seed):
        self.stream, self._random, self._starting = stream, random.Random(seed), threading.Lock()
        self.injected, self.met_work, self._acting = Counter(), Counter(), set()

    def drawn(self, count):
        return self._random.choices(FAULTS, [each.weight for each in FAULTS], k=count)

    def inject(self, faults, insist=False):
        """Starts each as soon as its targets are free. With `insist`, until it has met work."""
        waiting = [(each, self._random.uniform(*each.seconds)) for each in faults]
        under_way, repeats = {}, Counter()
        with ThreadPoolExecutor(AT_ONCE) as threads:
            while waiting or under_way:
                for fault, seconds in list(waiting):
                    busy = {name for each, _ in under_way.values() for name in each.targets.split()}
                    if len(under_way) < AT_ONCE and busy.isdisjoint(fault.targets.split()):
                        waiting.remove((fault, seconds))
                        strike = Strike(self.stream, seconds, insist)
                        under_way[threads.submit(self._strike, fault, strike)] = fault, seconds
                for ended in wait(under_way, return_when=FIRST_COMPLETED).done:
                    fault, seconds = under_way.pop(ended)
                    met = ended.result()
                    self.injected[fault] += met is not None
                    self.met_work[fault] += bool(met)
                    if met is None or (insist and not met):
                        repeats[fault] += 1
                        assert repeats[fault] < 100, f"It never met work: {fault.name}"
                        waiting.append((fault, seconds))

    def _strike(self, fault, strike):
        """Waits for a request to be accepted or a job to end: no fault falls on a dead service."""
        has_accepted = strike.rising(lambda: self.stream.accepted)
        since = datetime.datetime.now(datetime.UTC)

        def is_working():
            self.stream.require_flowing()
            self._require_running()
            return has_accepted() or self.stream.count(f"jobs_job WHERE finished_at > '{since}'")

        wait_until(is_working, f"work before: {fault.name}", PATIENCE_SECONDS)
        with self._starting:
            self._acting.add(fault)
        try:
            return fault.act(strike)
        finally:
            self._acting.remove(fault)

    def _require_running(self):
        """No part may end by itself. The next fault would start it again, and hide that."""
        with self._starting:
            struck = {name for each in list(self._acting) for name in each.targets.split()}
            for target in {"compute", "light", "web", "beat"} - struck:
                for name in WORKERS.get(target, [target]):
                    assert self.stream.installation.parts[name].is_running, f"{name} has ended"

    def table(self):
        rows = [(each.name, self.injected[each], self.met_work[each]) for each in FAULTS]
        total = "all", self.injected.total(), self.met_work.total()
        lines = [("fault", "injected", "met work"), *rows, total]
        return "\n".join("{:40}{:>10}{:>10}".format(*each) for each in lines if each[1])
