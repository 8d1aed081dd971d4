import argparse
import json
import textwrap
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from riskportal.analyses import ANALYSES
from riskportal.analyses.combined import Part, combine, naming_portfolios
from riskportal.analyses.declaration import Analysis, Case
from riskportal.analyses.result import Result, Row
from riskportal.cli import base, terminal
from riskportal.cli.portfolios import name_files, options_of
from riskportal.cli.reading import (
    add_reading_options,
    file_bytes,
    options_by_input,
    pairs,
    printable,
    reading_options,
    saved_mapping,
    unusable_path,
)
from riskportal.common.problems import Refusal, problem
from riskportal.intake import POSITIONS, ReadOptions, Table, TableKind, rejected_workbook
from riskportal.intake.exports import write_csv
from riskportal.portfolios.mapping import read_mapped
from riskportal.reports.document import Document, Source
from riskportal.reports.explaining import explained
from riskportal.reports.pdf import render_pdf, render_regulatory_pdf
from riskportal.reports.presenting import ResultView
from riskportal.reports.regulatory import forms_of
from riskportal.reports.workbook import render_workbook


class Command(base.Command):
    summary = _("Run an analysis on files alone, with no database or broker.")
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("model", metavar="MODEL", choices=ANALYSES, help=", ".join(ANALYSES))
        parser.add_argument(
            "file", metavar="FILE", type=Path, nargs="+", help=gettext("one for each portfolio")
        )
        for flag, form, text in [
            ("--with", "NAME=FILE", gettext("a further input that the analysis takes")),
            ("--set", "NAME=VALUE", gettext("a parameter")),
        ]:
            parser.add_argument(flag, metavar=form, action="append", default=[], help=text)
        add_reading_options(parser)
        parser.add_argument(
            "--mapping", metavar="FILE", type=Path, help=gettext("a saved mapping, as JSON")
        )
        parser.add_argument(
            "--explain", metavar="ID", help=gettext("print this loan's capital, step by step")
        )
        parser.add_argument("--json", action="store_true", help=gettext("print one JSON object"))
        parser.add_argument(
            "--out", metavar="DIR", type=Path, help=gettext("write the reports and workings")
        )
        parser.add_argument(
            "--institution", default="", help=gettext("a name for the report's heading")
        )
        parser.formatter_class = argparse.RawDescriptionHelpFormatter
        parser.epilog = "\n\n".join(_describe(analysis) for analysis in ANALYSES.values())

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            result = self._analyze(ANALYSES[options["model"]], options)
            loans = [] if options["explain"] is None else explained(result, options["explain"])
            if options["out"]:
                _write_out(result, options)
        except Refusal as refusal:
            if options["json"]:
                self._print_json({"errors": [each.to_json() for each in refusal.problems]})
            raise
        if options["json"]:
            explanations = {"loans": [each.to_json() for each in loans]} if loans else {}
            self._print_json(result.to_json() | explanations)
        elif loans:
            self.stdout.write("\n\n".join(map(terminal.loan_as_text, loans)))
        else:
            self.stdout.write(terminal.as_text(ResultView(result)))

    def _analyze(self, analysis: Analysis, options: dict[str, Any]) -> Result:
        parameters = analysis.parse(pairs(options, "set"))
        inputs = _read_inputs(analysis, parameters, options)
        case = Case(inputs=inputs, parameters=parameters, progress=self._progress())
        with naming_portfolios(inputs.get("positions")):
            return analysis.run(case)

    def _progress(self) -> Callable[[float], None]:
        """A line for each tenth of the work, once it has shown itself to be slow."""
        started, shown = timezone.now(), 0

        def show(done: float) -> None:
            nonlocal shown
            if int(10 * done) > shown and (timezone.now() - started).total_seconds() > 1:
                shown = int(10 * done)
                self.stderr.write(f"{10 * shown}%", style_func=str)

        return show

    def _print_json(self, content: dict[str, Any]) -> None:
        self.stdout.write(json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False))


def _describe(analysis: Analysis) -> str:
    further = "".join(f" [--with {name}=FILE]" for name in list(analysis.inputs)[1:])
    usage = textwrap.fill(
        f"{analysis.main_input}{further}", 98, initial_indent="  ", subsequent_indent="  "
    )
    lines = [f"{analysis.name}: {analysis.description}", usage]
    return "\n".join([*lines, *terminal.parameter_lines(analysis.parameters)])


def _read_inputs(analysis: Analysis, parameters: Row, options: Row) -> dict[str, Table]:
    further = pairs(options, "with")
    for name in further.keys() - analysis.inputs_for(parameters)[1:]:
        text = _("This analysis takes no further input “%(name)s”.")
        if name in list(analysis.inputs)[1:]:
            text = _("The input “%(name)s” is used only with %(settings)s.")
        settings = " | ".join(analysis.inputs_on_demand.get(name, ["pd_source=market"]))
        raise Refusal(problem("unknown_input", text, field=name, name=name, settings=settings))
    paths = {analysis.main_input: options["file"][0], **{k: Path(v) for k, v in further.items()}}
    kinds = {name: analysis.inputs[name] for name in paths}
    stated, folder = reading_options(options), options["out"]
    mapping = saved_mapping(options["mapping"], kinds[analysis.main_input])
    tables = {}
    for name, reading in options_by_input(stated, kinds).items():
        if name != analysis.main_input:
            with _about(name, paths[name]):
                tables[name] = _read(paths[name], kinds[name], reading, {}, None)
        elif len(options["file"]) == 1:
            with _about(name, paths[name]) if further else nullcontext():
                rejected = folder and folder / "rejected.xlsx"
                tables[name] = _read(paths[name], kinds[name], reading, mapping, rejected)
        else:
            files = name_files(analysis, options["file"], stated)
            tables[name] = _read_portfolios(files, reading, mapping, folder)
    return tables


def _read_portfolios(
    files: dict[str, Path], stated: ReadOptions, mapping: Row, folder: Path | None
) -> Table:
    parts = []
    for name, path in files.items():
        rejected = folder / f"rejected-{name}.xlsx" if folder else None
        with _about(name, path):
            reading = options_of(name, list(files), stated)
            parts.append(Part(name, _read(path, POSITIONS, reading, mapping, rejected)))
    return combine(parts)


@contextmanager
def _about(name: str, path: Path) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        text = _("That is about the file %(path)s. Its options start with “%(name)s.”.")
        where = problem("in_input", text, field=name, name=name, path=printable(path))
        raise Refusal(*refusal.problems, where) from None


def _read(
    path: Path, kind: TableKind, reading: ReadOptions, mapping: Row, rejected: Path | None
) -> Table:
    read = partial(read_mapped, file_bytes(path), kind, mapping=mapping)
    try:
        table, _options = read(reading)
    except Refusal as refusal:
        if rejected and any(each.code == "bad_rows" for each in refusal.problems):
            with suppress(Refusal):  # the rows to correct are most wanted now
                _write_rejected(read(replace(reading, skip_bad_rows=True))[0], rejected)
        raise
    _write_rejected(table, rejected)
    return table


def _write_rejected(table: Table, path: Path | None) -> None:
    if path is None:
        return
    folder = path.parent
    try:
        if table.rejected.empty:
            path.unlink(missing_ok=True)  # an earlier run's would pass for this one's
        else:
            folder.mkdir(parents=True, exist_ok=True)
            path.write_bytes(rejected_workbook(table.rejected))
    except OSError as error:
        raise unusable_path(folder, error) from error


def _write_out(result: Result, options: dict[str, Any]) -> None:
    folder, paths = options["out"], sorted(options["file"], key=lambda path: path.stem)
    document = Document(
        sections=[ResultView(result)],
        issued_at=timezone.now(),
        institution=printable(options["institution"]),
        portfolio=printable(" + ".join(path.stem for path in paths)),
        sources=[Source(file_name=printable(path.name)) for path in paths],
    )
    files = {"report.pdf": render_pdf(document)}
    if forms_of(result):
        files["regulatory.pdf"] = render_regulatory_pdf(document)
        files["regulatory.xlsx"] = render_workbook(document)
    if result.workings is not None:
        files["workings.csv"] = write_csv(result.workings)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
    except OSError as error:
        raise unusable_path(folder, error) from error
