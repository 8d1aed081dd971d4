from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import base
from riskportal.cli.installation import key_notice, prepare_data_dir
from riskportal.operations.backup import restore
from riskportal.operations.keys import require_key
from riskportal.runs.inputs.paths import unusable_path


class Command(base.Command):
    summary = _("Restore a backup into an empty installation, and verify every hash.")
    requires_migrations_checks = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", metavar="FILE.zip", type=Path)
        text = gettext("the file with the private key of an encrypted backup")
        parser.add_argument("--identity", metavar="FILE", type=Path, help=text)

    def handle(self, *args: Any, **options: Any) -> None:
        prepare_data_dir()
        try:
            tally = restore(options["file"], options["identity"])
        except OSError as error:
            raise unusable_path(error.filename or options["file"], error) from error
        self.stdout.write(gettext("Restored %(rows)s rows and %(files)s files.") % vars(tally))
        self.exit_if_damaged(tally.damaged)
        self.stdout.write(gettext("Every stored file matches its hash."))
        require_key()
        self.stdout.write(key_notice())
