from pathlib import Path
from typing import Any

from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management.base import CommandParser
from django.utils.translation import gettext_lazy as _

from riskportal.cli import base, terminal
from riskportal.cli.reading import add_reading_options, reading_options
from riskportal.market.services import load_table
from riskportal.market.tables import TABLES
from riskportal.runs.inputs.paths import file_bytes


class Command(base.InstitutionCommand):
    summary = _("Load a file of market data. Loading it again changes nothing.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("table", metavar="TABLE", help=", ".join(TABLES))
        parser.add_argument("file", metavar="FILE", type=Path)
        add_reading_options(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        change = load_table(
            actor=self.operator(options),
            name=options["table"],
            source=SimpleUploadedFile(options["file"].name, file_bytes(options["file"])),
            options=reading_options(options),
        )
        self.stdout.write(change.summary)
        for note in (*change.exclusions, *change.warnings):
            self.stdout.write(terminal.bullet(note.message))
