"""Reads the cache. Nothing here computes a month: `filling` does, in a job."""

import copy
import datetime
from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from uuid import UUID

from django.db import IntegrityError, transaction
from django.db.models.functions import Now

from riskportal.analyses.core.result import Row
from riskportal.analyses.core.series import month_number
from riskportal.common.problems import Problem, distinct
from riskportal.jobs import ledger
from riskportal.jobs.models import UNFINISHED, Job, State
from riskportal.overview import stored
from riskportal.overview.cohorts import curves_of
from riskportal.overview.figures import figures_of, with_ratios
from riskportal.overview.loans import GROUP, GroupSums, Loans, rows_of_groups, sums_of_group
from riskportal.overview.models import CachedMonth, CachedSums
from riskportal.overview.recipes import TABLE_AMOUNTS, Recipe, Recipes, hash_of, months_of
from riskportal.overview.selection import FILTER, Where, find, loosely, natural, require
from riskportal.portfolios.models import Portfolio, Snapshot

FILL_JOB = "overview.fill"
EXAMINE_JOB = "portfolio.examine"  # of early warnings, which fills the cache too
RETRY_AFTER = datetime.timedelta(minutes=5)
ROWS_A_FILE = 50_000  # opening a file costs as much as adding up so many loans


def request_filling(portfolio: Portfolio, *, unless: Sequence[str] = (State.QUEUED,)) -> None:
    """Queue the job that fills the cache, unless this portfolio has one in one of these states."""
    if not Job.objects.filter(kind=FILL_JOB, subject_id=portfolio.pk, state__in=unless).exists():
        ledger.enqueue(FILL_JOB, portfolio, is_long=is_long_to_fill(portfolio), can_wait=True)


def has_many_loans(portfolio: Portfolio) -> bool:
    """Whether work on all its months is long."""
    return ledger.are_many([*portfolio.snapshots.standing().values_list("rows_used", flat=True)])


def is_long_to_fill(portfolio: Portfolio, amounts: Collection[str] = TABLE_AMOUNTS) -> bool:
    return has_many_loans(portfolio) and ledger.are_many(History(portfolio, amounts).lacking)


def usable_rows(
    portfolios: Iterable[Sequence[Recipe]], amounts: Collection[str] = TABLE_AMOUNTS
) -> dict[str, CachedMonth]:
    """The months that are cached with these amounts, by `followed`.

    A portfolio's last must still have its trail.
    """
    every = [own for own in portfolios if own]
    recipes = {each.followed: each for own in every for each in own}
    last = {own[-1].followed for own in every}
    return {
        each.key: each
        for each in CachedMonth.objects.filter(key__in=recipes).defer("vintages")
        if not (
            (each.is_trimmed and each.key in last) or outdated(each, recipes[each.key], amounts)
        )
    }


def outdated(row: CachedMonth, recipe: Recipe, amounts: Collection[str]) -> list[str]:
    """Those of these amounts that the row lacks, or has under other tables than the recipe's."""
    kept = row.details["by_tables"]
    return [name for name in amounts if kept.get(name, {}).get("key") != recipe.keys[name]]


def key_of_sums(where: Where, column: str | None) -> str:
    return hash_of({name: loosely(value) for name, value in where.items()}, column)


class Month:
    """The figures of a snapshot, for the whole book or the loans that `where` chooses.

    It raises `stored.Lost` if a file of the cache has gone.
    """

    def __init__(self, recipe: Recipe, row: CachedMonth, loans: Loans | None = None) -> None:
        self.recipe, self.row, self._loans = recipe, row, loans
        self.snapshot: Snapshot = recipe.snapshot
        self.as_of, self.currency = self.snapshot.as_of, self.snapshot.currency
        self.previous_as_of = recipe.previous.snapshot.as_of if recipe.previous else None
        self.kept: dict[str, Row | None] = {}  # sums by key; None if the cache has none

    @cached_property
    def loans(self) -> Loans:
        return self._loans or stored.open_table(self.row, "loans", self.recipe.default_days)

    @cached_property
    def columns(self) -> list[str]:
        names = self.row.details["stored"]["loans"]
        return [each.removeprefix(GROUP) for each in names if each.startswith(GROUP)]

    @property
    def too_varied(self) -> list[str]:
        """The kept columns with too many values to make groups."""
        return list(self.row.details["too_varied"])

    @cached_property
    def unknown(self) -> dict[str, Problem]:
        """By figure, why the book's is unknown and what cures it."""
        stored = [(each["figures"], each["reason"]) for each in self.row.unknown]
        stored += [([name], e["reason"]) for name, e in self._by_tables.items() if e["reason"]]
        reasons = ((keys, Problem.from_stored(reason)) for keys, reason in stored)
        return with_ratios({key: reason for keys, reason in reasons for key in keys})

    @property
    def _by_tables(self) -> dict[str, Row]:
        return dict(sorted(self.row.details["by_tables"].items()))

    @property
    def notes(self) -> list[Problem]:
        stored = (
            each for own in (self.row.details, *self._by_tables.values()) for each in own["notes"]
        )
        return list(distinct(map(Problem.from_stored, stored)))

    def column(self, name: str, field: str = "by") -> str:
        """The column that a name means. A field is also known by its header in the file."""
        fields = {header: own for own, header in self.snapshot.columns.items()}
        if not find(name, self.columns) and (header := find(name, list(fields))):
            name = fields[header] if fields[header] in self.columns else name
        return require(name, self.columns, field)

    def own(self, where: Where | None) -> dict[str, str]:
        return {self.column(name, FILTER): value for name, value in (where or {}).items()}

    def has(self, columns: Iterable[str]) -> bool:
        return all(find(name, self.columns) for name in columns)

    def keys_for(self, where: Where) -> list[str]:
        """The keys of the sums that could give these loans' figures without reading the loans."""
        own = self.own(where)
        return [key_of_sums(own, None), *(key_of_sums({}, name) for name in own if len(own) == 1)]

    def _cached(self, key: str) -> Row | None:
        if key not in self.kept:
            rows = CachedSums.objects.filter(month=self.row.pk, key=key)
            self.kept[key] = rows.values_list("sums", flat=True).first()
        return self.kept[key]

    def sums(self, where: Where | None = None) -> Row:
        """What the figures are worked out from, with `exposure_squared`."""
        if not (own := self.own(where)):
            return dict(self.row.sums)
        key, *of_column = self.keys_for(own)
        if of_column and (groups := self._cached(of_column[0])):
            return sums_of_group(groups, *own.values())
        if (found := self._cached(key)) is None:
            found = self.kept[key] = self.loans.sums(own)
        return found

    def figures(self, where: Where | None = None) -> Row:
        return figures_of(self.sums(where))

    def group_sums(
        self, column: str, where: Where | None = None, only: Collection[str] = ()
    ) -> GroupSums:
        name, own = self.column(column), self.own(where)
        cached = None if own else self._cached(key_of_sums({}, name))
        return cached or self.loans.group_sums(name, own, only)

    def values(self, columns: Sequence[str]) -> dict[str, list[str]]:
        """The groups of each of these columns, in order. Columns with very many are left out."""
        keys = {key_of_sums({}, name): name for name in columns}
        rows = CachedSums.objects.filter(month=self.row.pk, key__in=keys)
        found = dict(rows.values_list("key", "sums__value"))
        return {name: sorted(found[key], key=natural) for key, name in keys.items() if key in found}

    def by(self, column: str, where: Where | None = None) -> list[Row]:
        return rows_of_groups(self.group_sums(column, where))

    def rolls(self, where: Where | None = None) -> list[Row]:
        return self.loans.rolls(self.own(where)) if where else list(self.row.details["rolls"])


class History:
    """A portfolio's months that are ready, oldest first.

    A reader that needs only some of TABLE_AMOUNTS names them, and must not read the others.
    """

    def __init__(self, portfolio: Portfolio, amounts: Collection[str] = TABLE_AMOUNTS) -> None:
        self.portfolio, self.recipes = portfolio, months_of(portfolio)
        rows = usable_rows([self.recipes], amounts)
        self.months = [Month(e, rows[e.followed]) for e in self.recipes if e.followed in rows]
        # The number of loans in each month that is not ready.
        self.lacking = [e.snapshot.rows_used for e in self.recipes if e.followed not in rows]

    @property
    def is_ready(self) -> bool:
        return len(self.months) == len(self.recipes)

    @property
    def progress(self) -> float:
        return len(self.months) / len(self.recipes) if self.recipes else 1.0

    def at(self, day: datetime.date) -> Month | None:
        """The month of this day."""
        return next((e for e in self.months if month_number(e.as_of) == month_number(day)), None)

    def within(self, months: Sequence[Month]) -> "History":
        """The history of only these months."""
        part = copy.copy(self)
        part.months, part.recipes = list(months), [each.recipe for each in months]
        return part

    def series(self, where: Where | None = None) -> list[Row]:
        """Each month's figures. Those of a month that lacks a filter's column are unknown."""
        self.prepare(where or {})
        return [
            {"date": each.as_of.isoformat(), "currency": each.currency}
            | (each.figures(where) if each.has(where or {}) else figures_of({}))
            for each in self.months
        ]

    def prepare(self, where: Where, most_rows: int | None = None) -> float:
        """Add up these loans in the months that have no such sums, the latest first, and keep them.

        It stops after about `most_rows` loans, and returns the share of the months that are done.
        """
        months = {e.row.pk: e for e in self.months if e.has(where)} if where else {}
        keys = {pk: each.keys_for(where) for pk, each in months.items()}
        asked = {key for pk, own in keys.items() for key in own if key not in months[pk].kept}
        for pk, own in keys.items():
            months[pk].kept = dict.fromkeys(own) | months[pk].kept
        cached = CachedSums.objects.filter(month__in=list(months), key__in=asked)
        for pk, key, sums in cached.values_list("month", "key", "sums") if asked else ():
            months[pk].kept[key] = sums
        pending = [pk for pk, own in keys.items() if not any(map(months[pk].kept.get, own))]
        new, read = [], 0
        while pending and (most_rows is None or read < most_rows):
            month = months[pk := pending.pop()]
            new.append(CachedSums(month_id=pk, key=keys[pk][0], sums=month.sums(where)))
            read += max(month.snapshot.rows_used, ROWS_A_FILE)
            if len(new) > 2:  # or every month's loans would stay in memory
                vars(month).pop("loans", None)
        with suppress(IntegrityError), transaction.atomic():  # a month was replaced meanwhile
            CachedSums.objects.bulk_create(new, ignore_conflicts=True)
        return 1 - len(pending) / len(months) if months else 1.0

    def vintages(self, month: Month, where: Where | None = None) -> list[Row]:
        """The vintage curves at that month. A loan is in the groups that it was first seen in."""
        if not where:
            return stored.vintages_of(month.row)
        last = self.months[-1]
        if "cohorts" not in last.row.files:
            return []
        cohorts = stored.open_table(last.row, "cohorts", last.recipe.default_days)
        if not all(find(name, cohorts.columns) for name in month.own(where)):
            return []
        return curves_of(cohorts, month_number(month.as_of), month.own(where))


@dataclass(frozen=True)
class Position:
    """A portfolio's latest figures, and those of the month before. None while being computed."""

    snapshot: Snapshot
    figures: Row | None
    previous: Row | None
    unknown: dict[str, Problem]

    @property
    def as_of(self) -> datetime.date:
        return self.snapshot.as_of

    @property
    def currency(self) -> str:
        return self.snapshot.currency


def latest_positions(portfolios: Iterable[Portfolio]) -> dict[UUID, Position]:
    """Those of one institution's portfolios. If any is missing, the job that fills it is queued."""
    if not (listed := list(portfolios)):
        return {}
    institution = listed[0].institution
    every = Recipes(institution, [each.pk for each in listed]).by_portfolio
    rows, found = usable_rows(own[-2:] for own in every.values()), {}
    for pk, own in every.items():
        months = {e.followed: Month(e, rows[e.followed]) for e in own[-2:] if e.followed in rows}
        now, before = (each and months.get(each.followed) for each in (own[-1], own[-1].previous))
        if before and not _is_just_before(before.snapshot, own[-1].snapshot):
            before = None
        figures, previous = (each.figures() if each else None for each in (now, before))
        found[pk] = Position(own[-1].snapshot, figures, previous, now.unknown if now else {})
    missing = [each.snapshot.portfolio for each in found.values() if each.figures is None]
    if missing and not recent_failure(missing[0]):
        request_filling(missing[0], unless=UNFINISHED)
    return found


def _is_just_before(one: Snapshot, other: Snapshot) -> bool:
    """Whether it is of the month before, and in the same currency."""
    is_next = month_number(other.as_of) - month_number(one.as_of) == 1
    return is_next and one.currency == other.currency


def recent_failure(portfolio: Portfolio) -> Job | None:
    """Its last job, if that failed too recently for another attempt to be worth making."""
    last = Job.objects.filter(kind=FILL_JOB, subject_id=portfolio.pk).order_by("-created_at")[:1]
    recent = Job.objects.filter(state=State.FAILED, finished_at__gt=Now() - RETRY_AFTER)
    return recent.filter(pk__in=last.values("pk")).first()
