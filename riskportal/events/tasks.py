"""The Celery task that numbers new events, and sees that webhooks are being sent."""

from riskportal.celery import app
from riskportal.events import courier, feed
from riskportal.events.webhooks import TEND_TASK


@app.task(name=TEND_TASK)
def tend() -> None:
    courier.keep_running()
    feed.number_all()
