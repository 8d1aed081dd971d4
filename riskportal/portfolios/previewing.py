"""The job that reads a held import, and stores its preview and its draft snapshot."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any

import pandas as pd
from django.db import transaction
from django.utils.translation import gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.common.holdings import speaking_of_holdings
from riskportal.common.problems import Conflict, Forbidden, Problem, Severity, problem
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.infra import storage
from riskportal.intake import EXCLUDED, POSITIONS, Preview, ReadOptions, Table, preview
from riskportal.intake.checks.bond_doubts import UNREAD
from riskportal.intake.corrections.listing import Listing
from riskportal.intake.corrections.rereading import changed_cells, preview_rows, with_corrections
from riskportal.intake.table import Progress
from riskportal.jobs import runner
from riskportal.jobs.runner import Attempt, handles
from riskportal.portfolios import mapping, sources
from riskportal.portfolios.imports import (
    READ_JOB,
    check_completable,
    close_import,
    confirm_import,
    files_of,
    replace_listed,
    review_in_turn,
)
from riskportal.portfolios.models import Import, ImportState, Snapshot
from riskportal.portfolios.reviewing import review
from riskportal.portfolios.snapshots import (
    objections,
    require_may_store,
    store_positions,
    with_currency,
)

_ABOUT_THE_MAPPING = ("answered_by_mapping", "mapping_set_aside")
_READING = 0.85  # of the work; storing is the rest


def read_if_small(held: Import) -> None:
    """Read a small file at once, to spare it the queue. A worker may still claim it first."""
    if not held.is_large:
        runner.work(held.job_id)


@dataclass
class _Reading:
    outline: dict[str, Any]
    draft: dict[str, Any] | None = None
    listed: dict[str, Any] | None = None


@handles(READ_JOB)
def read(attempt: Attempt) -> None:
    held = Import.objects.select_related("portfolio", "institution").get(pk=attempt.job.subject_id)
    if held.job_id != attempt.job.pk or held.ended:
        raise runner.LeaseLost
    actor = Actor(held.institution, Role.ANALYST, held.via, held.user)
    reading = _Reading({})
    try:
        require_may_store(actor, held.portfolio)
        with speaking_of_holdings(held.portfolio.is_bond_book):
            reading = _examine(held, attempt.progress)
        _keep(attempt, actor, held, reading)
    except Exception as error:
        listed = [reading.listed["cells_path"]] if reading.listed else []
        storage.discard(*files_of(reading.draft, reading.outline), *listed)
        if isinstance(error, Conflict | Forbidden):  # no other reading would mend it
            _end(held)
        raise


@transaction.atomic
def _keep(attempt: Attempt, actor: Actor, fitted: Import, reading: _Reading) -> None:
    # The import is locked before its job, in the order in which a cancellation takes them.
    held = Import.objects.select_for_update(no_key=True).get(pk=fitted.pk)
    with attempt.finishing():
        require_may_store(actor, held.portfolio)
        held.options, held.mapping = fitted.options, fitted.mapping
        held.outline, held.draft = reading.outline, reading.draft
        if reading.draft:
            replace_listed(held, reading.listed)
        held.save()
        if held.confirm and held.is_ready:
            review_in_turn(held)  # another month of the same upload may just have been loaded
            if held.is_ready:
                confirm_import(actor=actor, held=held)
                return
        announce(EventType.IMPORT_READY if held.is_ready else EventType.IMPORT_HELD, held)


@transaction.atomic
def _end(held: Import) -> None:
    waiting = Import.objects.filter(pk=held.pk, job=held.job_id, ended="")
    for each in waiting.select_for_update(no_key=True):
        close_import(each, ImportState.FAILED)
        system = Actor.system(each.institution)
        audit.record(system, Action.IMPORT_DISCARDED, each, after={"status": each.ended})


def _read_file(
    held: Import, progress: Progress
) -> tuple[Preview, ReadOptions, list[Problem], list[Problem]]:
    """Read the upload: its preview, the options used, and the notes of choices dropped and used."""
    data = storage.fetch(held.path, held.source_hash)
    options, set_aside, seen = mapping.fitted(
        data, held.mapping, held.read_options, progress, held.asks
    )
    # From here on the options are the user's own, and are not doubted again.
    held.options = options.to_json()
    held.mapping = {key: value for key, value in held.mapping.items() if key != mapping.LAST_FILE}
    notes: list[Problem] = []
    while True:
        doubts = (*seen.questions, *(seen.table.warnings if seen.table else ()))
        options, answered = mapping.with_answers(held.mapping, options, doubts)
        if not answered:
            return seen, options, set_aside, notes
        notes += answered
        seen = preview(data, POSITIONS, options, progress, held.asks)


def _read_snapshot(
    held: Import, snapshot: Snapshot
) -> tuple[Preview, ReadOptions, list[Problem], list[Problem]]:
    """Read the cells that the snapshot kept, in place of the file that it did not."""
    check_completable(snapshot)
    listing, options = sources.listing_of(snapshot), held.read_options
    assert listing  # only a withdrawn snapshot loses its cells
    notes = [each for each in snapshot.warnings if each.code in _ABOUT_THE_MAPPING]
    # A row that was loaded with an unread price must not turn bad now.
    asks = UNREAD not in snapshot.load().frame
    seen = preview_rows(listing.original, held.source_hash, options, asks_about_bonds=asks)
    return seen, options, [], notes


def _examine(held: Import, progress: Progress) -> _Reading:
    if held.completes:
        first, options, set_aside, notes = _read_snapshot(held, held.completes)
    else:
        first, options, set_aside, notes = _read_file(held, lambda done: progress(_READING * done))
    earlier = sources.listing_of(held)
    corrections = earlier.corrections if earlier else []
    seen = with_corrections(first, corrections, options)
    # The ledger is compared below, once each row has its currency.
    problems = [each for each in (*seen.questions, *seen.errors) if each.code != "ledger_mismatch"]
    reading, settled, bad_rows = _Reading({}), {}, []
    if seen.table:
        progress(_READING)
        currency = (held.completes or held.portfolio).currency
        table = with_currency(seen.table, currency)
        notes = [*set_aside, *notes, *map(_corrected, held.corrections)]
        table = replace(table, warnings=(*table.warnings, *notes))
        problems += mapping.changed_units(held.mapping, options, table)
        problems += objections(table, options, held.as_of)
        bad_rows = [each for each in table.exclusions if each.code != EXCLUDED]
        settled = _settled(held.mapping, options, table)
        if settled:
            settled[mapping.LAST_FILE] = mapping.layout_of(seen, options)
        used_mapping = held.completes.used_mapping if held.completes else bool(held.mapping)
        reading.draft = store_positions(
            held.portfolio, table, options, file_name=held.file_name, used_mapping=used_mapping
        ) | {"currency": currency}
        reading.outline = review(held, reading.draft)
        if corrections or sources.has_rows_to_correct(seen.trace):
            listing = Listing.of(first.trace, seen.trace, held.source_hash, options, corrections)
            rows = {*sources.rows_to_list(listing, table.rejected)["row"].tolist()}
            rows.update(earlier.original.data.rows.tolist() if earlier else ())
            folder = f"{held.institution_id}/uploads"
            reading.listed = sources.store_listing(folder, listing.only(rows))
            reading.outline["source"] = sources.store_for_snapshot(
                held.institution_id, listing, options
            )
    reading.outline |= {
        "sheets": seen.sheets,
        "header_row": seen.header_row,
        "columns": [asdict(each) for each in seen.columns],
        "rows": _plain_rows(seen.rows),
        "problems": _stored(
            [*problems, *(set_aside if problems else []), *mapping.misfit(held.mapping, problems)]
        ),
        "bad_rows": _stored(bad_rows),
        "settled": settled,
    }
    if earlier and corrections:
        reading.outline["changes"] = changed_cells(earlier)
    return reading


def _corrected(record: dict[str, Any]) -> Problem:
    text = _("Some rows were corrected after the export, in a workbook with the hash %(hash)s.")
    return problem(
        "rows_corrected",
        text,
        rows=record["rows"],
        severity=Severity.INFO,
        hash=record["hash"][:12],
    )


def _settled(saved: Mapping[str, Any], options: ReadOptions, table: Table) -> dict[str, Any]:
    """The mapping to save for the next file.

    Columns that were recognised unaided are left out, and so are free to change their names. So is
    a separator or an order of dates that this file did not need.
    """
    inferred = {name: unit for name, unit in table.units.items() if unit != "fraction"}
    units = {**saved.get("unit", {}), **inferred, **options.unit}
    replaced = mapping.wholly_replaced(options, table)
    units = {name: unit for name, unit in units.items() if name not in replaced}
    return mapping.to_remember(replace(options, unit=units))


def _plain_rows(rows: pd.DataFrame) -> list[dict[str, Any]]:
    return json.loads(rows.to_json(orient="records", date_format="iso", double_precision=15))


def _stored(problems: Iterable[Problem]) -> list[dict[str, Any]]:
    return [each.to_stored() for each in problems]
