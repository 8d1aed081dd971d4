from django.conf import settings

from riskportal.celery import app
from riskportal.jobs import chunks, ledger, runner, sqlite_broker


@app.task(name="jobs.work")
def work(job_id: str) -> None:
    runner.work(job_id)


@app.task(name="jobs.sweep")
def sweep() -> None:
    ledger.sweep()
    chunks.discard_those_of_ended_jobs()
    if not settings.BROKER_URL:
        sqlite_broker.prune()
