"""Each institution's quota of waiting work.

A submission is judged once, by what waits before it, and is then admitted whole.
"""

import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import ParamSpec, TypeVar, cast

from django.conf import settings
from django.db import connection, transaction
from django.db.models import QuerySet
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Institution
from riskportal.celery import COMPUTE_QUEUE
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem
from riskportal.jobs.models import Chunk, Job, State

Given = ParamSpec("Given")
Made = TypeVar("Made")

_is_admitted = ContextVar("is_admitted", default=False)


class OverQuota(Refusal):
    http_status = 429
    retry_after = 30


def counted() -> QuerySet[Job]:
    """Every institution's waiting jobs, without the parts of a run and the filling of caches."""
    queued = Job.objects.filter(queue=COMPUTE_QUEUE, state=State.QUEUED, can_wait=False)
    return queued.exclude(pk__in=Chunk.objects.values("job"))


def waiting(institution: Institution) -> int:
    return counted().filter(institution=institution).count()


def in_words(institution: Institution) -> str:
    found, most = formats.whole(waiting(institution)), formats.whole(settings.MOST_WAITING_JOBS)
    return _("%(found)s of a quota of %(most)s") % {"found": found, "most": most}


def require_room(institution: Institution) -> None:
    """Refuses early, before a file is stored. Only `admitting` keeps two submissions apart."""
    if (found := waiting(institution)) >= settings.MOST_WAITING_JOBS:
        text = _(
            "Your institution has reached its quota of waiting work (waiting: %(found)s; quota: "
            "%(most)s), so this was not accepted. Send it again when some of that has started, or "
            "cancel runs that you do not need."
        )
        most = settings.MOST_WAITING_JOBS
        raise OverQuota(problem("over_quota", text, page="waiting_runs", found=found, most=most))


@contextmanager
def admitting(institution: Institution) -> Iterator[None]:
    """The transaction of one submission, however many jobs it queues."""
    with transaction.atomic():
        if not _is_admitted.get():
            _wait_for_other_submissions(institution)
            require_room(institution)
        with already_admitted():
            yield


@contextmanager
def already_admitted() -> Iterator[None]:
    """Nothing inside is refused. Every job runs so, in whoever's name it submits further work."""
    before = _is_admitted.set(True)
    try:
        yield
    finally:
        _is_admitted.reset(before)


def submission(service: Callable[Given, Made]) -> Callable[Given, Made]:
    """Makes a service atomic, and subject to its `actor`'s quota."""

    @wraps(service)
    def submit(*args: Given.args, **kwargs: Given.kwargs) -> Made:
        with admitting(cast(Actor, kwargs["actor"]).institution):
            return service(*args, **kwargs)

    return submit


def _wait_for_other_submissions(institution: Institution) -> None:
    """Not by the institution's row, which a long load holds. SQLite has one writer anyway."""
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            key = zlib.crc32(f"quota {institution.pk}".encode())
            cursor.execute("SELECT pg_advisory_xact_lock(%s)", [key])
