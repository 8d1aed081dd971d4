"""Gives each rule its watch from the figures already computed, and computes those it lacks."""

import datetime
from collections.abc import Callable, Collection
from functools import cached_property

from django.utils import timezone

from engines.monitoring.drift import FEWEST_MONTHS
from riskportal.alerts.loans.breaches import BreachWatch
from riskportal.alerts.loans.drift import DriftWatch
from riskportal.alerts.loans.hotspots import HotspotWatch
from riskportal.alerts.loans.kinds import DRIFTS, LIMIT_BREACH, MONTHLY_KINDS, NEW_HOTSPOT
from riskportal.alerts.loans.scans import Scans
from riskportal.alerts.loans.watching import MonthlyWatch
from riskportal.alerts.models import AlertRule
from riskportal.jobs import ledger
from riskportal.jobs.models import Job, State
from riskportal.overview.filling import filled
from riskportal.overview.reading import EXAMINE_JOB, History, is_long_to_fill
from riskportal.overview.recipes import EXPECTED_LOSS, TABLE_AMOUNTS, Recipe, months_of
from riskportal.portfolios.models import Portfolio

AMOUNTS_WATCHED = (EXPECTED_LOSS,)  # so no drift waits for a national rule
Progress = Callable[[float], None]


def request_examination(portfolio: Portfolio) -> None:
    """Queues the heavy work behind early warnings. A check follows it."""
    if not Job.objects.filter(
        kind=EXAMINE_JOB, subject_id=portfolio.pk, state=State.QUEUED
    ).exists():
        amounts = TABLE_AMOUNTS if portfolio.limits.exists() else AMOUNTS_WATCHED
        ledger.enqueue(EXAMINE_JOB, portfolio, is_long=is_long_to_fill(portfolio, amounts))


class Months:
    """A portfolio's months, as early warnings read them."""

    def __init__(self, portfolio: Portfolio) -> None:
        self.portfolio = portfolio

    @cached_property
    def _recipes(self) -> list[Recipe]:
        """Those of loans. One dated ahead would pass for the present."""
        tomorrow = timezone.localdate() + datetime.timedelta(days=1)
        own = [each for each in months_of(self.portfolio) if each.snapshot.as_of <= tomorrow]
        return [] if own and own[-1].snapshot.is_bond_book else own

    @cached_property
    def _history(self) -> History | None:
        is_enough = len(self._recipes) >= FEWEST_MONTHS
        return History(self.portfolio, AMOUNTS_WATCHED) if is_enough else None

    @cached_property
    def scans(self) -> Scans:
        return Scans(self.portfolio, self._recipes)

    @property
    def rows_lacking(self) -> int:
        """The loans of the months that drifts cannot be read from yet."""
        return sum(self._history.lacking) if self._history else 0

    @property
    def rows_never_followed(self) -> int:
        """Those of them that lack more than a new expected loss, and so take far longer."""
        return self.rows_lacking and sum(History(self.portfolio, ()).lacking)

    def compute_figures(self, progress: Progress = lambda done: None) -> None:
        if self._history and not self._history.is_ready:
            self._history = filled(self.portfolio, progress, AMOUNTS_WATCHED)

    def lacking(self, kind: str, *, to_replay: bool = False) -> int:
        """How many months must be computed before this kind can be judged."""
        if kind == NEW_HOTSPOT.name:
            return len(self.scans.missing() if to_replay else self.scans.needed())
        if kind == LIMIT_BREACH.name or self._history is None:
            return 0
        return len(self._history.lacking)

    def watch(self, rule: AlertRule) -> MonthlyWatch:
        kind = MONTHLY_KINDS[rule.kind]
        values = kind.parse(rule.parameters)
        if kind is LIMIT_BREACH:
            return BreachWatch(self.portfolio)
        if kind is NEW_HOTSPOT:
            return HotspotWatch(values, self.scans)
        dates = {each.snapshot.as_of for each in self._recipes}
        ready = self._history.months if self._history else []
        return DriftWatch(kind, values, [each for each in ready if each.as_of in dates])

    def compute(
        self,
        kinds: Collection[str],
        progress: Progress = lambda done: None,
        to_replay: bool = False,
    ) -> None:
        """Computes what these kinds lack. It may take long: not for a web request."""
        if any(each.name in kinds for each in DRIFTS):
            self.compute_figures(lambda done: progress(done / 2))
        scans = self.scans
        wanted = scans.asked_for()
        if NEW_HOTSPOT.name in kinds:
            wanted += scans.missing() if to_replay else scans.needed()
        scans.scan(wanted, lambda done: progress((1 + done) / 2))
