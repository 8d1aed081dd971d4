"""A result in the reader's language, laid out as its analysis asks. No database."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple

from django.utils.translation import gettext as _

from engines.rounding import SAME_SUM, without_noise
from riskportal.analyses import ANALYSES
from riskportal.analyses.book.breakdown import BALANCE, EXPOSURE
from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.book.options import PD_SOURCE
from riskportal.analyses.core.declaration import Analysis
from riskportal.analyses.core.inputs import PreviousSnapshot
from riskportal.analyses.core.layout import Chart, Cut, TableLayout
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.market.pricing import CURVE_METHOD
from riskportal.analyses.tables.definition import NONE
from riskportal.common import formats
from riskportal.common.problems import Problem
from riskportal.common.tables import Figure, Line, Plain, ShownTable, Words
from riskportal.common.wording import active_place

ROWS_SHOWN = 60  # the downloads have every row


class Shown(NamedTuple):
    """A figure or a parameter, with its label and its value as text."""

    key: str
    label: str
    value: str
    help: str = ""
    is_money: bool = False


@dataclass(frozen=True)
class ShownSection:
    key: str
    title: str
    figures: list[Shown]
    tables: list[ShownTable]
    charts: list[Chart]
    template: str = ""
    sheet: str = ""


@dataclass(frozen=True)
class ResultView:
    """What a page, a PDF or the terminal shows of one result."""

    result: Result
    reference: str = ""  # of the run, when there is one
    # Of each block of a table that has a cut. Given this, any other table is shown whole.
    most_rows: int | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "result", as_shown(self.result))

    @property
    def analysis(self) -> Analysis:
        return ANALYSES[self.result.model]

    @property
    def summary(self) -> Row:
        return self.result.summary

    @cached_property
    def about(self) -> Row:
        return self.analysis.about(self.result)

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
        by_key |= {self.balance.key: self.balance} if self.balance else {}
        return [by_key[key] for key in self.analysis.headline if key in by_key]

    @cached_property
    def balance(self) -> Shown | None:
        """The book's size. Lenders call it the portfolio's balance, and bondholders exposure."""
        own = next((each for each in self.figures if each.key == EXPOSURE.key), None)
        if own is None or self.summary[own.key] is None:
            return None
        read = self.result.inputs.get("positions", {})
        files = [each["columns"] for each in read.get("portfolios", [read]) if each]
        has_loans = any("issuer" not in each or "days_past_due" in each for each in files)
        is_renamed = has_loans and own.label == str(EXPOSURE.label)
        return own._replace(label=str(BALANCE.label)) if is_renamed else own

    @property
    def market_basis(self) -> str:
        """Where the PDs came from, in a run that asked for the market's, and by what method."""
        method = self.result.parameters.get(CURVE_METHOD.name)
        is_priced = method and "market_implied" in self.warned
        return self._market_source + (f" · {CURVE_METHOD.show(method)}" if is_priced else "")

    @property
    def _market_source(self) -> str:
        if not (unpriced := self.warned.get("no_market_pd")):
            return _("Market-implied PD")
        is_all = unpriced.row_count == self.result.inputs["positions"]["rows_used"]
        if is_all or "market_implied" not in self.warned:
            return _("PD from the file or from ratings")
        return _("Market-implied PD, in part")

    @property
    def lead(self) -> Shown:
        return next(figure for figure in self.figures if figure.key == self.analysis.lead)

    @property
    def warnings(self) -> list[Problem]:
        return [each for each in self.result.warnings if not each.is_routine]

    @property
    def warned(self) -> dict[str, Problem]:
        return {each.code: each for each in self.result.warnings}

    @property
    def routine_notes(self) -> list[Problem]:
        return [each for each in self.result.warnings if each.is_routine]

    @property
    def parameters(self) -> list[Shown]:
        return show_parameters(self.analysis, self.result.parameters)

    @property
    def main_parameters(self) -> list[Shown]:
        """The parameters, without the advanced ones that kept their defaults."""
        given = self.result.parameters
        usual = {
            each.name
            for each in self.analysis.parameters
            if (each.advanced or each.group) and given.get(each.name) == each.default
        }
        return [each for each in self.parameters if each.key not in usual]

    @property
    def is_national(self) -> bool:
        """Whether its figures are those of a supervisor's rule, and so not management's own."""
        return self.result.model == "provisions" and bool(self.result.basis)

    @property
    def is_allowance(self) -> bool:
        """Whether its figures are for the accounts."""
        return self.result.model == "ecl"

    @property
    def stated(self) -> dict[str, str]:
        return {parameter.key: parameter.value for parameter in self.parameters}

    @cached_property
    def tables(self) -> list[ShownTable]:
        return list(self.by_key.values())

    @cached_property
    def by_key(self) -> dict[str, ShownTable]:
        """Each table that has rows, by its key."""
        tables = (self._table(layout) for layout in self.analysis.tables)
        return {table.key: table for table in tables if table}

    @cached_property
    def main(self) -> ShownSection:
        """The figures, tables and charts that belong to no section."""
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
                str(each.sheet),
            )
            for each in self.analysis.sections
        ]
        return [
            each
            for each in shown
            if each.tables
            or each.charts
            or any(self.summary[f.key] is not None for f in each.figures)
        ]

    @cached_property
    def charts(self) -> list[Chart]:
        return self.analysis.charts(self.result)

    @property
    def templates(self) -> dict[str, str]:
        parts = ("basis", "reading", "method")
        return {part: f"analyses/{self.result.model}/{part}.html" for part in parts}

    def _table(self, layout: TableLayout) -> ShownTable | None:
        """Lay out a table, without the columns that are empty."""
        stored = self.result.tables.get(layout.key)
        more, rows = layout.derive(self.result) if layout.derive else ((), stored)
        if not rows:
            return None
        first, *others = *layout.columns, *more
        columns = [first, *(c for c in others if any(row.get(c.key) is not None for row in rows))]
        most_rows = self.most_rows or layout.most_rows or ROWS_SHOWN
        lines, printed = (
            [
                Line([row.get(column.key) for column in columns], row.get("line_level", "detail"))
                for row in each
            ]
            for each in (rows, _cut(rows, columns, layout.cut, most_rows) if layout.cut else [])
        )
        if active_place().is_for_people:
            if [column.key for column in columns[:2]] == ["column", "value"]:
                printed = printed and _in_blocks(columns, printed)[1]
                columns, lines = _in_blocks(columns, lines)
            columns = [
                replace(each, format=with_blanks_named(each.format))
                if any(BLANK in str(row.get(each.key)) for row in rows if each.is_text)
                else each
                for each in columns
            ]
        if layout.totals:
            sums = [self.summary.get(column.key, Plain()) for column in columns[1:]]
            total = Line([Plain(_("Total")), *sums], "totals")
            lines, printed = [*lines, total], printed and [*printed, total]
        return ShownTable(
            str(layout.title),
            columns,
            lines,
            key=layout.key,
            most_rows=None if self.most_rows else most_rows,
            printed=printed or None,
        )


def _cut(rows: list[Row], columns: Sequence[Figure], cut: Cut, most: int) -> list[Row]:
    """Of each block, its worst rows and one for all the others."""
    found: list[Row] = []
    name = "value" if columns[0].key == "column" else columns[0].key
    for column, alike in groupby(rows, lambda row: row.get("column")):
        block = list(alike)
        worst = sorted(block, key=cut.badness, reverse=True)
        if len(block) <= most + 1:
            found += block if cut.keeps_order else worst
            continue
        label = _("The other %(count)s") % {"count": formats.whole(len(block) - most)}
        rest = {each.key: Plain() for each in columns} | cut.as_one(worst[most:])
        found += [
            *worst[:most],
            rest | {"column": column, name: Plain(label), "line_level": "rest"},
        ]
    return found


def as_shown(result: Result) -> Result:
    """The result with what an earlier release did not store, and with one value for each sum.

    A table that adds up the summary's amounts in another order could round to another cent.
    """
    summary = {key: _without_noise(value) for key, value in result.summary.items()}

    def settled(key: str, value: Any) -> Any:
        own: Any = summary.get(key)
        are_numbers = isinstance(own, float) and isinstance(value, float)
        is_same = are_numbers and math.isclose(value, own, rel_tol=SAME_SUM)
        return own if is_same else _without_noise(value)

    tables = {
        name: [{key: settled(key, value) for key, value in row.items()} for row in rows]
        for name, rows in result.tables.items()
    }
    result = replace(result, summary=summary, tables=tables)
    if result.model == "capital":  # the oldest results knew of no risk but the loans'
        result = replace(result, summary={"total_rwa": summary["rwa"], **summary})
    if not ANALYSES[result.model].takes("minimum_ratio"):
        return result
    from riskportal.analyses.capital.minimum import at_own_minimum  # it loads all of `capital`

    return at_own_minimum(result)


def _without_noise(value: Any) -> Any:
    return without_noise(value) if isinstance(value, float) else value


def _in_blocks(columns: list[Figure], lines: list[Line]) -> tuple[list[Figure], list[Line]]:
    """Replace the first column by headings: one over each block of its values, or one over all."""
    named, value, *others = columns
    blocks = [
        (named.format(name), [Line(line.values[1:], line.level) for line in block])
        for name, block in groupby(lines, lambda line: line.values[0])
    ]
    if len(blocks) == 1:
        return [replace(value, label=blocks[0][0]), *others], blocks[0][1]
    headed = [[Line([Plain(name)], "heading-line"), *block] for name, block in blocks]
    return [replace(value, label=""), *others], [line for block in headed for line in block]


def with_blanks_named(format: formats.Format) -> Words:
    """The same format, with words in place of the mark that results store for a blank value."""
    blank = _("(blank)")
    return Words(lambda value: format(value).replace(BLANK, blank))


def notes_of(views: Iterable[ResultView]) -> Sequence[Problem]:
    """The good news and routine notes of several results, each fact once."""
    return list({each.fact: each for view in views for each in view.routine_notes}.values())


def show_parameters(analysis: Analysis, values: Row) -> list[Shown]:
    # The date is in every heading, and a quote's recovery means nothing without quotes.
    hidden = (
        {"as_of"} if analysis.reads_prices(values) else {"as_of", "quote_recovery", "cds_method"}
    )
    hidden |= {each.name for each in analysis.inputs_of(PreviousSnapshot)}  # its date is shown
    if values.get("provision_table") in (None, NONE) and not values.get("worst_category"):
        hidden.add("worst_category")  # a national rule says how a debtor's loans go together
    worded = {}
    if values.get(PD_SOURCE.name) == "market":
        worded[PD_SOURCE.name] = _("Market-implied, where the market has a price")
    elif any(values.get(name) not in (None, NONE) for name in ("parameter_set", "segmentation")):
        hidden.add(PD_SOURCE.name)  # they are not the file's
    return [
        Shown(each.name, str(each.label), worded.get(each.name) or each.show(values[each.name]))
        for each in analysis.parameters
        if values.get(each.name) is not None and each.name not in hidden
    ]
