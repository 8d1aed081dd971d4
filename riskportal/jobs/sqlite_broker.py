"""The broker of an installation with no servers: Kombu's SQLAlchemy transport on one file."""

import sqlite3
from contextlib import closing

from django.conf import settings
from kombu import Queue
from kombu.transport import sqlalchemy

from riskportal.celery import COMPUTE_QUEUE, LIGHT_QUEUE, app


class Transport(sqlalchemy.Transport):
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
