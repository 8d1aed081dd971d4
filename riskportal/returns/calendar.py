"""What is due, from the saved layouts, and what was filed for it."""

import calendar
import datetime
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from django.db import models
from django.utils.translation import gettext_lazy as _

from riskportal.accounts.models import Institution
from riskportal.analyses.return_layouts import declaration as declared
from riskportal.analyses.return_layouts.kind import RETURN_LAYOUTS
from riskportal.parameters.definitions import standing, versions
from riskportal.parameters.models import SavedDefinition
from riskportal.returns.models import Return, with_status

DAY = datetime.timedelta(1)


class DueState(models.TextChoices):
    UPCOMING = "upcoming", _("Period not ended")
    DUE = "due", _("To be filed")
    OVERDUE = "overdue", _("Past its deadline")
    FILED = "filed", _("Filed")
    FILED_LATE = "filed_late", _("Filed late")


def month_end(day: datetime.date) -> datetime.date:
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


@dataclass(frozen=True)
class Obligation:
    """One layout's period. `returns` are its versions that are not withdrawn, from the last."""

    layout: str
    title: str
    period: datetime.date
    due_on: datetime.date | None
    returns: Sequence[Return]
    today: datetime.date

    @property
    def latest(self) -> Return | None:
        return next(iter(self.returns), None)

    @property
    def filed(self) -> Return | None:
        return next((each for each in self.returns if each.is_filed), None)

    @property
    def status(self) -> DueState:
        """The first filing says whether it was late, so that a correction is not."""
        if dates := [each.filing.date for each in self.returns if each.is_filed]:
            is_late = self.due_on and min(dates) > self.due_on
            return DueState.FILED_LATE if is_late else DueState.FILED
        if self.due_on and self.today > self.due_on:
            return DueState.OVERDUE
        return DueState.DUE if self.today > self.period else DueState.UPCOMING

    @property
    def is_pending(self) -> bool:
        return bool(self.due_on) and self.status in (DueState.DUE, DueState.OVERDUE)


def obligations(institution: Institution, today: datetime.date) -> list[Obligation]:
    """What is past its deadline, then what is due, and then the rest from the latest period.

    A layout counts from the first deadline after it was first saved, so that confirming one does
    not make earlier years overdue. An earlier period is listed once it has a return.
    """
    made, saved = defaultdict(list), defaultdict(list)
    own = Return.objects.filter(institution=institution, withdrawal=None)
    for row in with_status(own).defer("stored_layout", "stored_warnings", "stored_ties", "outline"):
        made[row.name, row.period].append(row)
    for each in standing(institution, RETURN_LAYOUTS).order_by("-date"):
        saved[each.name].append(each)
    every = versions(institution, RETURN_LAYOUTS).order_by("-created_at")
    first_saved = dict(every.values_list("name", "created_at"))
    found = {}
    for name, dated in saved.items():
        since = first_saved[name].astimezone(institution.zone).date()
        for title, period, due_on in _periods(dated, today):
            if due_on >= since or (name, period) in made:
                rows = made.get((name, period), [])
                found[name, period] = Obligation(name, title, period, due_on, rows, today)
    for (name, period), rows in made.items():
        found.setdefault((name, period), Obligation(name, rows[0].title, period, None, rows, today))
    first = {DueState.OVERDUE: 0, DueState.DUE: 1}
    return sorted(found.values(), key=lambda e: (first.get(e.status, 2), today - e.period, e.title))


def _periods(
    dated: Sequence[SavedDefinition], today: datetime.date
) -> Iterator[tuple[str, datetime.date, datetime.date]]:
    """Each period's title, end and deadline, up to today's, by the version in force at its end."""
    period = month_end(dated[-1].date or today)
    while True:
        in_force = next(each for each in dated if each.date and each.date <= period)
        values = in_force.content["values"]
        if period.month % declared.MONTHS_OF[values[declared.EVERY.name]] == 0:
            if (days := values.get(declared.DUE_DAYS.name)) is not None:
                yield values.get(declared.TITLE.name) or in_force.name, period, period + days * DAY
            if period >= today:
                return
        period = month_end(period + DAY)
