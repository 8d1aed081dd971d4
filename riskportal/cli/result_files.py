"""What `analyze --out` writes: the reports and the workings."""

from pathlib import Path
from typing import Any

from django.utils import timezone

from riskportal.analyses.calls.analysis import CALLS
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Result
from riskportal.cli import base
from riskportal.intake.formats.exports import write_csv
from riskportal.reports.call_lists import CallLists
from riskportal.reports.document import Document, Source, sources_of
from riskportal.reports.pdf import render_pdf, render_regulatory_pdf
from riskportal.reports.presenting import ResultView
from riskportal.reports.regulatory import forms_of
from riskportal.reports.workbook import render_workbook
from riskportal.runs.inputs.paths import printable


def write_out(result: Result, case: Case, options: dict[str, Any]) -> None:
    paths = sorted(options["file"], key=lambda path: path.stem)
    name = " + ".join(path.stem for path in paths)
    if "series" in result.inputs:
        name = (paths[0] if paths[0].is_dir() else paths[0].parent).resolve().name
        paths = [Path(result.inputs["series"]["snapshots"][-1]["file"])]
    document = Document(
        sections=[ResultView(result)],
        issued_at=timezone.now(),
        institution=printable(options["institution"]),
        portfolio=printable(name),
        sources=[Source(file_name=printable(path.name)) for path in paths],
        table_sources=sources_of(case.saved.values()),
    )
    files = {"report.pdf": render_pdf(document)}
    if forms_of(result):
        files["regulatory.pdf"] = render_regulatory_pdf(document)
        files["regulatory.xlsx"] = render_workbook(document)
    if result.workings is not None:
        files["workings.csv"] = write_csv(result.workings)
        if result.model == CALLS.name:
            for by in result.parameters["by"] or [None]:
                files |= dict(CallLists(result, result.workings, by).workbooks())
    base.write_files(options["out"], files)
