import argparse
import datetime
from collections.abc import Iterator
from typing import Any

from django.core.exceptions import ValidationError
from django.core.management.base import CommandParser
from django.db import transaction
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.cli import acting, base, terminal
from riskportal.cli.reading import pairs
from riskportal.portfolios.models import Portfolio
from riskportal.workflows.closing import schedules
from riskportal.workflows.models import MonthEndSchedule


class Command(acting.PersonCommand):
    summary = _("Show a portfolio's scheduled month-end, or change it with your password.")

    def add_arguments(self, parser: CommandParser) -> None:
        super().add_arguments(parser)
        parser.add_argument("portfolio", metavar="PORTFOLIO")
        parser.add_argument("--day", type=int, help=gettext("schedule it, as its preparer"))
        parser.add_argument(
            "--wait",
            dest="waits_for_figures",
            action=argparse.BooleanOptionalAction,
            help=gettext("for the month's own funds and amounts"),
        )
        base.add_repeated(parser, "--set", "NAME=VALUE", gettext("a figure of the date --as-of"))
        parser.add_argument("--as-of", metavar="YYYY-MM-DD", type=datetime.date.fromisoformat)
        parser.add_argument("--stop", action="store_true")
        base.end_help_with(parser, [terminal.parameter_lines(schedules.FIGURES)])

    def handle(self, *args: Any, **options: Any) -> None:
        portfolio = acting.portfolio_named(self.operator(options), options["portfolio"])
        names = ("day", "waits_for_figures")
        choices = {name: options[name] for name in names if options[name] is not None}
        if bool(options["set"]) != bool(options["as_of"]):
            raise ValidationError(gettext("Give --set and --as-of together."))
        if options["stop"] and (choices or options["set"]):
            raise ValidationError(gettext("Give --stop alone."))
        if choices or options["set"] or options["stop"]:
            _change(self.person(options), portfolio, choices, options)
        schedule = schedules.schedule_of(portfolio)
        self.stdout.write("\n".join(_lines(schedule)) if schedule else _unscheduled())


@transaction.atomic
def _change(
    actor: Actor, portfolio: Portfolio, choices: dict[str, Any], options: dict[str, Any]
) -> None:
    if choices:
        schedules.save_schedule(actor=actor, portfolio=portfolio, **choices)
    if (schedule := schedules.schedule_of(portfolio)) is None:
        raise ValidationError(_unscheduled())
    if options["stop"]:
        schedules.stop_schedule(actor=actor, schedule=schedule)
    elif values := pairs(options, "set"):
        schedules.give_figures(
            actor=actor, schedule=schedule, as_of=options["as_of"], values=values
        )


def _unscheduled() -> str:
    return gettext("This portfolio's month-end is not scheduled. Schedule it with --day.")


def _lines(schedule: MonthEndSchedule) -> Iterator[str]:
    yield f"{schedule.portfolio}: {schedule.in_words}"
    yield from (terminal.bullet(each.message) for each in schedule.problems)
    yield gettext("Prepared by") + f": {schedule.prepared_by}"
    yield from schedules.figures_in_words(schedule)
