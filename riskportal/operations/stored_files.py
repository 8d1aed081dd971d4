"""Every file that the database cites, and whether the storage still has it as it was."""

import datetime
from collections.abc import Iterator

from riskportal.accounts.models import Institution, Logo
from riskportal.infra import storage
from riskportal.outbox.models import Mail
from riskportal.overview.models import FOLDER, CachedMonth
from riskportal.portfolios.imports import files_of
from riskportal.portfolios.models import Import, Snapshot, SnapshotSource
from riskportal.prepared import models as prepared
from riskportal.reports.models import Report
from riskportal.returns.models import Return
from riskportal.runs.models import Run

# Uploads being read and parts of running jobs come and go, and are not among them.
_CITING = {
    Snapshot: ("positions", "rejected"),
    SnapshotSource: ("cells",),
    Run: ("workings",),
    Report: ("pdf", "annex", "xlsx"),
    Logo: ("image",),
    Return: ("cells", "file"),
}
_CACHES = (FOLDER, prepared.FOLDER)
_DERIVED = ("snapshots", "workings", "reference", "reports", "logos", "returns", *_CACHES)


def cited_files() -> dict[str, str]:
    """Returns the SHA-256 of each file that the database cites, by path."""
    found = dict(Snapshot.objects.values_list("original_path", "source_hash"))
    for model, names in _CITING.items():
        for name in names:
            found.update(model._default_manager.values_list(f"{name}_path", f"{name}_hash"))
    inputs = Run.objects.values_list("frozen_inputs", flat=True).iterator()
    attached = Mail.objects.values_list("attachments", flat=True).iterator()
    for files in (*(each.values() for each in inputs), *attached):
        found.update((each["path"], each["sha256"]) for each in files if "path" in each)
    found.pop("", None)
    return found


def stray_files(institution: Institution, before: datetime.datetime) -> set[str]:
    """Returns the old files that no row cites, as interrupted or refused work leaves them."""
    folders = (f"{institution.id}/{name}" for name in _DERIVED)
    old = {path for folder in folders for path in storage.stored_before(folder, before)}
    # Drafts are read first: one that is loaded meanwhile is then among the cited.
    drafts = Import.objects.filter(institution=institution, ended="")
    held = {path for each in drafts.values_list("draft", "outline") for path in files_of(*each)}
    cached = CachedMonth.objects.filter(institution=institution).only("files")
    held |= {path for each in cached for path in each.paths}
    kept = prepared.Prepared.objects.filter(institution=institution)
    held.update(kept.values_list("path", flat=True))
    return old - held - cited_files().keys()


def is_passing(path: str) -> bool:
    """Whether a file is temporary. Backups skip those: an upload may name borrowers."""
    folder, passing = path.split("/")[1:2], ("uploads", "chunks", *_CACHES)
    return path.startswith(storage.PROBE) or not set(folder).isdisjoint(passing)


def every_file(folder: str = "") -> Iterator[str]:
    folders, names = storage.list_folder(folder)
    yield from (f"{folder}/{name}".lstrip("/") for name in sorted(names))
    for name in sorted(folders):
        yield from every_file(f"{folder}/{name}".lstrip("/"))


def damaged_among(files: dict[str, str]) -> list[str]:
    """Returns the files that are missing or do not match their hash."""

    def hash_of(path: str) -> str | None:
        try:
            return storage.hash_of(path)
        except storage.MissingFile:
            return None

    return [path for path, sha256 in files.items() if hash_of(path) != sha256]
