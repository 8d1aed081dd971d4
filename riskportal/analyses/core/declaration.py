"""What it takes to declare an analysis, and the one way to run it."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal import __version__
from riskportal.analyses.core.combined import in_own_rows
from riskportal.analyses.core.inputs import (
    Input,
    Positions,
    ReferenceTable,
    Saved,
    SavedName,
    SavedT,
)
from riskportal.analyses.core.kept import with_kept
from riskportal.analyses.core.layout import Chart, Figure, Section, TableLayout, Workings
from riskportal.analyses.core.memory import Memory
from riskportal.analyses.core.month_end import MonthEndPart
from riskportal.analyses.core.parameters import Date, Parameter, Values
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.core.result import Findings, Result, Row
from riskportal.analyses.core.result_keys import ResultKeys
from riskportal.analyses.core.series import Months, Series, Tally
from riskportal.analyses.core.stages import Progress, Stage, in_turn
from riskportal.common.holdings import are_of_bonds, speaking_of_holdings
from riskportal.common.problems import Refusal, problem
from riskportal.intake import Table

Found = Table | Series | Saved
InputT = TypeVar("InputT", bound=Input)

AS_OF = Date(
    "as_of",
    _("Cut-off date"),
    _("No later price is used, and the age of each price counts from this date."),
    of_one_date=True,
)


@dataclass(frozen=True, kw_only=True)
class Case:
    """All that a result may depend on: the inputs that were found, by key, and the parameters.

    `progress` takes 0 to 1, and raises to stop the work. `spread` gives a stage's parts in order,
    wherever they were computed. `memory` saves reading months again, and changes no result.
    """

    inputs: Mapping[str, Table]
    parameters: Values
    series: Series | None = None
    saved: Mapping[str, Any] = field(default_factory=dict)
    progress: Progress = lambda done: None
    spread: Callable[[Stage], Iterable[np.ndarray]] = in_turn
    memory: Memory | None = None

    def chosen(self, name: SavedName[SavedT]) -> SavedT | None:
        """The table or tree that this parameter names, if it names one."""
        return self.saved.get(name.key)

    def needed(self, name: SavedName[SavedT]) -> SavedT:
        if (saved := self.chosen(name)) is None:
            raise Refusal(name.missing())
        return saved

    def filled(self, *names: SavedName[Any]) -> "Case":
        """The case with what these saved inputs give its positions, such as PDs."""
        positions = self.inputs["positions"]
        for name in names:
            if saved := self.chosen(name):
                positions = name.applied(saved, positions, self.parameters)
        return replace(self, inputs={**self.inputs, "positions": positions})

    @property
    def frames(self) -> dict[str, pd.DataFrame]:
        return {name: table.frame for name, table in self.inputs.items()}

    @property
    def as_of(self) -> datetime.date | None:
        """The cut-off date: as stated, or else that of the positions, or of the last price."""
        if stated := self.parameters.get(AS_OF):
            return datetime.date.fromisoformat(stated)
        if self.series:
            return self.series.dates[-1]
        own = self.frames.get("positions", pd.DataFrame()).get("date")
        if own is not None and own.notna().any():
            return own.max().date()
        dated = ("quotes", "firms", "history")
        prices = [self.frames.get(name, pd.DataFrame()).get("date") for name in dated]
        last = [dates.max().date() for dates in prices if dates is not None and dates.notna().any()]
        return max(last, default=None)

    @property
    def cut_off(self) -> datetime.date:
        if self.as_of is None:
            text = _("This needs a cut-off date. Give %(name)s, or load quotes.")
            raise Refusal(problem("missing_as_of", text, field=AS_OF.name, name=AS_OF))
        return self.as_of


class Situation(NamedTuple):
    """What a blank form may start from."""

    today: datetime.date
    cut_off: datetime.date | None  # of the snapshot
    latest_quote: datetime.date | None


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """Everything about one analysis. Its words are in `templates/<name>/` in its own folder."""

    name: str
    title: StrOrPromise
    description: StrOrPromise
    inputs: tuple[Input, ...]  # the first is the command line's FILE; the others may be absent
    parameters: tuple[Parameter[Any], ...]  # of which some may be inputs too
    check: Callable[[Case], object]  # quick; raises the Refusal that `compute` would
    compute: Callable[[Case], Findings]
    figures: tuple[Figure, ...]
    headline: tuple[str, ...]  # keys of `figures`, for cards and mail
    lead: str  # the one that stands for a run in a list
    tables: tuple[TableLayout, ...]
    charts: Callable[[Result], list[Chart]]
    result_keys: ResultKeys = field(default_factory=ResultKeys)  # where those are not the whole
    workings: Workings
    # The columns whose labels only a result knows, by their whole names.
    own_workings: Callable[[Result], Workings] = lambda result: {}
    about: Callable[[Result], Row] = lambda result: {}  # for its templates, as `view.about`
    sections: tuple[Section, ...] = ()
    month_end: MonthEndPart | None = None
    tally: Callable[[Case], Tally] | None = None  # that `compute` folds its months into, blank
    suggests: Callable[[Situation], Row] = lambda situation: {}  # parameters, for its form
    # Whether it takes more than about ten seconds even on a small book, as a large simulation does.
    is_long: Callable[[Case], bool] = lambda case: False
    # What a report is about when it has no portfolio. By default, the main input's title.
    subject: Callable[[Values], StrOrPromise | None] = lambda values: None

    @cached_property
    def folder(self) -> Traversable:
        """Its package, which holds its templates too."""
        return files(self.compute.__module__.rpartition(".")[0])

    @cached_property
    def all_inputs(self) -> dict[str, Input]:
        """Every input by key, those that are parameters too: the main one, then by rank."""
        main, *others = self.inputs
        others += [each for each in self.parameters if isinstance(each, Input)]
        return {each.key: each for each in (main, *sorted(others, key=lambda each: each.rank))}

    def inputs_of(self, kind: type[InputT]) -> list[InputT]:
        return [each for each in self.all_inputs.values() if isinstance(each, kind)]

    @property
    def main_input(self) -> Input:
        return self.inputs[0]

    @property
    def takes_snapshot(self) -> bool:
        return bool(self.inputs_of(Positions))

    @property
    def takes_series(self) -> bool:
        return bool(self.inputs_of(Months))

    def of(self, result: Result) -> "Analysis":
        """A copy that also knows the labels of this result's own workings."""
        return replace(self, workings={**self.workings, **self.own_workings(result)})

    def takes(self, name: str) -> bool:
        return any(each.name == name for each in self.parameters)

    def reads_prices(self, values: Mapping[str, Any]) -> bool:
        """Whether it can value a snapshot at another date than its own."""
        tables = self.inputs_of(ReferenceTable)
        return any(each.has_prices and each.is_read(values) for each in tables)

    def case_of(self, found: Mapping[str, Found | None], values: Mapping[str, Any]) -> Case:
        """Make the case of these inputs. An analysis of a series fills each month itself."""
        names = [each for each in self.all_inputs.values() if isinstance(each, SavedName)]
        named = (each for each in names if found.get(each.key) is None and values.get(each.name))
        found = {**found, **{each.key: each.built_in(values[each.name]) for each in named}}
        ordered = {key: each for key in self.all_inputs if (each := found.get(key)) is not None}
        case = Case(
            inputs={key: each for key, each in ordered.items() if isinstance(each, Table)},
            parameters=Values(values),
            series=next((each for each in ordered.values() if isinstance(each, Series)), None),
            saved={k: each for k, each in ordered.items() if not isinstance(each, Table | Series)},
        )
        for name in (name for name in names if name.needed):
            case.needed(name)
        return case.filled(*names) if self.takes_snapshot and not self.takes_series else case

    def parse(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return parse_parameters(self.parameters, given)

    def run(self, case: Case) -> Result:
        positions = case.inputs.get("positions")
        with speaking_of_holdings(are_of_bonds(positions.frame.columns if positions else ())):
            findings = self.compute(case)
        workings = with_kept(findings.workings, case.frames.get("positions"))
        findings = replace(findings, workings=workings)
        if case.as_of:
            findings.parameters["as_of"] = case.as_of.isoformat()
        # A row number of the previous cut-off would pass for one of this file.
        tables = [t for key, t in case.inputs.items() if not self.all_inputs[key].is_earlier]
        notes = tuple(note for table in tables for note in table.warnings)
        inputs = {name: _reconcile(table) for name, table in case.inputs.items()}
        if case.series and len(case.series) > 1:
            inputs["series"] = case.series.reconciliation()
        inputs |= {key: each.reconciliation() for key, each in case.saved.items()}
        result = Result(
            **vars(replace(findings, warnings=(*findings.warnings, *notes))),
            model=self.name,
            version=__version__,
            as_of=case.as_of,
            inputs=inputs,
            exclusions=tuple(reason for table in tables for reason in table.exclusions),
        )
        return in_own_rows(result, positions, _reconcile)


def _reconcile(table: Table) -> Row:
    return {
        "hash": table.source_hash,
        "rows_in": table.rows_in,
        "rows_used": len(table.frame),
        "rows_rejected": len(table.rejected),
        "exposure_rejected": rejected_exposure(table),
        "columns": dict(table.columns),
        "units": dict(table.units),
    }


def rejected_exposure(table: Table) -> list[Row]:
    """Add up, by currency, the rejected rows whose amount could be read."""
    if table.rejected.empty or "exposure" not in table.frame:
        return []
    readable = table.rejected.dropna(subset="exposure")
    totals = readable.groupby("currency", dropna=False, observed=True)["exposure"].sum()
    return [
        {"currency": code if isinstance(code, str) else None, "exposure": float(total)}
        for code, total in totals.items()
    ]
