"""Where a portfolio stands against its limits, from what was measured. It computes nothing."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from uuid import UUID

from django.utils.translation import gettext, pgettext

from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.limits.judging import Measured, Reading, Status, excess_shown
from riskportal.limits.models import Breach, Limit, LimitVersion, Measurement
from riskportal.limits.owners import with_owners
from riskportal.portfolios.models import Portfolio, Snapshot


@dataclass(frozen=True)
class Shown:
    """One reading of a limit, in words."""

    measured: Measured
    reading: Reading

    @property
    def status(self) -> str:
        return str(self.reading.status)

    @property
    def status_label(self) -> str:
        return str(Status(self.reading.status).label)

    @property
    def title(self) -> str:
        return self.measured.title_of(self.reading)

    @property
    def group(self) -> str:
        return self.measured.subject.name_of(self.reading.group)

    @property
    def value(self) -> str:
        return self.measured.subject.shown(self.reading.value)

    @property
    def amber(self) -> str:
        return self.measured.subject.passed(self.measured.levels.amber)

    @property
    def red(self) -> str:
        return self.measured.subject.passed(self.measured.levels.red)

    @property
    def against(self) -> str:
        """The level that it has passed, or else the one that it keeps to."""
        beyond = {Status.AMBER.value: self.amber, Status.RED.value: self.red}
        return beyond.get(self.status) or self.measured.subject.level(self.measured.levels.red)

    @property
    def usage(self) -> str:
        return formats.percent(self.measured.levels.usage_of(self.reading.value), 0)

    @property
    def bar(self) -> int | None:
        """The usage from 0 to 100."""
        usage = self.measured.levels.usage_of(self.reading.value)
        return None if usage is None else round(100 * min(max(usage, 0), 1))

    @property
    def excess(self) -> str:
        return excess_shown(self.reading.excess, self.measured.currency, self.status)


@dataclass(frozen=True)
class Standing:
    """A limit at the latest cut-off date. With no `measured`, it is not in force or is pending."""

    limit: Limit
    version: LimitVersion | None  # in force on that date
    measured: Measured | None
    previous: Measured | None  # at the cut-off date before
    breaches: list[Breach]  # the open ones

    @property
    def is_pending(self) -> bool:
        """Whether a worker has yet to measure it."""
        return bool(self.version and not self.measured and not self.limit.portfolio.archived_at)

    @property
    def coming(self) -> LimitVersion | None:
        """A version, or a withdrawal, from a date later than the latest cut-off."""
        latest = self.limit.latest
        return latest if latest != self.version and not self.is_withdrawn else None

    @property
    def is_withdrawn(self) -> bool:
        latest = self.limit.latest
        return bool(latest and latest.withdrawn) and not (self.version or self.measured)

    @property
    def status(self) -> str:
        """A `Status`, or else "pending", "withdrawn" or "idle"."""
        if self.measured:
            return self.measured.status.value
        return "pending" if self.is_pending else "withdrawn" if self.is_withdrawn else "idle"

    @property
    def status_label(self) -> str:
        others = {
            "pending": gettext("Being measured"),
            "withdrawn": pgettext("limit", "Withdrawn"),
            "idle": gettext("No file to measure yet"),
        }
        return str(dict(Status.choices, **others)[self.status])

    @cached_property
    def shown(self) -> dict[str, Any]:
        """Its figures in words. One that is not measured shows only its levels."""
        subject, blank = self.limit.subject, formats.UNKNOWN
        if (now := self.measured) is None:
            version = self.version or self.limit.latest
            levels = {n: subject.passed(getattr(version, n, None)) for n in ("amber", "red")}
            levels["against"] = subject.level(version.red if version else None)
            return dict.fromkeys(("value", "before", "usage", "excess"), blank) | levels
        worst, then = Shown(now, now.worst), self.previous
        before = then and then.reading_of(now.worst.group)
        return {
            **{name: getattr(worst, name) for name in ("value", "amber", "red", "usage", "bar")},
            "status": worst.status,
            "against": worst.against,
            "before": subject.shown(before.value) if before else blank,
            "excess": excess_shown(now.excess, now.currency, now.status),
            "group": worst.group if subject.is_of_each else "",
        }

    @property
    def notes(self) -> list[Problem]:
        now = self.measured
        return [*filter(None, [now.reason]), *now.notes] if now else []

    @property
    def badness(self) -> tuple[int, float]:
        return self.measured.badness if self.measured else (len(Status), self.is_withdrawn)


def standings(limits: list[Limit]) -> list[Standing]:
    """For limits with their versions and portfolios fetched, in the same order."""
    files = Snapshot.objects.standing().filter(portfolio__in={e.portfolio_id for e in limits})
    by_date: dict[UUID, dict[datetime.date, UUID]] = {}
    for portfolio, as_of, pk in files.values_list("portfolio", "as_of", "pk"):
        by_date.setdefault(portfolio, {}).setdefault(as_of, pk)
    last_two = {portfolio: list(own.items())[:2] for portfolio, own in by_date.items()}
    wanted = [pk for own in last_two.values() for _as_of, pk in own]
    rows = Measurement.objects.filter(limit__in=limits, snapshot__in=wanted)
    measured = {(each.limit_id, each.snapshot_id): each.measured for each in rows}
    breaches = list(with_owners(Breach.objects.filter(limit__in=limits, ending="")))
    found = []
    for limit in limits:
        dates = last_two.get(limit.portfolio_id, [])
        now, before, *_none = [*(measured.get((limit.pk, pk)) for _d, pk in dates), None, None]
        version = limit.in_force(dates[0][0]) if dates else None
        if now and now.levels.version != (version and version.version):
            now = None  # of a version that has just been replaced
        own = [each for each in breaches if each.limit_id == limit.pk]
        found.append(Standing(limit, version, now, before, own))
    return found


def standing_of(portfolio: Portfolio) -> list[Standing]:
    """Its limits, the worst first, and withdrawn ones last."""
    limits = list(portfolio.limits.prefetch_related("versions"))
    known = (
        each for each in standings(limits) if each.measured or each.limit.latest or each.breaches
    )
    return sorted(known, key=lambda each: each.badness)
