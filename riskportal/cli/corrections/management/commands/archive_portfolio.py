from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import acting
from riskportal.workflows.archiving import archive_portfolio, consequences, unarchive_portfolio


class Command(acting.InstitutionCommand):
    summary = _("Archive a portfolio, or bring it back.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")
        parser.add_argument("--undo", action="store_true", help=gettext("bring it back"))

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        portfolio = acting.portfolio_named(actor, options["portfolio"])
        if options["undo"]:
            unarchive_portfolio(actor=actor, portfolio=portfolio)
            self.stdout.write(gettext("The portfolio is back in use."))
            return
        said = consequences(portfolio)
        archive_portfolio(actor=actor, portfolio=portfolio)
        self.stdout.write("\n".join(said))
