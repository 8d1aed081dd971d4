"""A group that becomes a hotspot is one alert, for as long as it stays one."""

import datetime
from dataclasses import replace

from riskportal.alerts.detection import NOTHING, Measured
from riskportal.alerts.kinds import Values
from riskportal.alerts.loans.kinds import NEW_HOTSPOT
from riskportal.alerts.loans.scans import Scans
from riskportal.alerts.loans.watching import Firing, MonthlyWatch, Spell, series_of
from riskportal.alerts.models import Alert, Ending
from riskportal.analyses.core.result import Row
from riskportal.analyses.hotspots.columns import VINTAGE
from riskportal.common.names import name_key
from riskportal.overview.recipes import hash_of

# Stricter than the analysis, since every month gives chance another try.
LARGEST_P_VALUE = 0.01
# So that a group on the edge is not new every other month.
CLEAR_MONTHS = 2


def topic_of(row: Row) -> str:
    """The same trouble may show as one month of loans at one date, and as its quarter later."""
    value = row["value"]
    year, _dash, month = value.partition("-")
    if row["column"] == VINTAGE and month.isdigit():
        value = f"{year}-Q{(int(month) + 2) // 3}"
    return hash_of(name_key(row["column"]), name_key(value))[:32]


class HotspotWatch(MonthlyWatch):
    kind = NEW_HOTSPOT

    def __init__(self, values: Values, scans: Scans) -> None:
        self._scans = scans
        known = {date: each for date, each in scans.found.items() if each["hotspots"] is not None}
        self.dates = sorted(known)
        # The largest comes last, and so stands for its topic.
        self._rows = {
            date: {topic_of(row): row for row in reversed(each["hotspots"])}
            for date, each in known.items()
        }
        self.spells, going, last_seen = [], dict[str, Spell](), dict[str, int]()
        for step, date in enumerate(self.dates):
            for topic, row in self._rows[date].items():
                last_seen[topic] = step
                is_material = row["excess"] >= values["share"] * known[date]["over30"]
                if is_material and row["p_value"] < LARGEST_P_VALUE:
                    going.setdefault(topic, Spell(topic, date, date))
            for topic in [each for each in going if step - last_seen[each] >= CLEAR_MONTHS]:
                self.spells.append(replace(going.pop(topic), end=date, ending=Ending.RECOVERED))
        self.spells += going.values()

    def can_judge(self, alert: Alert) -> bool:
        """An old month is not examined again after a correction."""
        return self.stands_for(alert.data_date) not in self._scans.missing()

    def measure(self, topic: str, old_date: datetime.date, data_date: datetime.date) -> Measured:
        if (row := self._rows.get(data_date, {}).get(topic)) is None:
            return NOTHING
        return Measured(row["expected_par30"], row["par30"], row["excess"], row["over30"])

    def firing(self, spell: Spell, date: datetime.date) -> Firing | None:
        if (row := self._rows[date].get(spell.topic)) is None:
            return None
        snapshot = self._scans.months[date].snapshot
        months = self._scans.found[date]["months"]

        def of(column: str | None, value: str | None) -> list[Row]:
            own = (each for each in months if (each["column"], each["value"]) == (column, value))
            return series_of({datetime.date.fromisoformat(e["date"]): e["par30"] for e in own})

        book, series = of(None, None), of(row["column"], row["value"])
        if not series:  # the analysis follows only its first few groups back in time
            book = book[-2:]
            values = [row.get("previous_par30"), row["par30"]][-len(book) :]
            series = [each | {"value": value} for each, value in zip(book, values, strict=True)]
        return self.stated(
            spell,
            date,
            old_date=date,
            old_value=row["expected_par30"],
            new_value=row["par30"],
            threshold=None,
            money_effect=row["excess"],
            exposure=row["exposure"],
            currency=snapshot.currency,
            details={
                "hotspot": row,
                "series": series,
                "book_series": book,
            },
            quoted={str(snapshot.pk): [*filter(None, [row["value"], row["within_value"]])]},
        )
