"""Queue mail in the transaction of the event that it tells of; send it afterwards."""

import datetime
import logging
import re
import smtplib
import uuid
from collections.abc import Iterable, Sequence
from contextlib import suppress
from email.utils import format_datetime, parseaddr
from typing import TypedDict

from django.conf import settings
from django.core.mail import EmailMultiAlternatives, get_connection
from django.db import transaction
from django.db.models import F
from django.utils import timezone

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution
from riskportal.celery import LIGHT_QUEUE
from riskportal.infra import storage
from riskportal.infra.broker import wake_after_commit
from riskportal.infra.db_retry import when_the_database_answers
from riskportal.outbox.models import Mail, MailState

logger = logging.getLogger(__name__)

LONGEST_WAIT_SECONDS = 3600
# A worker has this many leases to send a mail before another may try.
LEASES_TO_SEND = 4
# RFC 3463. Other permanent replies, such as "relay denied", last only until a setting is mended.
NO_SUCH_MAILBOX = re.compile(rb"^5\.1\.(1|2|3|6|10)\b")


class Attachment(TypedDict):
    name: str
    content_type: str
    path: str
    sha256: str


def queue_mail(
    *,
    institution: Institution,
    event: str,
    recipients: Iterable[str],
    subject: str,
    text: str,
    html: str,
    attachments: Sequence[Attachment] = (),
    is_private: bool = False,
) -> None:
    domain = parseaddr(settings.DEFAULT_FROM_EMAIL)[1].rpartition("@")[2]
    for recipient in recipients:
        Mail.objects.get_or_create(
            event=event,
            recipient=recipient,
            defaults={
                "institution": institution,
                "subject": " ".join(subject.split()),
                "text": text,
                "html": html,
                "attachments": list(attachments),
                "is_private": is_private,
                "message_id": f"<{uuid.uuid4().hex}@{domain}>",
            },
        )
    wake_after_commit("outbox.deliver", queue=LIGHT_QUEUE)


def as_message(mail: Mail) -> EmailMultiAlternatives:
    headers = {
        "Message-ID": mail.message_id,
        "Date": format_datetime(mail.created_at),
        "Auto-Submitted": "auto-generated",
    }
    message = EmailMultiAlternatives(mail.subject, mail.text, to=[mail.recipient], headers=headers)
    message.attach_alternative(mail.html, "text/html")
    for each in mail.attachments:
        content = storage.fetch(each["path"], each["sha256"])
        message.attach(each["name"], content, each["content_type"])
    return message


def deliver_due() -> None:
    due = Mail.objects.filter(state=MailState.PENDING, due_at__lte=timezone.now())
    for mail in due.order_by("due_at").select_related("institution")[:200]:
        unclaimed = Mail.objects.filter(pk=mail.pk, state=MailState.PENDING, attempts=mail.attempts)
        lease = _after(LEASES_TO_SEND * settings.JOB_LEASE_SECONDS)
        if unclaimed.update(attempts=F("attempts") + 1, due_at=lease) and not _send(mail):
            return  # each try at a silent server would hold up the sweeper for a whole timeout


def retry_unsent() -> int:
    """Makes every mail that failed or was refused due now, and returns how many."""
    waiting = Mail.objects.exclude(state=MailState.SENT).exclude(last_error="")
    return waiting.update(state=MailState.PENDING, due_at=timezone.now())


def _send(mail: Mail) -> bool:
    """Sends one mail and records the outcome. Returns False if the server is silent."""
    row = Mail.objects.filter(pk=mail.pk, state=MailState.PENDING)
    server = get_connection()
    try:
        server.open()
        server.send_messages([as_message(mail)])
    except Exception as error:
        logger.warning("Mail %s was not sent: %s", mail.reference, type(error).__name__)
        wait = min(settings.MAIL_RETRY_SECONDS * 2 ** min(mail.attempts, 20), LONGEST_WAIT_SECONDS)
        row.update(
            state=MailState.REFUSED if _is_refused_for_good(error) else MailState.PENDING,
            due_at=_after(wait),
            last_error=f"{type(error).__name__}: {error}"[:500],
        )
        return not isinstance(error, TimeoutError | smtplib.SMTPServerDisconnected)
    else:
        # The mail is out. Were that not recorded, it would go again.
        when_the_database_answers(lambda: _record(mail), settings.JOB_TIME_LIMIT_SECONDS)
        return True
    finally:
        with suppress(OSError):  # a server's farewell says nothing of the mail that it took
            server.close()


@transaction.atomic
def _record(mail: Mail) -> None:
    forgotten = {"text": "", "html": ""} if mail.is_private else {}
    row = Mail.objects.filter(pk=mail.pk, state=MailState.PENDING)
    if row.update(state=MailState.SENT, sent_at=timezone.now(), last_error="", **forgotten):
        sent = {"recipient": mail.recipient, "message_id": mail.message_id}
        audit.record(Actor.system(mail.institution), Action.MAIL_SENT, mail, after=sent)


def _is_refused_for_good(error: Exception) -> bool:
    return isinstance(error, smtplib.SMTPRecipientsRefused) and all(
        NO_SUCH_MAILBOX.search(reason) for _code, reason in error.recipients.values()
    )


def _after(seconds: float) -> datetime.datetime:
    return timezone.now() + datetime.timedelta(seconds=seconds)
