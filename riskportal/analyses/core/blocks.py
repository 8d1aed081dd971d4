"""The blocks that a part of the month-end gives the board's report, after its first page."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import Any

from django.utils.translation import gettext as _

from riskportal.analyses.core.layout import Chart
from riskportal.analyses.core.result import Row
from riskportal.common import formats
from riskportal.common.tables import Figure, Line, Plain, ShownTable


class Chapter(Enum):
    FIGURES = auto()  # under the key figures
    WHERE = auto()  # where the risk is
    LIMITS = auto()  # limits and concentration
    OUTLOOK = auto()  # provisions and the outlook


@dataclass(frozen=True)
class Bridge:
    """How an amount went from one value to another. It is drawn as a waterfall."""

    opening: tuple[str, float]
    steps: Sequence[tuple[str, float]]
    closing: tuple[str, float]
    is_from_zero: bool = False  # or else its scale is cut, so that small steps show


@dataclass(frozen=True, kw_only=True)
class Block:
    """A title over a table, a bridge or a chart, worded in the active language.

    Amounts are in whole currency units. The report prints them in thousands or millions. A
    block with no title only adds its lead, its terms and its note under the key figures.
    """

    chapter: Chapter
    place: int  # within its chapter
    title: str
    lead: str = ""  # a sentence under the title
    table: ShownTable | None = None
    bridge: Bridge | None = None
    chart: Chart | None = None
    terms: Sequence[tuple[str, str]] = ()  # key figures' names, each with what it means
    note: str = ""  # small print
    is_half: bool = False  # of the page's width, if its neighbour is too


def worst_first(
    columns: Sequence[Figure],
    rows: Sequence[Row],
    *,
    badness: Callable[[Row], Any],
    most: int,
    summed: Sequence[str] = (),
    averaged: Mapping[str, str] | None = None,
    as_one: Callable[[list[Row]], Row] | None = None,
) -> ShownTable:
    """The `most` worst rows, and one row for all the others.

    That row adds up the keys in `summed`. `averaged` gives the key that weighs each ratio.
    Where that is not enough, `as_one` makes the row.
    """
    ordered = sorted(rows, key=badness, reverse=True)
    shown, rest = (ordered, []) if len(ordered) <= most + 1 else (ordered[:most], ordered[most:])
    lines = [
        Line([row.get(each.key) for each in columns], row.get("line_level", "detail"))
        for row in shown
    ]
    if rest:
        total = as_one(rest) if as_one else together(rest, summed, averaged or {})
        label = Plain(_("The other %(count)s") % {"count": formats.whole(len(rest))})
        cells = [total.get(each.key, Plain("")) for each in columns[1:]]
        lines.append(Line([label, *cells], "rest"))
    return ShownTable("", columns, lines)


def with_total(table: ShownTable, summary: Row, label: str = "") -> ShownTable:
    """The table with a last row, from the summary."""
    cells = [summary.get(each.key) for each in table.columns[1:]]
    last = Line([Plain(label or _("Total")), *cells], "totals")
    return replace(table, lines=[*table.lines, last])


def together(rows: Sequence[Row], summed: Sequence[str], averaged: Mapping[str, str]) -> Row:
    """Several rows as one. A figure that none of them has stays unknown."""
    found: Row = {}
    for key in summed:
        known = [row[key] for row in rows if row.get(key) is not None]
        found[key] = sum(known) if known else None
    for key, by in averaged.items():
        pairs = [(row[key], row[by]) for row in rows if None not in (row.get(key), row.get(by))]
        weight = sum(each for _value, each in pairs)
        found[key] = sum(value * each for value, each in pairs) / weight if weight else None
    return found
