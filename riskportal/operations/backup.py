"""Backs up a running installation to one archive, and restores an installation from one."""

import hashlib
import json
import os
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from django.core.files import File
from django.core.management import call_command
from django.core.management.color import no_style
from django.core.management.commands import migrate
from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.loader import MigrationLoader
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal import __version__
from riskportal.accounts.models import Identity
from riskportal.common.problems import Refusal, problem
from riskportal.infra import storage
from riskportal.jobs import chunks
from riskportal.jobs.models import Chunk, Job
from riskportal.market.uploads import expire_uploads
from riskportal.operations import age, keys, rows
from riskportal.operations.stored_files import cited_files, damaged_among, every_file, is_passing
from riskportal.portfolios.imports import HELD_FOR, expire_imports
from riskportal.portfolios.models import Erasure

FORMAT_VERSION = 1
MANIFEST, TABLES, FILES = "manifest.json", "tables/", "files/"
KEYS = "encryption_keys"  # only in an encrypted backup


@dataclass(frozen=True)
class Tally:
    """How many rows and files were copied, and the files that do not match their hashes."""

    rows: int
    files: int
    damaged: list[str]


@contextmanager
def _one_moment() -> Iterator[None]:
    """Makes the reads inside see the database at one moment, without blocking writers."""
    connection.ensure_connection()
    usual = getattr(connection, "transaction_mode", None)
    connection.transaction_mode = None  # type: ignore[attr-defined]
    try:
        with transaction.atomic(), connection.cursor() as cursor:
            if connection.vendor == "postgresql":
                cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY")
            yield
    finally:
        connection.transaction_mode = usual  # type: ignore[attr-defined]


def back_up(path: Path, public_keys: Sequence[str] = ()) -> Tally:
    """Writes the archive. Encrypted to age's `public_keys`, it carries the encryption keys too."""
    recipients = [*map(age.recipient, public_keys)]
    unfinished = path.with_name(path.name + ".part")
    try:
        unfinished.touch(mode=0o600)
        with unfinished.open("wb") as file:
            with (
                age.encrypting(file, recipients) if recipients else nullcontext(file) as stream,
                zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
            ):
                tally = _fill(archive)
                if recipients:
                    archive.writestr(KEYS, "\n".join(keys.known_keys()))
            file.flush()
            os.fsync(file.fileno())
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)
    return tally


def _fill(archive: zipfile.ZipFile) -> Tally:
    """Writes the rows first: each file that they cite is older, and never changes."""
    hashes, counts = {}, {}
    with _one_moment():
        migrations, cited = rows.applied_migrations(), cited_files()
        # A file that no row cites may be one that an erasure has yet to delete.
        unswept = Erasure.objects.exclude(sweep_at=None)
        erasing = tuple(f"{each.institution_id}/" for each in unswept)
        for table, model in rows.models_at(migrations).items():
            name = f"{TABLES}{table}.jsonl"
            hashes[name], counts[table] = _write(archive, name, rows.lines_of(model))
    for name in every_file():
        if name not in cited and (is_passing(name) or name.startswith(erasing)):
            continue
        with suppress(storage.MissingFile):
            hashes[FILES + name] = _write(archive, FILES + name, storage.pieces(name))[0]
    about = {"format_version": FORMAT_VERSION, "version": __version__}
    about |= {"created_at": timezone.now().isoformat(), "migrations": migrations}
    archive.writestr(MANIFEST, json.dumps({**about, "rows": counts, "sha256": hashes}))
    damaged = [name for name, sha256 in cited.items() if hashes.get(FILES + name) != sha256]
    return Tally(sum(counts.values()), len(hashes) - len(counts), damaged)


def _write(archive: zipfile.ZipFile, name: str, pieces: Iterable[bytes]) -> tuple[str, int]:
    digest, count = hashlib.sha256(), 0
    with archive.open(name, "w", force_zip64=True) as member:
        for piece in pieces:
            member.write(piece)
            digest.update(piece)
            count += 1
    return digest.hexdigest(), count


def restore(path: Path, identity_file: Path | None = None) -> Tally:
    """Restores into an empty installation. Nothing is written until all of it has been checked."""
    with age.opened(path, age.identities_in(identity_file) if identity_file else []) as file:
        return _restore(file)


def _restore(file: IO[bytes]) -> Tally:
    manifest = _checked_manifest(file)
    migrations = manifest["migrations"]
    _prepare_database(migrations)
    models = rows.models_at(migrations)
    files = [name for name in manifest["sha256"] if name.startswith(FILES)]
    with zipfile.ZipFile(file) as archive:
        carried = archive.read(KEYS).decode().split() if KEYS in archive.namelist() else []
        for name in files:
            storage.discard(name.removeprefix(FILES))  # of an attempt that failed
            with archive.open(name) as member:
                content = File(member)
                content.size = archive.getinfo(name).file_size
                storage.save(name.removeprefix(FILES), content)
        with transaction.atomic(), connection.cursor() as cursor:
            for table in manifest["rows"]:
                with archive.open(f"{TABLES}{table}.jsonl") as lines:
                    rows.insert(models[table], lines)
            for statement in connection.ops.sequence_reset_sql(no_style(), [*models.values()]):
                cursor.execute(statement)
    call_command(migrate.Command(), verbosity=0)  # ours would stop at a missing key
    settle_restored(carried)
    return Tally(sum(manifest["rows"].values()), len(files), damaged_among(cited_files()))


def settle_restored(carried_keys: list[str]) -> None:
    """Brings the restored rows in line with this host and this day."""
    keys.take_over_restored(carried_keys)
    # They may have signed in since, so the days after which their roles end count from now.
    Identity.objects.exclude(suspended_at=None).update(suspended_at=timezone.now())
    # Their files are not in a backup. A run computes its parts again; a file must be sent again.
    expire_imports(timezone.now() + HELD_FOR)
    expire_uploads(timezone.now() + HELD_FOR)
    for parent in Job.objects.filter(pk__in=Chunk.objects.values("parent")):
        chunks.discard(parent)


def _checked_manifest(file: IO[bytes]) -> dict[str, Any]:
    name = MANIFEST
    try:
        with zipfile.ZipFile(file) as archive:
            manifest: dict[str, Any] = json.loads(archive.read(MANIFEST))
            if manifest["format_version"] != FORMAT_VERSION:
                raise _too_new(manifest["version"])
            manifest["migrations"] = [(app, step) for app, step in manifest["migrations"]]
            if not set(manifest["migrations"]) <= set(MigrationLoader(None).graph.nodes):
                raise _too_new(manifest["version"])
            for table in {*rows.models_at(manifest["migrations"]), *manifest["rows"]}:
                with archive.open(name := f"{TABLES}{table}.jsonl") as lines:
                    if name not in manifest["sha256"] or manifest["rows"][table] != sum(
                        1 for _line in lines
                    ):
                        raise ValueError(name)
            for name, sha256 in manifest["sha256"].items():
                with archive.open(name) as member:
                    if hashlib.file_digest(member, "sha256").hexdigest() != sha256:  # type: ignore[call-overload]
                        raise ValueError(name)
    except Refusal:
        raise
    except Exception:  # damage takes many forms
        text = _("This is no backup, or it is damaged at %(name)s. Nothing was restored.")
        raise Refusal(problem("damaged_backup", text, name=name)) from None
    return manifest


def _too_new(version: str) -> Refusal:
    text = _(
        "This backup is of Riskportal %(version)s. Restore it with that release or a later one."
    )
    return Refusal(problem("later_release", text, version=version))


def _prepare_database(migrations: list[rows.Migration]) -> None:
    executor, applied = MigrationExecutor(connection), rows.applied_migrations()
    if set(applied) - set(migrations) or any(
        model._base_manager.exists() for model in rows.models_at(applied).values()
    ):
        text = _("Restore into a new, empty database. This one has data, or is of a later release.")
        raise Refusal(problem("not_empty", text))
    latest = {app: (app, name) for app, name in migrations}
    executor.migrate(list(latest.values()))
