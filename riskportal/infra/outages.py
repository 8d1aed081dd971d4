"""Turns a passing fault of the database or the storage into an answer of 503."""

import logging

from django.db import InterfaceError, OperationalError
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.infra.storage import StorageFault

logger = logging.getLogger(__name__)


class Unavailable(Refusal):
    http_status = 503


def as_refusal(error: Exception) -> Exception:
    """Returns a refusal for an outage, and any other error as it is."""
    if not isinstance(error, OperationalError | InterfaceError | StorageFault):
        return error
    logger.error("The database or the storage failed", exc_info=error)
    text = _("The database or the file storage is not available. Try again in a moment.")
    return Unavailable(problem("unavailable", text))
