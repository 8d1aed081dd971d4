"""What waits to go out, and a mail to one recipient from the moment it is queued."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned
from riskportal.outbox import failures
from riskportal.outbox.files import mail_goes_to_files


class MailState(models.TextChoices):
    PENDING = "pending", _("Waiting to be sent")
    SENT = "sent", _("Sent")
    REFUSED = "refused", _("Address refused")
    CANCELLED = "cancelled", _("Cancelled")


class Outcome(models.TextChoices):
    """What became of a mail, as its reader is told."""

    QUEUED = "queued", _("Waiting to be sent")
    RETRYING = "retrying", _("Not sent yet")
    SENT = "sent", _("Sent")
    SAVED = "saved", _("Saved as a file")
    REFUSED = "refused", _("Refused by the server")
    CANCELLED = "cancelled", _("Cancelled before it left")


class Outgoing(Owned):
    """A message to one receiver, by any channel. `sending.py` changes its state."""

    state = models.CharField(max_length=10, choices=MailState.choices, default=MailState.PENDING)
    attempts = models.PositiveIntegerField(default=0)
    due_at = models.DateTimeField(default=timezone.now)
    sent_at = models.DateTimeField(null=True)
    last_error = models.TextField(blank=True)
    is_with_server = models.BooleanField(default=False)  # a try has begun and has not ended

    class Meta(Owned.Meta):
        abstract = True


class Mails(models.QuerySet["Mail"]):
    def may_have_left(self) -> "Mails":
        """Those that were sent, and those whose sending has begun and has no outcome yet."""
        return self.filter(models.Q(state=MailState.SENT) | models.Q(is_with_server=True))


class Mail(Outgoing):
    event = models.CharField(max_length=100)  # what it tells of, such as "report:<id>"
    recipient = models.EmailField()
    subject = models.TextField()
    text = models.TextField()
    html = models.TextField()
    attachments = models.JSONField(default=list)  # name, content_type, path and sha256 of each
    if_too_large = models.JSONField(default=list)  # its smaller versions, to be tried in turn
    left_out = models.JSONField(default=list)  # the names of the files that this version lacks
    is_private = models.BooleanField(default=False)  # it has a secret link: no page shows it
    message_id = models.CharField(max_length=255, unique=True)
    went_to_file = models.BooleanField(null=True)  # release 0.1.0 did not record it

    objects = Mails.as_manager()

    class Meta(Outgoing.Meta):
        constraints = [models.UniqueConstraint(fields=["event", "recipient"], name="one_mail")]
        indexes = [models.Index(fields=["state", "due_at"])]

    def __str__(self) -> str:
        return self.subject

    @property
    def outcome(self) -> Outcome:
        if self.state == MailState.PENDING:
            return Outcome.RETRYING if self.last_error else Outcome.QUEUED
        is_file = mail_goes_to_files() if self.went_to_file is None else self.went_to_file
        return Outcome.SAVED if self.state == MailState.SENT and is_file else Outcome(self.state)

    @property
    def is_incomplete(self) -> bool:
        return self.outcome == Outcome.SENT and bool(self.left_out)

    @property
    def label(self) -> str:
        return str(_("Sent incomplete") if self.is_incomplete else self.outcome.label)

    @property
    def reason(self) -> str:
        """Why it has not reached its recipient whole. `last_error` has the server's own words."""
        match self.outcome:
            case Outcome.RETRYING:
                return failures.why_retried(self.last_error)
            case Outcome.REFUSED:
                return str(failures.why_refused(self.last_error))
            case Outcome.SAVED:
                return str(_("There was no mail server, so nobody received it."))
            case Outcome.SENT if self.left_out:
                text = _(
                    "It was too large, so it went with a link instead of: %(files)s. If this "
                    "recipient has no account, get the files to them in another way."
                )
                return text % {"files": ", ".join(self.left_out)}
        return ""

    @property
    def attachment_names(self) -> list[str]:
        return [each["name"] for each in self.attachments]

    @property
    def has_workbook(self) -> bool:
        return any(name.endswith(".xlsx") for name in self.attachment_names)
