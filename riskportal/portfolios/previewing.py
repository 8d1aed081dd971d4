"""The job that reads a held import, and stores its preview and its draft snapshot."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, replace
from typing import Any

import pandas as pd
from django.db import transaction

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Role
from riskportal.common.problems import Problem
from riskportal.infra import storage
from riskportal.intake import EXCLUDED, POSITIONS, ReadOptions, Table, preview
from riskportal.intake.table import Progress
from riskportal.jobs import runner
from riskportal.jobs.runner import Attempt, handles
from riskportal.portfolios import mapping
from riskportal.portfolios.imports import READ_JOB, confirm_import
from riskportal.portfolios.models import Import
from riskportal.portfolios.snapshots import (
    objections,
    repeated_file,
    store_positions,
    with_currency,
)

_READING = 0.85  # of the work; storing is the rest


def read_if_small(held: Import) -> None:
    """Read a small file at once, to spare it the queue. A worker may still claim it first."""
    if not held.is_large:
        runner.work(held.job_id)


@handles(READ_JOB)
def read(attempt: Attempt) -> None:
    held = Import.objects.select_related("portfolio", "institution").get(pk=attempt.job.subject_id)
    if held.job_id != attempt.job.pk or held.ended:
        raise runner.LeaseLost
    outline, draft = _examine(held, attempt.progress)
    fitted = {"options": held.options, "mapping": held.mapping}
    try:
        # The import is locked before its job, in the order in which a cancellation takes them.
        with transaction.atomic():
            held = Import.objects.select_for_update(no_key=True).get(pk=held.pk)
            with attempt.finishing():
                Import.objects.filter(pk=held.pk).update(outline=outline, draft=draft, **fitted)
                held.refresh_from_db()
                if held.confirm and held.can_load and not held.awaits_consent:
                    actor = Actor(held.institution, Role.ANALYST, held.via, held.user)
                    confirm_import(actor=actor, held=held)
    except Exception:
        if draft:
            storage.discard(draft["positions_path"], draft["rejected_path"])
        raise


def _examine(held: Import, progress: Progress) -> tuple[dict[str, Any], dict[str, Any] | None]:
    def reading(done: float) -> None:
        progress(_READING * done)

    data = storage.fetch(held.path, held.source_hash)
    options, set_aside, seen = mapping.fitted(data, held.mapping, held.read_options, reading)
    # From here on the options are the user's own, and are not doubted again.
    held.options = options.to_json()
    held.mapping = {key: value for key, value in held.mapping.items() if key != mapping.LAST_FILE}
    notes = list(set_aside)
    while True:
        options, answered = mapping.with_answers(held.mapping, options, seen.questions)
        if not answered:
            break
        notes += answered
        seen = preview(data, POSITIONS, options, reading)
    del data
    # The ledger is compared below, once each row has its currency.
    problems = [each for each in (*seen.questions, *seen.errors) if each.code != "ledger_mismatch"]
    draft, settled, bad_rows = None, {}, []
    if seen.table:
        progress(_READING)
        table = with_currency(seen.table, held.portfolio.currency)
        notes += repeated_file(held.portfolio, table, held.as_of)
        table = replace(table, warnings=(*table.warnings, *notes))
        problems += mapping.changed_units(held.mapping, options, table)
        problems += objections(table, options, held.as_of)
        bad_rows = [each for each in table.exclusions if each.code != EXCLUDED]
        settled = _settled(held.mapping, options, table)
        if settled:
            settled[mapping.LAST_FILE] = mapping.layout_of(seen, options)
        draft = store_positions(
            held.portfolio,
            table,
            options,
            file_name=held.file_name,
            used_mapping=bool(held.mapping),
        )
    outline = {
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
    return outline, draft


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
