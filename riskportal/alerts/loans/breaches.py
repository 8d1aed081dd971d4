"""A breach of a limit is an alert when it opens, when it turns red, and when it deepens."""

import datetime
from collections.abc import Iterator
from dataclasses import asdict, replace

from riskportal.alerts.detection import NOTHING, Measured
from riskportal.alerts.figures import ROUNDING, agree
from riskportal.alerts.kinds import WORSE
from riskportal.alerts.loans.kinds import LIMIT_BREACH
from riskportal.alerts.loans.watching import Firing, MonthlyWatch, Spell, series_of
from riskportal.alerts.models import Alert, Ending
from riskportal.limits import models as limits
from riskportal.limits.judging import BEYOND, Reading, Status, group_key
from riskportal.overview.recipes import hash_of
from riskportal.portfolios.models import Portfolio

_ENDINGS: dict[str, str] = {
    "": "",
    limits.Ending.BACK: Ending.RECOVERED,
    limits.Ending.GROUP_GONE: Ending.RECOVERED,
    limits.Ending.ARCHIVED: "",  # the alert is closed by the archiving itself, and may come back
}


def topic_of(breach: limits.Breach) -> str:
    subject = breach.limit.subject
    return hash_of(breach.limit_id, group_key(subject, breach.group) * subject.is_of_each)[:32]


class BreachWatch(MonthlyWatch):
    """It reads what `limits` has measured, and measures nothing itself."""

    kind = LIMIT_BREACH

    def __init__(self, portfolio: Portfolio) -> None:
        every = limits.Breach.objects.filter(portfolio=portfolio).select_related("limit")
        breaches = list(every.order_by("-is_retracted", "opened_on", "id"))
        self._of_topic = {topic_of(each): each for each in breaches}
        self._by_id = {str(each.pk): each for each in breaches}
        rows = list(limits.Measurement.objects.filter(limit__in={e.limit_id for e in breaches}))
        self._measured = {(each.limit_id, each.as_of): each.measured for each in rows}
        self._snapshots = {each.as_of: str(each.snapshot_id) for each in rows}
        self.dates = sorted(self._snapshots)
        self._breaches = {
            spell: each for each in breaches if not each.is_retracted for spell in self._of(each)
        }
        self.spells = list(self._breaches)

    def _reading(self, breach: limits.Breach, date: datetime.date) -> Reading | None:
        measured = self._measured.get((breach.limit_id, date))
        return measured.reading_of(breach.group) if measured else None

    def _of(self, breach: limits.Breach) -> Iterator[Spell]:
        spell, reported = None, 0.0
        for date in (each for each in self.dates if breach.opened_on <= each <= breach.as_of):
            reading = self._reading(breach, date)
            if reading is None or reading.status not in BEYOND:
                continue
            usage = self._measured[breach.limit_id, date].levels.usage_of(reading.value) or 0
            if spell:
                is_deeper = spell.level != Status.RED or usage > WORSE * reported
                if not (reading.status == Status.RED and is_deeper):
                    continue
                yield replace(spell, end=date, ending=Ending.WORSENED)
            spell = Spell(topic_of(breach), date, breach.opened_on, level=str(reading.status))
            reported = usage
        if spell:
            ending = _ENDINGS.get(breach.ending, Ending.LIMIT_CHANGED)
            yield replace(spell, end=breach.ended_on if ending else None, ending=ending)

    def stands_for(self, date: datetime.date) -> datetime.date:
        return date  # a limit is measured at every cut-off

    def dismissal(self, alert: Alert) -> Ending:
        breach = self._by_id.get(alert.details.get("breach", ""))
        changed = (limits.Ending.LIMIT_CHANGED, limits.Ending.LIMIT_WITHDRAWN)
        reading = breach and self._reading(breach, alert.data_date)
        is_true = reading and agree(reading.value, alert.new_value, ROUNDING)
        is_changed = is_true or (breach and breach.ending in changed)
        return Ending.LIMIT_CHANGED if is_changed else Ending.RETRACTED

    def measure(self, topic: str, old_date: datetime.date, data_date: datetime.date) -> Measured:
        breach = self._of_topic.get(topic)
        if breach is None or (now := self._reading(breach, data_date)) is None:
            return NOTHING
        then = self._reading(breach, old_date) if old_date < data_date else None
        return Measured(then.value if then else None, now.value, now.excess, 0.0)

    def firing(self, spell: Spell, date: datetime.date) -> Firing | None:
        breach = self._breaches[spell]
        reading = self._reading(breach, date)
        if reading is None or reading.status != spell.level:
            return None
        measured = self._measured[breach.limit_id, date]
        levels, readings = measured.levels, {e: self._reading(breach, e) for e in self.dates}
        values = {
            day: each.value
            for day, each in readings.items()
            if each and each.value is not None and (spell.end is None or day <= spell.end)
        }
        old_date = max((each for each in values if each < date), default=date)
        names = [*filter(None, [reading.group])]
        return self.stated(
            spell,
            date,
            old_date=old_date,
            old_value=values[old_date] if old_date < date else None,
            new_value=reading.value,
            threshold=levels.red if spell.level == Status.RED else levels.amber,
            money_effect=reading.excess,
            exposure=None,
            currency=measured.currency,
            details={
                "breach": str(breach.pk),
                "subject": asdict(levels.subject),
                "unit": "money" if levels.subject.unit == "amount" else levels.subject.unit,
                "group": reading.group,
                "level": spell.level,
                "amber": levels.amber,
                "red": levels.red,
                "owner": breach.owner,
                "series": series_of({**values}),
            },
            quoted=dict.fromkeys([self._snapshots[date], *measured.sources], names),
        )
