from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import base
from riskportal.operations.backup import back_up
from riskportal.runs.inputs.paths import unusable_path


class Command(base.Command):
    summary = _("Write the database and every stored file to one archive, while the service runs.")

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE.zip", type=Path)

    def handle(self, *args: Any, **options: Any) -> None:
        if (path := options["file"]).exists():
            raise ValidationError(gettext("That file exists. Choose another name."))
        try:
            tally = back_up(path)
        except OSError as error:
            raise unusable_path(path, error) from error
        self.stdout.write(gettext("Backed up %(rows)s rows and %(files)s files.") % vars(tally))
        self.exit_if_damaged(tally.damaged)
