"""The registry of report formats: how each kind of report is written, and who gets it."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from riskportal.accounts.people import signature
from riskportal.analyses import ANALYSES
from riskportal.reports.document import Document
from riskportal.reports.documenting import document_of
from riskportal.reports.models import Report, ReportKind
from riskportal.reports.pdf import render_pdf, render_regulatory_pdf
from riskportal.reports.workbook import render_workbook
from riskportal.runs.models import Run
from riskportal.runs.scope import internal_addresses


@dataclass(frozen=True, kw_only=True)
class Written:
    """A report's files, by extension, and what its mail needs."""

    document: Document
    files: dict[str, bytes]
    recipients: Callable[[], list[str]]  # asked when the mail is queued
    mail_template: str = "report"  # under templates/mail/
    mail_context: Mapping[str, Any] = field(default_factory=dict)


Writer = Callable[[Report], Written]
FORMATS: dict[str, Writer] = {}


def writes(kind: str) -> Callable[[Writer], Writer]:
    """Register the writer of a kind of report. Its module must be in the Celery app's imports."""

    def register(writer: Writer) -> Writer:
        FORMATS[kind] = writer
        return writer

    return register


def as_requested(document: Document, report: Report) -> Document:
    """The document with its report's reference, and the name and title of whoever asked for it."""
    requested_by = signature(report.institution, report.created_by)
    return replace(document, reference=report.reference, requested_by=requested_by)


@writes(ReportKind.MANAGEMENT)
def _management(report: Report) -> Written:
    return _for_internal_use(report, pdf=render_pdf)


@writes(ReportKind.REGULATORY)
def _regulatory(report: Report) -> Written:
    return _for_internal_use(report, pdf=render_regulatory_pdf, xlsx=render_workbook)


def _for_internal_use(report: Report, **renderers: Callable[[Document], bytes]) -> Written:
    document = as_requested(document_of(sorted(report.runs.all(), key=_place)), report)
    return Written(
        document=document,
        files={extension: render(document) for extension, render in renderers.items()},
        recipients=lambda: internal_addresses(report.first_run.snapshots, report.created_by),
    )


def _place(run: Run) -> tuple[int, datetime.datetime]:
    """Order runs as the registry does: each analysis after those that it builds on."""
    return list(ANALYSES).index(run.model), run.created_at
