"""Sets values against a limit's levels. No database."""

import datetime
import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

from django.db import models
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.common import formats
from riskportal.common.names import name_key
from riskportal.common.problems import Problem
from riskportal.common.wording import MASK
from riskportal.limits.subjects import Subject

FORMAT_VERSION = 1
MOST_READINGS = 200  # the worst groups that are kept, and that can each have a breach


class Status(models.TextChoices):
    """From the worst to the best."""

    RED = "red", _("Red")
    AMBER = "amber", _("Amber")
    UNKNOWN = "unknown", _("Not measured")
    WITHIN = "within", _("Within")


BEYOND = (Status.RED, Status.AMBER)


class Value(NamedTuple):
    """The figure of the book or of a group. A share is of `base`, if that is known."""

    group: str
    value: float | None
    base: float | None = None
    rank: int = 0  # by size, of a borrower whom a report must not name


@dataclass(frozen=True)
class Levels:
    """A limit at one date. One that `is_national` holds where the portfolio has set none."""

    limit: str  # its id, which all its versions share
    subject: Subject
    red: float
    amber: float | None = None
    version: int | None = None
    since: str = ""
    set_by: str = ""
    owner: str = ""
    currency: str = ""
    is_national: bool = False

    def status_of(self, value: float | None) -> Status:
        """A figure that is exactly at a level is not beyond it."""
        if value is None:
            return Status.UNKNOWN
        sign = 1 if self.subject.is_ceiling else -1
        if sign * value > sign * self.red:
            return Status.RED
        is_amber = self.amber is not None and sign * value > sign * self.amber
        return Status.AMBER if is_amber else Status.WITHIN

    def usage_of(self, value: float | None) -> float | None:
        """The share of the red level that is used, which is over 1 in a red breach."""
        if value is None:
            return None
        part, whole = (value, self.red) if self.subject.is_ceiling else (self.red, value)
        return part / whole if whole > 0 else None

    def excess_of(self, given: Value) -> float | None:
        """The money beyond the level that was passed."""
        status = self.status_of(given.value)
        base = 1.0 if self.subject.unit == "amount" else given.base
        level = self.red if status == Status.RED else self.amber
        if status not in BEYOND or given.value is None or level is None or base is None:
            return None
        return abs(given.value - level) * base

    def to_stored(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        return cls(**{**stored, "subject": Subject(**stored["subject"])})


@dataclass(frozen=True)
class Reading:
    group: str
    value: float | None
    status: str
    excess: float | None = None
    rank: int = 0


@dataclass(frozen=True)
class Measured:
    """A limit at a cut-off date. `readings` has the worst groups first, and is never empty."""

    levels: Levels
    as_of: datetime.date
    currency: str  # of the money in excess
    readings: tuple[Reading, ...]
    groups: int = 1  # that were judged
    beyond: int = 0  # how many of them are red or amber
    excess: float | None = None  # of all those that have the worst status
    reason: Problem | None = None  # why it, or some group, was not measured
    notes: tuple[Problem, ...] = ()
    sources: tuple[str, ...] = ()  # the ids of the snapshots whose names it may hold

    @property
    def subject(self) -> Subject:
        return self.levels.subject

    @property
    def title(self) -> str:
        return self.subject.title

    @property
    def worst(self) -> Reading:
        return self.readings[0]

    @property
    def status(self) -> Status:
        return Status(self.worst.status)

    @property
    def value(self) -> float | None:
        return self.worst.value

    @property
    def usage(self) -> float | None:
        return self.levels.usage_of(self.value)

    @property
    def breaches(self) -> list[Reading]:
        return [each for each in self.readings if each.status in BEYOND]

    @property
    def badness(self) -> tuple[int, float]:
        """Sorts the worst first."""
        endless = math.inf if self.status == Status.RED else 0
        return Status.values.index(self.status), -(self.usage or endless)

    def title_of(self, reading: Reading) -> str:
        """Names a borrower by rank only once `anonymous` has taken the name out."""
        return self.subject.title_of(reading.group, 0 if reading.group else reading.rank)

    def reading_of(self, group: str) -> Reading | None:
        """None if the file has no such group, and one with no value if it was not kept."""
        if not self.subject.is_of_each:
            return self.worst
        key = group_key(self.subject, group)
        found = (each for each in self.readings if group_key(self.subject, each.group) == key)
        if (own := next(found, None)) or (self.groups <= len(self.readings) and not self.reason):
            return own
        is_within = self.readings[-1].status == Status.WITHIN and self.groups > len(self.readings)
        return Reading(group, None, Status.WITHIN if is_within else Status.UNKNOWN)

    def anonymous(self) -> Self:
        """A copy that names no borrower, for a report that leaves the institution."""
        readings = tuple(replace(r, group="") if r.rank else r for r in self.readings)
        is_public = not self.worst.rank and self.status != Status.UNKNOWN
        subject = self.subject
        if subject.group and subject.names_borrowers and not is_public:
            subject = replace(subject, group=MASK)
            readings = tuple(replace(each, group=MASK) for each in readings)
        return replace(
            self,
            levels=replace(self.levels, subject=subject),
            readings=readings,
            reason=self.reason and self.reason.masked(),
            notes=tuple(each.masked() for each in self.notes),
        )

    def to_stored(self) -> dict[str, Any]:
        return {
            **vars(self),
            "format_version": FORMAT_VERSION,
            "levels": self.levels.to_stored(),
            "as_of": self.as_of.isoformat(),
            "readings": [{**vars(each), "status": str(each.status)} for each in self.readings],
            "reason": self.reason and self.reason.to_stored(),
            "notes": [each.to_stored() for each in self.notes],
            "sources": list(self.sources),
        }

    @classmethod
    def from_stored(cls, stored: Mapping[str, Any]) -> Self:
        values = dict(stored)
        if values.pop("format_version") != FORMAT_VERSION:
            raise ValueError("This measurement needs a later release of Riskportal.")
        values["levels"] = Levels.from_stored(stored["levels"])
        values["as_of"] = datetime.date.fromisoformat(stored["as_of"])
        values["readings"] = tuple(Reading(**each) for each in stored["readings"])
        values["reason"] = stored["reason"] and Problem.from_stored(stored["reason"])
        values["notes"] = tuple(map(Problem.from_stored, stored["notes"]))
        values["sources"] = tuple(stored["sources"])
        return cls(**values)


def excess_shown(excess: float | None, currency: str, status: str) -> str:
    return beside_level(None if excess is None else f"{currency} {formats.whole(excess)}", status)


def beside_level(amount: str | None, status: str) -> str:
    """Mark money that is beyond the amber level only, which would pass for a broken limit."""
    if amount and status == Status.AMBER:
        return gettext("%(amount)s (amber)") % {"amount": amount}
    return amount or formats.UNKNOWN


def group_key(subject: Subject, group: str) -> str:
    """What tells groups apart. Case and accents do only in a client's identifier."""
    return group if subject.dimension and subject.by == "client" else name_key(group)


def judge(levels: Levels, as_of: datetime.date, currency: str, values: Iterable[Value]) -> Measured:
    sign = -1 if levels.subject.is_ceiling else 1
    readings = [
        Reading(v.group, v.value, levels.status_of(v.value), levels.excess_of(v), v.rank)
        for v in values
    ]
    order = {status: at for at, status in enumerate(Status)}
    readings.sort(key=lambda r: (order[Status(r.status)], sign * (r.value or 0), r.group))
    worst = [each.excess for each in readings if each.status == readings[0].status]
    return Measured(
        levels,
        as_of,
        currency,
        tuple(readings[:MOST_READINGS]),
        groups=len(readings),
        beyond=sum(each.status in BEYOND for each in readings),
        excess=None if None in worst else sum(filter(None, worst)),
    )


def not_measured(levels: Levels, as_of: datetime.date, currency: str, reason: Problem) -> Measured:
    unknown = Reading(levels.subject.group, None, Status.UNKNOWN)
    return Measured(levels, as_of, currency, (unknown,), reason=reason)
