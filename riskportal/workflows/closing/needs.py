"""What a schedule needs for its month: the file, the figures of that date, and its preparer."""

import calendar
import datetime
from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Membership
from riskportal.analyses.core.parameters import Amount
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.month_end import plan
from riskportal.month_end.carrying import Start
from riskportal.month_end.models import MonthEnd, MonthEndState
from riskportal.parameters.reading import own_funds_of
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.workflows.models import MonthEndSchedule, end_of_month

# Exchange rates and opening figures are not among them: a month-end finds the stored ones.
AMOUNTS = [each for each in plan.PARAMETERS if isinstance(each, Amount) and each.of_one_date]


def _last_weekday(day: datetime.date) -> datetime.date:
    last = end_of_month(day)
    return last - datetime.timedelta(max(0, last.weekday() - calendar.FRIDAY))


def on_being_a_part(last: MonthEnd | None) -> Iterator[Problem]:
    """Objects to a bond portfolio's own schedule, whose draft the joint one would replace."""
    if last and (joint := last.joint):
        text = _("This portfolio is closed together with “%(name)s”. Schedule that one instead.")
        yield problem("part_of_joint", text, name=joint.portfolio.name)


def figures_given(schedule: MonthEndSchedule, month: datetime.date) -> dict[str, Any]:
    """The `values` given for a month and who they are `given_by`, unless a person has run it since.

    That person's figures are the later word, even if their file is withdrawn and loaded again.
    """
    if given := schedule.figures.get(month.isoformat()):
        since = schedule.portfolio.month_ends.filter(
            as_of__range=(month.replace(day=1), month),
            created_at__gt=datetime.datetime.fromtimestamp(given.get("at", 0), datetime.UTC),
        )
        if all(each.is_scheduled for each in since.exclude(status=MonthEndState.FAILED)):
            return dict(given)
    return {"values": {}, "given_by": []}


class Needs:
    def __init__(self, schedule: MonthEndSchedule) -> None:
        self._schedule, self._portfolio, self._month = schedule, schedule.portfolio, schedule.month
        self._month_ends = self._portfolio.month_ends.filter(snapshot__withdrawal=None)
        given = figures_given(schedule, self._month)
        self.figures: dict[str, Any] = given["values"]
        self._given_by: list[str] = given["given_by"]

    @cached_property
    def _earlier(self) -> MonthEnd | None:
        """The last month-end of an earlier month, which shows what this one should have."""
        before = self._month_ends.filter(as_of__lt=self._month.replace(day=1))
        return before.exclude(status=MonthEndState.FAILED).first()

    @cached_property
    def _first_cut_off(self) -> datetime.date:
        """The earliest date of a file that closes the month. One of mid-month does not."""
        usual, earlier = _last_weekday(self._month), self._earlier
        if earlier and earlier.as_of < _last_weekday(earlier.as_of):
            return usual.replace(day=min(usual.day, earlier.as_of.day))
        return usual

    @cached_property
    def snapshot(self) -> Snapshot | None:
        standing = self._portfolio.snapshots.standing()
        return standing.filter(as_of__range=(self._first_cut_off, self._month)).first()

    @cached_property
    def done(self) -> MonthEnd | None:
        """The month-end that leaves the schedule nothing to start.

        That is a person's or an approved one, or the schedule's own until a file is corrected.
        """
        since = list(self._month_ends.filter(as_of__gte=self._first_cut_off))
        for each in since:
            if each.approved_at or not (each.is_scheduled or each.status == MonthEndState.FAILED):
                return each
        own = next((each for each in since if each.is_scheduled), None)
        bonds = own.bonds.snapshot if own and own.bonds else None
        if bonds and (bonds.is_withdrawn or bonds.newer):
            return None
        return own if own and own.snapshot == self.snapshot else None

    @cached_property
    def preparer(self) -> Actor | None:
        """Whoever saved the schedule, as long as they may still run a month-end."""
        member = Membership.objects.filter(
            institution=self._schedule.institution,
            user__email=self._schedule.prepared_by,
            user__is_active=True,
        ).first()
        actor = Actor.member(member, "worker") if member else None
        return actor if actor and actor.can_write else None

    @property
    def _as_of(self) -> datetime.date:
        return self.snapshot.as_of if self.snapshot else self._month

    @cached_property
    def start(self) -> Start:
        return Start(self._portfolio, self._as_of)

    @property
    def other_authors(self) -> list[str]:
        """Those whose figures it takes: given to the schedule, or typed in an earlier version."""
        last = self.start.last
        return [*self._given_by, *(last.authors if last and last.as_of == self._as_of else [])]

    def obstacles(self) -> Iterator[Problem]:
        """All that is known to stop it, before any loan is read."""
        if self.snapshot is None:
            yield self._no_file()
        if self.preparer is None:
            text = _(
                "%(person)s, who scheduled it, can no longer run a month-end here. "
                "Save the schedule again, and you become its preparer."
            )
            yield problem("no_preparer", text, person=self._schedule.prepared_by)
        yield from on_being_a_part(self.start.last)
        for each in self.start.withdrawn.values():
            text = _("%(fault)s Save it again, or run this month-end by hand with another.")
            yield problem(each.code, text, field=each.field, fault=each)
        if self._schedule.waits_for_figures:
            yield from self.lacking(with_cure=True)
            yield from self._lacking_files()

    def _no_file(self) -> Problem:
        dates = (self._first_cut_off, self._month)
        if held := self._portfolio.imports.filter(ended="", as_of__range=dates).first():
            text = _("The file “%(name)s” has arrived, and is not loaded yet. Open it to see why.")
            return problem("no_snapshot", text, name=held.file_name)
        first, last = (partial(formats.date, each) for each in dates)
        text = _("There is no file with a cut-off date from %(first)s to %(last)s. Load it.")
        if dates[0] == dates[1]:
            text = _("There is no file of %(last)s. Load it.")
        return problem("no_snapshot", text, first=first, last=last)

    def lacking(self, *, with_cure: bool) -> Iterator[Problem]:
        """The figures of one date that the last month-end had, and this one has not been given."""
        if (earlier := self._earlier) is None:
            return
        dates: dict[str, Any] = {
            "then": partial(formats.date, earlier.as_of),
            "now": partial(formats.date, self._as_of),
        }
        had_funds = own_funds_of(self._portfolio, earlier.as_of)
        if had_funds and not own_funds_of(self._portfolio, self._as_of):
            text = _("There are own funds for %(then)s, and none for %(now)s.")
            cure = _("Enter them, or run this month-end by hand without them.") if with_cure else ""
            yield problem("no_own_funds", text, cure=cure, **dates)
        known = self.start.parameters | self.figures
        advice = _("Give it to the schedule, or run this month-end by hand.") if with_cure else ""
        for each in AMOUNTS:
            is_waived = with_cure and each.name in self.figures
            was_given = earlier.parameters.get(each.name) is not None
            if was_given and known.get(each.name) is None and not is_waived:
                text = _("%(name)s was given for %(then)s, and not for %(now)s.")
                yield problem("no_figure", text, field=each.name, name=each, cure=advice, **dates)

    def _lacking_files(self) -> Iterator[Problem]:
        """Without the other portfolios behind the own funds, there would be no capital ratio."""
        funds = own_funds_of(self._portfolio, self._as_of)
        others = Portfolio.objects.active().filter(pk__in=funds.portfolios if funds else [])
        for each in others.exclude(pk=self._portfolio.pk):
            if not each.snapshots.standing().filter(as_of=self._as_of).exists():
                text = _("“%(name)s” shares the own funds, and has no file of %(date)s. Load it.")
                date = partial(formats.date, self._as_of)
                yield problem("no_shared_snapshot", text, name=each.name, date=date)
