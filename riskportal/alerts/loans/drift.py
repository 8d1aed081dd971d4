"""Slow rises in arrears, roll rates and expected loss, and where in the book they are."""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np

from engines.monitoring import Rise, find_rises, weigh_drift
from riskportal.alerts.detection import NOTHING, Measured
from riskportal.alerts.kinds import Values
from riskportal.alerts.loans.kinds import MonthlyKind
from riskportal.alerts.loans.watching import Firing, MonthlyWatch, Spell, series_of
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.overview.figures import RATIOS
from riskportal.overview.reading import Month
from riskportal.overview.selection import BAND, VINTAGE

# Each rate by number: the loans that count, and those under them.
_NUMBERS = {
    "par30": ("loans30", "loans"),
    "roll_rate": ("rolled_loans", "current_loans"),
    "worsening_rate": ("worsened_loans", "early_loans"),
    "expected_loss_rate": ("", "loans"),
}
# Every vintage worsens as it ages, and the others follow from arrears: none says where a rise is.
_NO_CAUSE = (BAND, VINTAGE, "own_category", "rating", "rescheduled", "watch_list")
# A group is named if it has this share of the rise, and so many times its share of the balance.
NOTABLE_SHARE, OUT_OF_PROPORTION = 0.2, 1.5
GROUPS_NAMED, FEWEST_IN_A_GROUP = 3, 10


def _rate(sums: Row, figure: str) -> float | None:
    part, whole = (sums.get(each) for each in RATIOS[figure])
    return part / whole if part is not None and whole else None


def _effective_loans(sums: Row, figure: str) -> float:
    """So many equal loans would make the rate as steady as the book's unequal ones do."""
    if not (sums.get("exposure_squared") and sums.get("loans")):
        return 0.0
    share = (sums.get(_NUMBERS[figure][1]) or 0) / sums["loans"]
    return float(share * sums["exposure"] ** 2 / sums["exposure_squared"])


class DriftWatch(MonthlyWatch):
    """Each of the kind's figures is a topic."""

    def __init__(self, kind: MonthlyKind, values: Values, months: Sequence[Month]) -> None:
        self.kind, self._months = kind, {each.as_of: each for each in months}
        self.dates = dates = list(self._months)
        self.rates = {
            figure: {each.as_of: _rate(each.sums(), figure) for each in months}
            for figure in kind.figures
        }
        self._rises: dict[Spell, Rise] = {}
        numbers = [month_number(each) for each in dates]
        for figure, by_date in self.rates.items():
            rates = np.clip(np.array([*by_date.values()], float), 0, 1)
            sums = [each.sums() for each in months]
            some, every = (np.array([e.get(key) for e in sums], float) for key in _NUMBERS[figure])
            drift = weigh_drift(
                numbers,
                rates,
                [_effective_loans(each, figure) for each in sums],
                by_number=(some / np.maximum(every, 1), every),
                least_share=values["share"],
            )
            for rise in find_rises(numbers, rates, drift, **values):
                end = dates[rise.end] if rise.ending else None
                spell = Spell(figure, dates[rise.step], dates[rise.opened], end, rise.ending)
                self._rises[spell] = rise
        self.spells = list(self._rises)

    def measure(self, topic: str, old_date: datetime.date, data_date: datetime.date) -> Measured:
        old, new = (self.rates[topic].get(each) for each in (old_date, data_date))
        if new is None:
            return NOTHING._replace(old_value=old)
        part, whole = (self._months[data_date].sums()[each] for each in RATIOS[topic])
        return Measured(old, new, None if old is None else (new - old) * whole, part)

    def news(self, spell: Spell) -> Firing:
        """The month that passed the threshold, which a later one may not."""
        found = self.firing(spell, spell.first)
        assert found is not None
        return found

    def firing(self, spell: Spell, date: datetime.date) -> Firing | None:
        rise, figure, now = self._rises[spell], spell.topic, self._months[date]
        then = self._months[self.dates[rise.start]]
        old, new, effect, _amount = self.measure(figure, then.as_of, date)
        if old is None or new is None or effect is None or new <= rise.threshold:
            return None
        groups = _where(figure, then, now, old, effect)
        between = (each for each in self._months.values() if then.as_of < each.as_of <= date)
        written_off = sum(each.sums().get("written_off") or 0 for each in between)
        shown = {d: v for d, v in self.rates[figure].items() if spell.end is None or d <= spell.end}
        return self.stated(
            spell,
            date,
            old_date=then.as_of,
            old_value=old,
            new_value=new,
            threshold=rise.threshold,
            money_effect=effect,
            exposure=now.sums()["exposure"],
            currency=now.currency,
            details={
                "figure": figure,
                "groups": groups or [],
                "is_spread": groups == [],
                "written_off": written_off if then.currency == now.currency else None,
                "series": series_of(shown),
            },
            quoted={str(now.snapshot.pk): [each["value"] for each in groups or ()]},
        )


def _where(figure: str, then: Month, now: Month, old: float, effect: float) -> list[Row] | None:
    """The group of each column that has most of the rise. None if no column divides the book."""
    columns = [each for each in now.columns if each not in _NO_CAUSE and then.has([each])]
    leaders = [_leader(figure, then, now, column, old) for column in columns]
    if not (found := [each for each in leaders if each]):
        return None
    whole = now.sums()[RATIOS[figure][1]]
    notable = [
        each
        for each in found
        if each["amount"] / effect
        >= max(NOTABLE_SHARE, OUT_OF_PROPORTION * each["exposure"] / whole)
    ]
    return sorted(notable, key=lambda each: -each["amount"])[:GROUPS_NAMED]


def _leader(figure: str, then: Month, now: Month, column: str, old: float) -> dict[str, Any] | None:
    """The group whose rise most exceeds its share. A new group is set against the whole book."""
    before = {row["value"]: row[figure] for row in then.by(column)}
    whole, rows = RATIOS[figure][1], now.by(column)
    book = now.figures()[figure] - old
    groups = [
        {
            "column": column,
            "value": row["value"],
            "old_value": (earlier := before.get(row["value"])),
            "new_value": row[figure],
            "exposure": row[whole],
            "amount": (row[figure] - (old if earlier is None else earlier)) * row[whole],
        }
        for row in rows
        # A handful of loans would name their borrowers.
        if row[figure] is not None and row["loans"] >= FEWEST_IN_A_GROUP
    ]
    if len(rows) < 2 or not groups:
        return None
    return max(groups, key=lambda each: each["amount"] - book * each["exposure"])
