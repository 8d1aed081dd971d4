"""Imports: files held between their upload and their snapshot, singly or several months at once."""

import datetime
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution, Role
from riskportal.common import formats
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.infra import storage
from riskportal.intake import ReadOptions
from riskportal.intake.formats.archives import size_as_text
from riskportal.intake.layout.file_dates import date_in_name
from riskportal.intake.limits import check_bytes
from riskportal.jobs import ledger
from riskportal.portfolios import mapping
from riskportal.portfolios.models import Import, ImportState, Portfolio, Snapshot
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.snapshots import check_cut_off, save_snapshot

READ_JOB = "import.read"
HELD_FOR = datetime.timedelta(days=1)
MOST_FILES = 100


def prepare_import(
    *,
    actor: Actor,
    portfolio: Portfolio,
    as_of: datetime.date,
    file: UploadedFile,
    options: ReadOptions,
    use_mapping: bool = True,
    remember: bool = True,
    confirm: bool = False,
) -> Import:
    """Store the file unread. With `confirm`, it becomes a snapshot unless something holds it."""
    actor.require(Role.ANALYST, portfolio)
    portfolio.require_active()
    check_cut_off(as_of)
    check_bytes(file.size or 0)
    saved = portfolio.mapping if use_mapping else {}
    held = Import(
        institution=actor.institution,
        portfolio=portfolio,
        as_of=as_of,
        file_name=file.name or "",
        is_large=size_as_text(file) > settings.INLINE_IMPORT_BYTES,
        options=mapping.with_columns(saved, options).to_json(),
        mapping=saved,
        remember=remember,
        confirm=confirm,
        user=actor.user,
        via=actor.via,
    )
    held.path, held.source_hash = storage.store_upload(f"{actor.institution.id}/uploads", file)
    return held


@transaction.atomic
def start_import(*, actor: Actor, held: Import) -> Import:
    held.job = ledger.enqueue(READ_JOB, held)
    held.save(force_insert=True)
    audit.record(actor, Action.IMPORT_STARTED, held, after={"source_hash": held.source_hash})
    return held


@transaction.atomic
def revise_import(
    *,
    actor: Actor,
    held: Import,
    options: ReadOptions,
    as_of: datetime.date | None = None,
    forget_mapping: bool = False,
    confirm: bool = False,
) -> Import:
    """Read it again with these options, in place of the earlier ones."""
    held = _open(actor, held)
    held.as_of = as_of or held.as_of
    check_cut_off(held.as_of)
    ledger.cancel(held.job)
    _drop_draft(held)
    held.options, held.confirm = options.to_json(), confirm
    held.mapping = {} if forget_mapping else held.mapping
    held.user, held.via = actor.user, actor.via
    held.job = ledger.enqueue(READ_JOB, held)
    held.save()
    return held


@transaction.atomic
def confirm_import(*, actor: Actor, held: Import, skip_bad_rows: bool = False) -> Snapshot:
    """Make the snapshot that the preview shows, from the positions already stored."""
    held = _open(actor, held)
    if not (held.draft and held.can_load) or (held.awaits_consent and not skip_bad_rows):
        text = _("This import cannot be loaded yet. Settle what its preview asks first.")
        raise Conflict(*held.errors, problem("import_not_ready", text))
    options = replace(
        ReadOptions.from_json(held.draft["options"]),
        skip_bad_rows=skip_bad_rows or held.read_options.skip_bad_rows,
    )
    keeps_original = held.institution.keeps_originals
    snapshot = Snapshot(
        **held.draft | {"options": options.to_json()},
        institution=held.institution,
        portfolio=held.portfolio,
        as_of=held.as_of,
        original_path=held.path if keeps_original else "",
        created_by=actor.email,
    )
    if held.remember:
        save_portfolio(actor=actor, portfolio=held.portfolio, mapping=held.outline["settled"])
    held.snapshot = save_snapshot(actor=actor, snapshot=snapshot)
    held.draft = None
    _close(held, ImportState.LOADED, keep_file=keeps_original)
    return snapshot


@transaction.atomic
def cancel_import(*, actor: Actor, held: Import, state: str = ImportState.CANCELLED) -> Import:
    held = _open(actor, held)
    ledger.cancel(held.job)
    _close(held, state)
    audit.record(actor, Action.IMPORT_DISCARDED, held, after={"status": state})
    return held


def expire_imports(now: datetime.datetime) -> None:
    stale = Import.objects.filter(ended="", created_at__lt=now - HELD_FOR)
    for held in stale.select_related("institution"):
        try:
            actor = Actor.system(held.institution)
            cancel_import(actor=actor, held=held, state=ImportState.EXPIRED)
        except Conflict:
            continue  # somebody confirmed it meanwhile


def discard_stray_uploads(institution: Institution, now: datetime.datetime) -> None:
    """Delete old uploads that no row owns, as a request that failed midway leaves them."""
    owned = {
        *Import.objects.filter(institution=institution).values_list("path", flat=True),
        *Snapshot.objects.filter(institution=institution).values_list("original_path", flat=True),
    }
    storage.discard(*storage.stored_before(f"{institution.id}/uploads", now - HELD_FOR) - owned)


def _open(actor: Actor, held: Import) -> Import:
    actor.require(Role.ANALYST, held)
    held = Import.objects.select_for_update(no_key=True).get(pk=held.pk)
    if held.ended:
        raise Conflict(problem("import_ended", _("This import has already ended.")))
    return held


def _close(held: Import, state: str, keep_file: bool = False) -> None:
    if not keep_file:
        storage.discard_after_commit(held.path)
    _drop_draft(held)
    held.ended, held.path = state, ""
    held.save()


def _drop_draft(held: Import) -> None:
    """Delete the draft and the outline, which quotes cells of columns that are not kept."""
    if held.draft:
        storage.discard_after_commit(held.draft["positions_path"], held.draft["rejected_path"])
    held.draft, held.outline = None, {}


def dates_of(names: Sequence[str]) -> list[datetime.date]:
    dates: dict[datetime.date, str] = {}
    for name in names:
        if (found := date_in_name(name)) is None:
            text = _("The name of “%(name)s” has no date. Name it like loans-2025-03.csv.")
            raise Refusal(problem("missing_as_of", text, field="files", name=name))
        check_cut_off(day := found[0])
        if day in dates:
            text = _("“%(one)s” and “%(other)s” are both of %(date)s. Leave one out.")
            both: dict[str, Any] = {"one": dates[day], "other": name}
            date = partial(formats.date, day)
            raise Refusal(problem("repeated_date", text, field="files", date=date, **both))
        dates[day] = name
    return list(dates)


def import_months(
    *, actor: Actor, portfolio: Portfolio, files: Sequence[UploadedFile]
) -> list[Import]:
    """Start an import for each file, which loads with the saved mapping unless something holds it.

    A file that already is its date's snapshot is passed over.
    """
    dates, started = dates_of([each.name or "" for each in files]), []
    for as_of, file in sorted(zip(dates, files, strict=True), key=lambda pair: pair[0]):
        held = prepare_import(
            actor=actor,
            portfolio=portfolio,
            as_of=as_of,
            file=file,
            options=ReadOptions(),
            remember=False,
            confirm=True,
        )
        last = portfolio.snapshots.standing().filter(as_of=as_of).first()
        if last and last.source_hash == held.source_hash:
            storage.discard(held.path)
        else:
            started.append(start_import(actor=actor, held=held))
    return started
