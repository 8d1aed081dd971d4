"""What a person asks of a portfolio: a month, some filters and a breakdown. Every door uses it."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.common.problems import Conflict, Problem, Refusal, problem
from riskportal.jobs.models import UNFINISHED
from riskportal.overview.figures import RATIOS, figures_of
from riskportal.overview.filling import filled
from riskportal.overview.reading import History, Month, recent_failure, request_filling
from riskportal.overview.selection import loosely, parse_filters
from riskportal.overview.stored import Lost
from riskportal.portfolios.models import Portfolio

FEW_MONTHS, SMALL_FILE = 3, 1000  # so little is computed while the reader waits
ROWS_AT_ONCE = 2_000_000  # of earlier months, that one request adds up for its filters
FEW_LOANS, SMALL_SHARE = 30, 0.01
ORDERS = (
    *("par30", "par30_change", "over30", "par90", "exposure", "written_off", "roll_rate"),
    *("required", "booked", "expected_loss"),
)


class NotReady(Exception):
    """The figures are being computed. Ask again."""

    def __init__(self, progress: float) -> None:
        self.progress = progress


def fill_ahead(portfolio: Portfolio) -> None:
    """After a change, queue the job. Small files are not worth one until somebody looks."""
    if portfolio.snapshots.filter(rows_used__gt=SMALL_FILE).exists():
        request_filling(portfolio)


@contextmanager
def ready_history(portfolio: Portfolio) -> Iterator[History]:
    """The history for a web request, which raises NotReady while a job is computing it."""
    try:
        history = History(portfolio)
        sizes = [each.snapshot.rows_used for each in history.recipes]
        if not history.is_ready and len(sizes) <= FEW_MONTHS and max(sizes) <= SMALL_FILE:
            history = filled(portfolio)
        if not history.is_ready:
            if failed := recent_failure(portfolio):
                raise Conflict(*failed.errors)
            request_filling(portfolio, unless=UNFINISHED)
            raise NotReady(history.progress)
        yield history
    except Lost:
        raise NotReady(0.0) from None


class View:
    """One month of the loans that the filters choose. By default, the latest and all of them."""

    def __init__(
        self, history: History, day: datetime.date | None = None, filters: Sequence[str] = ()
    ) -> None:
        if not history.months:
            text = _("This portfolio has no loan file yet. Load one.")
            raise Conflict(problem("no_snapshot", text, page="upload"))
        if (month := history.at(day) if day else history.months[-1]) is None:
            text = _("This portfolio has no loan file of %(month)s.")
            named = lambda: formats.month(day)  # type: ignore[arg-type]  # noqa: E731
            raise Refusal(problem("invalid_parameter", text, field="month", month=named))
        self.history, self.month, self.filters = history, month, list(filters)
        self.where = month.own(parse_filters(filters, month.columns))
        self._months = history.months[: history.months.index(month) + 1]

    @cached_property
    def earlier(self) -> Month | None:
        """The month to compare with."""
        before = self._months[-2] if len(self._months) > 1 else None
        is_alike = before and before.currency == self.month.currency and before.has(self.where)
        return before if is_alike else None

    @cached_property
    def figures(self) -> Row:
        return self.month.figures(self.where)

    @cached_property
    def previous(self) -> Row:
        return self.earlier.figures(self.where) if self.earlier else figures_of({})

    @property
    def unknown(self) -> dict[str, Problem]:
        return {key: each for key, each in self.month.unknown.items() if self.figures[key] is None}

    @property
    def notes(self) -> list[Problem]:
        notes = self.month.notes
        if count := self.month.snapshot.rows_rejected:
            text = _(
                "Rows that were left out when the file was loaded are in no figure: %(count)s."
            )
            notes.insert(0, problem("rows_excluded", text, count=count))
        return notes

    def groups(self, column: str, order: str = ORDERS[0]) -> list[Row]:
        """Each group's figures, the worst first. By a rate, very small groups come last."""
        rows = self.month.by(column, self.where)
        before = {}
        if self.earlier and self.earlier.has([self.month.column(column)]):
            sums = self.earlier.group_sums(self.month.column(column), self.where, RATIOS["par30"])
            parts = zip(sums["value"], *(sums.get(e, ()) for e in RATIOS["par30"]), strict=False)
            before = {loosely(name): late / known for name, late, known in parts if known}
        least = SMALL_SHARE * (self.figures["exposure"] or 0)
        for row in rows:
            then, now = before.get(loosely(row["value"])), row["par30"]
            row["par30_change"] = None if then is None or now is None else now - then
            row["is_small"] = row["loans"] < FEW_LOANS and (row["exposure"] or 0) < least
        is_rate = order.startswith(("par", "roll"))

        def place(row: Row) -> tuple[bool, bool, float]:
            return row[order] is None, is_rate and row["is_small"], -(row[order] or 0)

        return sorted(rows, key=place)

    def series(self, months: int | None = None, most_rows: int | None = None) -> list[Row]:
        """The months up to this one. It raises NotReady if that takes more than `most_rows`."""
        window = self.history.within(self._months[-months:] if months else self._months)
        if (done := window.prepare(self.where, most_rows)) < 1:
            raise NotReady(done)
        return window.series(self.where)

    @cached_property
    def rolls(self) -> list[Row]:
        return self.month.rolls(self.where)

    @cached_property
    def vintages(self) -> list[Row]:
        return self.history.vintages(self.month, self.where)

    def to_json(self, by: str | None, order: str, most_rows: int | None = None) -> Row:
        """The public form, of the API and the command line."""
        month, before = self.month, self.month.previous_as_of
        groups = self.groups(by, order) if by else []
        return {
            "snapshot": str(month.snapshot.pk),
            "as_of": month.as_of.isoformat(),
            "previous_as_of": before and before.isoformat(),
            "currency": month.currency,
            "where": self.where,
            "columns": month.columns,
            "figures": self.figures,
            "unknown": {key: each.to_json() for key, each in self.unknown.items()},
            "warnings": [each.to_json() for each in self.notes],
            "groups": groups,
            "months": self.series(most_rows=most_rows),
            "rolls": self.rolls,
            "vintages": self.vintages,
        }
