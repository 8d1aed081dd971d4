"""Which job a woken worker takes next.

A worker has a lane for long jobs and one for short jobs. In each, institutions take turns, and so
do an institution's kinds of job. Jobs of a kind go in order. A compute worker lends a free seat to
the other lane: a long one to any short job, and a short one to the steps of a month-end.
"""

import datetime
import uuid
from collections.abc import Iterator
from contextlib import ExitStack
from typing import NamedTuple

from django.db.models import Case, Count, DateTimeField, F, Max, Min, Q, When
from django.db.models.functions import Coalesce, Now

from riskportal.celery import COMPUTE_QUEUE
from riskportal.infra import seats
from riskportal.jobs import ledger, runner
from riskportal.jobs.models import Job, State

# How long a job that has ended still counts against the turn of its institution.
MEMORY = datetime.timedelta(minutes=10)
# No job takes these of a light worker: mail and webhooks can both hang, and the sweeper goes on.
SPARE_PROCESSES = 3

Seat = tuple[str, object]  # its kind and its owner

_NEVER = datetime.datetime.min.replace(tzinfo=datetime.UTC)
_IS_PRESSING = Q(can_wait=False) | Q(due_at__lt=Now() - ledger.PATIENCE)
_PRESSING_FIRST = Case(When(_IS_PRESSING, then=0), default=1)


class Line(NamedTuple):
    """The waiting jobs that go strictly in order. The names are those of a job's fields."""

    is_long: bool
    institution: uuid.UUID
    kind: str
    may_borrow: bool = False

    @property
    def fits_short_seat(self) -> bool:
        return self.may_borrow or not self.is_long


def open_lanes(queue: str, width: int) -> int:
    """Gives this worker its lanes, and returns the number of processes that it needs.

    The short lane has one seat more than an institution may hold, or than long jobs may borrow, so
    another always finds one.
    """
    counts = dict.fromkeys(("long", "own short", "lent"), width)
    seats.of_this_worker = seats.Seats(counts | {"short": width + 1})
    return width + 1 + (width if queue == COMPUTE_QUEUE else SPARE_PROCESSES)


def work_next(queue: str) -> bool:
    """Makes one attempt at the first job that this worker has room for, if there is one."""
    while True:
        for line, wanted in _places(queue):
            with ExitStack() as held:
                if all(held.enter_context(seats.seat(*each)) for each in wanted):
                    own = ledger.due(queue).filter(**line._asdict())
                    own = own.order_by(_PRESSING_FIRST, "due_at", "created_at")
                    first = own.values_list("pk", flat=True)[:1]
                    if first and runner.work(first[0]):
                        return True
                    break  # another process took it, which changes the turns
        else:
            return False


def _places(queue: str) -> Iterator[tuple[Line, list[Seat]]]:
    """Each waiting line with the seats that it needs, in the order in which they are tried."""
    lines = lines_in_turn(queue)
    pressing = [line for line, is_pressing in lines.items() if is_pressing]
    yield from ((line, [*_seats_for(line)]) for line in pressing)
    for line in pressing if queue == COMPUTE_QUEUE else ():
        if not line.is_long:
            yield line, [("long", "")]
        elif line.may_borrow:
            yield line, [("lent", ""), *_seats_for(line._replace(is_long=False))]
    for line in (each for each in lines if each not in pressing):
        own = (each for each in pressing if each.institution == line.institution)
        if not any(line.is_long or each.fits_short_seat for each in own):  # it would only give way
            yield line, [*_seats_for(line)]


def _seats_for(line: Line) -> Iterator[Seat]:
    if not line.is_long:
        yield "own short", line.institution
    yield "long" if line.is_long else "short", ""


def lines_in_turn(queue: str) -> dict[Line, bool]:
    """The waiting lines in order, and whether each has a job that cannot wait."""
    groups = ledger.due(queue).order_by().values_list(*Line._fields)
    counted = groups.annotate(pressing=Count("pk", filter=_IS_PRESSING), since=Min("due_at"))
    waiting = {Line(*line): (pressing, since) for *line, pressing, since in counted}
    turns = _next_turns(queue) if len(waiting) > 1 else {}

    def place(line: Line) -> tuple[object, ...]:
        pressing, since = waiting[line]
        of_institution = (at for other, at in turns.items() if other[:2] == line[:2])
        return not pressing, max(of_institution, default=_NEVER), turns.get(line, _NEVER), since

    return {line: waiting[line][0] > 0 for line in sorted(waiting, key=place)}


def ahead_of(job: Job) -> int:
    """How many jobs of its own line are running, or will start before it."""
    line = Line(job.is_long, job.institution_id, job.kind, job.may_borrow)
    due_at = Job.objects.filter(pk=job.pk).values("due_at")[:1]  # SQLite compares times as text
    earlier = Q(due_at__lt=due_at) | Q(due_at=due_at, created_at__lt=job.created_at)
    ahead = Q(state=State.RUNNING) | Q(earlier, state=State.QUEUED)
    return Job.objects.filter(ahead, **line._asdict()).count()


def _next_turns(queue: str) -> dict[Line, datetime.datetime]:
    """After a job, its line stands back for as long as the job took. So time is shared evenly."""
    recent = Q(state=State.RUNNING) | Q(finished_at__gt=Now() - MEMORY, started_at__isnull=False)
    end = Coalesce("finished_at", Now())
    turn = Max(end + (end - F("started_at")), output_field=DateTimeField())
    groups = Job.objects.filter(recent, queue=queue).order_by().values_list(*Line._fields)
    return {Line(*line): at for *line, at in groups.annotate(turn=turn)}
