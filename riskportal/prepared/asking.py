"""Has a job make an answer, and gives it to whoever then asks the same question again.

The caller checks the role and writes the audit log at every asking, as if it made the answer
itself. So no address gives a prepared file to someone who could not have asked for it.
"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any, Self

from django.apps import apps
from django.db import IntegrityError, transaction
from django.utils import timezone, translation
from django.utils.module_loading import import_string
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Owned
from riskportal.common import progress
from riskportal.common.holdings import is_speaking_of_holdings, speaking_of_holdings
from riskportal.common.problems import Conflict, problem
from riskportal.common.responses import Download
from riskportal.common.wording import Place, active_place, read_in
from riskportal.infra import storage
from riskportal.jobs import ledger
from riskportal.jobs.models import UNFINISHED, Job
from riskportal.jobs.quota import OverQuota
from riskportal.jobs.runner import Attempt, LeaseLost, handles
from riskportal.prepared.keeping import KEPT_FOR, Slot, forget, store
from riskportal.prepared.models import Prepared

PREPARE_JOB = "answer.prepare"
MOST_UNDER_WAY = 20  # in one institution
# A request writes so many cells itself, in about half a second.
CELLS_AT_ONCE = {"xlsx": 300_000, "csv": 2_000_000}


def is_quick(file_type: str, cells: int) -> bool:
    return cells <= CELLS_AT_ONCE[file_type]


class Preparing(Exception):
    """A job is making the answer. Ask again."""

    def __init__(self, job: Job) -> None:
        self.job = job


@dataclass(frozen=True)
class Question:
    """A call of `make(subject, **arguments)`. `make` is a module's function; the arguments, JSON.

    `version` is whatever else the answer depends on that may change within the hour.
    """

    make: Callable[..., Download]
    subject: Owned
    arguments: dict[str, Any] = field(default_factory=dict)
    version: object = None
    wording: tuple[str, str, bool] | None = None

    @classmethod
    def worded(
        cls, make: Callable[..., Download], subject: Owned, version: object = None, **arguments: Any
    ) -> Self:
        """A question whose answer is in the present reader's language, place and formats."""
        own = subject.institution
        wording = translation.get_language(), active_place().value, is_speaking_of_holdings()
        version = version, own.name, own.number_format, own.time_zone
        return cls(make, subject, arguments, version, wording)

    @property
    def slot(self) -> Slot:
        asked = {
            "make": f"{self.make.__module__}.{self.make.__name__}",
            "model": self.subject._meta.label,
            "arguments": self.arguments,
            "wording": self.wording,
        }
        return Slot(self.subject, asked, self.version)

    def file(self, file_type: str, cells: int, *, wait: bool) -> Download:
        """Writes a small file at once, and with `wait` a large one too. Otherwise, `answer`."""
        if wait or is_quick(file_type, cells):
            return self.make(self.subject, **self.arguments)
        return self.answer()

    def answer(self) -> Download:
        """Returns the prepared answer, or sees that a job is making it and raises Preparing."""
        slot = self.slot
        if row := slot.rows.select_related("job").first():
            if row.job and not row.job.is_finished:
                raise Preparing(row.job)
            if found := slot.kept():
                return found
            forget(slot.rows.filter(pk=row.pk))
            if row.job and row.job.errors:  # it is said once, and the next asking tries again
                raise Conflict(*row.job.errors)
        own = Prepared.objects.filter(institution=self.subject.institution_id)
        if own.filter(job__state__in=UNFINISHED).count() >= MOST_UNDER_WAY:
            text = _("%(most)s answers are already being prepared. Ask again in a minute.")
            raise OverQuota(problem("too_many_prepared", text, most=MOST_UNDER_WAY))
        row = slot.new_row(KEPT_FOR)
        try:
            with transaction.atomic():
                row.job = job = ledger.enqueue(PREPARE_JOB, row)
                row.save(force_insert=True)
        except IntegrityError:  # someone has just asked the same
            return self.answer()
        raise Preparing(job)


@handles(PREPARE_JOB)
def prepare(attempt: Attempt) -> None:
    rows = Prepared.objects.filter(pk=attempt.job.subject_id)
    if (row := rows.first()) is None:  # it was forgotten meanwhile
        with attempt.finishing():
            return
    with progress.reported_to(attempt.progress):
        made = _make(row)
    path, sha256 = store(row, made.content)
    with storage.discarded_if_lost(LeaseLost, path), attempt.finishing():
        until = timezone.now() + KEPT_FOR
        if not rows.update(name=made.name, path=path, sha256=sha256, expires_at=until):
            storage.discard_after_commit(path)


def _make(row: Prepared) -> Download:
    subject = apps.get_model(row.asked["model"])._default_manager.get(pk=row.subject_id)
    make: Callable[..., Download] = import_string(row.asked["make"])
    with ExitStack() as wording:
        if row.asked["wording"]:
            language, place, is_of_bonds = row.asked["wording"]
            wording.enter_context(translation.override(language))
            wording.enter_context(read_in(Place(place)))
            wording.enter_context(speaking_of_holdings(is_of_bonds))
        return make(subject, **row.asked["arguments"])
