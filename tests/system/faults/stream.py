"""A bank's system that sends work and follows events, and tries again when it gets no answer."""

import contextlib
import itertools
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import psycopg
import requests

from tests.client import ANSWER_SECONDS, CUT_OFF, loopback_session
from tests.processes import wait_until

LOANS, RUNS_A_BOOK, BOOKS_A_REPORT = 20, 4, 20
PD, LGD = 0.02, 0.5
SENDERS, MOST_UNFINISHED = 2, 15
LEAST_BOOKS = BOOKS_A_REPORT + 2  # so many go at full speed, and two of them have a report
PATIENCE_SECONDS = 600  # faults follow one another, so one request can meet many
LARGE_FILE = b"id,exposure\n" + b"1,1\n" * 1_500_000  # it must pass through a temporary file


def readiness(installation):
    with loopback_session() as http:
        return http.get(f"{installation.address}/ready", timeout=ANSWER_SECONDS).json()


def rows_of(number):
    loan = {"exposure": 1000 + number, "pd": PD, "lgd": LGD}
    return [{"id": str(place), **loan} for place in range(LOANS)]


@dataclass
class Book:
    """Each has its own expected loss, so a misplaced result would show."""

    number: int
    portfolio: str = ""
    snapshot: str = ""
    runs: list = field(default_factory=list)

    @property
    def recipient(self):
        return f"stream-{self.number}@example.com"

    @property
    def expected_loss(self):
        return LOANS * (1000 + self.number) * PD * LGD

    @property
    def has_report(self):
        return self.number % BOOKS_A_REPORT == 1


class Stream:
    def __init__(self, installation, endpoint):
        self.installation, self.api, self.endpoint = installation, installation.api, endpoint
        self.books, self.polled, self.accepted, self.refusals = [], [], 0, 0
        self.webhook = self.api.post("webhooks", 201, json={"name": "Core", "url": endpoint.url})
        self.signed = []  # the id and the event of each request that the receiver has had
        self._numbers, self._cursor, self._tasks = itertools.count(), "", []
        self._connection, self._counting = installation.connect(), threading.Lock()

    @contextlib.contextmanager
    def flowing(self):
        """Sends books and follows the events."""
        is_over = False

        def repeat(step, seconds):
            while not is_over:
                step()
                time.sleep(seconds)

        with ThreadPoolExecutor(SENDERS + 1) as threads:
            steps = [(self._send_if_there_is_room, 0)] * SENDERS + [(self.follow, 0.5)]
            self._tasks = [threads.submit(repeat, *each) for each in steps]
            try:
                yield
            finally:
                is_over = True
        self.require_flowing()

    def require_flowing(self):
        for task in self._tasks:
            if task.done():
                task.result()

    def count(self, table_and_condition):
        """Rows of the database, or None if that is down. It keeps its connection."""
        with self._counting, contextlib.suppress(psycopg.OperationalError):
            if self._connection.closed:
                self._connection = self.installation.connect()
            query = f"SELECT count(*) FROM {table_and_condition}"
            return self._connection.execute(query).fetchone()[0]

    def follow(self):
        """Reads the feed to its end. Signatures are checked now, since they expire."""
        while True:
            page = self._answered("GET", "events", params={"cursor": self._cursor})
            self.polled += page["results"]
            self._cursor = page["cursor"]
            for each in self.endpoint.requests[len(self.signed) :]:
                self.signed.append((each.id, each.verified(self.webhook["secret"])))
            if not page["has_more"]:
                return

    def _send_if_there_is_room(self):
        if (self.count("jobs_job WHERE state IN ('queued', 'running')") or 0) > MOST_UNFINISHED:
            time.sleep(0.2)
            return
        time.sleep(1 if len(self.books) >= LEAST_BOOKS else 0)
        self.books.append(book := Book(next(self._numbers)))
        book.portfolio = self._accepted(
            "portfolios",
            name=f"Book {book.number}",
            currency="USD",
            asset_class="corporate",
            recipients=[{"email": book.recipient}],
        )
        own = {"portfolio": book.portfolio}
        self._accepted("alert-rules", **own, kind="el_limit", parameters={"amount": 1})
        book.snapshot = self._accepted("snapshots", **own, as_of=CUT_OFF, rows=rows_of(book.number))
        for place in range(RUNS_A_BOOK):
            given = {"model": "capital", "report": book.has_report and place == 0}
            book.runs.append(self._accepted("runs", snapshot=book.snapshot, **given))

    def _accepted(self, route, **given):
        key = {"Idempotency-Key": uuid.uuid4().hex}
        made = self._answered("POST", route, headers=key, json=given)
        self.accepted += 1
        return made["id"]

    def _answered(self, method, route, **content):
        def attempt():
            with contextlib.suppress(requests.RequestException):
                answer = self.api.request(method, route, **content)
                if answer.status_code != 503:
                    assert answer.ok, (route, answer.status_code, answer.text)
                    return answer.json()
            self.refusals += 1
            time.sleep(0.2)

        return wait_until(attempt, f"an answer from {route}", PATIENCE_SECONDS)
