from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned


class MailState(models.TextChoices):
    PENDING = "pending", _("Waiting to be sent")
    SENT = "sent", _("Sent")
    REFUSED = "refused", _("Address refused")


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
