from riskportal.celery import app
from riskportal.jobs import sqlite_broker


def test_the_quickly_polling_transport_is_the_one_in_use():
    # Kombu's own works too, but makes every job wait up to a second.
    with app.connection_for_write() as connection:
        assert isinstance(connection.transport, sqlite_broker.Transport)
