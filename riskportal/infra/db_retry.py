"""Retries the few writes that must not be lost to a restart of the database."""

import time
from collections.abc import Callable

from django.db import InterfaceError, OperationalError, connection


def when_the_database_answers(write: Callable[[], object], seconds: float) -> None:
    """Calls `write` until the database takes it or the time is up. It must be safe to repeat."""
    deadline = time.monotonic() + seconds
    while True:
        try:
            write()
        except (OperationalError, InterfaceError):
            if time.monotonic() > deadline or connection.in_atomic_block:
                raise
            connection.close()
            time.sleep(0.2)
        else:
            return
