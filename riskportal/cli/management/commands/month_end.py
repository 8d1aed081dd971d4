from typing import Any

from django.core.management.base import CommandParser
from django.db import transaction
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import acting, base, terminal
from riskportal.cli.month_ends import MonthEndCommand
from riskportal.cli.reading import pairs
from riskportal.month_end import plan
from riskportal.month_end.approval import save_comments
from riskportal.month_end.services import prepare_month_end, start_month_end


class Command(MonthEndCommand):
    summary = _("Run a portfolio's month-end with your password, and issue its draft report.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        acting.add_snapshot_date(parser)
        base.add_repeated(parser, "--set", "NAME=VALUE", gettext("a parameter"))
        base.add_repeated(parser, "--comment", "SECTION=TEXT", ", ".join(plan.COMMENTS))
        parser.add_argument(
            "--reason", default="", help=gettext("for correcting an approved report")
        )
        parser.add_argument("--no-mail", action="store_true")
        base.end_help_with(parser, [terminal.parameter_lines(plan.PARAMETERS)])

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.person(options)
        snapshot = acting.snapshot_named(actor, options)
        new, runs = prepare_month_end(
            actor=actor,
            snapshot=snapshot,
            parameters=pairs(options, "set"),
            send=not options["no_mail"],
            reason=options["reason"],
        )
        with transaction.atomic():
            start_month_end(actor=actor, month_end=new, runs=runs)
            comments, confirmed = pairs(options, "comment"), options["confirm_comment"]
            save_comments(actor=actor, month_end=new, comments=comments, confirmed=confirmed)
        self.show(actor, new, options["out"])
