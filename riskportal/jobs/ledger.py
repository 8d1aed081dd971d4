"""Every change of a job's state. Each is a conditional UPDATE, so a race has one winner.

Times are the database's, so hosts need not agree on the clock.
"""

import datetime
import logging
import uuid
from collections.abc import Iterable

from django.conf import settings
from django.db.models import F, QuerySet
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


def enqueue(kind: str, subject: Owned, queue: str = COMPUTE_QUEUE) -> Job:
    job = Job.objects.create(
        institution_id=subject.institution_id,
        kind=kind,
        subject_id=subject.id,
        queue=queue,
        published_at=Now(),
    )
    if has_context():  # the line ties a request to its job, and would only clutter a command
        logger.info("Job queued", extra=fields(**job.ids))
    _publish(job)
    return job


def record_event(name: str, subject: Owned) -> None:
    """Queues an event as a job, which is how a lower layer tells `workflows` of a write."""
    enqueue(name, subject, LIGHT_QUEUE)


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


def fail(job: Job, problems: Iterable[Problem]) -> None:
    errors = [each.to_stored() for each in problems]
    _held(job).update(state=State.FAILED, stored_errors=errors, finished_at=Now())


def postpone(job: Job) -> None:
    """Queues a job that met an outage of the storage, and gives it its attempt back.

    The number may be used again, since its holder has stopped. The sweeper publishes it later.
    """
    _held(job).update(
        state=State.QUEUED,
        attempt=job.attempt - 1,
        waits_for_storage=True,
        progress=0,
        published_at=Now(),
    )


def retry_or_give_up(job: Job, reason: Problem | None = None) -> None:
    """Queues a job again, or fails it after its last attempt.

    The sweeper publishes the retry later, so that a passing fault has time to pass.
    """
    if job.attempt < MAX_ATTEMPTS:
        _held(job).update(state=State.QUEUED, progress=0, published_at=Now())
        return
    text = _(
        "The work was interrupted %(attempts)s times and has been stopped. Submit it again; if "
        "that fails too, give your operator the reference %(reference)s."
    )
    fail(job, [reason or problem("gave_up", text, attempts=job.attempt, reference=job.reference)])


def cancel(job: Job, reasons: Iterable[Problem] = ()) -> bool:
    cancel_chunks(job)
    row = Job.objects.filter(pk=job.pk)
    if (is_cancelled := _cancel(row)) and (errors := [each.to_stored() for each in reasons]):
        row.update(stored_errors=errors)
    return is_cancelled


def cancel_chunks(job: Job) -> None:
    _cancel(Job.objects.filter(pk__in=job.chunks.values("job")))


def _cancel(jobs: QuerySet[Job]) -> bool:
    ended = {"state": State.CANCELLED, "waits_for_storage": False, "finished_at": Now()}
    return bool(jobs.filter(state__in=UNFINISHED).update(**ended))


def sweep() -> None:
    """Take back jobs whose worker went silent, and publish again those that nobody took."""
    expired = Now() - datetime.timedelta(seconds=settings.JOB_LEASE_SECONDS)
    for job in Job.objects.filter(state=State.RUNNING, heartbeat_at__lt=expired):
        logger.warning("Job went silent", extra=fields(**job.ids, attempt=job.attempt))
        retry_or_give_up(job)
        _publish(job)
    for job in Job.objects.filter(state=State.QUEUED, published_at__lt=expired).reverse():
        Job.objects.filter(pk=job.pk).update(published_at=Now())
        _publish(job)


def _publish(job: Job) -> None:
    wake_after_commit("jobs.work", str(job.id), queue=job.queue)
