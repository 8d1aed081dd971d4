"""Where a portfolio stands against its limits, from what was measured. It computes nothing."""

import datetime
from dataclasses import dataclass
from uuid import UUID

from riskportal.limits.judging import Measured, Status
from riskportal.limits.models import Breach, Limit, LimitVersion, Measurement
from riskportal.limits.owners import with_owners
from riskportal.portfolios.models import Portfolio, Snapshot


def history(portfolio: Portfolio) -> list[Measured]:
    """Each limit at each standing cut-off date on which it was in force, the oldest first."""
    return [each.measured for each in Measurement.objects.filter(limit__portfolio=portfolio)]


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
    known = (each for each in standings(limits) if each.measured or each.limit.latest)
    return sorted(known, key=lambda each: each.badness)
