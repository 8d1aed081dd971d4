import argparse
import json
import textwrap
from collections.abc import Callable, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.combined import Part, combine, naming_portfolios
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.earlier_run import EarlierRun, table_from
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.pointers import named_columns
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.core.series import ALL, Series
from riskportal.analyses.tables.definition import Definition
from riskportal.analyses.tables.parameter_set import own_segmentation
from riskportal.analyses.tables.segmentation import Segmentation
from riskportal.cli import base, terminal
from riskportal.cli.definitions import read_definitions
from riskportal.cli.portfolios import name_files, options_of
from riskportal.cli.reading import (
    about_file,
    add_reading_options,
    as_last_month,
    file_bytes,
    options_by_input,
    pairs,
    printable,
    reading_options,
    saved_mapping,
    unusable_path,
)
from riskportal.cli.results import read_segmentation, result_in
from riskportal.cli.series import is_series, read_series
from riskportal.common.problems import Refusal, problem
from riskportal.intake import POSITIONS, ReadOptions, Table, TableKind, rejected_workbook
from riskportal.intake.formats.exports import write_csv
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
            "file",
            metavar="FILE",
            type=Path,
            nargs="+",
            help=gettext("one for each portfolio; or a folder, or one file for each month"),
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
        is_monthly = analysis.takes_series and is_series(options["file"])
        given = ({"months": ALL} if is_monthly else {}) | pairs(options, "set")
        further = pairs(options, "with")
        definitions, stated = read_definitions(analysis, given, further, reading_options(options))
        parameters = analysis.parse_with(given, definitions)
        segmentation = _segmentation(analysis, parameters, further)
        stated = _keeping(stated, analysis, parameters, segmentation, definitions)
        if "decimal" in parameters:  # kept columns are text until the analysis reads them
            parameters["decimal"] = parameters["decimal"] or stated.decimal
        inputs, series = _read_inputs(analysis, parameters, options, further, stated)
        case = Case(
            inputs=inputs,
            parameters=Values(parameters),
            series=series,
            segmentation=segmentation,
            definitions=definitions,
            progress=self._progress(),
        )
        with naming_portfolios(inputs.get("positions")):
            return analysis.run(analysis.filled(case))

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
    names = [*list(analysis.inputs)[1:], *["segmentation"] * analysis.takes_segmentation]
    names += [each.name for each in analysis.definition_names if each.name not in analysis.inputs]
    further = "".join(f" [--with {name}=FILE]" for name in names)
    usage = textwrap.fill(
        f"{analysis.main_input}{further}", 98, initial_indent="  ", subsequent_indent="  "
    )
    lines = [f"{analysis.name}: {analysis.description}", usage]
    return "\n".join([*lines, *terminal.parameter_lines(analysis.parameters)])


def _segmentation(
    analysis: Analysis, parameters: Row, further: dict[str, str]
) -> Segmentation | None:
    """Takes its file out of `further`, and puts its name among the parameters."""
    if analysis.takes_segmentation and "segmentation" in further:
        segmentation = read_segmentation(Path(further.pop("segmentation")))
        parameters["segmentation"] = parameters["segmentation"] or segmentation.name
        return segmentation
    if parameters.get("segmentation"):
        text = _("Choose a segmentation. On files, give one with --with segmentation=FILE.")
        raise Refusal(problem("missing_parameter", text, field="segmentation"))
    for each in analysis.parameters:
        if isinstance(each, EarlierRun) and parameters[each.name]:
            text = _("On files there are no runs to name. Leave %(name)s out.")
            raise Refusal(problem("invalid_parameter", text, field=each.name, name=each.name))
    return None


def _keeping(
    stated: ReadOptions,
    analysis: Analysis,
    parameters: Row,
    segmentation: Segmentation | None,
    definitions: Mapping[str, Definition],
) -> ReadOptions:
    """Columns that the run's choices name are kept unasked, unless they are fields."""
    named, trees = named_columns(analysis.parameters, parameters), [segmentation]
    for definition in definitions.values():
        named += filter(None, (row.get("column") for row in definition.rows))
        trees.append(own_segmentation(definition))
    for tree in filter(None, trees):
        used = [tree.codings[at] for at in tree.used]
        named += [each.name for each in used if not each.field]
    fields = {each.name for each in POSITIONS.fields}
    headers = [name for name in named if name not in fields]
    return replace(stated, keep=list(dict.fromkeys([*stated.keep, *headers])))


def _read_inputs(
    analysis: Analysis, parameters: Row, options: Row, further: dict[str, str], stated: ReadOptions
) -> tuple[dict[str, Table], Series | None]:
    for name in further.keys() - analysis.inputs_for(parameters)[1:]:
        text = _("This analysis takes no further input “%(name)s”.")
        if name in list(analysis.inputs)[1:]:
            text = _("The input “%(name)s” is used only with %(settings)s.")
        settings = " | ".join(analysis.inputs_on_demand.get(name, ["pd_source=market"]))
        raise Refusal(problem("unknown_input", text, field=name, name=name, settings=settings))
    paths = {analysis.main_input: options["file"][0], **{k: Path(v) for k, v in further.items()}}
    kinds = {name: analysis.inputs[name] for name in paths}
    folder, series = options["out"], None
    mapping = saved_mapping(options["mapping"], kinds[analysis.main_input])
    tables = {}
    readings = options_by_input(stated, kinds)
    for name, reading in readings.items():
        if name == "previous":
            with about_file(name, paths[name]):
                alike = as_last_month(readings[analysis.main_input], reading)
                tables[name] = _read(paths[name], kinds[name], alike, mapping, None)
        elif name != analysis.main_input:
            with about_file(name, paths[name]):
                tables[name] = _read(paths[name], kinds[name], reading, {}, None)
        elif analysis.takes_series and is_series(options["file"]):
            read = partial(_read, kind=kinds[name], reading=reading, mapping=mapping, rejected=None)
            series = read_series(options["file"], read, parameters)
            tables[name] = series.latest()
        elif len(options["file"]) == 1:
            with about_file(name, paths[name]) if further else nullcontext():
                rejected = folder and folder / "rejected.xlsx"
                tables[name] = _read(paths[name], kinds[name], reading, mapping, rejected)
        else:
            files = name_files(analysis, options["file"], stated)
            tables[name] = _read_portfolios(files, reading, mapping, folder)
    return tables, series


def _read_portfolios(
    files: dict[str, Path], stated: ReadOptions, mapping: Row, folder: Path | None
) -> Table:
    parts = []
    for name, path in files.items():
        rejected = folder / f"rejected-{name}.xlsx" if folder else None
        with about_file(name, path):
            reading = options_of(name, list(files), stated)
            parts.append(Part(name, _read(path, POSITIONS, reading, mapping, rejected)))
    return combine(parts)


def _read(
    path: Path, kind: TableKind, reading: ReadOptions, mapping: Row, rejected: Path | None
) -> Table:
    if result := result_in(data := file_bytes(path)):
        return table_from(result, kind)
    read = partial(read_mapped, data, kind, mapping=mapping)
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
