from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import acting, terminal
from riskportal.market import records
from riskportal.market.listing import load_named
from riskportal.market.withdrawing import plan_withdrawal, withdraw_load


class Command(acting.InstitutionCommand):
    summary = _("Withdraw a whole load of market data, with a reason.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("load", metavar="LOAD", help=gettext("its reference or its id"))
        parser.add_argument("--reason", default="")
        parser.add_argument(
            "--preview", action="store_true", help=gettext("only show what would change")
        )

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        load = load_named(actor.institution, options["load"])
        if options["preview"]:
            plan = plan_withdrawal(actor=actor, change=load)
            lines = [
                f"{gettext('Rows that go')}: {plan.removed}",
                f"{gettext('Earlier values restored')}: {plan.restored}",
                *(records.line_of(plan.table, each) for each in plan.rows),
            ]
            warnings = plan.warnings
        else:
            withdrawal = withdraw_load(actor, load, options["reason"])
            lines, warnings = [withdrawal.summary], list(withdrawal.warnings)
        self.stdout.write("\n".join([*lines, *(terminal.bullet(e.message) for e in warnings)]))
