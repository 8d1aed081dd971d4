"""Stores, finds and deletes prepared files."""

import datetime
import hashlib
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from django.db import IntegrityError, transaction
from django.db.models import QuerySet
from django.utils import timezone

from riskportal import __version__
from riskportal.accounts.models import Institution, Owned
from riskportal.common.responses import Download
from riskportal.infra import storage
from riskportal.jobs.models import UNFINISHED, Job
from riskportal.prepared.models import FOLDER, Prepared

KEPT_FOR = datetime.timedelta(hours=1)
KEPT_AHEAD_FOR = datetime.timedelta(days=2)  # the next morning's check replaces it


@dataclass(frozen=True)
class Slot:
    """The place of one file about a subject. One that was kept under another `version` is stale."""

    subject: Owned
    asked: dict[str, Any]
    version: object = None

    @property
    def rows(self) -> QuerySet[Prepared]:
        return Prepared.objects.filter(key=_hash(self.subject.pk, self.asked))

    @property
    def current(self) -> QuerySet[Prepared]:
        """Its row, if the file is ready and up to date."""
        rows = self.rows.filter(version=_hash(self.version, __version__))
        return rows.filter(expires_at__gt=timezone.now()).exclude(path="")

    def new_row(self, lifetime: datetime.timedelta) -> Prepared:
        return Prepared(
            institution_id=self.subject.institution_id,
            key=_hash(self.subject.pk, self.asked),
            version=_hash(self.version, __version__),
            subject_id=self.subject.pk,
            asked=self.asked,
            expires_at=timezone.now() + lifetime,
        )

    def kept(self) -> Download | None:
        """Returns the file if it is ready, up to date and whole."""
        if row := self.current.first():
            with suppress(FileNotFoundError, storage.DamagedFile):
                return Download(row.name, storage.fetch(row.path, row.sha256))
        return None

    def keep(self, content: bytes, lifetime: datetime.timedelta = KEPT_AHEAD_FOR) -> None:
        """Stores a file that was made before anybody asked for it, if the storage takes it."""
        row = self.new_row(lifetime)
        # IntegrityError: another process has just taken the slot.
        with suppress(storage.StorageFault, IntegrityError):
            row.path, row.sha256 = store(row, content)
            with storage.discarded_if_lost(IntegrityError, row.path), transaction.atomic():
                forget(self.rows)
                row.save(force_insert=True)


def _hash(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, sort_keys=True, default=str).encode()).hexdigest()


def store(row: Prepared, content: bytes) -> storage.StoredFile:
    return storage.store(f"{row.institution_id}/{FOLDER}", "", content)


@transaction.atomic
def take_out(rows: QuerySet[Prepared]) -> list[str]:
    """Deletes these rows, and returns their files. A job that is making one will store nothing."""
    found = dict(rows.select_for_update(of=["self"]).values_list("pk", "path"))
    Prepared.objects.filter(pk__in=found).delete()
    return [path for path in found.values() if path]


def forget(rows: QuerySet[Prepared]) -> None:
    storage.discard_after_commit(*take_out(rows))


def expire(now: datetime.datetime) -> None:
    old = Prepared.objects.filter(expires_at__lt=now)
    if old.exists():
        forget(old.exclude(job__in=Job.objects.filter(state__in=UNFINISHED)))


def discard_strays(institution: Institution, now: datetime.datetime) -> None:
    """Deletes the old files that no row cites, as interrupted work leaves them."""
    old = storage.stored_before(f"{institution.pk}/{FOLDER}", now - KEPT_FOR)
    cited = Prepared.objects.filter(institution=institution).values_list("path", flat=True)
    storage.discard(*old.difference(cited))
