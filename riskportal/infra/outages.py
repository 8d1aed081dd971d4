"""Turns a passing fault of the database or the storage into an answer of 503."""

import errno
import logging
import sqlite3

from django.db import InterfaceError, OperationalError
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.infra.storage import DamagedFile, MissingFile, StorageFault

logger = logging.getLogger(__name__)

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_SQLITE_CANNOT_WRITE = (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR)
_POSTGRESQL_DISK_FULL = "53100"


class Unavailable(Refusal):
    http_status = 503


def is_storage_outage(error: BaseException | None) -> bool:
    """Whether the storage is out of reach, or some disk is full: the database's or a local one."""
    return error is not None and (
        isinstance(error, StorageFault)
        or (isinstance(error, OSError) and error.errno in _NO_ROOM)
        or getattr(error, "sqlite_errorcode", 0) & 0xFF in _SQLITE_CANNOT_WRITE
        or getattr(error, "sqlstate", None) == _POSTGRESQL_DISK_FULL
        or is_storage_outage(error.__cause__ or error.__context__)
    )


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
