"""Queue mail in the transaction of the event that it tells of; send it afterwards."""

import logging
import smtplib
import uuid
from collections.abc import Iterable, Sequence
from contextlib import suppress
from email.utils import format_datetime, parseaddr
from typing import TypedDict

from django.conf import settings
from django.core.mail import EmailMultiAlternatives, get_connection
from django.db import transaction
from django.db.models import QuerySet
from django.db.models.functions import Now

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution
from riskportal.celery import LIGHT_QUEUE
from riskportal.infra import storage
from riskportal.infra.broker import wake_after_commit
from riskportal.infra.db_retry import when_the_database_answers
from riskportal.outbox import sending
from riskportal.outbox.failures import is_final, is_too_large
from riskportal.outbox.files import mail_goes_to_files
from riskportal.outbox.models import Mail, MailState

logger = logging.getLogger(__name__)

MAILS_A_TURN, MAILS_AT_ONCE = 3, 200
# A worker has this many leases to send a mail before another may try.
LEASES_TO_SEND = 4
UNSENT = (MailState.PENDING, MailState.REFUSED)


class Attachment(TypedDict):
    name: str
    content_type: str
    path: str
    sha256: str


class Version(TypedDict):
    """A mail's content, with the names of the files that it goes without."""

    text: str
    html: str
    attachments: list[Attachment]
    left_out: list[str]


def queue_mail(
    *,
    institution: Institution,
    event: str,
    recipients: Iterable[str],
    subject: str,
    text: str,
    html: str,
    attachments: Sequence[Attachment] = (),
    if_too_large: Sequence[Version] = (),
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
                "if_too_large": list(if_too_large),
                "is_private": is_private,
                "due_at": Now(),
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
    """Sends the mail that is due, by turns, so that no institution's backlog holds up another."""
    tried: set[uuid.UUID] = set()
    while mails := _next_turn(tried):
        for mail in mails:
            tried.add(mail.pk)
            is_claimed = sending.claim(mail, LEASES_TO_SEND * settings.JOB_LEASE_SECONDS)
            if is_claimed and not _send(mail):
                return  # each try at a silent server would hold up the sweeper for a whole timeout
        if len(tried) >= MAILS_AT_ONCE:
            wake_after_commit("outbox.deliver", queue=LIGHT_QUEUE)
            return


def _next_turn(tried: set[uuid.UUID]) -> list[Mail]:
    due = Mail.objects.filter(sending.is_due()).exclude(pk__in=tried)
    institutions = due.order_by().values_list("institution", flat=True).distinct()
    oldest = due.order_by("due_at", "created_at").select_related("institution")
    return [
        mail for each in institutions for mail in oldest.filter(institution=each)[:MAILS_A_TURN]
    ]


def retry_unsent() -> int:
    """Makes every mail that failed or was refused due now, and returns how many."""
    waiting = Mail.objects.filter(state__in=UNSENT).exclude(last_error="")
    return waiting.update(state=MailState.PENDING, due_at=Now())


@transaction.atomic
def cancel_mail(mails: QuerySet[Mail]) -> list[Mail]:
    """Stops those that have not been sent, and returns the ones that certainly did not leave.

    One that is with the server now is not tried again, but is recorded as sent if it is taken.
    """
    unsent = Mail.objects.filter(pk__in=list(mails.values_list("pk", flat=True)), state__in=UNSENT)
    found = list(unsent.select_for_update().order_by("pk"))
    for mail in found:
        mail.state = MailState.CANCELLED
        Mail.objects.filter(pk=mail.pk).update(state=mail.state, **_without_secret(mail))
        _audit(mail, Action.MAIL_CANCELLED)
    return [mail for mail in found if not mail.is_with_server]


def _send(mail: Mail) -> bool:
    """Sends one mail and records the outcome. Returns False if the server is silent."""
    server = get_connection()
    try:
        server.open()
        server.send_messages([as_message(mail)])
    except Exception as error:
        logger.warning("Mail %s was not sent: %s", mail.reference, type(error).__name__)
        _record_failure(mail, error)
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
    spent = {"if_too_large": [], **_without_secret(mail)}
    if sending.record_sent(mail, went_to_file=mail_goes_to_files(), **spent):
        _audit(mail, Action.MAIL_SENT, **({"saved_as_file": True} if mail_goes_to_files() else {}))


@transaction.atomic
def _record_failure(mail: Mail, error: Exception) -> None:
    said, wait = f"{type(error).__name__}: {error}"[:500], sending.back_off(mail.attempts)
    if is_too_large(said) and mail.if_too_large:
        smaller, *others = mail.if_too_large
        sending.record_failure(mail, "", is_final=False, wait=0, if_too_large=others, **smaller)
        wake_after_commit("outbox.deliver", queue=LIGHT_QUEUE)
    elif sending.record_failure(mail, said, is_final=is_final(said), wait=wait) and is_final(said):
        _audit(mail, Action.MAIL_REFUSED)


def _without_secret(mail: Mail) -> dict[str, str]:
    return {"text": "", "html": ""} if mail.is_private else {}


def _audit(mail: Mail, action: Action, **more: bool) -> None:
    details = {"recipient": mail.recipient, "message_id": mail.message_id, **more}
    attached = {"with_workbook": mail.has_workbook} if mail.attachments else {}
    details |= {"too_large": ", ".join(mail.left_out)} if mail.left_out else {}
    audit.record(Actor.system(mail.institution), action, mail, after=details | attached)
