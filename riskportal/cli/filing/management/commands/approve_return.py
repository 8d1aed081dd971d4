from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext_lazy as _

from riskportal.cli import acting
from riskportal.cli.filing.showing import lines_of, return_named
from riskportal.returns.approving import approve_return


class Command(acting.PersonCommand):
    summary = _("Approve a return that another person prepared, with your password.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("reference", metavar="RETURN")

    def handle(self, *args: Any, **options: Any) -> None:
        row = return_named(self.operator(options), options["reference"])
        self.stderr.write("\n".join(lines_of(row)), str)  # so that the approver can still stop
        approved = approve_return(actor=self.person(options), row=row)
        self.stdout.write(f"{approved}: {approved.status_label}")
