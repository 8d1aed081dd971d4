"""An input that is a portfolio's snapshots, month by month. Only one is in memory at a time."""

import datetime
import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import pairwise
from typing import Any, Protocol

from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.inputs import Input
from riskportal.analyses.core.parameters import Integer
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.stages import Progress
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import Table

ALL = "all"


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


@dataclass(frozen=True)
class Dated:
    as_of: datetime.date
    name: str  # of its file
    load: Callable[[], Table]
    load_only: Callable[[Callable[[str], bool]], Table] | None = None  # the columns that pass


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

    def only(self, wanted: Callable[[str], bool]) -> "Series":
        """The series with only these columns, where the others can be left unread."""
        narrow = [
            replace(each, load=partial(each.load_only, wanted)) if each.load_only else each
            for each in self.snapshots
        ]
        return replace(self, snapshots=narrow)

    def latest(self) -> Table:
        with _about(self.snapshots[-1]):
            return self.snapshots[-1].load()

    def visit(
        self, step: Callable[[datetime.date, Table], Iterable[Problem]], progress: Progress
    ) -> list[Problem]:
        """Gives each table to `step`, and returns what it and the files warn of, once a kind."""
        notes: defaultdict[tuple[str, str | None], dict[datetime.date, Problem]] = defaultdict(dict)
        for done, each in enumerate(self.snapshots, 1):
            with _about(each):
                table = each.load()
                found = list(step(each.as_of, table))
            self._read[each.as_of] = _counted(each, table)
            if done < len(self):  # the result has those of its positions already
                found += [n for n in (*table.exclusions, *table.warnings) if not n.is_routine]
            for note in found:
                notes[note.code, note.field][each.as_of] = note
            progress(done / len(self))
        said = {note.fact for note in table.warnings}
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
