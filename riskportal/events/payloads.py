"""All that an event says of its subject. The OpenAPI document is made from the same classes.

An event leaves the installation and outlives an erasure. So it has no name of a borrower, an issuer
or a group, no amount of one, and no file name, comment, reason or message, which may quote either.
Adding a key keeps `FORMAT_VERSION`, and the key must then be optional: old events lack it.
"""

import math
from typing import Any, ClassVar

from django.conf import settings
from django.utils import timezone
from rest_framework import serializers as fields

from riskportal.accounts.models import Role
from riskportal.events.models import Event


def _id(source: str, allow_null: bool = False) -> fields.UUIDField:
    return fields.UUIDField(source=source, allow_null=allow_null)


class Figure(fields.FloatField):
    def __init__(self) -> None:
        super().__init__(allow_null=True, help_text="Null if unknown, or that of one name.")

    def to_representation(self, value: Any) -> Any:
        return float(value) if math.isfinite(value) else None  # JSON has no infinity


class Data(fields.Serializer[Any]):
    route: ClassVar[str]  # of its subject, in the API and in the portal
    role: ClassVar[Role] = Role.VIEWER  # the least that may read its subject

    id = fields.UUIDField(help_text="The subject's.")

    def withheld(self, subject: Any) -> tuple[str, ...]:
        """The figures that would be those of a single name."""
        return ()

    def to_representation(self, instance: Any) -> dict[str, Any]:
        return super().to_representation(instance) | dict.fromkeys(self.withheld(instance))


class AlertEventData(Data):
    route = "alerts"

    portfolio = _id("portfolio_id")
    rule = _id("rule_id")
    kind = fields.CharField()
    status = fields.CharField(help_text="open, acknowledged, superseded or resolved.")
    end_reason = fields.CharField(help_text="Empty while it is live.")
    is_repeat = fields.BooleanField()
    data_date = fields.DateField()
    unit = fields.CharField()
    currency = fields.CharField()
    old_value = Figure()
    new_value = Figure()
    threshold = Figure()
    money_effect = Figure()

    def withheld(self, subject: Any) -> tuple[str, ...]:
        group = subject.details.get("group") or subject.details.get("subject", {}).get("group")
        if group or (subject.issuer and subject.unit == "money"):
            return "old_value", "new_value", "threshold", "money_effect"
        return ("money_effect",) if subject.issuer else ()


class BreachEventData(Data):
    route = "breaches"

    portfolio = _id("portfolio_id")
    limit = _id("limit_id")
    figure = fields.CharField(source="limit.figure")
    status = fields.CharField(help_text="amber or red.")
    is_open = fields.BooleanField()
    is_retracted = fields.BooleanField()
    opened_on = fields.DateField()
    as_of = fields.DateField()
    ended_on = fields.DateField(allow_null=True)
    ending = fields.CharField(help_text="Empty while it is open.")
    currency = fields.CharField()
    value = Figure()
    excess = Figure()

    def withheld(self, subject: Any) -> tuple[str, ...]:
        return ("value", "excess") if subject.group or subject.limit.group else ()


class RunEventData(Data):
    route = "runs"

    model = fields.CharField()
    as_of = fields.DateField()
    snapshots = fields.ListField(child=fields.UUIDField(), source="snapshot_ids")
    error_codes = fields.SerializerMethodField(help_text="Of its problems, if it has no result.")

    def get_error_codes(self, run: Any) -> list[str]:
        return sorted({each.code for each in run.job.errors})


class ReportEventData(Data):
    route = "reports"

    kind = fields.CharField(help_text="management, regulatory or committee.")
    as_of = fields.DateField()
    snapshot = _id("snapshot_id", allow_null=True)
    month_end = _id("month_end_id", allow_null=True)
    is_approved = fields.BooleanField()
    pdf_hash = fields.CharField(help_text="Empty unless it was issued.")


class MonthEndEventData(Data):
    route = "month-ends"

    portfolio = _id("portfolio_id")
    snapshot = _id("snapshot_id")
    as_of = fields.DateField()
    version = fields.IntegerField()
    is_part = fields.BooleanField(help_text="It was run for another portfolio's joint report.")


class ReturnEventData(Data):
    route = "returns"

    name = fields.CharField(help_text="Its layout's.")
    run = _id("run_id")
    period = fields.DateField()
    version = fields.IntegerField()
    file_hash = fields.CharField()


class ImportEventData(Data):
    route, role = "imports", Role.ANALYST

    portfolio = _id("portfolio_id")
    as_of = fields.DateField()
    snapshot = _id("snapshot_id", allow_null=True)


class SnapshotEventData(Data):
    route = "snapshots"

    portfolio = _id("portfolio_id")
    as_of = fields.DateField()
    version = fields.IntegerField()
    rows_used = fields.IntegerField()
    rows_rejected = fields.IntegerField()


class WebhookEventData(Data):
    route, role = "webhooks", Role.ADMINISTRATOR


PAYLOADS: dict[str, type[Data]] = {
    "alert": AlertEventData,
    "breach": BreachEventData,
    "run": RunEventData,
    "report": ReportEventData,
    "month_end": MonthEndEventData,
    "return": ReturnEventData,
    "import": ImportEventData,
    "snapshot": SnapshotEventData,
    "webhook": WebhookEventData,
}


def as_json(event: Event) -> dict[str, Any]:
    """Returns an event as the feed and the webhooks give it."""
    path = f"{PAYLOADS[event.kind.subject].route}/{event.data['id']}/"
    return {
        "id": str(event.id),
        "type": event.type,
        "format_version": event.format_version,
        "timestamp": event.created_at.astimezone(timezone.get_default_timezone()).isoformat(),
        "institution": str(event.institution_id),
        "url": f"{settings.BASE_URL}/api/v1/{path}",
        "page": f"{settings.BASE_URL}/{path}",
        "data": event.data,
    }
