"""Sends the deliveries that are due, beside whatever else its worker does.

One thread keeps the database's side, and each request has a thread of its own. A webhook has one
request under way at a time, so a receiver that hangs holds up nothing but its own deliveries.
"""

import json
import logging
import queue
import threading
import time
from contextlib import suppress
from functools import partial
from uuid import UUID

from django.conf import settings
from django.db import Error, connection, transaction
from django.db.models import Exists, OuterRef, Q
from django.db.models.functions import Now

from riskportal.accounts.actors import Actor
from riskportal.common.logs import fields
from riskportal.events import transport, webhooks
from riskportal.events.answers import Answer, Outcome
from riskportal.events.models import AT_ONCE, Delivery, EventType, Webhook
from riskportal.events.payloads import as_json
from riskportal.infra import seats
from riskportal.infra.db_retry import when_the_database_answers
from riskportal.infra.encryption import UnreadableSecret
from riskportal.outbox import sending
from riskportal.outbox.models import MailState

logger = logging.getLogger(__name__)

POLL_SECONDS = 1
PROBE_SECONDS = 300  # the longest that a failing receiver goes untried, unless it asks for more
ANSWERS_KEPT = 20
THREAD_NAME = "webhooks"


class Courier:
    def __init__(self) -> None:
        self._under_way: set[UUID] = set()  # the webhooks
        self._answered: queue.SimpleQueue[tuple[Delivery, Answer]] = queue.SimpleQueue()

    def start_due(self) -> bool:
        """Begins a request for each webhook that awaits one. Returns whether any is under way."""
        for delivery in _next_of_each(skipped=self._under_way):
            if sending.claim(delivery, _lease_seconds()):
                threading.Thread(target=self._send, args=(delivery,), daemon=True).start()
                self._under_way.add(delivery.webhook_id)
        return bool(self._under_way)

    def record_answers(self, seconds: float) -> None:
        """Waits so long for an answer, and records it with any others that have come."""
        with suppress(queue.Empty):
            while True:
                delivery, answer = self._answered.get(timeout=seconds)
                self._under_way.discard(delivery.webhook_id)
                when_the_database_answers(partial(_record, delivery, answer), _lease_seconds())
                seconds = 0

    def run(self) -> None:
        while True:
            try:
                self.record_answers(POLL_SECONDS)
                self.start_due()
            except Exception as error:  # what it had claimed is tried again after its lease
                about = fields(error=type(error).__name__)
                logger.warning("Webhooks wait", extra=about, exc_info=not isinstance(error, Error))
                with suppress(Error):
                    connection.close()
                time.sleep(POLL_SECONDS)

    def _send(self, delivery: Delivery) -> None:
        self._answered.put((delivery, _try(delivery)))


def send_test_now(actor: Actor, webhook: Webhook) -> Answer:
    """Sends a test message from this very thread, for a caller that can wait for it."""
    with transaction.atomic():  # no worker sees it before it is claimed
        delivery = webhooks.send_test(actor=actor, webhook=webhook)
        sending.claim(delivery, _lease_seconds())
    _record(delivery, answer := _try(delivery))
    return answer


def keep_running() -> None:
    """Starts this worker's courier, unless it runs already or there is no webhook."""
    is_running = any(each.name == THREAD_NAME for each in threading.enumerate())
    if not is_running and Webhook.objects.standing().exists():
        threading.Thread(target=_run_alone, name=THREAD_NAME, daemon=True).start()


def _run_alone() -> None:
    with seats.seat(THREAD_NAME) as is_seated:  # another of the worker's processes may have one
        if is_seated:
            Courier().run()


def _try(delivery: Delivery) -> Answer:
    """Posts a delivery. It never raises, and needs no database."""
    event, webhook = delivery.event, delivery.webhook
    try:
        body = json.dumps(as_json(event), separators=(",", ":"), sort_keys=True).encode()
        return transport.post(webhook.url, str(event.id), body, webhooks.secrets_of(webhook))
    except UnreadableSecret:
        return Answer(Outcome.NO_SECRET)
    except Exception:
        logger.exception("Webhook crashed")
        return Answer(Outcome.NO_ANSWER)


def _lease_seconds() -> float:
    return float(settings.WEBHOOK_TIMEOUT_SECONDS + settings.JOB_LEASE_SECONDS)


def _next_of_each(skipped: set[UUID]) -> list[Delivery]:
    """Returns the first due delivery of each webhook that may be called now."""
    own = Delivery.objects.filter(webhook=OuterRef("pk"), state=MailState.PENDING)
    is_open = Q(active=True) & (Q(resting_until=None) | Q(resting_until__lte=Now()))
    with_another_worker = own.filter(is_with_server=True, due_at__gt=Now())
    ready = Webhook.objects.standing().filter(
        is_open & Exists(own.filter(sending.is_due())) | Exists(own.filter(due_at=AT_ONCE)),
        ~Exists(with_another_worker),
    )
    firsts = (
        each.deliveries.filter(sending.is_due())
        .select_related("event")
        .order_by("due_at", "event_id")
        .first()
        for each in ready
        if each.pk not in skipped
    )
    return list(filter(None, firsts))


@transaction.atomic
def _record(delivery: Delivery, answer: Answer) -> None:
    """Records a try. `delivery` and its webhook are as they were before it."""
    webhook = Webhook.objects.select_for_update(no_key=True).get(pk=delivery.webhook_id)
    answers = [answer.to_stored(), *delivery.stored_answers][:ANSWERS_KEPT]
    Delivery.objects.filter(pk=delivery.pk).update(stored_answers=answers)
    if answer.is_success:
        sending.record_sent(delivery, failing_since=None)
        if since := webhook.down_since:
            # Only what first failed in this outage: one that is always refused keeps its wait.
            webhooks.hurry(webhook, Q(failing_since__gte=since))
        return
    about = fields(webhook_id=webhook.pk, delivery_id=delivery.pk, outcome=answer.outcome.value)
    logger.warning("Webhook was not delivered", extra=about)
    is_test = delivery.event.type == EventType.WEBHOOK_TEST
    is_moved = webhook.url != delivery.webhook.url
    has_own_wait = answer.is_of_the_message and not (is_test or is_moved)
    sending.record_failure(
        delivery,
        answer.outcome.value,
        is_final=is_test,
        wait=max(_own_wait(delivery), answer.retry_after) if has_own_wait else 0,
        failing_since=delivery.failing_since or answer.at,
    )
    if not (is_test or is_moved):
        _note_failure(webhook, answer)


def _own_wait(delivery: Delivery) -> float:
    """The back-off of a refused message. One is always due soon, to learn of a recovery."""
    others = Delivery.objects.filter(webhook=delivery.webhook_id).exclude(pk=delivery.pk)
    soon = others.filter(state=MailState.PENDING, due_at__lte=sending.after(PROBE_SECONDS))
    wait = sending.back_off(delivery.attempts)
    return wait if soon.exists() else min(wait, PROBE_SECONDS)


def _note_failure(webhook: Webhook, answer: Answer) -> None:
    """Lets an unavailable receiver rest, so that a backlog costs it one request for each wait."""
    webhook.down_since = webhook.down_since or answer.at
    if not answer.is_of_the_message:
        wait = max(min(sending.back_off(webhook.failures), PROBE_SECONDS), answer.retry_after)
        webhook.resting_until, webhook.failures = sending.after(wait), webhook.failures + 1
    webhook.save(update_fields=["down_since", "resting_until", "failures"])
    if answer.outcome == Outcome.GONE:
        webhooks.pause_as_gone(webhook)
