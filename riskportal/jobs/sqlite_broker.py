"""The broker of an installation with no servers: Kombu's SQLAlchemy transport on one file."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from queue import Empty
from typing import Any

from django.conf import settings
from kombu import Queue
from kombu.transport import sqlalchemy
from sqlalchemy.exc import SQLAlchemyError

from riskportal.celery import COMPUTE_QUEUE, LIGHT_QUEUE, app


class _Channel(sqlalchemy.Channel):
    """Outlasts a full disk. Kombu would keep the failed transaction, and the worker would exit."""

    @contextmanager
    def _afresh_after_failure(self) -> Iterator[None]:
        try:
            yield
        except SQLAlchemyError:
            self.session.invalidate()
            raise

    def _put(self, queue: str, message: Any, **options: Any) -> None:  # type: ignore[override]
        with self._afresh_after_failure():
            super()._put(queue, message, **options)

    def _get(self, queue: str, timeout: float | None = None) -> Any:
        try:
            with self._afresh_after_failure():
                return super()._get(queue)
        except SQLAlchemyError:
            raise Empty from None  # the message stays, and is taken when there is room


class Transport(sqlalchemy.Transport):
    Channel = _Channel
    polling_interval = 0.1  # as a transport option it would be passed on to SQLAlchemy


def create() -> None:
    """Creates the broker's tables. Call it before any worker starts, or two would collide."""
    with closing(sqlite3.connect(settings.BROKER_FILE, timeout=30)) as database:
        database.execute("PRAGMA journal_mode=WAL")
    with app.connection_for_write() as connection:
        for queue in COMPUTE_QUEUE, LIGHT_QUEUE:
            Queue(queue).bind(connection.default_channel).queue_declare()


def prune() -> None:
    """Deletes delivered messages, which the transport only hides."""
    with closing(sqlite3.connect(settings.BROKER_FILE, timeout=30)) as database, database:
        database.execute("DELETE FROM kombu_message WHERE NOT visible")
