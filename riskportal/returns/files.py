"""Gives out a return's file, or a copy to review. One with an export file is made afresh."""

import hashlib
from pathlib import PurePosixPath

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action, Role
from riskportal.analyses.return_layouts.content import Content
from riskportal.analyses.return_layouts.supplied import FIELD, supplied
from riskportal.analyses.return_layouts.writers import workbook, written
from riskportal.common.problems import Conflict, Problem, Refusal, problem
from riskportal.common.responses import Download, file_word
from riskportal.infra import storage
from riskportal.prepared.asking import Question
from riskportal.returns.approving import closed, not_approved, outdated
from riskportal.returns.models import Return
from riskportal.returns.preparing import portfolios_of


def content_of(row: Return, most: int | None = None) -> Content:
    """The cells that Riskportal holds, or their first rows."""
    if row.is_erased:
        raise Conflict(_erased())
    if most is None:
        return Content(storage.fetch_frame(row.cells_path, row.cells_hash), **row.outline)
    with storage.open_parquet(row.cells_path, row.cells_hash) as file:
        return Content(next(file.iter_batches(most)).to_pandas(), **row.outline)


def _erased() -> Problem:
    return problem("erased", _("Its loans were erased with a snapshot. Only its hash was kept."))


def held_back(row: Return) -> list[Problem]:
    """Why its file is not released. What was filed is a record, and can always be had again."""
    if row.is_erased and not row.file_path:
        return [_erased()]
    if row.is_filed:
        return []
    return list(closed(row)) or (outdated(row) if row.is_approved else [not_approved()])


def _rebuilt(row: Return, export_file: bytes | None) -> tuple[Content, bytes]:
    if row.needs_export_file != (export_file is not None):
        text = _("This return was prepared with no export file. Leave the file out.")
        if row.needs_export_file:
            text = _("Give the export file that it was prepared with: Riskportal did not keep it.")
        raise Refusal(problem("export_file_differs", text, field=FIELD))
    whole = supplied(row.layout, content_of(row), export_file, portfolios_of(row.run))[0]
    file = written(row.layout, whole)
    if hashlib.sha256(file).hexdigest() != row.file_hash:
        text = _(
            "This export file does not give the return that was prepared. Use the one that it was "
            "prepared with, or prepare a new version."
        )
        raise Conflict(problem("export_file_differs", text, field=FIELD))
    return whole, file


def download_return(*, actor: Actor, row: Return, export_file: bytes | None = None) -> Download:
    """The approved file, byte for byte."""
    actor.require(Role.VIEWER if export_file is None else Role.ANALYST, row)
    if found := held_back(row):
        raise Conflict(*found)
    is_stored = row.file_path and export_file is None
    file = (
        storage.fetch(row.file_path, row.file_hash) if is_stored else _rebuilt(row, export_file)[1]
    )
    audit.record(actor, Action.RETURN_DOWNLOADED, row, after={"file_hash": row.file_hash})
    return Download(row.file_name, file)


def review_copy(
    *, actor: Actor, row: Return, export_file: bytes | None = None, wait: bool = True
) -> Download:
    """Its cells in a workbook that says it is not for filing. The export file's need that file.

    Without `wait`, a job prepares a large one, unless it has the export file's personal data.
    """
    actor.require(Role.VIEWER if export_file is None else Role.ANALYST, row)
    if row.is_erased:
        raise Conflict(_erased())
    if export_file is None:
        cells = row.loans * len(row.layout.entries) if row.layout.is_listing else 0
        copy = Question.worded(make_review_copy, row).file("xlsx", cells, wait=wait)
    else:
        copy = _for_review(row, _rebuilt(row, export_file)[0])
    audit.record(actor, Action.RETURN_REVIEWED, row)
    return copy


def make_review_copy(row: Return) -> Download:
    return _for_review(row, content_of(row))


def _for_review(row: Return, content: Content) -> Download:
    file = workbook(row.layout, content, gettext("A copy for review. Do not file it."))
    word = file_word("review", gettext("Copy for review"))
    return Download(f"{word}-{PurePosixPath(row.file_name).stem}-v{row.version}.xlsx", file)
