"""Prometheus metrics. Those of work and mail come from the database, so any web host has them."""

import datetime
import os
from collections.abc import Iterator

from django.conf import settings
from django.db import Error
from django.db.models import Count, F, Min, Sum
from django.db.models.expressions import Combinable
from django.db.models.functions import Now
from django.utils import timezone
from prometheus_client import CollectorRegistry, Histogram, generate_latest, multiprocess, values
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from riskportal.celery import COMPUTE_QUEUE, LIGHT_QUEUE
from riskportal.events.models import Delivery, Webhook, WebhookStatus
from riskportal.jobs import ledger, quota
from riskportal.jobs.models import UNFINISHED, Job, Pulse, State
from riskportal.outbox.models import Mail, MailState

REQUESTS = Histogram(
    "riskportal_request_seconds",
    "Time to answer a request.",
    ["method", "route", "status"],
    buckets=(0.025, 0.1, 0.3, 1, 3, 10, 60),
    registry=None,
)


def _gauge(name: str, meaning: str, *labels: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"riskportal_{name}", meaning, labels=labels)


def _age(moment: datetime.datetime | None) -> float:
    return max((timezone.now() - moment).total_seconds(), 0) if moment else 0


def _oldest(field: str) -> Combinable:
    """The age of the oldest row by the database's clock, which wrote this field."""
    return Now() - Min(field)


def _seconds(age: datetime.timedelta | None) -> float:
    return max(age.total_seconds(), 0) if age else 0


def _of_jobs() -> Iterator[GaugeMetricFamily]:
    counts = _gauge("jobs", "Jobs that have not ended.", "queue", "state")
    ages = _gauge("oldest_job_seconds", "Age of the oldest of them.", "queue", "state")
    for queue in COMPUTE_QUEUE, LIGHT_QUEUE:
        for state in UNFINISHED:
            jobs = Job.objects.filter(queue=queue, state=state)
            found = jobs.aggregate(count=Count("pk"), since=Min("created_at"))
            counts.add_metric([queue, state], found["count"])
            ages.add_metric([queue, state], _age(found["since"]))
    recent = Job.objects.filter(finished_at__gte=Now() - datetime.timedelta(hours=1))
    ended = _gauge("jobs_ended_last_hour", "Jobs that ended in the last hour.", "kind", "state")
    spent = _gauge("job_seconds_last_hour", "The time of their last attempts.", "kind", "state")
    groups = recent.order_by().values_list("kind", "state")
    for kind, state, count, time in groups.annotate(
        Count("pk"), time=Sum(F("finished_at") - F("started_at"))
    ):
        ended.add_metric([kind, state], count)
        spent.add_metric([kind, state], time.total_seconds() if time else 0)
    failed = _gauge("jobs_failed_last_hour", "Of them, those that failed.")
    failed.add_metric([], recent.filter(state=State.FAILED).count())
    swept = _gauge("last_sweep_seconds", "Since beat, the broker and a light worker last worked.")
    pulse = Pulse.objects.aggregate(age=_oldest("at"))["age"]
    swept.add_metric([], float("inf") if pulse is None else _seconds(pulse))
    waiting = _gauge("jobs_waiting_for_storage", "Jobs that met an outage of it, or a full disk.")
    waiting.add_metric([], Job.objects.filter(state=State.QUEUED, waits_for_storage=True).count())
    yield from (counts, ages, waiting, ended, spent, failed, swept)


def _of_turns() -> Iterator[GaugeMetricFamily]:
    waits = _gauge("longest_wait_seconds", "Of the jobs that wait for a compute worker.", "lane")
    for lane in "short", "long":
        due = ledger.due(COMPUTE_QUEUE).filter(is_long=lane == "long", can_wait=False)
        waits.add_metric([lane], _seconds(due.aggregate(age=_oldest("due_at"))["age"]))
    used = _gauge(
        "quota_used", "The share of its quota of waiting jobs, if any wait.", "institution"
    )
    for institution, count in (
        quota.counted().order_by().values_list("institution").annotate(Count("pk"))
    ):
        used.add_metric([str(institution)], count / settings.MOST_WAITING_JOBS)
    yield from (waits, used)


def _of_mail() -> Iterator[GaugeMetricFamily]:
    counts = _gauge("mails", "Mails that have not been sent.", "state")
    for state in MailState.PENDING, MailState.REFUSED:
        counts.add_metric([state], Mail.objects.filter(state=state).count())
    oldest = _gauge("oldest_mail_seconds", "Age of the oldest that is pending.")
    pending = Mail.objects.filter(state=MailState.PENDING)
    oldest.add_metric([], _age(pending.aggregate(since=Min("created_at"))["since"]))
    yield from (counts, oldest)


def _of_webhooks() -> Iterator[GaugeMetricFamily]:
    counts = _gauge("webhooks", "Webhooks, by their status.", "status")
    every = [each.status for each in Webhook.objects.standing().with_backlog()]
    for status in WebhookStatus:
        counts.add_metric([status], every.count(status))
    active = Webhook.objects.standing().filter(active=True)
    pending = Delivery.objects.filter(webhook__in=active, state=MailState.PENDING)
    found = pending.aggregate(count=Count("pk"), since=Min("created_at"))
    waiting = _gauge("webhook_deliveries", "Deliveries that wait, of webhooks that are not paused.")
    waiting.add_metric([], found["count"])
    oldest = _gauge("oldest_webhook_delivery_seconds", "Age of the oldest of them.")
    oldest.add_metric([], _age(found["since"]))
    yield from (counts, waiting, oldest)


class _Ledger(Collector):
    def collect(self) -> Iterator[GaugeMetricFamily]:
        try:
            found = [*_of_jobs(), *_of_turns(), *_of_mail(), *_of_webhooks()]
        except Error:
            found = []
        answers = _gauge("database_up", "Whether the database answered.")
        answers.add_metric([], float(bool(found)))
        yield from (answers, *found)


def share_through(folder: str) -> None:
    """Makes a server's processes share their metrics through a folder. Call it before forking."""
    os.environ["PROMETHEUS_MULTIPROC_DIR"] = folder
    values.ValueClass = values.get_value_class()  # it was chosen on import


def exposition() -> bytes:
    registry = CollectorRegistry()
    registry.register(_Ledger())
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        multiprocess.MultiProcessCollector(registry)
    else:
        registry.register(REQUESTS)
    return generate_latest(registry)
