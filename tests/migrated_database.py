"""A copy of the migrated SQLite database, which saves each test process a few seconds."""

import contextlib
import hashlib
import os
import sqlite3
from importlib.metadata import distributions

from django.conf import settings

from tests.data import ROOT

IN_MEMORY = "file:memorydb_default?mode=memory&cache=shared"  # Django's name for it


class MigratedDatabase:
    """Fills the test database from the copy, if one was kept for today's migrations."""

    def __init__(self, folder):
        self._copy = folder / f"{_hash_of_migrations()}.sqlite3"
        self._database = sqlite3.connect(IN_MEMORY, uri=True)
        if self._copy.exists():
            with contextlib.closing(sqlite3.connect(self._copy)) as copy:
                copy.backup(self._database)

    def keep(self):
        """Keep the database as it is now. Call it after migrating, and before any test."""
        if self._copy.exists():
            return
        for outdated in set(self._copy.parent.glob("*.sqlite3")) - {self._copy}:
            outdated.unlink(missing_ok=True)
        unfinished = self._copy.with_suffix(f".{os.getpid()}")
        with contextlib.closing(sqlite3.connect(unfinished)) as copy:
            self._database.backup(copy)
        unfinished.replace(self._copy)

    def close(self):
        self._database.close()


def _hash_of_migrations():
    digest = hashlib.sha256(repr(settings.INSTALLED_APPS).encode())
    installed = sorted((each.name, each.version) for each in distributions())
    digest.update(repr(installed).encode())  # some packages bring migrations of their own
    package = ROOT / "riskportal"
    # The migrations take their triggers from these modules.
    sources = [*package.glob("*/migrations/*.py"), *package.glob("*/immutability.py")]
    sources.append(package / "operations" / "new_database.py")
    for path in sorted(sources):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:16]
