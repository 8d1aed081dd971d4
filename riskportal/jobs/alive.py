"""A file that a worker or beat keeps touching, for a container's health check to look at."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from celery import beat, bootsteps
from django.conf import settings

from riskportal.celery import LIGHT_QUEUE, PERIODIC_TASKS
from riskportal.infra.broker import wake

SECONDS = 10


def touch() -> None:
    if settings.ALIVE_FILE:
        with suppress(OSError):  # on a full disk the health check fails, and the process goes on
            Path(settings.ALIVE_FILE).touch()


class Touching(bootsteps.StartStopStep):
    """Touches the file while the consumer runs, so a worker with no broker does not look alive."""

    requires = ("celery.worker.consumer.tasks:Tasks",)

    def start(self, parent: Any) -> None:
        touch()
        self._timer = parent.timer.call_repeatedly(SECONDS, touch)

    def stop(self, parent: Any) -> None:
        if timer := getattr(self, "_timer", None):
            timer.cancel()

    shutdown = stop


class Scheduler(beat.Scheduler):
    """Sends the periodic tasks, and touches the file. It keeps no state: the database has that.

    Neither it nor its messages read the time of day, so a host's clock may be wrong or be reset.
    """

    def setup_schedule(self) -> None:
        self._sent_at = time.monotonic()

    def tick(self, *args: Any, **kwargs: Any) -> float:
        touch()
        period = settings.JOB_LEASE_SECONDS / 3
        if time.monotonic() >= self._sent_at + period:
            self._sent_at = time.monotonic()
            for task in PERIODIC_TASKS:
                wake(task, queue=LIGHT_QUEUE)
        return min(self._sent_at + period - time.monotonic(), SECONDS)
