"""Every change of a job's state. Each is a conditional UPDATE, so a race has one winner.

Times are the database's, so hosts need not agree on the clock.
"""

import datetime
import logging
import sys
import uuid
from collections.abc import Callable, Collection, Iterable

from django.conf import settings
from django.db import transaction
from django.db.models import Exists, F, Q, QuerySet
from django.db.models.functions import Now
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned
from riskportal.celery import COMPUTE_QUEUE, LIGHT_QUEUE
from riskportal.common.logs import fields, has_context
from riskportal.common.problems import Problem, problem
from riskportal.infra.broker import wake_after_commit
from riskportal.jobs.models import UNFINISHED, Job, State

logger = logging.getLogger(__name__)

MAX_ATTEMPTS = 3
# Work on more than this is long: it takes more than a few seconds, or much memory.
MANY_ROWS, MANY_ROWS_IN_A_SERIES, MANY_BYTES, MANY_SECONDS = 200_000, 1_000_000, 20_000_000, 10
# For a million loans, a run takes about a gigabyte, and a lean one half of that.
MOST_ROWS_TWO_AT_ONCE, MOST_ROWS_IF_LEAN = 500_000, 1_000_000
# Few, so that a message about mail never stands behind many about jobs.
MOST_WAKE_UPS = 20
# How long a job that can wait lets others go first.
PATIENCE = datetime.timedelta(minutes=1)
ON_TWO_CORES: set[str] = set()  # kinds of job

Listener = Callable[[Job], None]
_LISTENERS: dict[str, Listener] = {}


def are_many(rows_by_file: Collection[int]) -> bool:
    return max(rows_by_file, default=0) > MANY_ROWS or sum(rows_by_file) > MANY_ROWS_IN_A_SERIES


def fit_two_at_once(rows_by_file: Collection[int], *, is_lean: bool = False) -> bool:
    """Whether a worker has the memory for a second job, which reads these files in turn."""
    return max(rows_by_file, default=0) <= (MOST_ROWS_IF_LEAN if is_lean else MOST_ROWS_TWO_AT_ONCE)


def enqueue(
    kind: str,
    subject: Owned,
    queue: str = COMPUTE_QUEUE,
    *,
    is_long: bool = False,
    can_wait: bool = False,
    may_borrow: bool = False,
    after: datetime.timedelta | None = None,
) -> Job:
    """Queues a job. One that `can_wait`, such as filling a cache, lets people's work go first.

    A long one that `may_borrow` is sure to end soon, and can have its institution's short seat.
    """
    job = Job.objects.create(
        institution_id=subject.institution_id,
        kind=kind,
        subject_id=subject.id,
        queue=queue,
        is_long=is_long,
        can_wait=can_wait,
        may_borrow=may_borrow and is_long,
        due_at=Now() + after if after else Now(),
    )
    if has_context():  # the line ties a request to its job, and would only clutter a command
        logger.info("Job queued", extra=fields(**job.ids))
    wake(queue)
    return job


def record_event(name: str, subject: Owned) -> None:
    """Queues an event as a job, which is how a lower layer tells `workflows` of a write."""
    enqueue(name, subject, LIGHT_QUEUE)


def wake(queue: str, *full_workers: str, always: bool = False) -> None:
    """Tells a worker to look for its next job. `full_workers` have looked, and had no room."""
    most = sys.maxsize if always else MOST_WAKE_UPS
    wake_after_commit("jobs.next", queue, *full_workers, queue=queue, most=most)


def due(queue: str) -> QuerySet[Job]:
    return Job.objects.filter(queue=queue, state=State.QUEUED, due_at__lte=Now())


def claim(job_id: uuid.UUID | str) -> Job | None:
    """Takes a queued job, or returns None if another worker has it or it is over."""
    job = Job.objects.filter(pk=job_id, state=State.QUEUED).select_related("institution").first()
    if job is None:
        return None
    won = Job.objects.filter(pk=job.pk, state=State.QUEUED, attempt=job.attempt).update(
        state=State.RUNNING,
        attempt=F("attempt") + 1,
        progress=0,
        waits_for_storage=False,
        started_at=Now(),
        heartbeat_at=Now(),
    )
    job.state, job.attempt = State.RUNNING, job.attempt + 1
    return job if won else None


def _held(job: Job) -> QuerySet[Job]:
    """The job's row, as long as this attempt still holds it."""
    return Job.objects.filter(pk=job.pk, state=State.RUNNING, attempt=job.attempt)


def beat(job: Job, progress: float) -> bool:
    return bool(_held(job).update(heartbeat_at=Now(), progress=progress))


def succeed(job: Job) -> bool:
    return bool(_held(job).update(state=State.SUCCEEDED, progress=1, finished_at=Now()))


def when_stopped(kind: str) -> Callable[[Listener], Listener]:
    """Registers what to write in the transaction that fails or cancels a job of this kind."""

    def register(listener: Listener) -> Listener:
        _LISTENERS[kind] = listener
        return listener

    return register


def _tell_stopped(job: Job) -> None:
    if listener := _LISTENERS.get(job.kind):
        listener(Job.objects.get(pk=job.pk))


@transaction.atomic
def fail(job: Job, problems: Iterable[Problem]) -> None:
    errors = [each.to_stored() for each in problems]
    if _held(job).update(state=State.FAILED, stored_errors=errors, finished_at=Now()):
        _tell_stopped(job)


def postpone(job: Job, *, for_storage: bool = True) -> None:
    """Queues a job that met an outage, and gives it its attempt back.

    The number may be used again, since its holder has stopped.
    """
    _held(job).update(
        state=State.QUEUED,
        attempt=job.attempt - 1,
        waits_for_storage=for_storage,
        progress=0,
        due_at=Now() + _lease(),
    )


def follows_another(job: Job, kinds: Iterable[str]) -> bool:
    """Whether a live job of these kinds, on the same subject, started before this one."""
    started_at = Job.objects.filter(pk=job.pk).values("started_at")[:1]
    alive = Job.objects.filter(state=State.RUNNING, heartbeat_at__gt=Now() - _lease())
    return alive.filter(
        kind__in=kinds, subject_id=job.subject_id, started_at__lt=started_at
    ).exists()


def is_in_the_way(job: Job, *, takes_turns: bool) -> bool:
    """Whether work that its own institution waits for could have this job's seat.

    That of a long job will do for any. A job that has waited for long is in nobody's way, unless
    it `takes_turns` and has since worked for as long.
    """
    pressing = due(job.queue).filter(institution=job.institution_id, can_wait=False)
    pressing = pressing if job.is_long else pressing.filter(Q(is_long=False) | Q(may_borrow=True))
    can_stop = Q(due_at__gte=Now() - PATIENCE)
    if takes_turns:
        can_stop |= Q(started_at__lt=Now() - PATIENCE)
    return Job.objects.filter(Exists(pressing), can_stop, pk=job.pk).exists()


def should_stand_still(job: Job) -> bool:
    """Whether this job can wait, and one of its institution's is at work that needs two cores."""
    alive = Job.objects.filter(state=State.RUNNING, heartbeat_at__gt=Now() - _lease())
    return (
        job.can_wait
        and alive.filter(institution=job.institution_id, kind__in=ON_TWO_CORES).exists()
    )


def renew_patience(job: Job) -> bool:
    """Lets a job that can wait let others go first again, unless it was queued long ago."""
    return bool(_held(job).filter(created_at__gt=Now() - 10 * PATIENCE).update(due_at=Now()))


def give_way(job: Job) -> None:
    """Queues a job behind people's work, and gives it its attempt back."""
    _held(job).filter(started_at__lt=Now() - PATIENCE).update(due_at=Now())  # it has had a turn
    _held(job).update(state=State.QUEUED, attempt=job.attempt - 1, progress=0, can_wait=True)


def retry_or_give_up(job: Job, reason: Problem | None = None, *, at_once: bool = False) -> None:
    """Queues a job again, or fails it after its last attempt.

    The retry is due after a lease, so that a passing fault has time to pass.
    """
    if job.attempt < MAX_ATTEMPTS:
        due_at = F("due_at") if at_once else Now() + _lease()
        _held(job).update(state=State.QUEUED, progress=0, due_at=due_at)
        return
    text = _(
        "The work was interrupted %(attempts)s times and has been stopped. Submit it again; if "
        "that fails too, give your operator the reference %(reference)s."
    )
    fail(job, [reason or problem("gave_up", text, attempts=job.attempt, reference=job.reference)])


@transaction.atomic
def cancel(job: Job, reasons: Iterable[Problem] = ()) -> bool:
    cancel_chunks(job)
    row = Job.objects.filter(pk=job.pk)
    if (is_cancelled := _cancel(row)) and (errors := [each.to_stored() for each in reasons]):
        row.update(stored_errors=errors)
    if is_cancelled:
        _tell_stopped(job)
    return is_cancelled


def cancel_chunks(job: Job) -> None:
    _cancel(Job.objects.filter(pk__in=job.chunks.values("job")))


def _cancel(jobs: QuerySet[Job]) -> bool:
    ended = {"state": State.CANCELLED, "waits_for_storage": False, "finished_at": Now()}
    return bool(jobs.filter(state__in=UNFINISHED).update(**ended))


def sweep() -> None:
    """Takes back the jobs whose worker went silent. They keep their place in the line."""
    silent = Job.objects.filter(state=State.RUNNING, heartbeat_at__lt=Now() - _lease())
    for pk in silent.values_list("pk", flat=True):
        with transaction.atomic():
            # One that is storing its outcome has locked its row, and would hold up the sweeper.
            if job := silent.filter(pk=pk).select_for_update(no_key=True, skip_locked=True).first():
                logger.warning("Job went silent", extra=fields(**job.ids, attempt=job.attempt))
                retry_or_give_up(job, at_once=True)


def _lease() -> datetime.timedelta:
    return datetime.timedelta(seconds=settings.JOB_LEASE_SECONDS)
