"""A stage of a long job, shared among workers through the ledger.

Each part is a job, with the usual lease and retries. The long job takes parts too, so it needs no
second worker, and after a crash it keeps those that were stored.
"""

import io
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
from django.db import transaction
from django.db.models import QuerySet, Sum

from riskportal import __version__
from riskportal.analyses.core.stages import Progress, Stage, in_turn
from riskportal.common.problems import Refusal
from riskportal.infra import storage
from riskportal.jobs import ledger, runner
from riskportal.jobs.models import UNFINISHED, Chunk, Job, State
from riskportal.jobs.runner import Attempt, LeaseLost

POLL_SECONDS = 0.25

Spread = Callable[[Stage], Iterable[np.ndarray]]


class _Helped(Exception):
    """Ends an analysis that was replayed only to compute parts of one stage."""


def spread(parent: Job, kind: str, stage: Stage) -> Iterator[np.ndarray]:
    """Shares a stage's parts among workers, and returns their results in order.

    The long job itself calls this. `kind` is the job whose handler calls `help_with`.
    """
    if stage.parts == 1:
        return in_turn(stage)
    chunks = _of(parent, stage.name)
    _open(parent, kind, stage)
    checked_at = 0.0

    def report(_own: float = 0) -> None:
        nonlocal checked_at
        if time.monotonic() - checked_at > POLL_SECONDS:
            stage.progress((chunks.aggregate(done=Sum("job__progress"))["done"] or 0) / stage.parts)
            checked_at = time.monotonic()

    while True:
        _take_free_parts(chunks, stage, report)
        jobs = [chunk.job for chunk in chunks.select_related("job")]
        if len(jobs) < stage.parts or any(job.state == State.CANCELLED for job in jobs):
            raise LeaseLost
        if failed := [job for job in jobs if job.state == State.FAILED]:
            raise Refusal(*failed[0].errors)
        if any(job.waits_for_storage for job in jobs):
            raise storage.StorageFault
        if all(job.state == State.SUCCEEDED for job in jobs):
            return _stored(chunks)
        time.sleep(POLL_SECONDS)
        report()


def help_with(attempt: Attempt, replay: Callable[[Job, Spread], None]) -> None:
    """Computes the part that a worker was woken for, and any others that are free.

    `replay` runs the long job's analysis again, up to that stage.
    """
    own = Chunk.objects.select_related("parent").filter(job=attempt.job).first()
    if own is None or own.parent.is_finished:
        ledger.cancel(attempt.job)
        return
    if own.version != __version__:
        raise RuntimeError(f"A part planned by release {own.version} cannot be computed here.")

    def up_to_own(stage: Stage) -> Iterator[np.ndarray]:
        chunks = _of(own.parent, stage.name)
        if stage.name != own.stage:
            return in_turn(stage) if stage.parts == 1 else _stored(chunks)
        _compute(own, stage, lambda done: None, attempt)
        # Getting this far again would cost seconds for each further part.
        _take_free_parts(chunks, stage, lambda done: None)
        raise _Helped

    with suppress(_Helped):
        replay(own.parent, up_to_own)


@transaction.atomic
def discard(parent: Job) -> None:
    ledger.cancel_chunks(parent)
    storage.discard_after_commit(*parent.chunks.exclude(path="").values_list("path", flat=True))
    parent.chunks.all().delete()


def discard_those_of_ended_jobs() -> None:
    ended = Job.objects.filter(pk__in=Chunk.objects.values("parent")).exclude(state__in=UNFINISHED)
    for parent in ended:
        discard(parent)


def _of(parent: Job, stage: str) -> QuerySet[Chunk]:
    return parent.chunks.filter(version=__version__, stage=stage).order_by("part")


@transaction.atomic
def _open(parent: Job, kind: str, stage: Stage) -> None:
    if _of(parent, stage.name).exists():
        return
    for part in range(stage.parts):
        chunk = Chunk(
            institution_id=parent.institution_id,
            parent=parent,
            version=__version__,
            stage=stage.name,
            part=part,
        )
        chunk.job = ledger.enqueue(kind, chunk, is_long=True)
        chunk.save(force_insert=True)


def _take_free_parts(chunks: QuerySet[Chunk], stage: Stage, report: Progress) -> None:
    for chunk in chunks.filter(job__state=State.QUEUED):
        report(0)  # raises here, rather than inside a part, once the long job is lost
        runner.work(chunk.job_id, partial(_compute, chunk, stage, report))


def _compute(chunk: Chunk, stage: Stage, report: Progress, attempt: Attempt) -> None:
    def progress(done: float) -> None:
        attempt.progress(done)
        report(done)

    content = io.BytesIO()
    np.save(content, stage.compute(chunk.part, progress), allow_pickle=False)
    path, sha256 = storage.store(f"{chunk.institution_id}/chunks", ".npy", content.getvalue())
    try:
        with attempt.finishing():
            Chunk.objects.filter(pk=chunk.pk).update(path=path, sha256=sha256)
    except LeaseLost:
        storage.discard(path)
        raise


def _stored(chunks: QuerySet[Chunk]) -> Iterator[np.ndarray]:
    for chunk in chunks.all():
        yield np.load(io.BytesIO(storage.fetch(chunk.path, chunk.sha256)), allow_pickle=False)
