"""Looks for each month's hotspots once, on the compute queue, and keeps what it finds."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from django.db import transaction

from riskportal import __version__
from riskportal.alerts.loans.kinds import NEW_HOTSPOT
from riskportal.alerts.models import HotspotScan
from riskportal.analyses.book.currencies import CURRENCY, EXCHANGE_RATES
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import Dated, Series, month_number
from riskportal.analyses.hotspots.analysis import HOTSPOTS, MONTHS_READ
from riskportal.common.problems import Refusal
from riskportal.infra.storage import DamagedFile
from riskportal.intake import Table
from riskportal.overview.recipes import Recipe, hash_of
from riskportal.portfolios.models import Portfolio, Snapshot

FORMAT_VERSION = 1
FEWEST_LOANS = 200
_KEPT = (
    *("column", "value", "loans", "exposure", "over30", "par30", "expected_par30", "excess"),
    *("previous_par30", "removed", "is_worse", "is_worsening", "p_value"),
    *("within_column", "within_value"),
)


class Scans:
    """A portfolio's months that can have hotspots, and the scans of them that are up to date."""

    def __init__(self, portfolio: Portfolio, recipes: Sequence[Recipe]) -> None:
        self.portfolio, self._recipes = portfolio, recipes
        self.months = {
            each.snapshot.as_of: each
            for each in recipes
            if each.snapshot.rows_used >= FEWEST_LOANS and "days_past_due" in each.snapshot.columns
        }
        self._rows = list(HotspotScan.objects.filter(portfolio=portfolio)) if self.months else []
        keys = {each.key: each.found for each in self._rows}
        self.found: dict[datetime.date, Row] = {
            date: keys[key] for date in self.months if (key := self._key(date)) in keys
        }

    def _window(self, date: datetime.date) -> list[Recipe]:
        own = (each for each in self._recipes if each.snapshot.as_of <= date)
        first = month_number(date) + 1 - MONTHS_READ
        return [each for each in own if month_number(each.snapshot.as_of) >= first]

    def _key(self, date: datetime.date) -> str:
        files = [each.snapshot.pk for each in self._window(date)]
        return hash_of(FORMAT_VERSION, __version__, files, self.months[date].rates)

    def needed(self) -> list[datetime.date]:
        """What a check lacks: the latest month, and those since a live alert or the first scan."""
        if not self.months:
            return []
        last = month_number(max(self.months))
        first = min((each.month for each in self._rows if each.key), default=last)
        live = self.portfolio.alerts.filter(kind=NEW_HOTSPOT.name, ended_at=None)
        raised = [month_number(each) for each in live.values_list("data_date", flat=True)]
        since = min([max(first, last + 1 - MONTHS_READ), last, *raised])
        return [each for each in self.missing() if month_number(each) >= since]

    def missing(self) -> list[datetime.date]:
        return [each for each in self.months if each not in self.found]

    def asked_for(self) -> list[datetime.date]:
        """What a replay is waiting for."""
        months = {each.month for each in self._rows if not each.key}
        return [each for each in self.missing() if month_number(each) in months]

    def ask_for_all(self) -> None:
        for date in set(self.missing()) - set(self.asked_for()):
            self._keep(date, "", {})

    def scan(self, dates: Sequence[datetime.date], progress: Callable[[float], None]) -> None:
        """It reads up to 13 files for each date: never call it in a web request."""
        for done, date in enumerate(sorted(set(dates), reverse=True)):
            progress(share := done / len(dates))
            found = _hotspots(self._window(date), partial(progress, share))
            with transaction.atomic():
                Portfolio.objects.select_for_update(no_key=True).get(pk=self.portfolio.pk)
                # An erasure meanwhile must leave no names behind.
                if Snapshot.objects.standing().filter(pk=self.months[date].snapshot.pk).exists():
                    self._keep(date, self._key(date), found)
                    self.found[date] = found

    def _keep(self, date: datetime.date, key: str, found: Row) -> None:
        own = {"institution_id": self.portfolio.institution_id, "key": key, "found": found}
        own["snapshot_id"] = self.months[date].snapshot.pk
        HotspotScan.objects.update_or_create(
            portfolio=self.portfolio, month=month_number(date), defaults=own
        )


def _load(recipe: Recipe) -> Table:
    return Snapshot.objects.get(pk=recipe.snapshot.pk).load()


def _hotspots(window: Sequence[Recipe], go_on: Callable[[], None]) -> Row:
    """Its `hotspots` are None if the analysis refuses the month, with or without the earlier."""
    last = window[-1]
    given = {CURRENCY.name: last.snapshot.currency, EXCHANGE_RATES.name: last.rates or None}
    positions, parameters = _load(last), HOTSPOTS.parse(given)
    earlier = [Dated(each.snapshot.as_of, "", partial(_load, each)) for each in window[:-1]]
    for months in [earlier, []] if earlier else [[]]:
        series = Series([*months, Dated(last.snapshot.as_of, "", lambda: positions)])
        try:
            case = HOTSPOTS.case_of({"positions": positions, "series": series}, parameters)
            found = HOTSPOTS.compute(replace(case, progress=lambda done: go_on()))
        except DamagedFile:
            raise
        except Refusal:
            continue
        rows = [{key: row[key] for key in _KEPT} for row in found.tables["hotspots"]]
        book = {key: found.summary[key] for key in ("over30", "par30")}
        return {"hotspots": rows, "months": found.tables["months"], **book}
    return {"hotspots": None}
