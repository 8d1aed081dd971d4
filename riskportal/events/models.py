"""Events, the webhooks that ask for them, and the delivery of each to each."""

import datetime
import uuid

from django.core.serializers.json import DjangoJSONEncoder
from django.db import models
from django.db.models.functions import Coalesce
from django.utils import timezone
from django.utils.translation import gettext_lazy as _, pgettext_lazy

from riskportal.accounts.models import Owned, one_line
from riskportal.events.answers import Answer
from riskportal.infra.encryption import EncryptedTextField
from riskportal.outbox.models import MailState, Outgoing

FORMAT_VERSION = 1
LONGEST_NAME, LONGEST_URL = 100, 1000
# The `due_at` of a delivery that a person asked for. It goes first, and passes a pause.
AT_ONCE = datetime.datetime(2000, 1, 1, tzinfo=datetime.UTC)


class EventType(models.TextChoices):
    """The word before the dot is the subject, which decides the payload."""

    ALERT_RAISED = "alert.raised", _("Alert raised")
    ALERT_ACKNOWLEDGED = "alert.acknowledged", _("Alert acknowledged")
    ALERT_SUPERSEDED = "alert.superseded", _("Alert replaced by a worse one")
    ALERT_CLOSED = "alert.closed", _("Alert resolved or closed")
    ALERT_CORRECTED = "alert.corrected", _("Alert corrected")
    ALERT_RETRACTED = "alert.retracted", _("Alert retracted")
    ALERT_REINSTATED = "alert.reinstated", _("Alert reinstated")
    BREACH_OPENED = "breach.opened", _("Breach opened")
    BREACH_CHANGED = "breach.changed", _("Breach changed")
    BREACH_ENDED = "breach.ended", _("Breach ended")
    RUN_SUCCEEDED = "run.succeeded", _("Run finished")
    RUN_FAILED = "run.failed", _("Run failed")
    RUN_CANCELLED = "run.cancelled", _("Run cancelled")
    REPORT_ISSUED = "report.issued", _("Report issued")
    REPORT_FAILED = "report.failed", _("Report failed")
    REPORT_CANCELLED = "report.cancelled", _("Report cancelled")
    MONTH_END_STARTED = "month_end.started", _("Month-end started")
    MONTH_END_DRAFTED = "month_end.drafted", _("Month-end in draft")
    MONTH_END_FAILED = "month_end.failed", _("Month-end failed")
    MONTH_END_APPROVED = "month_end.approved", _("Month-end approved")
    RETURN_PREPARED = "return.prepared", _("Return prepared")
    RETURN_APPROVED = "return.approved", _("Return approved")
    RETURN_FILED = "return.filed", _("Return filed")
    RETURN_WITHDRAWN = "return.withdrawn", _("Return withdrawn")
    IMPORT_HELD = "import.held", _("File needs attention")
    IMPORT_READY = "import.ready", _("File ready to load")
    IMPORT_LOADED = "import.loaded", _("File loaded")
    IMPORT_FAILED = "import.failed", _("File could not be read")
    IMPORT_CANCELLED = "import.cancelled", _("File discarded")
    IMPORT_EXPIRED = "import.expired", _("File expired")
    SNAPSHOT_LOADED = "snapshot.loaded", _("Snapshot loaded")
    SNAPSHOT_WITHDRAWN = "snapshot.withdrawn", _("Snapshot withdrawn")
    SNAPSHOT_ERASED = "snapshot.erased", _("Snapshot erased")
    WEBHOOK_TEST = "webhook.test", _("Test message")

    @property
    def subject(self) -> str:
        return self.value.partition(".")[0]


# A test goes to its own webhook alone.
FEED_TYPES = [each for each in EventType if each != EventType.WEBHOOK_TEST]


class Event(Owned):
    """Something that happened. It gets its place in the feed only once it is committed."""

    serial = models.BigAutoField(primary_key=True)  # the order of writing, not that of committing
    id = models.UUIDField(default=uuid.uuid4, unique=True, editable=False)
    type = models.CharField(max_length=40)
    format_version = models.PositiveSmallIntegerField(default=FORMAT_VERSION)
    data = models.JSONField(encoder=DjangoJSONEncoder)
    position = models.BigIntegerField(null=True)
    # Random for each numbering. A restored feed uses positions again, but never a mark.
    mark = models.CharField(max_length=16, blank=True)

    class Meta:
        ordering = ["serial"]
        constraints = [models.UniqueConstraint("institution", "position", name="one_position")]
        indexes = [
            models.Index(
                fields=["institution", "serial"],
                condition=models.Q(position=None),
                name="unnumbered_events",
            )
        ]

    def __str__(self) -> str:
        return self.type

    @property
    def kind(self) -> EventType:
        return EventType(self.type)


class Feed(Owned):
    """The row that whoever numbers an institution's events locks, and that nothing else does."""

    class Meta:
        constraints = [models.UniqueConstraint("institution", name="one_feed")]

    def __str__(self) -> str:
        return str(self.institution)


class WebhookStatus(models.TextChoices):
    ACTIVE = "active", pgettext_lazy("a webhook", "Active")
    FAILING = "failing", pgettext_lazy("a webhook", "Failing")
    PAUSED = "paused", pgettext_lazy("a webhook", "Paused")


class Webhooks(models.QuerySet["Webhook"]):
    def standing(self) -> "Webhooks":
        return self.filter(deleted_at=None)

    def with_backlog(self) -> "Webhooks":
        """Adds `waiting`, and `failing_since`: the first failure of any delivery that waits."""
        own = Delivery.objects.filter(webhook=models.OuterRef("pk"), state=MailState.PENDING)
        grouped = own.order_by().values("webhook")
        count = grouped.annotate(found=models.Count("pk")).values("found")
        since = grouped.annotate(found=models.Min("failing_since")).values("found")
        return self.annotate(
            waiting=Coalesce(models.Subquery(count), 0), failing_since=models.Subquery(since)
        )


class Webhook(Owned):
    name = models.CharField(_("Name"), max_length=LONGEST_NAME, validators=[one_line])
    url = models.CharField(_("Address"), max_length=LONGEST_URL)
    event_types = models.JSONField(default=list, blank=True)  # none stands for all
    active = models.BooleanField(default=True)  # paused, its deliveries wait
    secret = EncryptedTextField(blank=True)
    old_secret = EncryptedTextField(blank=True)
    old_secret_until = models.DateTimeField(null=True, blank=True)
    created_by = models.CharField(max_length=254, blank=True)
    deleted_at = models.DateTimeField(null=True, blank=True)
    down_since = models.DateTimeField(null=True, blank=True)  # the first failure since a success
    failures = models.PositiveIntegerField(default=0)  # in a row, with its receiver unavailable
    resting_until = models.DateTimeField(null=True, blank=True)  # after such a failure

    objects = Webhooks.as_manager()

    class Meta:
        ordering = ["created_at", "id"]

    def __str__(self) -> str:
        return self.name

    @property
    def status(self) -> WebhookStatus:
        """Of a row that `with_backlog` gave."""
        if not self.active:
            return WebhookStatus.PAUSED
        return WebhookStatus.FAILING if vars(self)["failing_since"] else WebhookStatus.ACTIVE

    @property
    def overlap_until(self) -> datetime.datetime | None:
        """Until when the former secret signs too, if it still does."""
        until = self.old_secret_until
        return until if self.old_secret and until and until > timezone.now() else None

    @property
    def events_shown(self) -> str:
        return "; ".join(str(EventType(each).label) for each in self.event_types) or str(
            _("All events")
        )

    def wants(self, kind: EventType) -> bool:
        return not self.event_types or kind in self.event_types


class DeliveryStatus(models.TextChoices):
    QUEUED = "queued", _("Waiting to be sent")
    RETRYING = "retrying", _("Not delivered yet")
    DELIVERED = "delivered", _("Delivered")
    FAILED = "failed", _("Not delivered")  # only a test, which is tried once
    CANCELLED = "cancelled", _("Cancelled")


DELIVERIES_WITH = {
    DeliveryStatus.QUEUED: models.Q(state=MailState.PENDING, last_error=""),
    DeliveryStatus.RETRYING: models.Q(state=MailState.PENDING) & ~models.Q(last_error=""),
    DeliveryStatus.DELIVERED: models.Q(state=MailState.SENT),
    DeliveryStatus.FAILED: models.Q(state=MailState.REFUSED),
    DeliveryStatus.CANCELLED: models.Q(state=MailState.CANCELLED),
}


class Delivery(Outgoing):
    """One event for one webhook."""

    webhook = models.ForeignKey(Webhook, models.PROTECT, related_name="deliveries")
    event = models.ForeignKey(Event, models.PROTECT, related_name="deliveries")
    failing_since = models.DateTimeField(null=True)
    stored_answers = models.JSONField(default=list)  # of its latest tries, the last first

    class Meta:
        ordering = ["-event_id", "id"]
        constraints = [models.UniqueConstraint("webhook", "event", name="one_delivery")]
        indexes = [models.Index(fields=["webhook", "state", "due_at"], name="due_deliveries")]

    def __str__(self) -> str:
        return f"{self.webhook}: {self.event.reference}"

    @property
    def answers(self) -> list[Answer]:
        return [Answer.from_stored(each) for each in self.stored_answers]

    @property
    def is_waiting(self) -> bool:
        return self.state == MailState.PENDING

    @property
    def status(self) -> DeliveryStatus:
        if self.is_waiting:
            return DeliveryStatus.RETRYING if self.last_error else DeliveryStatus.QUEUED
        ended: dict[str, DeliveryStatus] = {
            MailState.SENT: DeliveryStatus.DELIVERED,
            MailState.REFUSED: DeliveryStatus.FAILED,
        }
        return ended.get(self.state, DeliveryStatus.CANCELLED)

    @property
    def next_try_at(self) -> datetime.datetime | None:
        """The earliest time of its next try. None if it has ended, or waits out a pause."""
        if self.is_waiting and self.due_at == AT_ONCE:
            return timezone.now()
        if not (self.is_waiting and self.webhook.active):
            return None
        return max(self.due_at, self.webhook.resting_until or self.due_at)

    @property
    def is_imminent(self) -> bool:
        """Whether a try is under way, or may begin at any moment."""
        is_due = (at := self.next_try_at) is not None and at <= timezone.now()
        return is_due or (self.is_waiting and self.is_with_server)
