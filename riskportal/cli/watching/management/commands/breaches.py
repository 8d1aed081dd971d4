from collections.abc import Iterator
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.context import person
from riskportal.accounts.locking import locked
from riskportal.cli import acting, base, terminal
from riskportal.common import formats
from riskportal.common.filters import moment
from riskportal.limits import owners, public
from riskportal.limits.models import Breach


class Command(acting.InstitutionCommand):
    summary = _("List the breaches of limits, or give one an owner or a comment.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("reference", metavar="REFERENCE", nargs="?")
        parser.add_argument("--portfolio", metavar="NAME")
        parser.add_argument("--all", action="store_true", help=gettext("those that ended too"))
        parser.add_argument("--owner", metavar="EMAIL")
        parser.add_argument("--comment", metavar="TEXT")
        base.add_json(parser)

    def handle(self, *args: Any, **options: Any) -> None:
        actor, reference = self.operator(options), options["reference"]
        is_any = options["all"] or reference
        rows = owners.with_owners(actor.own(Breach)) if is_any else owners.open_breaches(actor)
        if options["portfolio"]:
            rows = rows.filter(portfolio=acting.portfolio_named(actor, options["portfolio"]))
        if reference:
            breach = acting.by_reference(rows, reference)
            with locked(actor):
                if options["owner"] is not None:
                    owners.assign(actor=actor, breach=breach, owner=options["owner"])
                if options["comment"] is not None:
                    owners.comment_on(actor=actor, breach=breach, text=options["comment"])
            rows = rows.filter(pk=breach.pk)
        elif options["owner"] is not None or options["comment"] is not None:
            raise ValidationError(gettext("Give the reference of the breach."))
        found = list(rows.prefetch_related("comments"))
        if options["json"]:
            self.print_json({"breaches": list(map(public.breach_json, found))}, default=str)
            return
        self.stdout.write("\n".join(_lines(found)))
        for each in found[0].comments.all() if reference else ():
            self.stdout.write(
                f"\n{person(each.created_by)}, {moment(each.created_at)}\n{each.text}"
            )


def _lines(found: list[Any]) -> Iterator[str]:
    if not found:
        yield gettext("No limit is breached.")
        return
    headings = (_("Reference"), _("Portfolio"), _("Limit"), _("Status"), _("Since"), _("Owner"))
    rows = [[*map(str, headings), gettext("Value"), gettext("Level"), gettext("Beyond the level")]]
    for each in found:
        status = each.get_status_display() if each.is_open else each.get_ending_display()
        owner = person(each.owner) if each.has_owner else formats.UNKNOWN
        about = [each.reference, each.portfolio.name, each.title, status]
        figures = [each.value_shown, each.level_shown, each.excess_shown]
        rows.append([*about, formats.date(each.opened_on), owner, *figures])
    yield from terminal.aligned(rows, [True] * 6)
