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
    """Before any worker starts: two processes that both create the tables collide."""
    with closing(sqlite3.connect(settings.BROKER_FILE, timeout=30)) as database:
        database.execute("PRAGMA journal_mode=WAL")
    with app.connection_for_write() as connection:
        for queue in COMPUTE_QUEUE, LIGHT_QUEUE:
            Queue(queue).bind(connection.default_channel).queue_declare()


def prune() -> None:
    """The transport only hides the messages that it has delivered."""
    with closing(sqlite3.connect(settings.BROKER_FILE, timeout=30)) as database, database:
        database.execute("DELETE FROM kombu_message WHERE NOT visible")
