"""A file that a worker or beat keeps touching, for a container's health check to look at."""

from contextlib import suppress
from pathlib import Path
from typing import Any

from celery import beat, bootsteps
from django.conf import settings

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
    """Touches the file at each tick of beat. It keeps no state file: the database has that."""

    def tick(self, *args: Any, **kwargs: Any) -> float:
        touch()
        return min(super().tick(*args, **kwargs), SECONDS)
