"""Completes an import, or a snapshot loaded without its bad rows, from a corrected workbook."""

import datetime
from dataclasses import dataclass, replace
from functools import partial

from django.core.files.uploadedfile import UploadedFile
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.common import formats
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.common.wording import listed
from riskportal.infra import storage
from riskportal.intake import ReadOptions
from riskportal.intake.corrections.listing import Correction, Listing
from riskportal.intake.corrections.marks import states_cited
from riskportal.intake.corrections.reading import another_files_workbook, read_correction
from riskportal.intake.limits import check_bytes
from riskportal.jobs import ledger
from riskportal.portfolios import imports, sources
from riskportal.portfolios.models import Import, ImportState, Portfolio, Snapshot, SnapshotSource
from riskportal.portfolios.snapshots import require_may_store

_MOST_ROWS_AT_ONCE = 20_000  # a larger snapshot is read again by a worker


@dataclass(frozen=True)
class Completion:
    """A workbook that was read. With no `correction`, the import has it already."""

    subject: Import | Snapshot
    listing: Listing
    correction: Correction | None
    file_name: str


def subject_of(
    actor: Actor, portfolio: Portfolio, as_of: datetime.date | None, file: UploadedFile
) -> Import | Snapshot | None:
    """What a file completes, if it is a workbook of bad rows. None for any other file."""
    actor.require(Role.ANALYST, portfolio)
    if not (cited := states_cited(file)):
        return None
    unended = portfolio.imports.filter(ended="", completes__withdrawal=None).order_by("-created_at")
    waiting = (each for each in unended if not (each.completes and each.completes.newer))
    loaded = portfolio.snapshots.standing().exclude(source=None).select_related("source")
    found: list[Import | Snapshot] = [
        *(each for each in waiting if each.listed and cited & {*each.listed["states"]}),
        *(each for each in loaded if cited & {*each.source.states} and not each.newer),
    ]
    dated = [each for each in found if as_of in (None, each.as_of)]
    if not found:
        raise Refusal(another_files_workbook())
    if len({each.as_of for each in dated}) != 1:
        text = _("This workbook lists the bad rows of %(dates)s. Give that cut-off date.")
        days = sorted({each.as_of for each in found})
        dates = listed(partial(formats.date, each) for each in days)
        raise Refusal(problem("other_cut_off", text, field="as_of", dates=dates))
    return dated[0]


def prepare_completion(
    *, actor: Actor, subject: Import | Snapshot, file: UploadedFile
) -> Completion:
    """Read a corrected workbook, or raise a Refusal having changed nothing."""
    actor.require(Role.ANALYST, subject)
    check_bytes(file.size or 0)
    subject = _present_form(subject)
    if (listing := sources.listing_of(subject)) is None:
        text = _("There are no bad rows to correct here. Upload the whole corrected file instead.")
        raise Conflict(problem("nothing_to_correct", text, field="file"))
    correction, name = read_correction(file.read(), listing), file.name or ""
    is_known = any(each.hash == correction.hash for each in listing.corrections)
    if correction.cells and not is_known:
        return Completion(subject, listing, correction, name)
    if listing.corrections and isinstance(subject, Import):
        return Completion(subject, listing, None, name)
    if listing.corrections:
        text = _("This workbook changes nothing: its corrections are in this snapshot already.")
        raise Conflict(problem("nothing_corrected", text, field="file"))
    text = _(
        "This workbook changes nothing. Correct the cells under your file's own headings, and "
        "save it before you upload it."
    )
    raise Refusal(problem("nothing_corrected", text, field="file"))


def _present_form(subject: Import | Snapshot) -> Import | Snapshot:
    """Follow an import to its snapshot, and a snapshot to whatever has completed it since."""
    if isinstance(subject, Import):
        if subject.ended and not subject.snapshot:
            raise imports.has_ended()
        if not subject.snapshot:
            return subject
        subject = subject.snapshot
    newer = subject.newer
    if newer and newer.keeps_cells and newer.source_hash == subject.source_hash:
        subject = newer
    imports.check_completable(subject)
    return subject.completions.filter(ended="").first() or subject


@transaction.atomic
def complete(
    *,
    actor: Actor,
    completion: Completion,
    stated: ReadOptions | None = None,
    confirm: bool | None = None,
    asks: bool = False,
) -> Import:
    """Read the file again with the correction. A snapshot gets an import, for its next version.

    Of the `stated` options only the ledger's totals and skip_bad_rows count. `confirm` is the
    import's own if it is None, and true for a snapshot.
    """
    subject, listing, stated = completion.subject, completion.listing, stated or ReadOptions()
    if isinstance(subject, Import):
        held = imports.open_import(actor, subject)
        is_stale = not held.listed or held.listed["states"] != listing.states
    else:
        Portfolio.objects.select_for_update(no_key=True).get(pk=subject.portfolio_id)
        held, is_stale = _import_for(subject), subject.completions.filter(ended="").exists()
    require_may_store(actor, held.portfolio)
    if is_stale:
        text = _("Another workbook arrived at the same moment. Upload yours again.")
        raise Conflict(problem("corrected_meanwhile", text, field="file"))
    before = held.read_options
    options = replace(
        before,
        skip_bad_rows=stated.skip_bad_rows or before.skip_bad_rows,
        ledger_rows=before.ledger_rows if stated.ledger_rows is None else stated.ledger_rows,
        ledger_balance=stated.ledger_balance or before.ledger_balance,
    )
    if correction := completion.correction:
        _add(actor, held, listing, correction, completion.file_name)
    elif options == before:
        return held
    held.confirm, held.asks = held.confirm if confirm is None else confirm, asks or held.asks
    imports.read_again(actor, held, options)
    if correction:
        details = {"source_hash": correction.hash, "corrected": len(correction.cells)}
        audit.record(actor, Action.IMPORT_CORRECTED, held, after=details)
    return held


def _add(actor: Actor, held: Import, listing: Listing, correction: Correction, name: str) -> None:
    listing = replace(listing, corrections=[*listing.corrections, correction])
    if not held.listed:  # a snapshot's cells are those of every row
        changed = (row for each in listing.corrections for row in each.cells)
        listing = listing.only({*changed, *(each.row for each in listing.faults)})
    imports.replace_listed(held, sources.store_listing(f"{held.institution_id}/uploads", listing))
    record = {"file_name": name, "hash": correction.hash, "rows": sorted(correction.cells)}
    record |= {"created_by": actor.email, "created_at": timezone.now().isoformat()}
    held.corrections = [*held.corrections, record]


def _import_for(snapshot: Snapshot) -> Import:
    options = replace(ReadOptions.from_json(snapshot.options), skip_bad_rows=False)
    held = Import(
        institution=snapshot.institution,
        portfolio=snapshot.portfolio,
        as_of=snapshot.as_of,
        file_name=snapshot.file_name,
        source_hash=snapshot.source_hash,
        is_large=snapshot.rows_in > _MOST_ROWS_AT_ONCE,
        options=options.to_json(),
        mapping={},
        remember=False,
        confirm=True,
        completes=snapshot,
        corrections=snapshot.corrections,
    )
    held.is_long = snapshot.rows_in > ledger.MANY_ROWS
    if snapshot.original_path:  # each version has its own copy, so that either can be erased
        content = storage.fetch(snapshot.original_path, snapshot.source_hash)
        held.path = storage.store(f"{snapshot.institution_id}/uploads", "", content).path
    return held


def forget_cells(snapshot: Snapshot) -> list[str]:
    """End whatever is completing an erased snapshot, and return the files of cells that it kept."""
    for held in snapshot.completions.filter(ended="").select_for_update(no_key=True):
        ledger.cancel(held.job)
        imports.close_import(held, ImportState.CANCELLED)
    kept = SnapshotSource.objects.filter(snapshot=snapshot)
    paths = list(kept.values_list("cells_path", flat=True))
    kept.update(cells_path="")
    return paths
