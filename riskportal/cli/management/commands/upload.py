import datetime
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import base, terminal
from riskportal.cli.reading import add_reading_options, reading_options
from riskportal.portfolios.imports import dates_of
from riskportal.portfolios.snapshots import prepare_snapshot, save_snapshot
from riskportal.runs.inputs.paths import file_bytes, printable


class Command(base.InstitutionCommand):
    summary = _("Load loan files as a portfolio's snapshots, each dated by its name.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")
        parser.add_argument("file", metavar="FILE", type=Path, nargs="+")
        parser.add_argument("--as-of", metavar="YYYY-MM-DD", type=datetime.date.fromisoformat)
        add_reading_options(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        actor, paths = self.operator(options), options["file"]
        portfolio = base.portfolio_named(actor, options["portfolio"])
        names = [printable(path.name) for path in paths]
        if options["as_of"] and len(paths) > 1:
            raise ValidationError(gettext("--as-of is for one file. Date several by their names."))
        dates = [options["as_of"]] if options["as_of"] else dates_of(names)
        for as_of, name, path in sorted(zip(dates, names, paths, strict=True)):
            self.stdout.write(name)
            snapshot = prepare_snapshot(
                actor=actor,
                portfolio=portfolio,
                as_of=as_of,
                source=SimpleUploadedFile(name, file_bytes(path)),
                options=reading_options(options),
            )
            save_snapshot(actor=actor, snapshot=snapshot)
            notes = [
                each for each in (*snapshot.exclusions, *snapshot.warnings) if not each.is_routine
            ]
            self.stdout.write("\n".join([f"  {snapshot}", *terminal.warning_lines(notes)]))
