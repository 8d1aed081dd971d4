"""What mail and webhooks share: claiming a row that is due, and recording what became of it.

Each change is a conditional UPDATE, so a race has one winner. Times are the database's, so hosts
need not agree on the clock.
"""

import datetime
from typing import Any

from django.conf import settings
from django.db.models import Expression, F, Q, QuerySet
from django.db.models.functions import Now
from django.utils import timezone

from riskportal.outbox.models import MailState, Outgoing

LONGEST_WAIT_SECONDS = 3600


def after(seconds: float) -> Expression:
    return Now() + datetime.timedelta(seconds=seconds)


def is_due() -> Q:
    # SQLite's clock drops the microseconds that a stored time has.
    return Q(state=MailState.PENDING, due_at__lte=after(0.001))


def back_off(earlier_failures: int) -> float:
    """Returns the seconds to wait after a failure. They double with each."""
    seconds: float = settings.MAIL_RETRY_SECONDS * 2 ** min(earlier_failures, 20)
    return min(seconds, LONGEST_WAIT_SECONDS)


def claim(row: Outgoing, lease_seconds: float) -> bool:
    """Takes a row for one try, unless it has changed since it was read. The lease ends the try."""
    unclaimed = _stored(row).filter(state=MailState.PENDING, attempts=row.attempts)
    begun = {"attempts": F("attempts") + 1, "due_at": after(lease_seconds), "is_with_server": True}
    return bool(unclaimed.update(**begun))


def record_sent(row: Outgoing, **more: Any) -> bool:
    """Marks a row as sent, even if it was cancelled meanwhile. Returns whether that is news."""
    sent = {"state": MailState.SENT, "sent_at": timezone.now(), "is_with_server": False}
    return bool(_stored(row).exclude(state=MailState.SENT).update(**sent, last_error="", **more))


def record_failure(row: Outgoing, error: str, *, is_final: bool, wait: float, **more: Any) -> bool:
    """Ends a try that failed. Returns whether the row was still waiting to be sent."""
    _stored(row).update(is_with_server=False)
    state = MailState.REFUSED if is_final else MailState.PENDING
    waiting = _stored(row).filter(state=MailState.PENDING)
    return bool(waiting.update(state=state, due_at=after(wait), last_error=error, **more))


def _stored(row: Outgoing) -> QuerySet[Any]:
    return type(row)._default_manager.filter(pk=row.pk)
