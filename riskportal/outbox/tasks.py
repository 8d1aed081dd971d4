"""The Celery task that sends the mail that is due."""

from riskportal.celery import app
from riskportal.outbox.services import deliver_due


@app.task(name="outbox.deliver")
def deliver() -> None:
    deliver_due()
