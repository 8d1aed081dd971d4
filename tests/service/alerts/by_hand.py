"""Four rules of docs/analyst/alerts.md, worked out by plain loops with no product code."""

import math
from dataclasses import dataclass
from itertools import pairwise

from tests.quotes import annual_pd

LIMIT, SHARE, WIDENING_BP, STALE_DAYS, MEMORY = 450_000, 0.25, 50, 2, 20
DISTRESSED_BP = -math.log(0.4) / 5 * 10_000
TOTAL = ""


@dataclass(frozen=True)
class Fired:
    old_day: int
    day: int
    old_value: float
    new_value: float
    threshold: float
    again_above: float


@dataclass
class CleanHistory:
    quotes: dict  # (issuer, day): basis points
    books: dict  # day: {issuer: exposure}
    recovery: float
    rates: dict  # day: the worth of a dollar, in which B's bonds are

    @property
    def days(self):
        return sorted({day for _issuer, day in self.quotes} | {*self.books, *self.rates})

    def spread(self, issuer, day):
        return self.quotes[max(key for key in self.quotes if key[0] == issuer and key[1] <= day)]

    def loss(self, subject, day):
        book = self.books[max((d for d in self.books if d <= day), default=min(self.books))]
        worth = {"A": 1, "B": self.rates[max(d for d in self.rates if d <= day)]}
        return sum(
            exposure * worth[issuer] * (1 - self.recovery) * annual_pd(self.spread(issuer, day))
            for issuer, exposure in book.items()
            if subject in (issuer, TOTAL)
        )

    def value(self, kind, subject, day):
        return (self.loss if kind.startswith("el_") else self.spread)(subject, day)

    def live(self):
        """The live alert of each rule and subject."""
        if not self.books:
            return {}
        found = {("el_limit", TOTAL): self._level("el_limit", TOTAL, LIMIT)}
        found["el_jump", TOTAL] = self._jump("el_jump", TOTAL, 0)
        for issuer in "AB":
            found["distressed", issuer] = self._level("distressed", issuer, DISTRESSED_BP)
            found["spread_widening", issuer] = self._jump("spread_widening", issuer, WIDENING_BP)
        return {key: fired for key, fired in found.items() if fired}

    def stale(self, morning):
        today, found = max(self.days[-1], morning), set()
        for issuer in "AB" if self.books else "":
            own = sorted(day for name, day in self.quotes if name == issuer)
            moved = [d for d in own[1:] if self.spread(issuer, d) != self.spread(issuer, d - 1)]
            if today - max(moved, default=own[0]) > STALE_DAYS:
                found.add(issuer)
        return found

    def _level(self, kind, subject, limit):
        live, days = None, self.days
        for yesterday, day in pairwise([days[0], *days]):
            value = self.value(kind, subject, day)
            bar, old_day = (live.again_above, live.day) if live else (limit, yesterday)
            if value <= limit:
                live = None
            elif value > bar:
                old = self.value(kind, subject, old_day)
                live = Fired(old_day, day, old, value, limit, 1.1 * value)
        return live

    def _jump(self, kind, subject, amount):
        def risen(value):
            return value + max(SHARE * value, amount)

        live, back_at, days = None, None, self.days
        for yesterday, day in pairwise(days):
            value, bar = self.value(kind, subject, day), risen(self.value(kind, subject, yesterday))
            is_forgotten = live and days.index(day) - days.index(live.day) >= MEMORY
            if live and (value <= back_at or (is_forgotten and value > bar)):
                live = None
            if live:
                bar = min(live.again_above, max(bar, live.new_value))
            if value > bar:
                old_day, back_at = (live.day, back_at) if live else (yesterday, bar)
                old = self.value(kind, subject, old_day)
                live = Fired(old_day, day, old, value, bar, risen(value))
        return live
