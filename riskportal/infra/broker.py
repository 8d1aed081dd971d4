"""Tell a worker that a row awaits it."""

import logging

from django.db import transaction

from riskportal.celery import app

logger = logging.getLogger(__name__)


def wake_after_commit(task: str, *arguments: str, queue: str) -> None:
    def wake() -> None:
        try:
            app.send_task(task, arguments, queue=queue, retry=False)
        except Exception as error:  # the row is safe, and beat will find it
            logger.warning("The broker did not take %s: %s", task, type(error).__name__)

    transaction.on_commit(wake)
