"""One attempt at a job: claim it, keep its lease, and tell a refusal from a crash."""

import logging
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from django.conf import settings
from django.db import Error, connection, transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.context import at_institution
from riskportal.celery import COMPUTE_QUEUE
from riskportal.common.logs import fields, log_context
from riskportal.common.problems import Refusal, problem
from riskportal.infra import memory, storage
from riskportal.infra.db_retry import when_the_database_answers
from riskportal.infra.outages import is_database_restart, is_storage_outage
from riskportal.infra.worker_task import TimeIsUp
from riskportal.jobs import ledger, quota
from riskportal.jobs.models import Job

logger = logging.getLogger(__name__)


class LeaseLost(Exception):
    """The job was cancelled, or handed to another worker."""


class GivesWay(Exception):
    """The job stops for now, so that work which someone waits for can start."""


class Attempt:
    def __init__(self, job: Job) -> None:
        self.job = job
        self._progress = 0.0
        self._lost = False

    def progress(self, done: float) -> None:
        if self._lost:
            raise LeaseLost
        self._progress = done

    def progress_in_spare_time(self, done: float, *, takes_turns: bool = False) -> None:
        """For work that keeps what it has done so far, and that nobody is waiting for.

        Work that may last many minutes `takes_turns`: it stops again after each minute. It
        stands still for a few seconds while a report is being written.
        """
        until = time.monotonic() + ledger.MANY_SECONDS
        while True:
            self.progress(done)
            if ledger.is_in_the_way(self.job, takes_turns=takes_turns):
                raise GivesWay
            if time.monotonic() > until or not ledger.should_stand_still(self.job):
                return
            time.sleep(0.25)

    def wait_for_earlier(self, *kinds: str) -> None:
        """Lets such a job on the same subject end first, since it computes the same things."""
        while ledger.follows_another(self.job, kinds):
            self.progress_in_spare_time(0)
            time.sleep(0.25)

    @contextmanager
    def finishing(self) -> Iterator[None]:
        """Marks the job as succeeded, in one transaction with the outcome that is written inside.

        It raises LeaseLost if this attempt no longer holds the job.
        """
        with transaction.atomic():
            if not ledger.succeed(self.job):
                raise LeaseLost
            yield

    @contextmanager
    def heartbeat(self) -> Iterator[None]:
        over = threading.Event()
        thread = threading.Thread(target=self._beat_until, args=(over,), daemon=True)
        thread.start()
        try:
            yield
        finally:
            over.set()
            thread.join()

    def _beat_until(self, over: threading.Event) -> None:
        while not self._lost and not over.wait(min(1, settings.JOB_LEASE_SECONDS / 5)):
            try:
                self._lost = not ledger.beat(self.job, self._progress)
            except Error as error:
                about = fields(**self.job.ids, error=type(error).__name__)
                logger.warning("Job missed a heartbeat", extra=about)
                connection.close()
        connection.close()


Handler = Callable[[Attempt], None]
HANDLERS: dict[str, Handler] = {}


def handles(kind: str) -> Callable[[Handler], Handler]:
    """Registers the handler of a kind of job.

    A handler ends in `Attempt.finishing`. Its module must be in the Celery app's imports.
    """

    def register(handler: Handler) -> Handler:
        HANDLERS[kind] = handler
        return handler

    return register


def work(job_id: uuid.UUID | str, handler: Handler | None = None) -> bool:
    """Makes one attempt at a job, with its institution active. False if it was not to be had.

    `handler` stands in for the registered one, for a caller that has the work half prepared.
    """
    job = ledger.claim(job_id)
    if job is None:
        return False
    with log_context(**job.ids, attempt=job.attempt):
        started, used, attempt = time.perf_counter(), time.process_time(), Attempt(job)
        tidy = memory.released_when_idle if job.queue == COMPUTE_QUEUE else nullcontext
        with tidy(), attempt.heartbeat():
            outcome = _attempt(attempt, handler)
        milliseconds = round(1000 * (time.perf_counter() - started))
        cpu = round(1000 * (time.process_time() - used))
        logger.info("Job ended", extra=fields(outcome=outcome, ms=milliseconds, cpu_ms=cpu))
    return True


@memory.with_room_for_calls
def _attempt(attempt: Attempt, handler: Handler | None) -> str:
    job = attempt.job
    try:
        if job.waits_for_storage:  # as it was claimed: spare it the work, if that would be lost
            storage.probe()
        with at_institution(job.institution), quota.already_admitted():
            (handler or HANDLERS[job.kind])(attempt)
    except LeaseLost:
        return "cancelled or taken over"
    except GivesWay:
        ledger.give_way(job)
        return "gave way"
    except Refusal as refusal:
        ledger.fail(job, refusal.problems)
        return "refused"
    except MemoryError:
        text = _("The worker ran out of memory. Use a smaller run, or ask your operator for more.")
        ledger.fail(job, [problem("out_of_memory", text)])
        return "out of memory"
    except (SystemExit, KeyboardInterrupt):
        raise
    except TimeIsUp as error:
        _crash(job, error)
        raise  # or a long job would go on to its next part
    except BaseException as error:  # some libraries' errors are no Exception
        if (for_storage := is_storage_outage(error)) or is_database_restart(error):
            return _wait(job, for_storage)
        return _crash(job, error)
    return "succeeded"


def _wait(job: Job, for_storage: bool) -> str:
    awaited = "the storage, or for room on a disk" if for_storage else "the database"
    logger.warning("Job waits for %s", awaited, exc_info=True)
    # The full disk may be the database's. Left as running, the job would lose its attempt.
    seconds = settings.JOB_TIME_LIMIT_SECONDS
    when_the_database_answers(lambda: ledger.postpone(job, for_storage=for_storage), seconds)
    return "postponed"


def _crash(job: Job, error: BaseException) -> str:
    logger.exception("Job crashed")
    reason = error.problem if isinstance(error, storage.MissingFile) else None
    seconds = settings.JOB_LEASE_SECONDS
    when_the_database_answers(lambda: ledger.retry_or_give_up(job, reason), seconds)
    return "crashed"
