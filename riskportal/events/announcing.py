"""Writes an event, and its deliveries, in the transaction of its cause."""

import uuid

from django.db import transaction
from django.db.models.functions import Now

from riskportal.accounts.models import Owned
from riskportal.events.models import Delivery, Event, EventType, Webhook
from riskportal.events.payloads import PAYLOADS


def event_of(kind: EventType, subject: Owned) -> Event:
    """Returns an unsaved event about the subject as it is now."""
    data = PAYLOADS[kind.subject](subject).data
    return Event(institution_id=subject.institution_id, type=kind.value, data=dict(data))


def announce(kind: EventType, subject: Owned) -> None:
    """Call it once the subject has its new state. It takes no lock that another could wait for."""
    if not transaction.get_connection().in_atomic_block:
        raise RuntimeError("An event must be written in the transaction of its cause.")
    event = event_of(kind, subject)
    event.save(force_insert=True)
    _queue(event)


def announce_end(kind: EventType, subject: Owned) -> None:
    """Announces an end that several causes can bring about, unless one of them already has."""
    event = event_of(kind, subject)
    values = {"institution_id": event.institution_id, "type": event.type, "data": event.data}
    event, is_new = Event.objects.get_or_create(id=uuid.uuid5(subject.pk, "end"), defaults=values)
    if is_new:
        _queue(event)


def _queue(event: Event) -> None:
    own = Webhook.objects.standing().filter(institution=event.institution_id)
    Delivery.objects.bulk_create(
        Delivery(institution_id=event.institution_id, webhook=each, event=event, due_at=Now())
        for each in own.only("event_types")
        if each.wants(event.kind)
    )
