"""What an administrator does with webhooks and their deliveries."""

import datetime
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.db.models import Q
from django.db.models.functions import Now
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import locked
from riskportal.accounts.models import Action, Role
from riskportal.celery import LIGHT_QUEUE
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.events import hosts
from riskportal.events.announcing import event_of
from riskportal.events.answers import Answer
from riskportal.events.models import AT_ONCE, FEED_TYPES, Delivery, EventType, Webhook, Webhooks
from riskportal.events.transport import new_secret
from riskportal.infra.broker import wake_after_commit
from riskportal.infra.encryption import UnreadableSecret, decrypt, encrypt
from riskportal.outbox.models import MailState

TEND_TASK = "events.tend"
MOST_WEBHOOKS = 20
OVERLAP_HOURS, LONGEST_OVERLAP_HOURS = 24, 168
EDITABLE = ("name", "url", "event_types", "active")


def webhooks_of(actor: Actor) -> Webhooks:
    actor.require(Role.ADMINISTRATOR)
    return Webhook.objects.standing().filter(institution=actor.institution).with_backlog()


def last_failure(webhook: Webhook) -> Answer | None:
    """Returns the latest answer to any of the deliveries that have failed and still wait."""
    failing = webhook.deliveries.filter(state=MailState.PENDING, failing_since__isnull=False)
    latest = failing.order_by("-stored_answers__0__at").first()
    return latest.answers[0] if latest else None


def create_webhook(*, actor: Actor, **values: Any) -> tuple[Webhook, str]:
    """Returns the webhook, which gets the events from now on, and its secret."""
    actor.require(Role.ADMINISTRATOR)
    secret = new_secret()
    webhook = Webhook(institution=actor.institution, created_by=actor.email, **values)
    with locked(actor):
        if webhooks_of(actor).count() >= MOST_WEBHOOKS:
            text = _("An institution has at most %(most)s webhooks. Delete one first.")
            raise Conflict(problem("too_many", text, most=MOST_WEBHOOKS))
        _clean(actor, webhook, is_new_address=True)
        webhook.secret = encrypt(secret)
        webhook.save(force_insert=True)
        audit.record(actor, Action.WEBHOOK_CREATED, webhook, after=_audited(webhook))
        wake_after_commit(TEND_TASK, queue=LIGHT_QUEUE)
    return webhook, secret


def change_webhook(*, actor: Actor, webhook: Webhook, **changes: Any) -> Webhook:
    """Changes any of `EDITABLE`. After a new address, or a pause, what waits goes at once."""
    with _turn(actor, webhook):
        before, url, was_active = _audited(webhook), webhook.url, webhook.active
        vars(webhook).update(changes)
        is_moved = webhook.url != url
        _clean(actor, webhook, is_new_address=is_moved)
        webhook.save(update_fields=EDITABLE)
        if is_moved or (webhook.active and not was_active):
            hurry(webhook)
        if is_moved or before != _audited(webhook):
            after = _audited(webhook) | ({"address_changed": True} if is_moved else {})
            audit.record(actor, Action.WEBHOOK_CHANGED, webhook, before=before, after=after)
    return webhook


def delete_webhook(*, actor: Actor, webhook: Webhook) -> None:
    """Forgets its secrets and its address, and cancels what waits. The feed keeps the events."""
    with _turn(actor, webhook):
        audit.record(actor, Action.WEBHOOK_DELETED, webhook, before=_audited(webhook))
        webhook.deleted_at, webhook.url = timezone.now(), ""
        webhook.secret = webhook.old_secret = ""
        webhook.save()
        webhook.deliveries.filter(state=MailState.PENDING).update(state=MailState.CANCELLED)


def rotate_secret(*, actor: Actor, webhook: Webhook, overlap_hours: int = OVERLAP_HOURS) -> str:
    """Returns a new secret. For the overlap, messages are signed with the former one too."""
    if not 0 <= overlap_hours <= LONGEST_OVERLAP_HOURS:
        text = _("Give from 0 to %(most)s hours.")
        raise Refusal(problem("invalid", text, field="overlap_hours", most=LONGEST_OVERLAP_HOURS))
    secret = new_secret()
    with _turn(actor, webhook):
        webhook.old_secret = webhook.secret if overlap_hours else ""
        webhook.old_secret_until = timezone.now() + datetime.timedelta(hours=overlap_hours)
        webhook.secret = encrypt(secret)
        webhook.save(update_fields=["secret", "old_secret", "old_secret_until"])
        hurry(webhook)
        audit.record(actor, Action.WEBHOOK_ROTATED, webhook, after={"overlap_hours": overlap_hours})
    return secret


def secrets_of(webhook: Webhook) -> list[str]:
    """Returns the secrets that sign now. A former one that cannot be read stops nothing."""
    found = [decrypt(webhook.secret)]
    try:
        return [*found, decrypt(webhook.old_secret)] if webhook.overlap_until else found
    except UnreadableSecret:
        return found


def send_test(*, actor: Actor, webhook: Webhook) -> Delivery:
    """Queues a test message, which is tried once, at once, and even if the webhook is paused."""
    with _turn(actor, webhook):
        event = event_of(EventType.WEBHOOK_TEST, webhook)
        event.save(force_insert=True)
        audit.record(actor, Action.WEBHOOK_TESTED, webhook)
        return webhook.deliveries.create(institution=actor.institution, event=event, due_at=AT_ONCE)


def redeliver(*, actor: Actor, delivery: Delivery) -> Delivery:
    """Sends one delivery at once, under the same id, whatever became of it before."""
    with _turn(actor, delivery.webhook):
        row = Delivery.objects.filter(pk=delivery.pk).exclude(_is_under_way())
        row.update(state=MailState.PENDING, due_at=AT_ONCE, is_with_server=False)
        audit.record(actor, Action.WEBHOOK_REDELIVERED, delivery.webhook, after=_about(delivery))
    return delivery


def redeliver_all(*, actor: Actor, webhook: Webhook, since: datetime.datetime | None = None) -> int:
    """Makes all that waits due now.

    With `since` it also repeats what was delivered from then on, and returns how many those are.
    """
    count = 0
    with _turn(actor, webhook):
        if since:
            sent = webhook.deliveries.filter(state=MailState.SENT, sent_at__gte=since)
            real = sent.exclude(event__type=EventType.WEBHOOK_TEST)
            count = real.update(state=MailState.PENDING, due_at=Now())
        hurry(webhook)
        after = {"delivered_since": since} if since else None
        audit.record(actor, Action.WEBHOOK_REDELIVERED, webhook, after=after)
    return count


def cancel_delivery(*, actor: Actor, delivery: Delivery) -> Delivery:
    """Gives up a delivery that its receiver will never take."""
    with _turn(actor, delivery.webhook):
        waiting = Delivery.objects.filter(pk=delivery.pk, state=MailState.PENDING)
        if not waiting.update(state=MailState.CANCELLED):
            raise Conflict(problem("delivery_ended", _("This delivery is no longer waiting.")))
        audit.record(actor, Action.WEBHOOK_GIVEN_UP, delivery.webhook, after=_about(delivery))
    return delivery


def hurry(webhook: Webhook, *which: Q) -> None:
    """Ends the back-off of a locked webhook, and of its deliveries."""
    Webhook.objects.filter(pk=webhook.pk).update(down_since=None, failures=0, resting_until=None)
    later = webhook.deliveries.filter(*which, state=MailState.PENDING, due_at__gt=Now())
    later.filter(is_with_server=False).update(due_at=Now())


def pause_as_gone(webhook: Webhook) -> None:
    """Pauses a locked webhook whose receiver answered 410, as the specification asks."""
    if Webhook.objects.filter(pk=webhook.pk, active=True).update(active=False):
        audit.record(Actor.system(webhook.institution), Action.WEBHOOK_GONE, webhook)


@contextmanager
def _turn(actor: Actor, webhook: Webhook) -> Iterator[None]:
    actor.require(Role.ADMINISTRATOR, webhook)
    with locked(actor, webhook):
        if webhook.deleted_at:
            raise Conflict(problem("deleted_meanwhile", _("Someone has just deleted it.")))
        yield


def _is_under_way() -> Q:
    return Q(state=MailState.PENDING, is_with_server=True, due_at__gt=Now())


def _clean(actor: Actor, webhook: Webhook, *, is_new_address: bool) -> None:
    webhook.name = webhook.name.strip()
    if not webhook.name:
        raise Refusal(problem("required", _("Give the webhook a name."), field="name"))
    if is_new_address:  # one whose host is no longer allowed can still be paused or renamed
        hosts.require_allowed(webhook.url)
    webhook.clean_fields(exclude=["institution"])
    if unknown := [each for each in webhook.event_types if each not in FEED_TYPES]:
        text = _("There is no event “%(given)s”. Choose among: %(names)s.")
        names = ", ".join(FEED_TYPES)
        raise Refusal(problem("invalid", text, field="event_types", given=unknown[0], names=names))
    webhook.event_types = [each.value for each in FEED_TYPES if each in webhook.event_types]
    if webhooks_of(actor).filter(name=webhook.name).exclude(pk=webhook.pk).exists():
        raise Refusal(problem("name_taken", _("Another webhook has this name."), field="name"))


def _audited(webhook: Webhook) -> dict[str, Any]:
    """Of the address it has only the host, since a path or a query may hold a secret."""
    stated = {name: getattr(webhook, name) for name in ("name", "event_types", "active")}
    return stated | {"host": str(hosts.origin_of(webhook.url))}


def _about(delivery: Delivery) -> dict[str, Any]:
    return {"event_id": delivery.event.id, "event_types": [delivery.event.type]}
