"""A result in the reader's language, laid out as its analysis asks. No database."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from django.utils.translation import gettext as _

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.layout import Chart, TableLayout
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.tables.definition import NONE
from riskportal.common.problems import Problem

ROWS_SHOWN = 60  # the downloads have every row
PADDING = 2


class Shown(NamedTuple):
    key: str
    label: str
    value: str
    help: str = ""
    is_money: bool = False


@dataclass(frozen=True)
class ShownTable:
    title: str
    headings: list[str]
    rows: list[list[str]]
    totals: list[str] | None
    is_text: list[bool]
    rows_left_out: int = 0

    @property
    def cells(self) -> list[list[tuple[str, bool]]]:
        """Headings, rows and totals, each cell with whether it is text rather than a number."""
        lines = [self.headings, *self.rows, *filter(None, [self.totals])]
        return [list(zip(line, self.is_text, strict=True)) for line in lines]

    @property
    def width(self) -> int:
        """In characters, so that a page can choose a type size that fits."""
        columns = zip(*self.cells, strict=True)
        # Text and headings may wrap, so only their longest words count.
        return sum(
            PADDING + max(len(word) for text, _is_text in column for word in [*text.split(), ""])
            for column in columns
        )


@dataclass(frozen=True)
class ShownSection:
    key: str
    title: str
    figures: list[Shown]
    tables: list[ShownTable]
    charts: list[Chart]
    template: str = ""


@dataclass(frozen=True)
class ResultView:
    result: Result
    reference: str = ""  # of the run, when there is one

    @property
    def analysis(self) -> Analysis:
        return ANALYSES[self.result.model]

    @property
    def summary(self) -> Row:
        return self.result.summary

    @cached_property
    def figures(self) -> list[Shown]:
        return [
            Shown(
                each.key,
                str(each.label),
                each.format(self.summary[each.key]),
                str(each.help),
                each.is_money,
            )
            for each in self.analysis.figures
            if each.key in self.summary
        ]

    @property
    def shown(self) -> dict[str, str]:
        return {figure.key: figure.value for figure in self.figures}

    @property
    def headline(self) -> list[Shown]:
        by_key = {each.key: each for each in self.figures if self.summary[each.key] is not None}
        return [by_key[key] for key in self.analysis.headline if key in by_key]

    @property
    def lead(self) -> Shown:
        return next(figure for figure in self.figures if figure.key == self.analysis.lead)

    @property
    def warnings(self) -> list[Problem]:
        return [each for each in self.result.warnings if not each.is_routine]

    @property
    def routine_notes(self) -> list[Problem]:
        return [each for each in self.result.warnings if each.is_routine]

    @property
    def parameters(self) -> list[Shown]:
        return show_parameters(self.analysis, self.result.parameters)

    @property
    def main_parameters(self) -> list[Shown]:
        """Without the finer ones that were left as they are."""
        given = self.result.parameters
        usual = {
            each.name
            for each in self.analysis.parameters
            if (each.advanced or each.group) and given.get(each.name) == each.default
        }
        return [each for each in self.parameters if each.key not in usual]

    @property
    def stated(self) -> dict[str, str]:
        return {parameter.key: parameter.value for parameter in self.parameters}

    @cached_property
    def tables(self) -> list[ShownTable]:
        return list(self.by_key.values())

    @cached_property
    def by_key(self) -> dict[str, ShownTable]:
        return {key: self._table(*laid_out) for key, laid_out in self.laid_out.items()}

    @cached_property
    def laid_out(self) -> dict[str, tuple[TableLayout, list[Row]]]:
        """Each table that has rows, without the columns that are empty."""
        found = {}
        for layout in self.analysis.tables:
            stored = self.result.tables.get(layout.key)
            more, rows = layout.derive(self.result) if layout.derive else ((), stored)
            if rows:
                first, *others = *layout.columns, *more
                filled = [c for c in others if any(row.get(c.key) is not None for row in rows)]
                found[layout.key] = replace(layout, columns=(first, *filled)), rows
        return found

    @cached_property
    def main(self) -> ShownSection:
        """All that no section claims."""
        figures = {key for each in self.analysis.sections for key in each.figures}
        tables = {key for each in self.analysis.sections for key in each.tables}
        return ShownSection(
            "",
            str(self.analysis.title),
            [f for f in self.figures if f.key not in figures and self.summary[f.key] is not None],
            [table for key, table in self.by_key.items() if key not in tables],
            [chart for chart in self.charts if not chart.section],
        )

    @cached_property
    def sections(self) -> list[ShownSection]:
        figures = {figure.key: figure for figure in self.figures}
        shown = [
            ShownSection(
                each.key,
                str(each.title),
                [figures[key] for key in each.figures if key in figures],
                [self.by_key[key] for key in each.tables if key in self.by_key],
                [chart for chart in self.charts if chart.section == each.key],
                f"analyses/{self.result.model}/{each.key}.html",
            )
            for each in self.analysis.sections
        ]
        return [each for each in shown if each.figures or each.tables or each.charts]

    @cached_property
    def charts(self) -> list[Chart]:
        return self.analysis.charts(self.result)

    @property
    def templates(self) -> dict[str, str]:
        parts = ("basis", "reading", "method")
        return {part: f"analyses/{self.result.model}/{part}.html" for part in parts}

    def _table(self, layout: TableLayout, stored: list[Row]) -> ShownTable:
        rows = [
            [column.format(row.get(column.key)) for column in layout.columns]
            for row in stored[: layout.most_rows or ROWS_SHOWN]
        ]
        totals = None
        if layout.totals:
            sums = [
                column.format(self.summary[column.key]) if column.key in self.summary else ""
                for column in layout.columns[1:]
            ]
            totals = [_("Total"), *sums]
        headings = [str(column.label) for column in layout.columns]
        return ShownTable(
            str(layout.title),
            headings,
            rows,
            totals,
            [column.is_text for column in layout.columns],
            len(stored) - len(rows),
        )


def show_parameters(analysis: Analysis, values: Row) -> list[Shown]:
    # The date is in every heading, and a quote's recovery means nothing without quotes.
    hidden = {"as_of"} if analysis.uses_further_inputs(values) else {"as_of", "quote_recovery"}
    if values.get("parameter_set") not in (None, NONE):
        hidden.add("pd_source")
    return [
        Shown(each.name, str(each.label), each.show(values[each.name]))
        for each in analysis.parameters
        if values.get(each.name) is not None and each.name not in hidden
    ]
