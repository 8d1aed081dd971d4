"""Erases in two steps, so that a crash at any point loses neither the act nor a file to delete.

One transaction blanks the rows, and lists the files in the `Erasure`. The files go afterwards, and
beat repeats that step until none is left.
"""

import datetime
import logging
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property, partial

from django.conf import settings
from django.db import connection, transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.celery import app
from riskportal.common import formats
from riskportal.common.problems import Conflict, Problem, problem
from riskportal.common.wording import listed
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.infra import storage
from riskportal.operations.erasing.blanking import blank
from riskportal.operations.erasing.quoted import mapping_without, quoted_by
from riskportal.operations.stored_files import stray_files
from riskportal.outbox.files import eml_path
from riskportal.portfolios.models import Erasure, Import, Snapshot, Withdrawal
from riskportal.workflows.withdrawing import Dependants, stop_work_on

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Remains:
    """What an erasure of this snapshot leaves or changes that an administrator must look at."""

    snapshot: Snapshot

    @cached_property
    def copies(self) -> QuerySet[Snapshot]:
        """The other snapshots of the very same file. Each has its own copy of the rows."""
        same = Snapshot.objects.filter(**self._same_file).exclude(pk=self.snapshot.pk)
        return same.exclude(positions_path="").select_related("portfolio")

    @property
    def _same_file(self) -> dict[str, object]:
        return {"institution": self.snapshot.institution, "source_hash": self.snapshot.source_hash}

    @cached_property
    def warnings(self) -> list[Problem]:
        found, snapshot = [], self.snapshot
        held = Import.objects.filter(**self._same_file, ended="")
        if others := [*map(_named, self.copies), *map(_named, held)]:
            text = _(
                "The same file was also uploaded as %(names)s. Those copies stay until each is "
                "erased or discarded."
            )
            found.append(problem("same_file_stays", text, names=listed(others)))
        if tables := Dependants(snapshot).saved_tables:
            text = _(
                "These were saved from its runs, and stay with the names of their groups: "
                "%(names)s."
            )
            names = listed(dict.fromkeys(each.name for each in tables))
            found.append(problem("saved_tables_stay", text, names=names))
        later = Dependants(snapshot).runs.filter(as_of__gt=snapshot.as_of)
        if dates := sorted(set(later.values_list("as_of", flat=True))):
            text = _(
                "The runs of %(dates)s that read it as an earlier month lose their tables and "
                "their unapproved reports too. Run again those that you need."
            )
            days = listed(partial(formats.date, each) for each in dates)
            found.append(problem("later_runs_erased", text, dates=days))
        saved = snapshot.portfolio.mapping
        rules = mapping_without(saved, quoted_by(snapshot))
        if any(rules.get(name) != saved.get(name) for name in ("values", "exclude")):
            text = _(
                "The portfolio's saved mapping loses the exclusions and replacements that only "
                "this file used. State them again if the next file needs them."
            )
            found.append(problem("mapping_changed", text))
        return found


def _named(each: Snapshot | Import) -> Problem:
    text = _("“%(portfolio)s” at %(date)s")
    return problem(
        "copy", text, portfolio=each.portfolio.name, date=partial(formats.date, each.as_of)
    )


def require_erasable(actor: Actor, snapshot: Snapshot) -> None:
    actor.require(Role.ADMINISTRATOR, snapshot)
    if not Withdrawal.objects.filter(snapshot=snapshot).exists():
        text = _("Only a withdrawn snapshot can be erased. Withdraw it first, with a reason.")
        raise Conflict(problem("not_withdrawn", text))


def erase_snapshot(*, actor: Actor, snapshot: Snapshot) -> list[Problem]:
    """Erase a withdrawn snapshot, and return warnings of what stays. Safe to repeat."""
    require_erasable(actor, snapshot)
    with transaction.atomic():
        withdrawal = Withdrawal.objects.select_for_update(no_key=True).get(snapshot=snapshot)
        snapshot = Snapshot.objects.get(pk=snapshot.pk)
        warnings = Remains(snapshot).warnings
        erasure, is_new = Erasure.objects.select_for_update().get_or_create(
            withdrawal=withdrawal,
            defaults={"institution": actor.institution, "created_by": actor.email},
        )
        erasure.sweep_at = timezone.now() + 2 * _longest_job()
        _blank(erasure)
        if is_new:
            details = {"source_hash": snapshot.source_hash, "files_erased": len(erasure.paths)}
            audit.record(actor, Action.SNAPSHOT_ERASED, snapshot, after=details)
            announce(EventType.SNAPSHOT_ERASED, snapshot)
    if not _delete_files(erasure, timezone.now()):
        text = _(
            "The rows were erased, but the storage did not let some files be deleted. Riskportal "
            "keeps trying, and the snapshot's page says when they are gone."
        )
        warnings.append(problem("files_left", text))
    with suppress(storage.StorageFault):
        if storage.keeps_old_versions():
            text = _(
                "The storage keeps old versions of deleted files, so the erased ones can still be "
                "recovered there. Ask your operator to remove those versions."
            )
            warnings.append(problem("versions_left", text))
    return warnings


def _blank(erasure: Erasure) -> None:
    snapshot = Snapshot.objects.get(withdrawal=erasure.withdrawal_id)
    stop_work_on(snapshot)  # from here on, no worker can store a result
    doomed = blank(snapshot)
    erasure.paths = sorted({*erasure.paths, *doomed.paths} - {""})
    erasure.message_ids = sorted({*erasure.message_ids, *doomed.message_ids})
    erasure.save()


def _longest_job() -> datetime.timedelta:
    return datetime.timedelta(seconds=settings.JOB_TIME_LIMIT_SECONDS)


def _delete_files(erasure: Erasure, now: datetime.datetime) -> bool:
    """Delete its files, and those that interrupted work left behind, which may hold its cells."""
    try:
        storage.discard(*erasure.paths)
        for message_id in erasure.message_ids:
            eml_path(message_id).unlink(missing_ok=True)
        storage.discard(*stray_files(erasure.institution, before=now - _longest_job()))
    except Exception:  # each backend has its own kinds
        logger.exception("The files of an erased snapshot were not all deleted")
        return False
    # A repeated erasure has moved `sweep_at`, and may have listed more files.
    same = Erasure.objects.filter(pk=erasure.pk, sweep_at=erasure.sweep_at)
    is_last = bool(erasure.sweep_at and erasure.sweep_at <= now)
    same.update(paths=[], message_ids=[], sweep_at=None if is_last else erasure.sweep_at)
    if is_last and connection.vendor == "sqlite" and not connection.in_atomic_block:
        with connection.cursor() as cursor:  # the old text is still in the file's free pages
            cursor.execute("VACUUM")
            cursor.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return True


def finish_erasures(now: datetime.datetime) -> None:
    """Delete the files that are left. At its last sweep, an erasure is made once more.

    A check or a month-end that had read the rows just before may have stored a cell since.
    """
    for erasure in Erasure.objects.exclude(sweep_at=None):
        if erasure.sweep_at and erasure.sweep_at <= now:
            with transaction.atomic():
                erasure.refresh_from_db(from_queryset=Erasure.objects.select_for_update())
                _blank(erasure)
        elif not erasure.files_left:
            continue
        _delete_files(erasure, now)


@app.task(name="operations.finish_erasures")
def finish() -> None:
    finish_erasures(timezone.now())
