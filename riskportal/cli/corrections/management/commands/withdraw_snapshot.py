from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli.corrections.snapshots import SnapshotCommand
from riskportal.portfolios.withdrawing import as_problem
from riskportal.workflows.withdrawing import Dependants, withdraw


class Command(SnapshotCommand):
    summary = _("Withdraw a snapshot that was loaded by mistake, with a reason.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("--reason", required=True)

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        snapshot = self.snapshot(actor, options)
        withdraw(actor=actor, snapshot=snapshot, reason=options["reason"])
        dependants = Dependants(snapshot)
        lines = [as_problem(snapshot.withdrawal).message, *dependants.outcomes]
        listed: dict[str, list[Any]] = {
            gettext(
                "These approved reports stay, and will say that their source was withdrawn:"
            ): dependants.approved,
            gettext(
                "These drafts can no longer be approved, and must be run again:"
            ): dependants.drafts,
            gettext("These returns rest on it, and may need correcting:"): list(dependants.returns),
            gettext(
                "These were saved from its runs and stay in use, so review them:"
            ): dependants.saved_tables,
        }
        for heading, rows in listed.items():
            lines += [heading, *(f"  {each}" for each in rows)] if rows else []
        lines.append(gettext("To use it again, load its file again: that makes a new version."))
        self.stdout.write("\n".join(lines))
