"""Whether this process can serve a request."""

from collections.abc import Callable
from functools import cache

from django.core.files.storage import default_storage
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from riskportal.celery import app


def is_migrated() -> bool:
    executor = MigrationExecutor(connection)
    return not executor.migration_plan(executor.loader.graph.leaf_nodes())


def is_of_a_later_release() -> bool:
    loader = MigrationExecutor(connection).loader
    return not set(loader.applied_migrations) <= set(loader.disk_migrations)


@cache  # only success is kept, since an exception is not
def _require_migrations() -> None:
    if not is_migrated():
        raise LookupError


def _database() -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT 1")
    _require_migrations()


def _storage() -> None:
    default_storage.listdir("")


def _broker() -> None:
    with app.connection_for_write() as broker:
        broker.ensure_connection(max_retries=0)


def _works(probe: Callable[[], None]) -> bool:
    try:
        probe()
    except Exception:
        return False
    return True


def readiness() -> tuple[bool, dict[str, bool]]:
    """Returns whether requests can be served, and the state of each part.

    The broker does not count: work is accepted without it, and done when it is back.
    """
    parts = {"database": _works(_database), "storage": _works(_storage), "broker": _works(_broker)}
    return parts["database"] and parts["storage"], parts
