"""Saves and stops a portfolio's scheduled month-end, and takes figures of one date for it."""

import datetime
import time
from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.locking import locked
from riskportal.accounts.models import Action, Role
from riskportal.analyses.core.month_end import BookKind
from riskportal.analyses.core.parameters import Parameter
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.common import formats
from riskportal.common.problems import Conflict, Refusal, problem
from riskportal.month_end import plan
from riskportal.portfolios.models import Portfolio
from riskportal.workflows.closing.needs import Needs, figures_given, on_being_a_part
from riskportal.workflows.models import MonthEndSchedule, end_of_month
from riskportal.workflows.schedules import LAST_DAY

USUAL_DAY = 5
FIGURES = [each for each in plan.PARAMETERS if each.of_one_date]


def schedule_of(portfolio: Portfolio) -> MonthEndSchedule | None:
    return MonthEndSchedule.objects.filter(portfolio=portfolio).first()


def choices_of(schedule: MonthEndSchedule) -> dict[str, Any]:
    return {"day": schedule.day, "waits_for_figures": schedule.waits_for_figures}


def figures_for(portfolio: Portfolio) -> list[Parameter[Any]]:
    """Those of `FIGURES` that its kind of book takes."""
    latest = portfolio.snapshots.standing().first()
    book = BookKind.BONDS if latest and latest.is_bond_book else BookKind.LOANS
    return [each for each in FIGURES if each in plan.parameters_for(book)]


def figures_in_words(schedule: MonthEndSchedule) -> Iterator[str]:
    for each in schedule.given:
        values = [(p, each["values"][p.name]) for p in FIGURES if p.name in each["values"]]
        said = (f"{p.label}: {formats.UNKNOWN if v is None else p.show(v)}" for p, v in values)
        month = formats.month(datetime.date.fromisoformat(each["month"]))
        yield gettext("Given for %(month)s") % {"month": month} + " · " + "; ".join(said)


def save_schedule(*, actor: Actor, portfolio: Portfolio, **choices: Any) -> MonthEndSchedule:
    """Schedules a portfolio's month-end, or changes its `day` or `waits_for_figures`.

    Whoever saves it is the preparer of its drafts from then on.
    """
    actor.require(Role.ANALYST, portfolio)
    if not 1 <= choices.get("day", USUAL_DAY) <= LAST_DAY:
        text = _("Choose a day from 1 to %(most)s, which every month has.")
        raise Refusal(problem("invalid", text, field="day", most=LAST_DAY))
    with locked(actor, portfolio):
        portfolio.require_active()
        if objections := list(on_being_a_part(portfolio.month_ends.first())):
            raise Conflict(*objections)
        own = MonthEndSchedule.objects.select_for_update().filter(portfolio=portfolio).first()
        before = choices_of(own) | {"prepared_by": own.prepared_by} if own else None
        schedule = own or MonthEndSchedule(
            institution=actor.institution,
            portfolio=portfolio,
            day=USUAL_DAY,
            month=datetime.date.min,
        )
        after = choices_of(schedule) | choices | {"prepared_by": actor.email}
        if after != before:
            for name, value in after.items():
                setattr(schedule, name, value)
            if own is None:
                skip_to_the_present(schedule)
            schedule.look_again()
            schedule.save()
            audit.record(actor, Action.MONTH_END_SCHEDULED, schedule, before=before, after=after)
    return schedule


def skip_to_the_present(schedule: MonthEndSchedule) -> None:
    """Turns to last month or, if its day has passed and it has no file, to this one."""
    today = timezone.localdate(timezone=schedule.institution.zone)
    last_month = end_of_month(today, -1)
    if schedule.month < last_month:
        schedule.turn_to(last_month)
    if schedule.starts_on < today and Needs(schedule).snapshot is None:
        schedule.turn_to(end_of_month(today))


@transaction.atomic
def stop_schedule(*, actor: Actor, schedule: MonthEndSchedule) -> None:
    actor.require(Role.ANALYST, schedule)
    if MonthEndSchedule.objects.filter(pk=schedule.pk).delete()[0]:
        audit.record(actor, Action.MONTH_END_UNSCHEDULED, schedule)


def give_figures(
    *, actor: Actor, schedule: MonthEndSchedule, as_of: datetime.date, values: Mapping[str, Any]
) -> MonthEndSchedule:
    """Keeps figures for the month-end of the month of `as_of`. A null says that it has none.

    Those left out stay as they were given before. Whoever gives any cannot approve that month-end.
    """
    actor.require(Role.ANALYST, schedule)
    parsed = parse_parameters(figures_for(schedule.portfolio), values)
    given = {name: parsed[name] for name in values}
    with locked(actor, schedule.portfolio, schedule):
        schedule.portfolio.require_active()
        _require_to_come(schedule, as_of)
        month = end_of_month(as_of).isoformat()
        kept = figures_given(schedule, end_of_month(as_of))
        if (merged := kept["values"] | given) != kept["values"]:
            people = sorted({*kept["given_by"], actor.email})
            schedule.figures[month] = {"values": merged, "given_by": people, "at": time.time()}
            schedule.look_again()
            schedule.save()
            audit.record(
                actor,
                Action.MONTH_END_FIGURES_GIVEN,
                schedule,
                before=kept["values"],
                after={"month": month, **merged},
            )
    return schedule


def _require_to_come(schedule: MonthEndSchedule, as_of: datetime.date) -> None:
    last = max(schedule.month, end_of_month(timezone.localdate()))
    if not schedule.month.replace(day=1) <= as_of <= last:
        text = _("The schedule takes figures for the months from %(first)s to %(last)s.")
        months: dict[str, Any] = {
            "first": partial(formats.month, schedule.month),
            "last": partial(formats.month, last),
        }
        raise Refusal(problem("not_scheduled", text, field="as_of", **months))
    if end_of_month(as_of) == schedule.month and Needs(schedule).done:
        text = _("That month already has its month-end. Run it again with these figures.")
        raise Conflict(problem("already_started", text, field="as_of"))
