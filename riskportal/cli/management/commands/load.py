from pathlib import Path
from typing import Any

from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import acting, terminal
from riskportal.cli.reading import add_reading_options, reading_options
from riskportal.market import records
from riskportal.market.services import prepare_load, save_load, try_load
from riskportal.market.tables import TABLES
from riskportal.runs.inputs.paths import file_bytes


class Command(acting.InstitutionCommand):
    summary = _("Load a file of market data. Loading it again changes nothing.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("table", metavar="TABLE", help=", ".join(TABLES))
        parser.add_argument("file", metavar="FILE", type=Path)
        parser.add_argument(
            "--preview", action="store_true", help=gettext("only show what would change")
        )
        add_reading_options(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        load = prepare_load(
            actor=actor,
            name=options["table"],
            source=SimpleUploadedFile(options["file"].name, file_bytes(options["file"])),
            options=reading_options(options),
        )
        if options["preview"]:
            found = try_load(actor=actor, load=load)
            change = found.change
            pairs = records.pairs_of(load.table, found.corrections, found.directory.names)
            lines = [
                *(records.line_of(load.table, e) for e in pairs),
                gettext("Nothing was loaded."),
            ]
        else:
            change = save_load(actor=actor, load=load)
            lines = [
                gettext("Reference of the load") + f": {(change.repeat_of or change).reference}"
            ]
        self.stdout.write("\n".join([change.summary, *lines]))
        for note in (*change.exclusions, *change.warnings):
            self.stdout.write(terminal.bullet(note.message))
