"""What it takes to declare an analysis, and the one way to run it."""

import datetime
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from django_stubs_ext import StrOrPromise

from riskportal import __version__
from riskportal.analyses.layout import Chart, Figure, TableLayout
from riskportal.analyses.parameters import Parameter, parse_parameters
from riskportal.analyses.result import Findings, Result, Row
from riskportal.intake import Table, TableKind


@dataclass(frozen=True, kw_only=True)
class Case:
    """All that a result may depend on. `progress` takes 0 to 1, and raises to stop the work."""

    inputs: Mapping[str, Table]
    parameters: Mapping[str, Any]
    as_of: datetime.date | None = None
    progress: Callable[[float], None] = lambda done: None


@dataclass(frozen=True, kw_only=True)
class Analysis:
    """Its words for pages and reports are in `templates/analyses/<name>/`."""

    name: str
    title: StrOrPromise
    description: StrOrPromise
    inputs: Mapping[str, TableKind]  # the first is the snapshot, or the command line's FILE
    parameters: tuple[Parameter, ...]
    check: Callable[[Case], object]  # quick; raises the Refusal that `compute` would
    compute: Callable[[Case], Findings]
    figures: tuple[Figure, ...]
    headline: tuple[str, ...]  # keys of `figures`, for cards and mail
    lead: str  # the one that stands for a run in a list
    tables: tuple[TableLayout, ...]
    charts: Callable[[Result], list[Chart]]
    workings: Mapping[str, StrOrPromise]  # what each column means

    @property
    def main_input(self) -> str:
        return next(iter(self.inputs))

    def parse(self, given: Mapping[str, Any]) -> dict[str, Any]:
        return parse_parameters(self.parameters, given)

    def run(self, case: Case) -> Result:
        findings = self.compute(case)
        tables = case.inputs.values()
        notes = tuple(note for table in tables for note in table.warnings)
        return Result(
            **vars(replace(findings, warnings=(*findings.warnings, *notes))),
            model=self.name,
            version=__version__,
            as_of=case.as_of,
            inputs={name: _reconcile(table) for name, table in case.inputs.items()},
            exclusions=tuple(reason for table in tables for reason in table.exclusions),
        )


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
    if table.rejected.empty or "exposure" not in table.rejected:
        return []
    readable = table.rejected.dropna(subset="exposure")
    totals = readable.groupby("currency", dropna=False, observed=True)["exposure"].sum()
    return [
        {"currency": code if isinstance(code, str) else None, "exposure": float(total)}
        for code, total in totals.items()
    ]
