"""A mail to one recipient, from the moment it is queued."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned


class MailState(models.TextChoices):
    PENDING = "pending", _("Waiting to be sent")
    SENT = "sent", _("Sent")
    REFUSED = "refused", _("Address refused")


# By the kind of exception, whose name begins `Mail.last_error`.
_UNREACHABLE = _("The mail server cannot be reached.")
_FAILURES = {
    "SMTPRecipientsRefused": _("The mail server did not accept this recipient."),
    "SMTPSenderRefused": _("The mail server did not accept the sender's address."),
    "SMTPAuthenticationError": _("The mail server did not accept Riskportal's credentials."),
    "SMTPDataError": _("The mail server did not accept the message."),
    **dict.fromkeys(("SMTPConnectError", "SMTPServerDisconnected", "TimeoutError"), _UNREACHABLE),
    **dict.fromkeys(("ConnectionRefusedError", "ConnectionResetError", "gaierror"), _UNREACHABLE),
}


class Mail(Owned):
    event = models.CharField(max_length=100)  # what it tells of, such as "report:<id>"
    recipient = models.EmailField()
    subject = models.TextField()
    text = models.TextField()
    html = models.TextField()
    attachments = models.JSONField(default=list)  # name, content_type, path and sha256 of each
    is_private = models.BooleanField(default=False)  # it has a secret link: no page shows it
    message_id = models.CharField(max_length=255, unique=True)
    state = models.CharField(max_length=10, choices=MailState.choices, default=MailState.PENDING)
    attempts = models.PositiveIntegerField(default=0)
    due_at = models.DateTimeField(default=timezone.now)
    sent_at = models.DateTimeField(null=True)
    last_error = models.TextField(blank=True)

    class Meta(Owned.Meta):
        constraints = [models.UniqueConstraint(fields=["event", "recipient"], name="one_mail")]
        indexes = [models.Index(fields=["state", "due_at"])]

    def __str__(self) -> str:
        return self.subject

    @property
    def failure(self) -> str:
        """Why it has not been sent, for a page. `last_error` has the server's own words."""
        if not self.last_error:
            return ""
        if self.state == MailState.REFUSED:
            return str(_("The mail server does not know this address. Check how it is written."))
        cause = _FAILURES.get(self.last_error.partition(":")[0], _("The mail could not be sent."))
        then = _("It will be tried again. Tell your operator if this goes on.")
        return f"{cause} {then}"
