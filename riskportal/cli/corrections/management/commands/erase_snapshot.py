from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import terminal
from riskportal.cli.corrections.snapshots import SnapshotCommand
from riskportal.operations.erasing.services import Remains, erase_snapshot, require_erasable
from riskportal.workflows.withdrawing import Dependants


class Command(SnapshotCommand):
    summary = _("Erase a withdrawn snapshot's rows, and the workings of the runs that read it.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--yes", action="store_true", help=gettext("it cannot be undone"))

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        snapshot = self.snapshot(actor, options)
        require_erasable(actor, snapshot)
        if not options["yes"]:
            text = gettext(
                "This erases its rows for good, with the tables and workings of the runs that "
                "read it (%(runs)s) and their reports, except approved ones. Add --yes to go on."
            )
            asking = text % {"runs": Dependants(snapshot).runs.count()}
            raise ValidationError([asking, *map(str, Remains(snapshot).warnings)])
        warnings = erase_snapshot(actor=actor, snapshot=snapshot)
        done = gettext("Its rows were erased. Earlier backups still hold them.")
        self.stdout.write("\n".join([done, *terminal.warning_lines(warnings)]))
