import datetime
from pathlib import Path
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils import timezone
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import acting, base, terminal
from riskportal.cli.filing.showing import add_export_file, export_file, lines_of, return_named
from riskportal.returns.approving import record_filing, withdraw_return
from riskportal.returns.calendar import obligations
from riskportal.returns.files import download_return, review_copy
from riskportal.returns.presenting import calendar_table

ACTIONS = ("out", "review", "filed_on", "withdraw")


class Command(acting.InstitutionCommand):
    summary = _("Show the calendar of returns, or show, download or record one.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("reference", metavar="RETURN", nargs="?")
        act = parser.add_mutually_exclusive_group()
        folder: dict[str, Any] = {"metavar": "DIR", "type": Path}
        act.add_argument("--out", help=gettext("write the approved file"), **folder)
        act.add_argument("--review", help=gettext("write a copy for review"), **folder)
        act.add_argument("--filed-on", metavar="YYYY-MM-DD", type=datetime.date.fromisoformat)
        act.add_argument("--withdraw", metavar="REASON")
        parser.add_argument("--receipt", default="")
        add_export_file(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        actor, folder = self.operator(options), options["out"] or options["review"]
        is_acting = any(options[name] is not None for name in ACTIONS)
        if (
            (is_acting and not options["reference"])
            or (options["receipt"] and not options["filed_on"])
            or (options["export_file"] and not folder)
        ):
            raise ValidationError(
                gettext(
                    "Each option needs a return's reference. --receipt goes with --filed-on, and "
                    "--export-file with --out or --review."
                )
            )
        if not options["reference"]:
            table = calendar_table(obligations(actor.institution, timezone.localdate()))
            rows = [table.headings, *table.rows]  # not wrapped, so that a hash stays whole
            self.stdout.write("\n".join(terminal.aligned(rows, [True] * len(table.columns))))
            return
        row = return_named(actor, options["reference"])
        if folder:
            give = download_return if options["out"] else review_copy
            name, content = give(actor=actor, row=row, export_file=export_file(options))
            base.write_files(folder, {name: content})
            self.stdout.write(str(folder / name))
            return
        if date := options["filed_on"]:
            row = record_filing(actor=actor, row=row, date=date, receipt=options["receipt"])
        elif options["withdraw"] is not None:
            row = withdraw_return(actor=actor, row=row, reason=options["withdraw"])
        self.stdout.write("\n".join(lines_of(row)))
