from typing import Any

from django.core.management.base import CommandParser
from django.db import transaction
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Role
from riskportal.cli import acting, terminal
from riskportal.cli.month_ends import MonthEndCommand, change_lines, finished, lines_of
from riskportal.month_end.approval import (
    approve,
    objections,
    require_latest,
    save_comments,
    unreviewed,
)
from riskportal.month_end.contents import Contents
from riskportal.reports.models import Report


class Command(MonthEndCommand):
    summary = _("Approve a committee report with your password, and mail it to every recipient.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("report", metavar="REPORT", help=gettext("the reference of the draft"))
        parser.add_argument(
            "--show",
            action="store_true",
            help=gettext("print the draft and what has changed, and approve nothing"),
        )

    def handle(self, *args: Any, **options: Any) -> None:
        operator = self.operator(options)
        portfolio = acting.portfolio_named(operator, options["portfolio"])
        drafts = operator.own(Report).filter(month_end__portfolio=portfolio)
        draft = acting.by_reference(drafts, options["report"])
        month_end = draft.month_end
        if options["show"]:
            reader = Actor.member(self.membership(operator, options), "command")
            self.stdout.write("\n".join(lines_of(month_end)))
            self.stdout.write("\n".join(terminal.warning_lines(objections(reader, month_end))))
            return
        # These come before the password, so that the approver can still stop.
        contents = Contents(month_end, month_end.edition)
        warnings = [*contents.departures, *unreviewed(month_end)]
        changes = [*change_lines(contents), *terminal.warning_lines(warnings)]
        self.stderr.write("\n".join(changes), str)
        actor = self.person(options)
        if options["confirm_comment"]:
            draft = _confirmed(actor, draft, options["confirm_comment"])
        approved = approve(actor=actor, month_end=month_end, draft=draft.pk, asks=False)
        self.show(actor, approved, options["out"])


def _confirmed(actor: Actor, draft: Report, sections: list[str]) -> Report:
    """Confirm comments of the draft that was read, and give the draft that follows from it."""
    assert draft.month_end is not None
    actor.require(Role.APPROVER)
    with transaction.atomic():
        require_latest(draft.month_end, draft.pk)
        saved = save_comments(
            actor=actor, month_end=draft.month_end, comments={}, confirmed=sections
        )
        following = saved.report or draft
    finished(saved)
    return following
