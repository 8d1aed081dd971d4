import argparse
import datetime
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from riskportal.analyses import ANALYSES
from riskportal.analyses.declaration import Analysis, Case
from riskportal.analyses.result import Result
from riskportal.cli import base, terminal
from riskportal.common.problems import Refusal, problem
from riskportal.intake import MAX_BYTES, ReadOptions, Table, read_file
from riskportal.intake.exports import write_csv
from riskportal.reports.document import Document
from riskportal.reports.pdf import render_pdf
from riskportal.reports.presenting import ResultView


class Command(base.Command):
    summary = _("Run an analysis on files alone, with no database or broker.")
    requires_system_checks = []

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("model", metavar="MODEL", choices=ANALYSES, help=", ".join(ANALYSES))
        parser.add_argument("file", metavar="FILE", type=Path)
        for flag, form, text in [
            ("--with", "NAME=FILE", gettext("a further input that the analysis takes")),
            ("--set", "NAME=VALUE", gettext("a parameter, or the cut-off date as_of")),
            ("--map", "FIELD=COLUMN", gettext("the column that holds a field")),
            ("--unit", "FIELD=fraction|percent|bp", gettext("the unit of a rate")),
        ]:
            parser.add_argument(flag, metavar=form, action="append", default=[], help=text)
        parser.add_argument("--decimal", choices=[".", ","], metavar=".|,")
        parser.add_argument("--date-order", choices=["dmy", "mdy"])
        parser.add_argument("--sheet")
        parser.add_argument(
            "--skip-bad-rows",
            action="store_true",
            help=gettext("leave bad rows out, and list them"),
        )
        parser.add_argument("--json", action="store_true", help=gettext("print one JSON object"))
        parser.add_argument(
            "--out", metavar="DIR", type=Path, help=gettext("write report.pdf and workings.csv")
        )
        parser.add_argument(
            "--institution", default="", help=gettext("a name for the report's heading")
        )
        parser.formatter_class = argparse.RawDescriptionHelpFormatter
        parser.epilog = "\n\n".join(_describe(analysis) for analysis in ANALYSES.values())

    def handle(self, *args: Any, **options: Any) -> None:
        try:
            result = self._analyze(ANALYSES[options["model"]], options)
            if options["out"]:
                _write_out(result, options)
        except Refusal as refusal:
            if options["json"]:
                self._print_json({"errors": [each.to_json() for each in refusal.problems]})
            raise
        if options["json"]:
            self._print_json(result.to_json())
        else:
            self.stdout.write(terminal.as_text(ResultView(result)))

    def _analyze(self, analysis: Analysis, options: dict[str, Any]) -> Result:
        stated = _pairs(options, "set")
        as_of = _date(stated.pop("as_of", ""))
        parameters = analysis.parse(stated)
        inputs = _read_inputs(analysis, options)
        progress = self._progress()
        return analysis.run(
            Case(inputs=inputs, parameters=parameters, as_of=as_of, progress=progress)
        )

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
    lines = [f"{analysis.name}: {analysis.description}"]
    for each in analysis.parameters:
        default = "" if each.default is None else f" [{str(each.default).lower()}]"
        required = " [" + gettext("required") + "]" if each.required else ""
        lines.append(f"  {each.name:18}{each.allowed()}{default}{required}")
    return "\n".join(lines)


def _pairs(options: dict[str, Any], flag: str) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for item in options[flag]:
        name, equals, value = item.partition("=")
        if not equals or name in pairs:
            text = _("--%(flag)s takes NAME=VALUE, once for each name. It was “%(item)s”.")
            raise Refusal(problem("invalid_option", text, field=flag, flag=flag, item=item))
        pairs[name] = value
    return pairs


def _date(text: str) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(text) if text else None
    except ValueError:
        message = _("Write as_of as YYYY-MM-DD. It was “%(given)s”.")
        raise Refusal(problem("invalid_parameter", message, field="as_of", given=text)) from None


def _read_inputs(analysis: Analysis, options: dict[str, Any]) -> dict[str, Table]:
    further = _pairs(options, "with")
    for name in further.keys() - list(analysis.inputs)[1:]:
        text = _("This analysis takes no further input “%(name)s”.")
        raise Refusal(problem("unknown_input", text, field=name, name=name))
    reading = ReadOptions(
        map=_pairs(options, "map"),
        unit=_pairs(options, "unit"),
        **{name: options[name] for name in ("decimal", "date_order", "sheet", "skip_bad_rows")},
    )
    name = analysis.main_input
    tables = {name: read_file(_bytes(options["file"]), analysis.inputs[name], reading)}
    for name, path in further.items():
        tables[name] = read_file(_bytes(Path(path)), analysis.inputs[name], ReadOptions())
    return tables


def _bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_BYTES + 1)
    except OSError as error:
        raise _file_refusal(path, error) from error


def _write_out(result: Result, options: dict[str, Any]) -> None:
    folder, source = options["out"], options["file"]
    document = Document(
        sections=[ResultView(result)],
        issued_at=timezone.now(),
        institution=options["institution"],
        portfolio=source.stem,
        file_name=source.name,
    )
    pdf = render_pdf(document)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "report.pdf").write_bytes(pdf)
        if result.workings is not None:
            (folder / "workings.csv").write_bytes(write_csv(result.workings))
    except OSError as error:
        raise _file_refusal(folder, error) from error


def _file_refusal(path: Path, error: OSError) -> Refusal:
    text = _("“%(path)s” cannot be used: %(reason)s. Check the path and its permissions.")
    return Refusal(problem("unusable_path", text, path=path, reason=error.strerror))
