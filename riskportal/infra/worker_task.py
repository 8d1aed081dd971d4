"""The base of every Celery task: a time limit on any pool, and one process for a periodic task."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import celery
from billiard.process import current_process
from django.conf import settings
from django.db import close_old_connections

from riskportal.celery import LIGHT_QUEUE, PERIODIC_TASKS
from riskportal.infra import seats
from riskportal.infra.broker import wake


class TimeIsUp(BaseException):
    """Not an Exception, so that work which carries on after errors stops too."""


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    def interrupt(*_signal: object) -> None:
        raise TimeIsUp

    before = signal.signal(signal.SIGALRM, interrupt)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)


class Task(celery.Task):
    def __call__(self, *args: Any, **kwargs: Any) -> None:
        if self.request.called_directly or not _is_solo():
            return self._run(*args, **kwargs)
        try:
            with time_limit(settings.JOB_TIME_LIMIT_SECONDS):
                return self._run(*args, **kwargs)
        except TimeIsUp as error:  # Celery would take it for the end of the worker
            raise TimeoutError from error

    def before_start(self, *_about: Any) -> None:
        self._review_connections()

    def after_return(self, *_about: Any) -> None:
        self._review_connections()

    def _review_connections(self) -> None:
        """As around a request: an old connection is closed, and a kept one checked before use."""
        if not self.request.is_eager:
            close_old_connections()

    def _run(self, *args: Any, **kwargs: Any) -> None:
        """A periodic task that hangs holds one process, however often it is woken."""
        if seats.of_this_worker is None or self.name not in PERIODIC_TASKS or args or kwargs:
            self.run(*args, **kwargs)
            return
        is_wanted, own = seats.of_this_worker.flags, PERIODIC_TASKS.index(self.name)
        is_wanted[own] = True
        with seats.seat(self.name) as is_seated:
            if not is_seated:
                return
            is_wanted[own] = False
            self.run()
        if is_wanted[own]:  # it was woken meanwhile, for a row that it may not have seen
            wake(self.name, queue=LIGHT_QUEUE)


def _is_solo() -> bool:
    """Whether tasks run in the worker's main process, where Celery enforces no time limit."""
    is_main_thread = threading.current_thread() is threading.main_thread()
    return is_main_thread and current_process().name == "MainProcess"
