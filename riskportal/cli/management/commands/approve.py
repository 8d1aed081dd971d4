from typing import Any

from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.cli import base
from riskportal.cli.month_ends import MonthEndCommand
from riskportal.month_end.approval import approve
from riskportal.reports.models import Report


class Command(MonthEndCommand):
    summary = _("Approve a committee report with your password, and mail it to every recipient.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("report", metavar="REPORT", help=gettext("the reference of the draft"))

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.person(options)
        portfolio = base.portfolio_named(actor, options["portfolio"])
        drafts = actor.own(Report).filter(month_end__portfolio=portfolio)
        draft = base.by_reference(drafts, options["report"])
        approved = approve(actor=actor, month_end=draft.month_end, draft=draft.pk)
        self.show(actor, approved, options["out"])
