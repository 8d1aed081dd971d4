"""Reads events in an order in which none can appear behind a reader.

A sequence would not do: a transaction that took number 7 may commit after a reader has passed 8.
So an event is written with no position, and committed ones are numbered in a short step that one
connection takes at a time.
"""

import re
import secrets
from collections.abc import Collection
from dataclasses import dataclass
from uuid import UUID

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.events.models import FEED_TYPES, Event, EventType, Feed
from riskportal.events.payloads import PAYLOADS

LATEST = "latest"
NUMBERED_AT_ONCE = 500
_CURSOR = re.compile(r"([0-9a-f]{12})-(0|[1-9][0-9]{0,17}-[0-9a-f]{16})")


@dataclass(frozen=True)
class Page:
    events: list[Event]
    cursor: str
    has_more: bool


def readable(actor: Actor) -> QuerySet[Event]:
    """Returns the events whose subjects this person may read."""
    allowed = [each for each in FEED_TYPES if actor.has(PAYLOADS[each.subject].role)]
    return actor.own(Event).filter(type__in=allowed)


def read(actor: Actor, *, cursor: str = "", types: Collection[str] = (), size: int = 50) -> Page:
    """Returns the events after a cursor, oldest first. An empty cursor is the beginning."""
    for each in types:
        actor.require(PAYLOADS[EventType(each).subject].role)
    institution = actor.institution.pk
    after = 0 if cursor in ("", LATEST) else _position(actor, cursor)
    number(institution)
    # The end is read first. Whatever is numbered meanwhile comes after it.
    if (last := _last(institution)) is None or cursor == LATEST:
        return Page([], _cursor(institution, last), False)
    events = readable(actor).filter(position__gt=after, position__lte=last.position)
    found = list(
        (events.filter(type__in=types) if types else events).order_by("position")[: size + 1]
    )
    has_more = len(found) > size
    return Page(found[:size], _cursor(institution, found[size - 1] if has_more else last), has_more)


def number(institution: UUID) -> None:
    """Gives an institution's committed events their positions, in the order of their writing."""
    waiting = Event.objects.filter(institution=institution, position=None)
    while waiting.exists():
        with transaction.atomic():
            Feed.objects.select_for_update().get_or_create(institution_id=institution)
            serials = list(waiting.values_list("serial", flat=True)[:NUMBERED_AT_ONCE])
            if serials:
                last = _last(institution)
                shift = ((last and last.position) or 0) + 1 - serials[0]
                batch = Event.objects.filter(serial__in=serials)
                batch.update(position=F("serial") + shift, mark=secrets.token_hex(8))
        if len(serials) < NUMBERED_AT_ONCE:
            return


def number_all() -> None:
    """Numbers every institution's events, so that no reader finds much left to number."""
    waiting = Event.objects.filter(position=None).order_by()
    for institution in waiting.values_list("institution", flat=True).distinct():
        number(institution)


def _last(institution: UUID) -> Event | None:
    numbered = Event.objects.filter(institution=institution, position__isnull=False)
    return numbered.order_by("-position").first()


def _cursor(institution: UUID, event: Event | None) -> str:
    return f"{institution.hex[:12]}-" + (f"{event.position}-{event.mark}" if event else "0")


def _position(actor: Actor, cursor: str) -> int:
    if not (match := _CURSOR.fullmatch(cursor)):
        text = _("This is no cursor. Send that of the last page unchanged, or none to start over.")
        raise Refusal(problem("invalid", text, field="cursor"))
    if not actor.institution.pk.hex.startswith(match[1]):
        text = _("This cursor is from another institution's feed. Keep one cursor for each.")
        raise Refusal(problem("foreign_cursor", text, field="cursor"))
    position, _dash, mark = match[2].partition("-")
    if mark and not actor.own(Event).filter(position=int(position), mark=mark).exists():
        text = _(
            "The feed no longer reaches this cursor, as after a restore from an earlier backup. "
            "Read it again with no cursor: skip the ids that you have, and take as undone those "
            "that do not come back."
        )
        raise Conflict(problem("feed_rewound", text, field="cursor"))
    return int(position)
