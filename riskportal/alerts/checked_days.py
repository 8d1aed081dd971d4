"""The data dates at which a portfolio was checked. No database.

They tell a move that arrived as news from one that arrived within years of history. They hold no
figure, so a correction leaves them as they are.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from riskportal.analyses.market.history import History

# A move this far back in a load still raises an alert. Anything older is only for the replay.
CATCH_UP_DAYS = 7
# How far one issuer's prices may lag behind the others' and still count as late, not as ended.
LONGEST_LAG_DAYS = 45


@dataclass
class Days:
    """A set of days, as the bits of an integer: 500 issuers over ten years take half a megabyte."""

    first: int = 0
    bits: int = 0
    latest: int = 0  # the day noted last, which a withdrawal can take back

    def note(self, day: int) -> None:
        """Adds the day that is now the latest with data."""
        start = day
        if day < self.latest - CATCH_UP_DAYS:
            # A date far ahead was withdrawn. While it stood, it hid the days that came after it.
            earlier = self.array()[self.array() <= day]
            start = max(int(earlier[-1]), day - LONGEST_LAG_DAYS) if earlier.size else day
        self.add(Days(start, (1 << day - start + 1) - 1))
        self.latest = day

    def add(self, other: "Days") -> None:
        first = min(self.first, other.first) if self.bits else other.first
        own = self.bits << self.first - first if self.bits else 0
        self.first, self.bits = first, own | other.bits << other.first - first
        self.latest = max(self.latest, other.latest)

    def array(self) -> np.ndarray:
        packed = self.bits.to_bytes(self.bits.bit_length() // 8 + 1, "little")
        bits = np.unpackbits(np.frombuffer(packed, np.uint8), bitorder="little")
        return self.first + np.flatnonzero(bits)

    def stored(self) -> list[Any]:
        return [self.first, f"{self.bits:x}", self.latest]

    @classmethod
    def from_stored(cls, stored: list[Any] | None) -> Self:
        return cls(stored[0], int(stored[1], 16), stored[2]) if stored else cls()


@dataclass
class CheckedDays:
    """The day that was the latest at each check: of any data, and of each issuer's prices."""

    data: Days = field(default_factory=Days)
    calendar: Days = field(default_factory=Days)  # the later of the data's and the morning's
    books: set[int] = field(default_factory=set)
    issuers: dict[str, Days] = field(default_factory=dict)

    def note(self, history: History, others: Mapping[str, int]) -> None:
        """Adds a check. `others` has the last quoted day of issuers that are not held.

        Such an issuer may turn out to be a misspelling of one that is.
        """
        self.data.note(int(history.days[history.last_step_with_data]))
        self.calendar.note(int(history.days[-1]))
        self.books.add(history.book_day)
        quoted = history.observed["day"][-1]
        recent = np.nanmax(quoted, initial=-np.inf) - LONGEST_LAG_DAYS
        for name, day in {**others, **dict(zip(history.issuers, quoted, strict=True))}.items():
            if np.isfinite(day) and (day >= recent or name in self.issuers):
                self.issuers.setdefault(name, Days()).note(int(day))

    def of_prices(self, issuers: Iterable[str]) -> np.ndarray:
        together = Days()
        for name in self.issuers.keys() & set(issuers):
            together.add(self.issuers[name])
        return together.array()

    def stored(self) -> dict[str, Any]:
        return {
            "data": self.data.stored(),
            "calendar": self.calendar.stored(),
            "books": sorted(self.books),
            "issuers": {name: days.stored() for name, days in self.issuers.items()},
        }

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any], name_now: Callable[[str], str]) -> Self:
        """`name_now` follows renames and merges."""
        issuers: dict[str, Days] = {}
        for name, days in stored.get("issuers", {}).items():
            issuers.setdefault(name_now(name), Days()).add(Days.from_stored(days))
        data, calendar = (Days.from_stored(stored.get(key)) for key in ("data", "calendar"))
        return cls(data, calendar, set(stored.get("books", ())), issuers)
