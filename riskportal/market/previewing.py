"""The job that reads a held upload: for its preview, or to load what its preview showed."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from django.db import transaction
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Role
from riskportal.accounts.rechecking import require_still
from riskportal.common.problems import Conflict, Problem, Refusal, problem
from riskportal.common.responses import Download
from riskportal.infra import storage
from riskportal.intake import EXCLUDED
from riskportal.intake.checks.rejections import REASONS
from riskportal.intake.formats.exports import write_xlsx
from riskportal.intake.formats.sheet import Cells
from riskportal.intake.reader import checked, read_traced
from riskportal.intake.table import PREVIEW_ROWS, Trace
from riskportal.jobs import runner
from riskportal.jobs.runner import Attempt, handles
from riskportal.market import records, services
from riskportal.market.loading import Load, load_of
from riskportal.market.merging import QUESTIONS, Comparison
from riskportal.market.models import Upload, UploadState
from riskportal.market.resembling import SIMILAR
from riskportal.market.tables import TABLES
from riskportal.market.uploads import READ_JOB, close

_READING = 0.6  # of the work; comparing and storing are the rest
_MOST_CELLS = 200_000  # of bad rows, kept for their download


def read_if_small(held: Upload) -> None:
    """Read a small file at once, to spare it the queue. A worker may still claim it first."""
    if not held.is_large:
        runner.work(held.job_id)


@handles(READ_JOB)
def read(attempt: Attempt) -> None:
    held = Upload.objects.select_related("institution").get(pk=attempt.job.subject_id)
    if held.job_id != attempt.job.pk or held.ended:
        raise runner.LeaseLost
    actor = Actor(held.institution, Role.ANALYST, held.via, held.user)
    trace, rejected = Trace(lambda done: attempt.progress(_READING * done)), []
    table, options = TABLES[held.table], replace(held.read_options, skip_bad_rows=True)
    outline: dict[str, Any] = {}
    try:
        data = storage.fetch(held.path, held.source_hash)
        found = read_traced(data, table.kind, checked(options, table.kind), trace)
        rejected = _bad_lines(trace, found.rejected)
        del data, trace
        outline["bad_rows"] = _stored(e for e in found.exclusions if e.code != EXCLUDED)
        used = options if outline["bad_rows"] else held.read_options
        load = replace(load_of(table, found, held.file_name, used), same_as=held.same_as)
        if held.agreed and _loaded(attempt, actor, held, load):
            return
        outline |= _outline(load, services.try_load(actor=actor, load=load), found.columns)
        if held.agreed:
            text = _(
                "Market data changed after this preview, so nothing was loaded. Check it again."
            )
            outline["warnings"].insert(0, problem("preview_changed", text).to_stored())
    except storage.DamagedFile:
        raise
    except Refusal as refusal:
        outline["problems"] = _stored(refusal.problems)
    # The upload is locked before its job, in the order in which a cancellation takes them.
    with transaction.atomic():
        Upload.objects.select_for_update(no_key=True).get(pk=held.pk)
        with attempt.finishing():
            Upload.objects.filter(pk=held.pk).update(outline=outline, rejected=rejected, agreed="")


def _loaded(attempt: Attempt, actor: Actor, held: Upload, load: Load) -> bool:
    """Load it, unless it would no longer do what its preview showed."""
    try:
        with transaction.atomic():
            Upload.objects.select_for_update(no_key=True).get(pk=held.pk)
            with attempt.finishing():
                require_still(actor, Role.ANALYST)
                change = services.save_load(actor=actor, load=load, agreed=held.agreed)
                held.change = change.repeat_of or change
                close(held, UploadState.LOADED)
    except services.NotAsAgreed:
        return False
    return True


def _outline(load: Load, compared: Comparison, columns: dict[str, str]) -> dict[str, Any]:
    table, change, directory = load.table, compared.change, compared.directory
    first = compared.frame.head(PREVIEW_ROWS)
    dates = compared.frame["date"].dropna()
    notes = [each for each in change.warnings if each.code != SIMILAR]
    # A file that changes nothing needs no answer.
    asked = [each for each in notes if each.code in QUESTIONS and change.changed]
    return {
        "fingerprint": compared.fingerprint(),
        **{name: getattr(change, name) for name in ("new", "corrected", "unchanged", "rejected")},
        "first_date": dates.min().date().isoformat() if len(dates) else None,
        "last_date": dates.max().date().isoformat() if len(dates) else None,
        "columns": columns,
        "rows": [
            {"row": int(row), **record}
            for row, record in zip(
                first["row"], records.records_of(table, first, directory.names), strict=True
            )
        ],
        "corrections": records.pairs_of(table, compared.corrections, directory.names),
        "new_issuers": [directory.names[each] for each in directory.created],
        "lookalikes": list(directory.lookalikes.items()),
        "questions": _stored(asked),
        "warnings": _stored(e for e in notes if e not in asked and e.code not in _TOLD_OTHERWISE),
        "exclusions": change.stored_exclusions,
    }


_TOLD_OTHERWISE = ("issuers_created", "rows_corrected")  # by the preview's own lists


def _stored(problems: Iterable[Problem]) -> list[dict[str, Any]]:
    return [each.to_stored() for each in problems]


def _bad_lines(trace: Trace, rejected: pd.DataFrame) -> list[list[Any]]:
    """The file's heading rows and its bad rows, as lines of cells that end in a reason's code."""
    bad = rejected[rejected["code"] != EXCLUDED].drop_duplicates("row")
    if trace.sheet is None or bad.empty:
        return []
    sheet = trace.sheet.with_top()
    # A wide file's headings may go on under the row that was taken for its header.
    is_heading = sheet.rows < max(trace.first_rows["row"].min(), 1)
    is_heading &= ~np.isin(sheet.rows, rejected["row"])
    codes = dict(zip(bad["row"], bad["code"], strict=True))
    places = np.flatnonzero(is_heading | np.isin(sheet.rows, bad["row"]))
    places = places[: _MOST_CELLS // max(len(sheet.columns), 1)]
    columns = [_cells(each.take(places)) for each in sheet.columns]
    # A wide file would take a column of reasons for an issuer's.
    reasons = [codes.get(row, "") if trace.mapping else None for row in sheet.rows[places]]
    lines = [list(line) for line in zip(*columns, reasons, strict=True)]
    return lines if trace.sheet.top else [[*sheet.headers, "" if trace.mapping else None], *lines]


def _cells(cells: Cells) -> list[Any]:
    """The texts, with a workbook's numbers as numbers, so that no separator is in doubt."""

    def number(text: str) -> Any:
        try:
            return float(text) if np.isfinite(float(text)) else text
        except ValueError:
            return text

    pairs = zip(cells.text.to_pylist(), cells.typed, strict=True)
    return [number(text) if is_typed else text for text, is_typed in pairs]


def download_bad_rows(*, actor: Actor, held: Upload) -> Download:
    """A workbook of the bad rows under the file's own headings, to correct and upload."""
    actor.require(Role.ANALYST, held)
    if not held.rejected:
        raise Conflict(problem("no_bad_rows", _("This file has no bad rows to download.")))
    lines = [line[:-1] for line in held.rejected]
    codes = [line[-1] for line in held.rejected]
    if codes[0] is not None:
        header = codes.count("") - 1
        for at, (line, code) in enumerate(zip(lines, codes, strict=True)):
            line.append(gettext("Reason") if at == header else str(REASONS.get(code, "")))
    frame = pd.DataFrame(lines[1:], columns=[str(each) for each in lines[0]], dtype=object)
    name = gettext("Rejected rows")
    return Download(f"{held.table}-{held.reference}.xlsx", write_xlsx({name: frame}))
