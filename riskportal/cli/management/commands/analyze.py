import textwrap
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils import timezone, translation
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.combined import naming_portfolios
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.result import Result
from riskportal.cli import base, terminal
from riskportal.cli.reading import add_reading_options, pairs, reading_options, saved_mapping
from riskportal.common.problems import Refusal
from riskportal.infra import memory
from riskportal.reports.presenting import ResultView
from riskportal.runs.inputs import case_of_files, reader_of
from riskportal.runs.inputs.files import Files


class Command(base.Command):
    summary = _("Run an analysis on files alone, with no database or broker.")
    requires_system_checks = []
    requires_migrations_checks = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("model", metavar="MODEL", choices=ANALYSES, help=", ".join(ANALYSES))
        parser.add_argument(
            "file",
            metavar="FILE",
            type=Path,
            nargs="+",
            help=gettext("one for each portfolio; or a folder, or one file for each month"),
        )
        base.add_repeated(
            parser, "--with", "NAME=FILE", gettext("a further input that the analysis takes")
        )
        base.add_repeated(parser, "--set", "NAME=VALUE", gettext("a parameter"))
        add_reading_options(parser)
        parser.add_argument(
            "--mapping", metavar="FILE", type=Path, help=gettext("a saved mapping, as JSON")
        )
        parser.add_argument(
            "--explain",
            metavar="ID",
            help=gettext("print this loan's capital or provision, step by step"),
        )
        base.add_json(parser)
        parser.add_argument(
            "--out", metavar="DIR", type=Path, help=gettext("write the reports and workings")
        )
        parser.add_argument(
            "--institution", default="", help=gettext("a name for the report's heading")
        )

    def create_parser(self, prog_name: str, subcommand: str, **kwargs: Any) -> CommandParser:
        """Describing every analysis loads them all, so that waits until help is asked for."""
        parser = super().create_parser(prog_name, subcommand, **kwargs)
        usual = parser.format_help

        def with_every_analysis() -> str:
            with translation.override(base.terminal_language()):
                base.end_help_with(parser, map(_describe, ANALYSES.values()))
            return usual()

        parser.format_help = with_every_analysis  # type: ignore[method-assign]
        return parser

    def handle(self, *args: Any, **options: Any) -> None:
        memory.reuse_freed_arrays()
        try:
            result, case = self._analyze(ANALYSES[options["model"]], options)
            loans = []
            # These two import late what other runs do not need.
            if options["explain"] is not None:
                from riskportal.reports.explaining import explained

                loans = explained(result, options["explain"])
            if options["out"]:
                from riskportal.cli.result_files import write_out

                write_out(result, case, options)
        except Refusal as refusal:
            if options["json"]:
                self.print_json({"errors": [each.to_json() for each in refusal.problems]})
            raise
        if options["json"]:
            explanations = {"loans": [each.to_json() for each in loans]} if loans else {}
            self.print_json(result.to_json() | explanations, allow_nan=False)
        elif loans:
            self.stdout.write("\n\n".join(map(terminal.loan_as_text, loans)))
        else:
            self.stdout.write(terminal.as_text(ResultView(result)))

    def _analyze(self, analysis: Analysis, options: dict[str, Any]) -> tuple[Result, Case]:
        main = analysis.main_input.table
        assert main is not None
        files = Files(
            analysis,
            main=options["file"],
            further={key: Path(path) for key, path in pairs(options, "with").items()},
            given=pairs(options, "set"),
            options=reading_options(options),
            mapping=saved_mapping(options["mapping"], main),
            out=options["out"],
        )
        case = replace(case_of_files(files), progress=self._progress())
        with naming_portfolios(case.inputs.get("positions")):
            return analysis.run(case), case

    def _progress(self) -> Callable[[float], None]:
        """A line for each tenth of the work, once it has shown itself to be slow."""
        started, shown = timezone.now(), 0

        def show(done: float) -> None:
            nonlocal shown
            if int(10 * done) > shown and (timezone.now() - started).total_seconds() > 1:
                shown = int(10 * done)
                self.stderr.write(f"{10 * shown}%", style_func=str)

        return show


def _describe(analysis: Analysis) -> list[str]:
    main, *others = analysis.all_inputs.values()
    further = "".join(f" [--with {e.key}=FILE]" for e in others if reader_of(e).takes_file)
    usage = textwrap.fill(f"{main.key}{further}", 98, initial_indent="  ", subsequent_indent="  ")
    lines = [f"{analysis.name}: {analysis.description}", usage]
    return [*lines, *terminal.parameter_lines(analysis.parameters)]
