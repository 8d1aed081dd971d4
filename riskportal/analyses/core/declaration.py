"""What it takes to declare an analysis, and the one way to run it."""

import datetime
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal import __version__
from riskportal.analyses.core.combined import in_own_rows
from riskportal.analyses.core.kept import with_kept
from riskportal.analyses.core.layout import Chart, Figure, Section, TableLayout, Workings
from riskportal.analyses.core.parameters import Date, Parameter, Values
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.core.result import Findings, Result, Row
from riskportal.analyses.core.series import Months, Series
from riskportal.analyses.core.stages import Progress, Stage, in_turn
from riskportal.analyses.tables import parameter_set
from riskportal.analyses.tables.definition import NONE, Definition, DefinitionName
from riskportal.analyses.tables.segmentation import Segmentation, SegmentationName
from riskportal.common.problems import Refusal, problem
from riskportal.intake import Table, TableKind

AS_OF = Date(
    "as_of",
    _("Cut-off date"),
    _("No later price is used, and the age of each price counts from this date."),
)


@dataclass(frozen=True, kw_only=True)
class Case:
    """All that a result may depend on. `progress` takes 0 to 1, and raises to stop the work.

    `spread` gives a stage's parts in order, wherever they were computed.
    """

    inputs: Mapping[str, Table]
    parameters: Values
    series: Series | None = None
    segmentation: Segmentation | None = None
    definitions: Mapping[str, Definition] = field(default_factory=dict)
    progress: Progress = lambda done: None
    spread: Callable[[Stage], Iterable[np.ndarray]] = in_turn

    @property
    def frames(self) -> dict[str, pd.DataFrame]:
        return {name: table.frame for name, table in self.inputs.items()}

    @property
    def as_of(self) -> datetime.date | None:
        """As stated, or else the positions' own date, or else the last date of the prices."""
        if stated := self.parameters.get("as_of"):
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

    def filled(self) -> "Case":
        """With what its segmentation, and then its parameter set, give the positions."""
        positions = self.inputs["positions"]
        if self.segmentation:
            positions = self.segmentation.applied(positions, self.parameters)
        if chosen := self.definitions.get("parameter_set"):
            positions = parameter_set.applied(chosen, positions, self.parameters)
        return replace(self, inputs={**self.inputs, "positions": positions})

    @property
    def cut_off(self) -> datetime.date:
        if self.as_of is None:
            text = _("This needs a cut-off date. Give quotes, or the parameter as_of=YYYY-MM-DD.")
            raise Refusal(problem("missing_as_of", text, field="as_of"))
        return self.as_of


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """Its words for pages and reports are in `templates/analyses/<name>/`."""

    name: str
    title: StrOrPromise
    description: StrOrPromise
    inputs: Mapping[
        str, TableKind
    ]  # the first is the command line's FILE; the others may be absent
    parameters: tuple[Parameter, ...]
    check: Callable[[Case], object]  # quick; raises the Refusal that `compute` would
    compute: Callable[[Case], Findings]
    figures: tuple[Figure, ...]
    headline: tuple[str, ...]  # keys of `figures`, for cards and mail
    lead: str  # the one that stands for a run in a list
    tables: tuple[TableLayout, ...]
    charts: Callable[[Result], list[Chart]]
    workings: Workings
    uses_further_inputs: Callable[[Mapping[str, Any]], bool] = lambda parameters: True
    # Inputs that are read under any of these settings ("name=value"), and under no other.
    inputs_on_demand: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    always_reads: tuple[str, ...] = ()
    sections: tuple[Section, ...] = ()

    @property
    def folder(self) -> Traversable:
        """Its package, which holds its templates too."""
        return files(self.compute.__module__.rpartition(".")[0])

    @property
    def main_input(self) -> str:
        return next(iter(self.inputs))

    @property
    def takes_snapshot(self) -> bool:
        return self.main_input == "positions"

    @property
    def takes_series(self) -> bool:
        return any(isinstance(each, Months) for each in self.parameters)

    @property
    def takes_segmentation(self) -> bool:
        return any(isinstance(each, SegmentationName) for each in self.parameters)

    @property
    def definition_names(self) -> list[DefinitionName]:
        return [each for each in self.parameters if isinstance(each, DefinitionName)]

    def filled(self, case: Case) -> Case:
        """What every door does to a new case. A series is filled month by month instead."""
        for each in self.definition_names:
            if each.needed and each.name not in case.definitions:
                raise Refusal(each.missing())
        return case.filled() if self.takes_snapshot and not self.takes_series else case

    def parse_with(self, given: Mapping[str, Any], found: Mapping[str, Definition]) -> Row:
        """The parameters, citing these definitions by version and with what they supply."""
        cited = {each.name: given.get(each.name) == NONE and NONE for each in self.definition_names}
        cited |= {name: each.label for name, each in found.items()}
        supplied = parameter_set.supplied_by(found.get("parameter_set"), given)
        declared = {each.name for each in self.parameters}
        extra = {name: v or None for name, v in cited.items()} | supplied
        return self.parse({**given, **{k: v for k, v in extra.items() if k in declared}})

    def inputs_for(self, parameters: Mapping[str, Any]) -> list[str]:
        settings = {f"{name}={value}" for name, value in parameters.items()}

        def is_read(name: str) -> bool:
            if name in self.inputs_on_demand:
                return not settings.isdisjoint(self.inputs_on_demand[name])
            return name in (self.main_input, *self.always_reads) or self.uses_further_inputs(
                parameters
            )

        return list(filter(is_read, self.inputs))

    def parse(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return parse_parameters(self.parameters, given)

    def run(self, case: Case) -> Result:
        findings = self.compute(case)
        workings = with_kept(findings.workings, case.frames.get("positions"))
        findings = replace(findings, workings=workings)
        if case.as_of:
            findings.parameters["as_of"] = case.as_of.isoformat()
        # A row number of the previous cut-off would pass for one of this file.
        tables = [table for name, table in case.inputs.items() if name != "previous"]
        notes = tuple(note for table in tables for note in table.warnings)
        inputs = {name: _reconcile(table) for name, table in case.inputs.items()}
        if case.series and len(case.series) > 1:
            inputs["series"] = case.series.reconciliation()
        if case.segmentation:
            inputs["segmentation"] = case.segmentation.reconciliation()
        inputs |= {name: each.reconciliation() for name, each in case.definitions.items()}
        result = Result(
            **vars(replace(findings, warnings=(*findings.warnings, *notes))),
            model=self.name,
            version=__version__,
            as_of=case.as_of,
            inputs=inputs,
            exclusions=tuple(reason for table in tables for reason in table.exclusions),
        )
        return in_own_rows(result, case.inputs.get("positions"), _reconcile)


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
    """By currency, over the rejected rows whose amount could be read."""
    if table.rejected.empty or "exposure" not in table.frame:
        return []
    readable = table.rejected.dropna(subset="exposure")
    totals = readable.groupby("currency", dropna=False, observed=True)["exposure"].sum()
    return [
        {"currency": code if isinstance(code, str) else None, "exposure": float(total)}
        for code, total in totals.items()
    ]
