"""The Celery tasks that work a job and sweep the ledger."""

from django.conf import settings
from django.utils import timezone

from riskportal.celery import app
from riskportal.jobs import chunks, ledger, runner, sqlite_broker
from riskportal.jobs.models import Pulse


@app.task(name="jobs.work")
def work(job_id: str) -> None:
    runner.work(job_id)


@app.task(name="jobs.sweep")
def sweep() -> None:
    ledger.sweep()
    Pulse.objects.update_or_create(pk=1, defaults={"at": timezone.now()})
    chunks.discard_those_of_ended_jobs()
    if not settings.BROKER_URL:
        sqlite_broker.prune()
