"""The alerts that a rule should have raised, from the history as it now stands. No database.

Nothing here depends on the figures of stored alerts, so a corrected typo leaves no trace.
"""

import datetime
from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby

import numpy as np

from engines.monitoring import Events, find_events
from riskportal.alerts.checked_days import CATCH_UP_DAYS, LONGEST_LAG_DAYS, CheckedDays
from riskportal.alerts.detection import Finding, Watch
from riskportal.analyses.market.reference import date_of, day_of, latest_rows

DaysBySubject = Mapping[str, Collection[int]]


@dataclass(frozen=True)
class Expected:
    finding: Finding
    checked_on: datetime.date  # the data date of the check that would have raised it
    was_raised_again: bool

    @property
    def is_live(self) -> bool:
        return not self.was_raised_again and self.finding.resolved_on is None


@dataclass(frozen=True)
class Expectation:
    """A rule that has watched from the day `since`, and before that on the days in `earlier`."""

    watch: Watch
    checked: CheckedDays
    since: int
    earlier: DaysBySubject

    def alerts(self, raised: DaysBySubject) -> dict[str, list[Expected]]:
        """By subject and in order: those of the open episode, and those as old as any `raised`."""
        watch, days = self.watch, self.watch.history.days
        events = find_events(watch.signal) if watch.kind.looks_back else self._passed_levels()
        names = watch.subjects.issuers
        oldest = np.array([min(raised.get(name, ()), default=np.inf) for name in names])
        wanted = (events.resolved < 0) | (days[events.resolved] >= oldest[events.subject])
        by_subject = defaultdict(list)
        for finding in watch.findings(events, wanted):
            by_subject[finding.issuer].append(finding)
        return {
            name: self._as_alerts(name, findings, raised.get(name, ()))
            for name, findings in by_subject.items()
        }

    def _passed_levels(self) -> Events:
        """A level is read only on the days that were checked: the rest is history."""
        watch, days = self.watch, self.watch.history.days
        checked = self.checked.calendar.array() if watch.kind.is_about_age else self._any_data
        is_read = np.zeros(watch.signal.value.shape, bool)
        is_read[self._steps(checked[checked >= self.since])] = True
        for column, name in enumerate(watch.subjects.issuers):
            if name in self.earlier:
                is_read[self._steps(np.array([*self.earlier[name]])), column] = True
        first = int(np.argmax(is_read.any(axis=1))) if is_read.any() else days.size
        value = np.where(is_read, watch.signal.value, np.nan)
        events = find_events(replace(watch.signal, value=value), first)
        # Raised again, an alert still states the rule's level, and not the bar of its last figure.
        level = watch.signal.threshold[events.step, events.subject]
        return replace(events, threshold=np.fmin(level, events.threshold))

    def _steps(self, checked: np.ndarray) -> np.ndarray:
        days = self.watch.history.days
        return latest_rows(days, checked[(days[0] <= checked) & (checked <= days[-1])])

    @cached_property
    def _any_data(self) -> np.ndarray:
        prices = self.checked.of_prices(self.watch.history.issuers)
        return np.union1d(self.checked.data.array(), prices)

    def _as_alerts(
        self, name: str, findings: list[Finding], raised: Collection[int]
    ) -> list[Expected]:
        if self.watch.kind.looks_back:
            checks = self._checks_of(name)
            findings = self._from_the_first_news(name, findings, checks, raised)
            checks = np.array([*checks, *self.checked.books, *self.earlier.get(name, ())])
        else:
            checks = np.array([day_of(each.data_date) for each in findings])
        checks = np.append(checks, self.watch.history.days[-1])

        def check_of(finding: Finding) -> tuple[datetime.date, datetime.date]:
            return finding.opened_on, date_of(checks[checks >= day_of(finding.data_date)].min())

        loads = [(key[1], self._as_one_move(list(run))) for key, run in groupby(findings, check_of)]
        following = [finding for _date, finding in loads[1:]]
        return [
            Expected(finding, date, later is not None and _continues(finding, later))
            for (date, finding), later in zip(loads, [*following, None], strict=False)
        ]

    def _checks_of(self, name: str) -> np.ndarray:
        own = self._any_data if self.watch.is_total else self.checked.of_prices([name])
        return own if own.size else self.checked.data.array()

    def _from_the_first_news(
        self, name: str, findings: list[Finding], checks: np.ndarray, raised: Collection[int]
    ) -> list[Finding]:
        """Leaves out an episode's firings until one came with a snapshot or a week's prices."""
        ends = np.array([*checks[checks >= self.since], *self.earlier.get(name, ())])
        ends = np.append(ends, self._latest_days(name))
        exact = {*raised, self.watch.history.book_day}
        exact |= {day for day in self.checked.books if day >= self.since}
        late_since = self.since if self.watch.kind.counts_when_late else np.inf
        news: list[Finding] = []
        for finding in findings:
            day = day_of(finding.data_date)
            if news and _continues(news[-1], finding):
                news.append(finding)
            elif (
                day in exact
                or day >= late_since
                or ((ends - CATCH_UP_DAYS <= day) & (day <= ends)).any()
            ):
                news.append(replace(finding, is_repeat=False))
        return news

    def _latest_days(self, name: str) -> np.ndarray:
        history = self.watch.history
        concerned = slice(None) if self.watch.is_total else [history.column_of[name]]
        quoted = history.observed["day"][-1, concerned][history.held[-1, concerned] != 0]
        quoted = quoted[quoted >= np.nanmax(quoted, initial=-np.inf) - LONGEST_LAG_DAYS]
        return np.append(quoted, history.days[history.last_step_with_data])

    def _as_one_move(self, firings: list[Finding]) -> Finding:
        """Merges the firings of one load into a move from the first's start to the last's end."""
        first, last = firings[0], firings[-1]
        if first is last:
            return first
        kept = ("old_date", "old_value", "threshold", "is_repeat")
        effect = self.watch.measure(last.issuer, first.old_date, last.data_date).money_effect
        return replace(last, money_effect=effect, **{name: getattr(first, name) for name in kept})


def _continues(earlier: Finding, later: Finding) -> bool:
    """Whether the value never recovered between two firings."""
    return later.opened_on in (earlier.opened_on, earlier.resolved_on)
