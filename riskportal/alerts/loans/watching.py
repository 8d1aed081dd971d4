"""What every kind of early warning makes of a portfolio's history, live or in a replay."""

import datetime
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

from riskportal.alerts.detection import Finding, Measured
from riskportal.alerts.loans.kinds import MonthlyKind
from riskportal.alerts.models import Alert, Ending
from riskportal.analyses.core.series import month_number

DETAILS_VERSION = 1
MONTHS_IN_A_CHART = 24


@dataclass(frozen=True)
class Spell:
    """The cut-offs that one alert stands for: from `first` up to, but not including, `end`."""

    topic: str
    first: datetime.date
    opened_on: datetime.date  # the first date of its episode
    end: datetime.date | None = None
    ending: str = ""  # an `Ending`, or empty while it lasts
    level: str = ""  # of a limit. An alert never changes its level

    def covers(self, date: datetime.date) -> bool:
        return self.first <= date and (self.end is None or date < self.end)


@dataclass(frozen=True)
class Firing(Finding):
    """What an alert says at one cut-off."""

    topic: str
    currency: str
    details: dict[str, Any]
    quoted: dict[str, list[str]]  # by snapshot, the cells of its file that the details name


class MonthlyWatch(ABC):
    """A rule applied to a portfolio's cut-offs."""

    kind: MonthlyKind
    dates: list[datetime.date]  # those that it has read, in order
    spells: list[Spell]

    @abstractmethod
    def firing(self, spell: Spell, date: datetime.date) -> Firing | None:
        """The alert as of one of the spell's dates, if that date's figures would bear one."""

    @abstractmethod
    def measure(self, topic: str, old_date: datetime.date, data_date: datetime.date) -> Measured:
        """What the history says of a topic on two dates, whether or not the rule fired."""

    def news(self, spell: Spell) -> Firing:
        """The alert to raise now: it has the spell's latest figures."""
        dates = filter(spell.covers, reversed(self.dates))
        return next(filter(None, (self.firing(spell, each) for each in dates)))

    def can_judge(self, alert: Alert) -> bool:
        """Whether it has read the alert's month, if the portfolio still has that month."""
        return True

    def dismissal(self, alert: Alert) -> Ending:
        """Why a stored alert, of the same rule and parameters, has no spell."""
        return Ending.RETRACTED

    def stands_for(self, date: datetime.date) -> datetime.date:
        """The date that it reads in place of this one, such as the last of the same month."""
        later = (e for e in self.dates if e >= date and month_number(e) == month_number(date))
        return next(later, date)

    def replay(self) -> list[Firing]:
        found = filter(None, (self.firing(each, each.first) for each in self.spells))
        return sorted(found, key=lambda each: each.data_date)

    def stated(self, spell: Spell, date: datetime.date, **own: Any) -> Firing:
        """A firing with what follows from its spell."""
        episode = [
            e for e in self.spells if (e.topic, e.opened_on) == (spell.topic, spell.opened_on)
        ]
        own["details"] = {"format_version": DETAILS_VERSION, **own["details"]}
        return Firing(
            issuer="",
            topic=spell.topic,
            opened_on=spell.opened_on,
            resolved_on=episode[-1].end,
            is_repeat=spell.first != spell.opened_on,
            data_date=date,
            again_above=None,
            is_partial=False,
            **own,
        )


def series_of(values: dict[datetime.date, float | None]) -> list[dict[str, Any]]:
    """The last points of an alert's chart."""
    rows = [{"date": date.isoformat(), "value": value} for date, value in values.items()]
    return rows[-MONTHS_IN_A_CHART:]
