"""An input that is a portfolio's snapshots, month by month. They are never all in memory."""

import datetime
import hashlib
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import accumulate, islice, pairwise
from typing import Any, NamedTuple, Protocol, TypeVar

from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.inputs import Input
from riskportal.analyses.core.memory import Memory, key_of
from riskportal.analyses.core.parameters import Integer
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.stages import Progress
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import KEPT, POSITIONS, Table
from riskportal.intake.cleaning.threads import files_at_once

ALL = "all"
FILES_READ_AHEAD = 2
MOST_ROWS_READ_AHEAD = 500_000  # in a file: reading larger ones together takes gigabytes

Step = Callable[[datetime.date, Table], Iterable[Problem]]


@dataclass(frozen=True, kw_only=True)
class Months(Input, Integer):
    """How many monthly snapshots go into `Case.series`, up to that of the positions."""

    key: str = "series"
    title: StrOrPromise = _("Monthly snapshots")
    rank = 3
    is_earlier = True

    def parse(self, given: Any) -> Any:
        return ALL if str(given).lower() in (ALL, "todos") else super().parse(given)

    def allowed(self) -> str:
        return gettext("%(word)s, or %(number)s") % {"word": ALL, "number": super().allowed()}

    def schema(self) -> dict[str, Any]:
        return {"oneOf": [{"type": "string", "enum": [ALL]}, super().schema()]}

    def show(self, value: Any) -> str:
        return gettext("All") if value == ALL else str(value)


MONTHS = Months(
    "months",
    _("Months of snapshots"),
    _("How many months to read, up to the cut-off date: a number, or all."),
    default=ALL,
    minimum=1,
    maximum=600,
)


class Stored(NamedTuple):
    """A snapshot in the storage. Its rows never change, but a warning may lapse."""

    key: str
    warnings: Callable[[], Sequence[Problem]]


@dataclass(frozen=True)
class Dated:
    as_of: datetime.date
    name: str  # of its file
    load: Callable[[], Table]
    load_only: Callable[[Callable[[str], bool]], Table] | None = None  # the columns that pass
    stored: Stored | None = None


class Reads(NamedTuple):
    """The `fields` that are read if a file has them, and the columns that a user `named`."""

    fields: tuple[str, ...]
    named: tuple[str | None, ...] = ()
    with_kept: bool = False

    def of(self, snapshot: Dated) -> Table:
        """Read only these. Finding a header, or saying what a file has instead, takes them all."""
        named = set(filter(None, self.named))
        if snapshot.load_only and named <= {each.name for each in POSITIONS.fields}:
            wanted = {*self.fields, *named}
            table = snapshot.load_only(
                lambda key: key in wanted or (self.with_kept and key.startswith(KEPT))
            )
            if named <= set(table.frame):
                return table
        return snapshot.load()


class Tally(Protocol):
    """Takes months in turn. It can be pickled, and holds all else that its steps depend on."""

    reads: Reads | None  # None for every column

    def step(self, as_of: datetime.date, table: Table) -> Iterable[Problem]: ...


TallyT = TypeVar("TallyT", bound=Tally)


class _Seen(NamedTuple):
    """What is noted of a month once its table is gone."""

    counted: Row
    found: list[Problem]  # by the step
    exclusions: Sequence[Problem]
    warnings: Sequence[Problem]


def month_number(day: datetime.date) -> int:
    return 12 * day.year + day.month - 1


def month_ends(dates: Iterable[datetime.date], months: int | str) -> list[datetime.date]:
    """The last of the dates in each of so many calendar months, up to the latest."""
    last = {month_number(day): day for day in sorted(dates)}
    first = min(last) if months == ALL else max(last) + 1 - int(months)
    return [day for month, day in last.items() if month >= first]


@dataclass(frozen=True, eq=False)
class Series:
    """A snapshot for each month that has any, oldest first. The last is the `positions`."""

    snapshots: Sequence[Dated]
    passed_over: int = 0  # snapshots that were not the last of their month
    reads_ahead: bool = False  # in other threads, so only if loading needs no database
    _read: dict[datetime.date, Row] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.snapshots)

    @property
    def dates(self) -> list[datetime.date]:
        return [each.as_of for each in self.snapshots]

    def since(self, month: int) -> "Series":
        """The series from this month on. What it reads counts as read of the whole."""
        later = [each for each in self.snapshots if month_number(each.as_of) >= month]
        return replace(self, snapshots=later)

    def reading(self, reads: Reads | None) -> "Series":
        """The series with only these columns, where the others can be left unread."""
        if reads is None:
            return self
        narrow = [replace(each, load=partial(reads.of, each)) for each in self.snapshots]
        return replace(self, snapshots=narrow)

    def latest(self) -> Table:
        with _about(self.snapshots[-1]):
            return self.snapshots[-1].load()

    def visit(self, step: Step, progress: Progress) -> list[Problem]:
        """Gives each table to `step`, and returns what it and the files warn of, once a kind."""
        return self._warnings(list(self._steps(step, 0, len(self), progress)))

    def fold(
        self,
        blank: TallyT,
        memory: Memory | None,
        progress: Progress,
        afterwards: Mapping[datetime.date, Callable[..., Iterable[Problem]]] = {},
    ) -> tuple[TallyT, list[Problem]]:
        """Like `visit`, but it starts from a tally of its first months if `memory` has one.

        Use the tally that it returns. Each of `afterwards` gets it, a date and that whole table.
        """
        narrow = self.reading(blank.reads)
        tally, seen = narrow._before_last(blank, memory, progress)
        seen += narrow._steps(tally.step, len(self) - 1, len(self), progress)
        for day, step in afterwards.items():
            at = self.dates.index(day)
            [again] = self._steps(partial(step, tally), at, at + 1, lambda done: None)
            seen[at].found.extend(again.found)
        return tally, self._warnings(seen)

    def fold_ahead(self, blank: Tally, memory: Memory, progress: Progress) -> None:
        """Have `memory` keep what `fold` would start from. The last month is not read."""
        if (keys := self._keys(blank)) and not memory.holds(_kind_of(blank), keys[-1]):
            self.reading(blank.reads)._before_last(blank, memory, progress)

    def _keys(self, blank: Tally) -> list[str]:
        """The keys of this tally after each month but the last. Each covers those before it."""
        if not all(each.stored for each in self.snapshots):
            return []
        months = [(e.as_of, e.name, e.stored and e.stored.key) for e in self.snapshots[:-1]]
        return list(accumulate(months, key_of, initial=key_of(blank)))[1:]

    def _before_last(
        self, blank: TallyT, memory: Memory | None, progress: Progress
    ) -> tuple[TallyT, list[_Seen]]:
        """The tally of every month but the last. It is kept, since the last may be corrected."""
        kind, keys = _kind_of(blank), self._keys(blank) if memory else []
        tally, kept = (memory and memory.recall(kind, keys[::-1])) or (blank, [])
        seen = [
            each._replace(warnings=month.stored.warnings())
            for each, month in zip(kept, self.snapshots, strict=False)
            if month.stored
        ]
        seen += self._steps(tally.step, len(seen), len(self) - 1, progress)
        if memory and len(keys) > len(kept):
            memory.keep(kind, keys[-1], (tally, [each._replace(warnings=()) for each in seen]))
        return tally, seen

    def _steps(self, step: Step, first: int, after: int, progress: Progress) -> Iterator[_Seen]:
        months = self.snapshots[first:after]
        loads: Iterator[Callable[[], Table]] = (each.load for each in months)
        if self.reads_ahead and len(self.latest().frame) <= MOST_ROWS_READ_AHEAD:
            loads = _ahead(loads)
        for done, (load, each) in enumerate(zip(loads, months, strict=True), first + 1):
            with _about(each):
                table = load()
                found = list(step(each.as_of, table))
            yield _Seen(_counted(each, table), found, table.exclusions, table.warnings)
            progress(done / len(self))

    def _warnings(self, seen: Sequence[_Seen]) -> list[Problem]:
        notes: defaultdict[tuple[str, str | None], dict[datetime.date, Problem]] = defaultdict(dict)
        for day, month in zip(self.dates, seen, strict=True):
            self._read[day] = month.counted
            # The result has those of its positions already.
            of_file = () if month is seen[-1] else (*month.exclusions, *month.warnings)
            for note in (*month.found, *(each for each in of_file if not each.is_routine)):
                notes[note.code, note.field][day] = note
        said = {note.fact for note in seen[-1].warnings}
        news = [n for n in notes.values() if not {each.fact for each in n.values()} <= said]
        return [*self._notes(), *map(self._latest, news)]

    def _latest(self, notes: dict[datetime.date, Problem]) -> Problem:
        """The last month's problem, with its date, since its rows are those of that file."""
        day = max(notes)
        dated = notes[day].about(date=day.isoformat(), earlier_months=len(notes) - 1)
        return dated if len(self) > 1 else notes[day]

    def reconciliation(self) -> Row:
        """Count the snapshots that were read, in the form of any other input's."""
        read = list(self._read.values())
        joined = "".join(each["as_of"] + each["hash"] for each in read)
        counts = ("rows_in", "rows_used", "rows_rejected")
        return {
            "hash": hashlib.sha256(joined.encode()).hexdigest(),
            **{name: sum(each[name] for each in read) for name in counts},
            "exposure_rejected": [],
            "columns": {},
            "units": {},
            "snapshots": read,
        }

    def _notes(self) -> Iterator[Problem]:
        months = [month_number(day) for day in self.dates]
        if missing := [m for one, other in pairwise(months) for m in range(one + 1, other)]:
            names = ", ".join(f"{month // 12}-{month % 12 + 1:02}" for month in missing[:12])
            text = _("Months with no snapshot, which were not filled in: %(count)s (%(names)s).")
            more = "…" if len(missing) > 12 else ""
            yield problem("missing_months", text, count=len(missing), names=names + more)
        if self.passed_over:
            text = _("Only each month's last snapshot was read. Others passed over: %(count)s.")
            yield problem("snapshots_passed_over", text, count=self.passed_over)
        dates_of = defaultdict(list)
        for day, read in self._read.items():
            dates_of[read["hash"]].append(str(day))
        for twins in (dates for dates in dates_of.values() if len(dates) > 1):
            text = _("The snapshots of %(dates)s hold the very same file. Check that it is right.")
            yield problem("same_file", text, dates=", ".join(twins))


class _WithSeries(Protocol):
    @property
    def series(self) -> Series | None: ...


def months_of(case: _WithSeries) -> Series:
    if case.series is None or len(case.series) < 2:
        text = _("A history needs snapshots of at least two months.")
        earlier = _("Load earlier ones.")
        cure = ByPlace(earlier, earlier, terminal=_("Give a folder, or several files."))
        raise Refusal(problem("too_few_months", text, cure=cure, field=MONTHS.name, page="upload"))
    return case.series


def series_of(snapshots: Sequence[Dated], months: int | str) -> Series:
    """Choose the last snapshot of each of so many months. Their dates must differ."""
    by_date = {each.as_of: each for each in snapshots}
    chosen = month_ends(by_date, months)
    within = sum(month_number(day) >= month_number(chosen[0]) for day in by_date)
    return Series([by_date[day] for day in chosen], within - len(chosen))


def _kind_of(tally: Tally) -> str:
    return f"{type(tally).__module__}.{type(tally).__name__}"


def _ahead(loads: Iterator[Callable[[], Table]]) -> Iterator[Callable[[], Table]]:
    """The same loads, each begun in another thread before it is asked for."""

    def beside_others(load: Callable[[], Table]) -> Table:
        files_at_once.set(FILES_READ_AHEAD)
        return load()

    with ThreadPoolExecutor(FILES_READ_AHEAD) as pool:
        futures = (pool.submit(copy_context().run, beside_others, each) for each in loads)
        begun = deque(islice(futures, FILES_READ_AHEAD))
        while begun:
            begun.extend(islice(futures, 1))
            yield begun.popleft().result


def _counted(snapshot: Dated, table: Table) -> Row:
    return {
        "as_of": snapshot.as_of.isoformat(),
        "file": snapshot.name,
        "hash": table.source_hash,
        "rows_in": table.rows_in,
        "rows_used": len(table.frame),
        "rows_rejected": len(table.rejected),
    }


@contextmanager
def _about(snapshot: Dated) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        text = _("That is about the snapshot of %(date)s (%(file)s).")
        date, file = partial(formats.date, snapshot.as_of), snapshot.name or formats.UNKNOWN
        where = problem("in_snapshot", text, date=date, file=file)
        raise type(refusal)(*refusal.problems, where) from None
