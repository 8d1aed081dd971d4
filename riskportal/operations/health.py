"""Whether this process can serve a request."""

import tempfile
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cache

from django.conf import settings
from django.core.files.storage import FileSystemStorage, storages
from django.db import connection
from django.db.migrations.executor import MigrationExecutor

from riskportal.celery import app
from riskportal.infra import storage
from riskportal.infra.full_disk import has_room

STORAGE_SECONDS = 5  # Compose's health check waits 8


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
    if connection.vendor == "sqlite" and not has_room(settings.DATA_DIR):
        raise storage.StorageFault


def _storage() -> None:
    """Tries the stored files, and the folder through which large uploads and PDFs pass."""
    storage.probe()
    files = storages["default"]
    on_disk = [str(files.location)] if isinstance(files, FileSystemStorage) else []
    if not all(map(has_room, [tempfile.gettempdir(), *on_disk])):
        raise storage.StorageFault


class _StorageProbe:
    """Tries the storage in a thread of its own, so that one that hangs holds only that thread."""

    def __init__(self) -> None:
        self._thread, self._lock = ThreadPoolExecutor(1), threading.Lock()
        self._latest: Future[None] | None = None

    def __call__(self) -> None:
        with self._lock:
            if self._latest is None or self._latest.done():
                self._latest = self._thread.submit(_storage)
            latest = self._latest
        latest.result(STORAGE_SECONDS)


_storage_in_time = _StorageProbe()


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
    probes: dict[str, Callable[[], None]]
    probes = {"database": _database, "storage": _storage_in_time, "broker": _broker}
    parts = {name: _works(probe) for name, probe in probes.items()}
    return parts["database"] and parts["storage"], parts
