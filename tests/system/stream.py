"""A bank's system that keeps sending work, and tries again whenever it gets no answer."""

import contextlib
import itertools
import resource
import uuid

import celery
import requests

from tests.client import ANSWER_SECONDS, loopback_session
from tests.processes import wait_until

LOANS = 20
PD, LGD = 0.02, 0.5
LARGE_FILE = b"id,exposure\n" + b"1,1\n" * 2_000_000  # it must pass through a temporary file


def readiness(installation):
    with loopback_session() as http:
        return http.get(f"{installation.address}/ready", timeout=ANSWER_SECONDS).json()


def rows_of(number):
    """A book's loans. Each has its own expected loss, so a misplaced result would show."""
    loan = {"exposure": 1000 + number, "pd": PD, "lgd": LGD}
    return [{"id": str(place), **loan} for place in range(LOANS)]


def expected_loss(number):
    return LOANS * (1000 + number) * PD * LGD


class Stream:
    def __init__(self, api, books):
        self.api, self.refusals, self.runs, self.snapshots = api, 0, {}, {}
        self.portfolios = [api.new_portfolio() for _ in range(books)]
        self._numbers = itertools.count()
        limit = {"kind": "el_limit", "parameters": {"amount": 1}}
        for portfolio in self.portfolios:
            api.post("alert-rules", 201, json=limit | {"portfolio": portfolio["id"]})

    def send(self, books, runs_each):
        """Send books and runs. Each book passes its limit, which raises an alert."""
        for number in itertools.islice(self._numbers, books):
            given = {"portfolio": self.portfolios[number]["id"], "rows": rows_of(number)}
            snapshot = self._accepted("snapshots", as_of="2025-12-31", **given)
            self.snapshots[number] = snapshot
            for _ in range(runs_each):
                run = self._accepted("runs", snapshot=snapshot, model="capital", report=False)
                self.runs[run] = number

    def _accepted(self, route, **given):
        key = {"Idempotency-Key": uuid.uuid4().hex}

        def attempt():
            with contextlib.suppress(requests.ConnectionError):
                answer = self.api.request("POST", route, headers=key, json=given)
                if answer.status_code != 503:
                    assert answer.ok, answer.text
                    return answer.json()["id"]
            self.refusals += 1

        return wait_until(attempt, f"{route} to be accepted")


@contextlib.contextmanager
def disk_full_for(*parts):
    """Let these processes write the first kilobyte of a file, and no more."""

    def allow(size):
        for pid in (pid for part in parts for pid in part.group()):
            with contextlib.suppress(ProcessLookupError):
                resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    allow(1024)
    try:
        yield
    finally:
        allow(resource.RLIM_INFINITY)


def deliver_again(installation, jobs):
    with celery.Celery(broker=installation.redis.url, set_as_current=False) as app:
        for job, queue in installation.select(f"id, queue FROM jobs_job WHERE {jobs}"):
            app.send_task("jobs.work", [str(job)], queue=queue)
            app.send_task("outbox.deliver", queue="light")
