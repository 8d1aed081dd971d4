"""Tell a worker that a row awaits it."""

import logging
from functools import partial
from typing import Any

from django.db import transaction

from riskportal.celery import app

logger = logging.getLogger(__name__)

MOST_MESSAGES = 100


def wake(task: str, *arguments: str, queue: str, most: int = MOST_MESSAGES) -> None:
    """Sends a message, unless `most` wait in the queue: its workers are then down or have enough.

    No work is lost with a message. The row is safe, and beat will find it.
    """
    try:
        with app.producer_or_acquire() as producer:
            declared: Any = app.amqp.queues[queue](producer.channel).queue_declare()
            if declared.message_count < most:
                app.send_task(task, arguments, queue=queue, retry=False, producer=producer)
    except Exception as error:
        logger.warning("The broker did not take %s: %s", task, type(error).__name__)


def wake_after_commit(task: str, *arguments: str, queue: str, most: int = MOST_MESSAGES) -> None:
    transaction.on_commit(partial(wake, task, *arguments, queue=queue, most=most))
