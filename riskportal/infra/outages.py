"""Turns a passing fault of the database or the storage into an answer of 503."""

import errno
import logging
import sqlite3
from collections.abc import Iterator

from django.db import InterfaceError, OperationalError
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.infra.storage import DamagedFile, MissingFile, StorageFault

logger = logging.getLogger(__name__)

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SQLITE_CANNOT_WRITE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
_POSTGRESQL_DISK_FULL, _POSTGRESQL_SHUT_DOWN = "53100", "57P01"


class Unavailable(Refusal):
    http_status = 503


def _with_causes(error: BaseException | None) -> Iterator[BaseException]:
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


def is_storage_outage(error: BaseException) -> bool:
    """Whether the storage is out of reach, or some disk is full: the database's or a local one."""
    return any(
        isinstance(each, StorageFault)
        or (isinstance(each, OSError) and each.errno in _NO_ROOM)
        or getattr(each, "sqlite_errorcode", 0) & 0xFF in _SQLITE_CANNOT_WRITE
        or getattr(each, "sqlstate", None) == _POSTGRESQL_DISK_FULL
        for each in _with_causes(error)
    )


def is_database_restart(error: BaseException) -> bool:
    """Whether an operator ended the connection. A crash does not count: a job may be its cause."""
    return any(getattr(e, "sqlstate", None) == _POSTGRESQL_SHUT_DOWN for e in _with_causes(error))


def as_refusal(error: Exception) -> Exception:
    """Returns a refusal for an outage or a missing file, and any other error as it is."""
    if isinstance(error, MissingFile):
        logger.error("A stored file is missing", exc_info=error)
        return DamagedFile(error.problem)
    if not (isinstance(error, OperationalError | InterfaceError) or is_storage_outage(error)):
        return error
    logger.error("The database or the storage failed", exc_info=error)
    text = _("The database or the file storage is not available. Try again in a moment.")
    return Unavailable(problem("unavailable", text))
