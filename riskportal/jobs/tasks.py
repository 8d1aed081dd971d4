"""The Celery tasks that work a job and sweep the ledger."""

import os
import socket

from django.conf import settings
from django.db.models.functions import Now

from riskportal.celery import COMPUTE_QUEUE, LIGHT_QUEUE, app
from riskportal.jobs import chunks, ledger, turns
from riskportal.jobs.models import Job, Pulse

WAKE_UPS_A_SWEEP = 4


@app.task(name="jobs.next")
def work_next(queue: str, *full_workers: str) -> None:
    """Works one job, and wakes a worker for the next. One with no room passes the message on."""
    worker = f"{os.getppid()}@{socket.gethostname()}"
    if turns.work_next(queue):
        full_workers = ()
    elif worker in full_workers:
        return  # it has been round them all, and the first to end a job will send another
    else:
        full_workers += (worker,)
    if ledger.due(queue).exists():
        ledger.wake(queue, *full_workers)


@app.task(name="jobs.work")
def work(job_id: str) -> None:
    """The message of release 0.1.0. Its job takes its turn like any other."""
    for queue in Job.objects.filter(pk=job_id).values_list("queue", flat=True):
        work_next.run(queue)


@app.task(name="jobs.sweep")
def sweep() -> None:
    ledger.sweep()
    for queue in COMPUTE_QUEUE, LIGHT_QUEUE:  # for retries, and in case a message was lost
        for _ in range(ledger.due(queue)[:WAKE_UPS_A_SWEEP].count()):
            # The light queue moves, or this would not run. It may be full of beat's messages.
            ledger.wake(queue, always=queue == LIGHT_QUEUE)
    Pulse.objects.update_or_create(pk=1, defaults={"at": Now()})
    chunks.discard_those_of_ended_jobs()
    if not settings.BROKER_URL:
        from riskportal.jobs import sqlite_broker  # only this broker needs SQLAlchemy

        sqlite_broker.prune()
