"""Imports: files held between their upload and their snapshot."""

import datetime
from collections.abc import Collection
from dataclasses import replace
from typing import Any

from django.conf import settings
from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Institution, Role
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.infra import storage
from riskportal.intake import ReadOptions
from riskportal.intake.formats.archives import size_as_text
from riskportal.intake.limits import check_bytes
from riskportal.jobs import ledger, quota
from riskportal.portfolios import mapping
from riskportal.portfolios.models import Import, ImportState, Portfolio, Snapshot, SnapshotSource
from riskportal.portfolios.reviewing import review_again
from riskportal.portfolios.services import save_portfolio
from riskportal.portfolios.slips import as_answered
from riskportal.portfolios.snapshots import add_version, check_cut_off, require_may_store
from riskportal.prepared.keeping import forget
from riskportal.prepared.models import Prepared

READ_JOB = "import.read"
_FIXED_BY_A_SNAPSHOT = ("map", "constant", "values", "exclude", "keep", "sheet", "header")
HELD_FOR = datetime.timedelta(days=1)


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
    asks: bool = False,
) -> Import:
    """Store the file unread. With `confirm`, it becomes a snapshot unless something holds it.

    With `asks`, a question about its date or its contents holds it too.
    """
    actor.require(Role.ANALYST, portfolio)
    portfolio.require_active()
    check_cut_off(as_of)
    check_bytes(file.size or 0)
    quota.require_room(actor.institution)
    size = size_as_text(file)
    saved = portfolio.mapping if use_mapping else {}
    held = Import(
        institution=actor.institution,
        portfolio=portfolio,
        as_of=as_of,
        file_name=file.name or "",
        is_large=size > settings.INLINE_IMPORT_BYTES,
        options=mapping.with_columns(saved, options).to_json(),
        mapping=saved,
        remember=remember,
        confirm=confirm,
        asks=asks,
        user=actor.user,
        via=actor.via,
    )
    held.is_long = size > ledger.MANY_BYTES
    held.path, held.source_hash = storage.store_upload(f"{actor.institution.id}/uploads", file)
    return held


def start_import(*, actor: Actor, held: Import) -> Import:
    with storage.discarded_if_lost(Refusal, held.path), quota.admitting(actor.institution):
        require_may_store(actor, held.portfolio)
        held.job = ledger.enqueue(READ_JOB, held, is_long=held.is_long)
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
    asks: bool = False,
) -> Import:
    """Read it again with these options, in place of the earlier ones."""
    held = open_import(actor, held)
    _check_fixed_options(held, options, as_of or held.as_of)
    held.as_of = as_of or held.as_of
    check_cut_off(held.as_of)
    held.confirm, held.asks = confirm, asks or held.asks
    held.mapping = {} if forget_mapping else held.mapping
    read_again(actor, held, options)
    return held


def _check_fixed_options(held: Import, options: ReadOptions, as_of: datetime.date) -> None:
    """Refuse a change after which the corrections would fall on other rows or columns."""
    before, after = held.options, options.to_json()
    changed = {name for name in _FIXED_BY_A_SNAPSHOT if before.get(name) != after.get(name)}
    if held.completes_id and (changed or as_of != held.as_of):
        text = _(
            "Corrections keep the date and the columns of the snapshot that they complete. To "
            "change those, upload the whole file."
        )
        raise Conflict(problem("fixed_by_corrections", text))
    if held.corrections and changed & {"sheet", "header"}:
        text = _(
            "The sheet and the header's row cannot change once rows have been corrected. Discard "
            "this file, and upload it again."
        )
        raise Conflict(problem("fixed_by_corrections", text))


def with_columns_of(held: Import, options: ReadOptions) -> ReadOptions:
    """These options, but for those that the snapshot which it completes has fixed."""
    fixed = _FIXED_BY_A_SNAPSHOT if held.completes_id else ()
    return replace(options, **{name: getattr(held.read_options, name) for name in fixed})


def read_again(actor: Actor, held: Import, options: ReadOptions) -> None:
    """Queue a new reading of an import that is locked or unsaved, in this person's name."""
    if held.job_id:
        ledger.cancel(held.job)
    _drop_draft(held)
    held.options, held.user, held.via = options.to_json(), actor.user, actor.via
    held.job = ledger.enqueue(
        READ_JOB, held, is_long=held.job.is_long if held.job_id else held.is_long
    )
    held.save()


@transaction.atomic
def confirm_import(
    *,
    actor: Actor,
    held: Import,
    skip_bad_rows: bool = False,
    answers: Collection[str] | None = None,
) -> Snapshot:
    """Make the snapshot that the preview shows, from the positions already stored.

    `answers` must have the key of each of its questions. With None, they become warnings.
    """
    held = open_import(actor, held)
    if not (held.draft and held.can_load) or (held.awaits_consent and not skip_bad_rows):
        text = _("This import cannot be loaded yet. Settle what its preview asks first.")
        raise Conflict(*held.errors, problem("import_not_ready", text))
    review_in_turn(held)
    if held.completes:
        check_completable(held.completes)
    if answers is not None and (left := [q for k, q in held.questions.items() if k not in answers]):
        text = _("Nothing was loaded. Answer each of the preview's questions first.")
        raise Conflict(problem("unanswered", text, field="answers"), *left)
    options = replace(
        ReadOptions.from_json(held.draft["options"]),
        skip_bad_rows=skip_bad_rows or held.read_options.skip_bad_rows,
    )
    slips = [each if answers is None else as_answered(each) for each in held.outline["slips"]]
    keeps_original = held.institution.keeps_originals
    snapshot = Snapshot(
        **held.draft | {"options": options.to_json()},
        institution=held.institution,
        portfolio=held.portfolio,
        as_of=held.as_of,
        original_path=held.path if keeps_original else "",
        created_by=actor.email,
    )
    snapshot.stored_warnings = [*snapshot.stored_warnings, *slips]
    if (kept := held.outline.get("source")) or held.corrections:
        snapshot.source = SnapshotSource(
            **kept or {}, institution=held.institution, corrections=held.corrections
        )
    if held.remember:
        save_portfolio(actor=actor, portfolio=held.portfolio, mapping=held.outline["settled"])
    held.snapshot = add_version(actor, snapshot)
    held.draft, held.outline = None, {}
    close_import(held, ImportState.LOADED, keep_file=keeps_original)
    return snapshot


def review_in_turn(held: Import) -> None:
    """Lock the portfolio, so that no load slips in between this comparison and the snapshot."""
    if held.remember:  # saving its mapping takes this lock, which comes first
        Institution.objects.select_for_update(no_key=True).get(pk=held.institution_id)
    Portfolio.objects.select_for_update(no_key=True).get(pk=held.portfolio_id)
    review_again(held)


def check_completable(snapshot: Snapshot) -> None:
    if snapshot.newer or not Snapshot.objects.standing().filter(pk=snapshot.pk).exists():
        text = _(
            "Version %(version)s, whose bad rows these are, has been replaced or withdrawn. "
            "Correct those of the version that stands."
        )
        raise Conflict(problem("snapshot_replaced", text, version=snapshot.version))


@transaction.atomic
def cancel_import(*, actor: Actor, held: Import, state: str = ImportState.CANCELLED) -> Import:
    held = open_import(actor, held)
    ledger.cancel(held.job)
    close_import(held, state)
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
    listed = Import.objects.filter(institution=institution, ended="").values_list("listed")
    owned = {
        *(each["cells_path"] for (each,) in listed if each),
        *Import.objects.filter(institution=institution).values_list("path", flat=True),
        *Snapshot.objects.filter(institution=institution).values_list("original_path", flat=True),
    }
    storage.discard(*storage.stored_before(f"{institution.id}/uploads", now - HELD_FOR) - owned)


def open_import(actor: Actor, held: Import) -> Import:
    """Lock an import that has not ended, and return it as it is now."""
    actor.require(Role.ANALYST, held)
    held = Import.objects.select_for_update(no_key=True).get(pk=held.pk)
    if held.ended:
        raise has_ended()
    return held


def has_ended() -> Conflict:
    return Conflict(problem("import_ended", _("This import has already ended.")))


def close_import(held: Import, state: str, keep_file: bool = False) -> None:
    if held.path and not keep_file:
        storage.discard_after_commit(held.path)
    _drop_draft(held)
    replace_listed(held, None)
    held.ended, held.path = state, ""
    held.save()
    announce(EventType(f"import.{state}"), held)


def replace_listed(held: Import, listed: dict[str, Any] | None) -> None:
    if held.listed:
        storage.discard_after_commit(held.listed["cells_path"])
        forget(Prepared.objects.filter(subject_id=held.pk))  # its workbook has every column
    held.listed = listed


def files_of(draft: dict[str, Any] | None, outline: dict[str, Any]) -> list[str]:
    """The files that a reading stored for its snapshot."""
    cells = [outline["source"]["cells_path"]] if outline.get("source") else []
    return [draft["positions_path"], draft["rejected_path"], *cells] if draft else []


def _drop_draft(held: Import) -> None:
    """Delete the draft and the outline, which quotes cells of columns that are not kept."""
    storage.discard_after_commit(*files_of(held.draft, held.outline))
    held.draft, held.outline = None, {}
