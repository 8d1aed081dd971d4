"""Measures a portfolio's limits on a snapshot, or on a book that is only in memory."""

import datetime
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal import __version__
from riskportal.analyses import ANALYSES
from riskportal.analyses.book.currencies import EXCHANGE_RATES
from riskportal.analyses.core.result import Row
from riskportal.analyses.estimating.write_offs import COST_OF_RISK, WITH_WRITE_OFFS
from riskportal.common.names import name_key
from riskportal.common.problems import Problem, Refusal, Severity, problem
from riskportal.common.wording import MASK, joined
from riskportal.intake import Table
from riskportal.limits.concentration import Holdings, no_such_group
from riskportal.limits.judging import Levels, Measured, Value, judge, not_measured
from riskportal.limits.models import Limit, LimitVersion
from riskportal.limits.subjects import (
    KEY_FIGURES,
    OF_THE_YEAR,
    STAND_INS,
    Subject,
    is_in_workings,
    is_known_at_loading,
    parts_of,
    value_in,
)
from riskportal.limits.years import years_by
from riskportal.overview import computing
from riskportal.overview.columns import groupable, groups_of, private_among
from riskportal.overview.filling import month_of
from riskportal.overview.recipes import Recipes, months_of
from riskportal.overview.selection import require
from riskportal.portfolios.models import Portfolio, Snapshot
from riskportal.runs.defaults import rates_on
from riskportal.runs.models import Run

TIED = 0.005  # the groups' amounts add up to the book's if they are this close


class Figure(NamedTuple):
    """A key figure of the whole book. A share is of `base`, which gives the money in excess."""

    value: float | None
    base: float | None = None
    currency: str = ""  # if not the portfolio's
    minimum: float | None = None  # the national one, which holds where no limit is set
    note: Problem | None = None  # why it is unknown, or else what a reader must know of it


@dataclass(frozen=True)
class Computed:
    """The key figures that runs gave. They take the place of those known at loading."""

    figures: Mapping[str, Figure]
    runs: Mapping[str, Run] = field(default_factory=dict)  # by key figure, for their workings
    rates: Mapping[str, float] = field(default_factory=dict)  # the exchange rates stated


class Loaded(Protocol):
    """The figures that need no run, as `overview` gives them."""

    @property
    def unknown(self) -> Mapping[str, Problem]: ...
    def figures(self) -> Row: ...
    def by(self, column: str) -> list[Row]: ...


def limits_of(portfolio: Portfolio) -> list[Limit]:
    return list(portfolio.limits.prefetch_related("versions"))


def levels_of(version: LimitVersion) -> Levels:
    assert version.red is not None
    return Levels(
        *(str(version.limit_id), version.limit.subject, version.red, version.amber),
        *(version.version, version.date.isoformat(), version.created_by, version.owner),
        version.currency,
    )


def levels_in_force(limits: Iterable[Limit], as_of: datetime.date) -> list[Levels]:
    return [levels_of(version) for each in limits if (version := each.in_force(as_of))]


def national_minimums(stated: Sequence[Levels], computed: Computed | None) -> list[Levels]:
    """The levels that hold for figures, such as the capital ratio, with no limit of their own."""
    subjects = {each.subject for each in stated}
    return [
        Levels("", subject, figure.minimum, is_national=True)
        for key, figure in (computed.figures if computed else {}).items()
        if figure.minimum is not None
        and (subject := Subject(key, is_ceiling=False)) not in subjects
    ]


class Book:
    """A snapshot's figures, each read only when a limit asks for it."""

    def __init__(
        self,
        snapshot: Snapshot,
        levels: Sequence[Levels],
        computed: Computed | None = None,
        *,
        positions: Table | None = None,
        loaded: Callable[[], Loaded] | None = None,
    ) -> None:
        self.snapshot, self.levels, self._computed = snapshot, levels, computed
        self._holdings = Holdings(snapshot, positions, computed.rates if computed else None)
        self._find_loaded = loaded or (lambda: month_of(snapshot))
        self._is_in_memory = positions is not None

    def measure_all(self) -> list[Measured]:
        return sorted(map(self.measure, self.levels), key=lambda each: each.badness)

    def for_a_report(self, measured: Measured) -> Measured:
        """A copy that names no borrower, whatever the column of its groups holds in this file."""
        subject = measured.subject
        if subject.dimension or not subject.by or self.snapshot.is_bond_book:
            return measured.anonymous()
        names = [subject.group, *(each.group for each in measured.readings)]
        private = private_among(names, subject.by, self._table)
        if subject.group in private:
            subject = replace(subject, group=MASK)
            if measured.reason and measured.reason.code == "no_such_group":
                measured = replace(measured, reason=no_such_group(subject, measured.as_of))
        readings = (replace(r, group=MASK) if r.group in private else r for r in measured.readings)
        levels = replace(measured.levels, subject=subject)
        return replace(measured, levels=levels, readings=tuple(readings)).anonymous()

    def measure(self, levels: Levels) -> Measured:
        subject, own = levels.subject, self.snapshot
        try:
            if subject.unit == "amount" and levels.currency != own.currency:
                text = _("The limit is in %(limit)s, and this file in %(file)s. Change the limit.")
                about = {"limit": levels.currency, "file": own.currency}
                raise Refusal(problem("other_currency", text, **about))  # type: ignore[arg-type]
            if subject.dimension:
                return self._holdings.measure(levels, self._exempt(subject))
            if subject.declared is None:
                text = _("This release no longer computes this figure. Withdraw the limit.")
                raise Refusal(problem("unknown_figure", text))
            return self._of_groups(levels) if subject.by else self._of_the_book(levels)
        except Refusal as refusal:
            first = refusal.problems[0]
            if len(refusal.problems) > 1:
                first = problem(first.code, "%(all)s", all=joined(refusal.problems, " "))
            reason = replace(first, severity=Severity.WARNING)
            return not_measured(levels, own.as_of, own.currency, reason)

    def stamp(self, levels: Levels) -> str:
        """Differs whenever the measurement would. Blank for one that is cheap to repeat."""
        subject = levels.subject
        if subject.dimension:
            sources = self._holdings.stamp(subject)
        elif run := self._run_with_workings(subject):
            sources = [str(run.pk)]
        elif subject.by and subject.figure in OF_THE_YEAR:
            sources = [self._recipe_key, self._earlier_keys]
        elif (
            subject.declared
            and is_known_at_loading(subject.figure)
            and (subject.by or not self._computed)
        ):
            sources = [self._recipe_key, self._computed is None]
        else:
            return ""
        every = [__version__, levels.to_stored(), self._exempt(subject), sources]
        return hashlib.sha256(json.dumps(every, sort_keys=True).encode()).hexdigest()

    def _exempt(self, subject: Subject) -> list[str]:
        """The groups that have the same kind of limit of their own, and are judged by it alone."""
        if not subject.is_of_each:
            return []
        others = (each.subject for each in self.levels if each.subject.group)
        return sorted(each.group for each in others if replace(each, group="") == subject)

    @cached_property
    def _recipe_key(self) -> list[str]:
        """What the figures known at loading depend on, the earlier files included."""
        own = self.snapshot
        earlier = own.portfolio.snapshots.standing().filter(as_of__lt=own.as_of)
        key = Recipes(own.institution, [own.portfolio_id]).of(own, None).key
        return [key, *map(str, earlier.values_list("pk", flat=True))]

    @cached_property
    def _earlier_keys(self) -> list[str]:
        """They also follow the earlier months' exchange rates."""
        own = self.snapshot
        return [each.key for each in months_of(own.portfolio) if each.snapshot.as_of < own.as_of]

    @cached_property
    def _loaded(self) -> Loaded:
        return self._find_loaded()

    def _at_loading(self, key: str) -> Loaded:
        if not is_known_at_loading(key) or (self.snapshot.is_bond_book and key in STAND_INS):
            text = _("This figure is computed at the month-end. Run the month-end of this date.")
            if self._is_in_memory:
                text = _("This figure is not computed for a trial book.")
            raise Refusal(problem("needs_month_end", text))
        return self._loaded

    def _why_unknown(self, key: str) -> Problem:
        if key == COST_OF_RISK.key:
            text = _("The cost of risk needs the provisions booked in each month's file.")
            return problem("no_booked", text)
        parts = ["par30"] if key == WITH_WRITE_OFFS.key else [key, *parts_of(key)]
        known = map(self._loaded.unknown.get, parts)
        return next(filter(None, known), None) or nothing_to_divide_by()

    def _of_the_book(self, levels: Levels) -> Measured:
        key, own = levels.subject.figure, self.snapshot
        figure = self._computed.figures.get(key) if self._computed else None
        if figure is None:
            figure = Figure(*value_in(self._at_loading(key).figures(), key))
            figure = figure._replace(note=self._why_unknown(key) if figure.value is None else None)
        if figure.value is None:
            raise Refusal(figure.note or nothing_to_divide_by())
        value = Value("", figure.value, figure.base)
        found = judge(levels, own.as_of, figure.currency or own.currency, [value])
        return replace(found, notes=tuple(filter(None, [figure.note])))

    def _run_with_workings(self, subject: Subject) -> Run | None:
        if not (self._computed and subject.by and subject.declared):
            return None
        run = self._computed.runs.get(subject.figure)
        return run if run and run.workings_path and is_in_workings(subject.figure) else None

    def _of_groups(self, levels: Levels) -> Measured:
        subject, key, own = levels.subject, levels.subject.figure, self.snapshot
        rows, notes = None, list[Problem]()
        if run := self._run_with_workings(subject):
            rows, notes = self._from_workings(run, subject)
        elif key in OF_THE_YEAR and not self._is_in_memory:
            rows, notes = years_by(own, subject.by)
        if rows is None:
            if self._computed and not is_known_at_loading(key) and not self._is_in_memory:
                figure = self._computed.figures.get(key, Figure(None))
                text = _("The month-end gives this figure for the whole book only.")
                unknown = figure.note if figure.value is None else None
                raise Refusal(unknown or problem("whole_book_only", text))
            rows = self._at_loading(key).by(subject.by)
        values = [Value(row["value"], *value_in(row, key)) for row in rows]
        if subject.group:
            values = [each for each in values if name_key(each.group) == name_key(subject.group)]
            if not values:
                raise Refusal(no_such_group(subject, own.as_of))
        else:
            exempt = set(map(name_key, self._exempt(subject)))
            # A group with nothing to divide by, such as no arrears to cover, has no such figure.
            values = [v for v in values if name_key(v.group) not in exempt and v.base != 0]
        unknown_for = [each for each in values if each.value is None]
        reason = None
        if unknown_for or not values:
            is_empty = run or all(each.base == 0 for each in unknown_for)
            reason = nothing_to_divide_by() if is_empty else self._why_unknown(key)
            if len(unknown_for) == len(values):
                raise Refusal(reason)
        found = judge(levels, own.as_of, own.currency, values)
        return replace(found, reason=reason, notes=tuple(notes))

    @cached_property
    def _table(self) -> Table:
        return self.snapshot.load()

    def _from_workings(self, run: Run, subject: Subject) -> tuple[list[Row] | None, list[Problem]]:
        """Each group's sums, or None if this run's workings lack them."""
        workings, parts = run.load_workings(), list(parts_of(subject.figure))
        if not {"row", *parts} <= set(workings.columns):
            return None, []
        column = require(subject.by, groupable(self._table)[0], "by")
        groups = pd.Series(groups_of(column, self._table), self._table.frame["row"].to_numpy())
        sums = workings[parts].groupby(groups.loc[workings["row"]].to_numpy(), observed=True).sum()
        summary: Row = run.summary or {}
        notes = []
        if any(abs((summary.get(p) or 0) - sums[p].sum()) > TIED for p in parts if p in summary):
            text = _("The groups add up their own loans, and so not to the total of %(title)s.")
            notes.append(problem("groups_differ", text, title=ANALYSES[run.model].title))
        rows: list[Any] = sums.rename_axis("value").reset_index().to_dict("records")
        return rows, notes


def nothing_to_divide_by() -> Problem:
    return problem("no_base", _("This share has no value, since what it is a share of is zero."))


class _InMemory:
    """What `overview` would give for a snapshot with these positions."""

    def __init__(self, snapshot: Snapshot, positions: Table) -> None:
        recipe = Recipes(snapshot.institution, [snapshot.portfolio_id]).of(snapshot, None)
        case = computing.case_of(recipe)
        wanted = set(positions.frame.get("currency", pd.Series()).dropna())
        rates = rates_on(snapshot.institution, wanted, snapshot.currency, str(snapshot.as_of))
        given = case.parameters.setting(EXCHANGE_RATES, rates or None)
        case = replace(case, inputs={"positions": positions}, parameters=given)
        month = computing.measure(recipe, case, None)
        self.unknown, loans = month.unknown, month.loans
        self.figures, self.by = loans.figures, loans.by


def measure_book(
    snapshot: Snapshot,
    positions: Table,
    figures: Mapping[str, Figure],
    *,
    as_of: datetime.date | None = None,
) -> list[Measured]:
    """Measure `positions` as if they were the snapshot's, and store nothing. The worst first.

    `figures` are the book's key figures, by key. The limits are those in force on `as_of`, by
    default the snapshot's date. Own funds and the other portfolios are always of that date.
    """
    levels = levels_in_force(limits_of(snapshot.portfolio), as_of or snapshot.as_of)
    computed = Computed(figures)
    levels += national_minimums(levels, computed)
    loaded = lambda: _InMemory(snapshot, positions)  # noqa: E731
    return Book(snapshot, levels, computed, positions=positions, loaded=loaded).measure_all()


def figures_in(summaries: Mapping[str, Row]) -> dict[str, Figure]:
    """The key figures that these analyses' summaries give, by key."""
    found = {}
    for key, (model, declared) in KEY_FIGURES.items():
        if (summary := summaries.get(STAND_INS.get(key, ""), summaries.get(model))) is None:
            continue
        if declared.corrects:
            value = declared.corrects[1](summary, summaries)
        else:
            value = declared.read(summary) if declared.read else None
            # A figure that would only repeat another is not printed, and still has a value.
            value = summary.get(key) if value is None else value
        if value is not None:
            found[key] = Figure(value, summary.get(declared.ratio[1]) if declared.ratio else None)
    return found
