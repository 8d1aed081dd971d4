"""Keeps a portfolio's measurements and breaches in step with its standing files and limits.

The breaches are worked out afresh from all the months each time, and then matched to the stored
ones, which so keep their owners and comments whatever was corrected.
"""

import datetime
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from django.db import transaction
from django.utils import timezone

from riskportal.accounts import audit
from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Action
from riskportal.events.announcing import announce
from riskportal.events.models import EventType
from riskportal.limits.judging import BEYOND, Measured, Reading, Status, group_key
from riskportal.limits.measuring import (
    Book,
    Computed,
    levels_in_force,
    limits_of,
    national_minimums,
)
from riskportal.limits.models import Breach, Ending, Limit, Measurement
from riskportal.limits.owners import possible_owners
from riskportal.portfolios.models import Portfolio, Snapshot

Key = tuple[str, datetime.date]  # a limit's id, and a cut-off date


def standing_snapshots(portfolio: Portfolio) -> list[Snapshot]:
    """The one that stands for each cut-off date, the oldest first."""
    every = portfolio.snapshots.standing().order_by("as_of", "version")
    return list({each.as_of: each for each in every}.values())


def follow(portfolio: Portfolio, computed: Callable[[Snapshot], Computed | None]) -> None:
    """Measure what has changed, and open, move and end breaches. Safe to repeat.

    `computed` gives the figures of a snapshot's month-end, if it has one.
    """
    limits, snapshots = limits_of(portfolio), standing_snapshots(portfolio)
    stored = {
        (str(each.limit_id), each.as_of): each
        for each in Measurement.objects.filter(limit__portfolio=portfolio)
    }
    found: list[tuple[Snapshot, str, Measured]] = []
    for snapshot in () if portfolio.archived_at else snapshots:
        levels, figures = levels_in_force(limits, snapshot.as_of), computed(snapshot)
        book = Book(snapshot, [*levels, *national_minimums(levels, figures)], figures)
        for each in book.levels:
            stamp, old = book.stamp(each), stored.get((each.limit, snapshot.as_of))
            is_current = old and stamp and old.stamp == stamp
            found.append(
                (snapshot, stamp, old.measured if old and is_current else book.measure(each))
            )
    if not (found or limits):
        return
    with transaction.atomic():
        locked = Portfolio.objects.select_for_update(no_key=True).get(pk=portfolio.pk)
        before = _state(portfolio, limits, snapshots)
        if before != _state(locked, limits_of(locked), standing_snapshots(locked)):
            return  # whatever changed meanwhile has asked for another check
        if not locked.archived_at:
            _store(locked, found)
        _reconcile(locked, [each.as_of for each in snapshots])


def _state(portfolio: Portfolio, limits: Sequence[Limit], snapshots: Sequence[Snapshot]) -> Any:
    versions = {version.pk for each in limits for version in each.versions.all()}
    return portfolio.archived_at, versions, [each.pk for each in snapshots]


def _store(portfolio: Portfolio, found: Sequence[tuple[Snapshot, str, Measured]]) -> None:
    rows = Measurement.objects.filter(limit__portfolio=portfolio)
    stored = {(str(each.limit_id), each.as_of): each for each in rows}
    own: dict[str, Any] = {"institution_id": portfolio.institution_id}
    for snapshot, stamp, measured in found:
        if not measured.levels.limit:  # a national minimum, whose breaches need a limit too
            limit, _new = portfolio.limits.get_or_create(**own, **vars(measured.subject))
            measured = replace(measured, levels=replace(measured.levels, limit=str(limit.pk)))
        key = measured.levels.limit, snapshot.as_of
        row = stored.pop(key, None) or Measurement(**own, limit_id=key[0], as_of=key[1])
        values = snapshot.pk, stamp, measured.to_stored()
        if values != (row.snapshot_id, row.stamp, row.content):
            row.snapshot_id, row.stamp, row.content = values
            row.save()
    rows.filter(pk__in=[each.pk for each in stored.values()]).delete()


@dataclass
class Episode:
    """A breach as the standing files and limits have it."""

    first: Measured
    last: Measured
    reading: Reading
    is_unmeasured: bool = False
    ended_on: datetime.date | None = None
    ending: str = ""

    def overlaps(self, breach: Breach) -> bool:
        """Whether they share a date. An open one lasts for ever."""
        theirs = datetime.date.max if breach.is_open else breach.as_of
        ours = self.last.as_of if self.ending else datetime.date.max
        return breach.opened_on <= ours and self.first.as_of <= theirs

    @property
    def values(self) -> dict[str, Any]:
        return {
            **{name: getattr(self.reading, name) for name in ("group", "value", "excess")},
            **{name: getattr(self, name) for name in ("is_unmeasured", "ended_on", "ending")},
            **{name: getattr(self.last.levels, name) for name in ("amber", "red")},
            "status": str(self.reading.status),
            "opened_on": self.first.as_of,
            "as_of": self.last.as_of,
            "currency": self.last.currency,
            "is_retracted": False,
        }


def _episodes(
    limit: Limit, months: Sequence[tuple[datetime.date, Measured | None]], is_archived: bool
) -> Iterator[Episode]:
    subject, going = limit.subject, dict[str, Episode]()
    for as_of, measured in months:
        for key, each in list(going.items()):
            # A national minimum is known only once that date's month-end has been run.
            if measured is None and (each.last.levels.is_national or limit.in_force(as_of)):
                each.is_unmeasured = True
                continue
            reading = measured.reading_of(each.reading.group) if measured else None
            each.is_unmeasured = bool(reading and reading.status == Status.UNKNOWN)
            if not (reading and reading.status in (*BEYOND, Status.UNKNOWN)):
                each.ending = _ending(limit, each, as_of, measured, reading)
                each.ended_on = as_of if measured else _withdrawn_on(limit, each) or as_of
                yield going.pop(key)
        for reading in measured.breaches if measured else ():
            assert measured is not None
            key = group_key(subject, reading.group) if subject.is_of_each else ""
            each = going.setdefault(key, Episode(measured, measured, reading))
            each.last, each.reading = measured, reading
    today = timezone.localdate()
    for each in going.values():
        if is_archived:
            each.ended_on, each.ending = each.last.as_of, Ending.ARCHIVED
        elif limit.latest and not limit.in_force(today) and not each.last.levels.is_national:
            each.ended_on = _withdrawn_on(limit, each)
            each.ending = Ending.LIMIT_WITHDRAWN if each.ended_on else ""
        yield each


def _withdrawn_on(limit: Limit, episode: Episode) -> datetime.date | None:
    """The first date after its last, up to today, from which the limit does not hold."""
    later = (
        e.date for e in limit.versions.all() if episode.last.as_of < e.date <= timezone.localdate()
    )
    return min((each for each in later if not limit.in_force(each)), default=None)


def _ending(
    limit: Limit, was: Episode, as_of: datetime.date, now: Measured | None, reading: Reading | None
) -> str:
    if now is None:
        return Ending.LIMIT_WITHDRAWN
    if _has_its_own(limit, was.reading.group, as_of):
        return Ending.LIMIT_CHANGED
    if reading is None:
        return Ending.GROUP_GONE
    is_loosened = was.last.levels.status_of(reading.value) in BEYOND
    return Ending.LIMIT_CHANGED if is_loosened else Ending.BACK


def _has_its_own(limit: Limit, group: str, as_of: datetime.date) -> bool:
    """Whether a limit for this one group has taken the place of that for each."""
    subject = limit.subject
    alike = limit.portfolio.limits.filter(
        **{k: v for k, v in vars(subject).items() if k != "group"}
    )
    return subject.is_of_each and any(
        group_key(subject, each.group) == group_key(subject, group) and each.in_force(as_of)
        for each in alike.exclude(group="")
    )


def _reconcile(portfolio: Portfolio, dates: Sequence[datetime.date]) -> None:
    actor = Actor.system(portfolio.institution)
    owners = set(possible_owners(portfolio.institution))
    for limit in portfolio.limits.prefetch_related("versions", "measurements", "breaches"):
        subject = limit.subject
        by_date = {each.as_of: each.measured for each in limit.measurements.all()}
        months = [(each, by_date.get(each)) for each in dates]
        unmatched = sorted(
            limit.breaches.all(), key=lambda b: (b.is_retracted, not b.is_open, not b.owner)
        )
        episodes = list(_episodes(limit, months, bool(portfolio.archived_at)))

        def alike(breach: Breach, episode: Episode, subject: Any = subject) -> bool:
            keys = {group_key(subject, each) for each in (breach.group, episode.reading.group)}
            return (len(keys) == 1 or not subject.is_of_each) and episode.overlaps(breach)

        # The latest first, so that an open breach that is split in two keeps its owner.
        for episode in sorted(episodes, key=lambda each: each.first.as_of, reverse=True):
            if breach := next((each for each in unmatched if alike(each, episode)), None):
                unmatched.remove(breach)
                _update(actor, breach, episode.values)
            else:
                owner = episode.last.levels.owner
                _open(actor, limit, episode, owner if owner in owners else "")
        for breach in (each for each in unmatched if not each.is_retracted):
            is_merged = any(alike(breach, each) for each in episodes)
            ending = Ending.MERGED if is_merged else _why_retracted(limit, breach)
            gone = {"is_retracted": True, "ended_on": breach.opened_on, "is_unmeasured": False}
            _update(actor, breach, {**gone, "ending": ending})


def _why_retracted(limit: Limit, breach: Breach) -> str:
    now = limit.in_force(breach.as_of)
    if now is None:
        return Ending.LIMIT_WITHDRAWN if limit.latest else Ending.CORRECTED
    is_same = (now.amber, now.red) == (breach.amber, breach.red)
    is_same &= not _has_its_own(limit, breach.group, breach.as_of)
    return Ending.CORRECTED if is_same else Ending.LIMIT_CHANGED


def _audited(breach: Breach) -> dict[str, Any]:
    return {
        "level": breach.status,
        "opened_on": breach.opened_on,
        "ended_on": breach.ended_on,
        "ending": breach.ending,
    }


def _open(actor: Actor, limit: Limit, episode: Episode, owner: str) -> None:
    about = {"institution": actor.institution, "portfolio": limit.portfolio, "limit": limit}
    breach = Breach.objects.create(**about, **episode.values, owner=owner)
    audit.record(actor, Action.BREACH_OPENED, breach, after=_audited(breach))
    announce(EventType.BREACH_OPENED, breach)


def _update(actor: Actor, breach: Breach, values: dict[str, Any]) -> None:
    changed = {name: value for name, value in values.items() if getattr(breach, name) != value}
    if not changed:
        return
    before, was_open = _audited(breach), breach.is_open
    if changed.get("status") == Status.RED:
        changed["is_explained"] = False
    vars(breach).update(changed)
    breach.save(update_fields=list(changed))
    if changed.keys() & {"status", "opened_on", "ended_on", "ending"}:
        action = Action.BREACH_ENDED if was_open and not breach.is_open else Action.BREACH_CHANGED
        audit.record(actor, action, breach, before=before, after=_audited(breach))
        announce(EventType(action.value), breach)
