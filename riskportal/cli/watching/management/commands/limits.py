import datetime
from collections.abc import Iterator
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.analyses.core.parsing import read_typed
from riskportal.cli import acting, base, terminal
from riskportal.common import formats
from riskportal.limits import breaches, public, services
from riskportal.limits.models import Limit, LimitVersion
from riskportal.limits.standing import Standing, standing_of
from riskportal.limits.subjects import BASES, Subject
from riskportal.month_end.limits import figures_of_month_ends
from riskportal.portfolios.models import Portfolio

SUBJECT = ("by", "group", "largest", "basis", "side")
LEVELS = ("amber", "red", "owner")
TAKES = {
    "add": (*SUBJECT, *LEVELS, "date", "reason"),
    "change": (*LEVELS, "date", "reason"),
    "withdraw": ("date", "reason"),
}


class Command(acting.InstitutionCommand):
    summary = _("Measure a portfolio's limits, or add, change or withdraw one.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")
        action = parser.add_mutually_exclusive_group()
        action.add_argument("--add", metavar="FIGURE")
        action.add_argument("--change", metavar="REFERENCE")
        action.add_argument("--withdraw", metavar="REFERENCE")
        dimensions = ", ".join(services.DIMENSION.choices)
        text = gettext("a column, or for concentration one of: %(names)s")
        parser.add_argument("--by", help=text % {"names": dimensions})
        parser.add_argument("--group", help=gettext("only this value; without it, each one"))
        parser.add_argument("--largest", metavar="N", help=gettext("the largest N together"))
        parser.add_argument("--basis", choices=list(BASES))
        parser.add_argument("--side", choices=list(services.SIDES))
        text = gettext("a fraction, a percentage with its sign, or an amount")
        parser.add_argument("--amber", metavar="LEVEL", help=text)
        parser.add_argument("--red", metavar="LEVEL", help=text)
        parser.add_argument(
            "--date",
            metavar="YYYY-MM-DD",
            type=datetime.date.fromisoformat,
            help=gettext("from which it holds; by default, the latest cut-off date"),
        )
        parser.add_argument("--owner", metavar="EMAIL")
        parser.add_argument("--reason")
        base.add_json(parser)
        figures = [(key, str(label)) for key, label in services.FIGURE.choices.items()]
        base.end_help_with(parser, [["FIGURE:", *terminal.aligned(figures, [True, True])]])

    def handle(self, *args: Any, **options: Any) -> None:
        actor = self.operator(options)
        portfolio = acting.portfolio_named(actor, options["portfolio"])
        saved = _write(actor, portfolio, options)
        breaches.follow(portfolio, figures_of_month_ends(portfolio))
        found, notes = standing_of(portfolio), list(services.notes_on(saved)) if saved else []
        if options["json"]:
            self.print_json({"limits": [public.limit_json(each) for each in found]}, default=str)
        else:
            self.stdout.write("\n".join(_lines(found)))
        if lines := list(terminal.warning_lines(notes)):
            (self.stderr if options["json"] else self.stdout).write("\n".join(lines), str)


def _write(actor: Actor, portfolio: Portfolio, options: dict[str, Any]) -> LimitVersion | None:
    action = next((each for each in TAKES if options[each] is not None), "")
    given = {name: options[name] for name in TAKES["add"] if options[name] is not None}
    for name in (each for each in given if each not in TAKES.get(action, ())):
        takers = ", ".join(f"--{each}" for each, names in TAKES.items() if name in names)
        text = gettext("--%(name)s goes only with: %(actions)s.")
        raise ValidationError(text % {"name": name, "actions": takers})
    if action == "add":
        about = {name: given.pop(name, None) for name in SUBJECT}
        subject = services.subject_of(portfolio, figure=options["add"], **about)
        levels = {"red": None} | _with_percents(subject, given)
        limit = services.add_limit(actor=actor, portfolio=portfolio, subject=subject, **levels)
        return limit.versions.latest("version")
    if not action:
        return None
    limit = acting.by_reference(actor.own(Limit).filter(portfolio=portfolio), options[action])
    if action == "withdraw":
        reason, date = options["reason"] or "", options["date"]
        return services.withdraw_limit(actor=actor, limit=limit, reason=reason, date=date)
    levels = services.held_on(limit, options["date"]) | _with_percents(limit.subject, given)
    return services.change_limit(actor=actor, limit=limit, **levels)


def _with_percents(subject: Subject, given: dict[str, Any]) -> dict[str, Any]:
    """Read a level that ends in a percent sign as a person types it."""
    typed = (each for each in services.level_parameters(subject) if each.is_rate)
    return given | {
        each.name: read_typed(each, given[each.name])
        for each in typed
        if given.get(each.name, "").strip().endswith("%")
    }


def _lines(found: list[Standing]) -> Iterator[str]:
    if not found:
        yield gettext("This portfolio has no limits.")
        return
    headings = (_("Reference"), _("Limit"), _("Status"), _("Value"), _("Amber if"), _("Red if"))
    rows = [[*map(str, headings), gettext("Used"), gettext("Beyond the level")]]
    for each in found:
        row = [each.limit.reference, each.limit.title, each.status_label]
        rows.append(
            [*row, *map(each.shown.__getitem__, ("value", "amber", "red", "usage", "excess"))]
        )
    if measured := next(filter(None, (each.measured for each in found)), None):
        yield f"{gettext('Cut-off date')}: {formats.date(measured.as_of)}"
    yield from terminal.aligned(rows, [True] * 3)
    for each in found:
        for note in each.notes:
            yield terminal.bullet(f"{each.limit.title}: {note.message}")
