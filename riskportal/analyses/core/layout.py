"""How an analysis wants its result shown. The page, the PDF and the terminal all follow it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from django_stubs_ext import StrOrPromise

from riskportal.analyses.core.panels import Panel
from riskportal.analyses.core.result import Result, Row
from riskportal.common.tables import Figure, Labels, Words

__all__ = ["Chart", "Cut", "Figure", "Labels", "Section", "TableLayout", "Words", "Workings"]

SERIES_COLOURS = ("#9db8d2", "#1f4e79", "#d9822b")
LINE_COLOURS = (
    *("#1f4e79", "#d9822b", "#1d7a5f", "#5b3a9b", "#7b8794"),
    *("#2aa1c0", "#b42318", "#8a6d1d", "#c2569b", "#1f2933"),
)
RED_LEVEL, AMBER_LEVEL = "#b42318", "#e0a106"
MARKER_COLOURS = ("#1d7a5f", "#b42318", "#5b3a9b")


# The columns of an analysis's workings, by name. The portal's downloads head each with its label.
# A Figure gives a short heading, a longer meaning (`help`) and a format. With `Labels` or `Words`
# its codes are put into words; with a percent, a workbook shows percent. A column called
# `name:suffix` takes the entry of `name`, and is headed "Label: suffix".
Workings = Mapping[str, StrOrPromise | Figure]


@dataclass(frozen=True)
class Cut:
    """How to shorten a table that may be long: its worst rows, and one row for the others."""

    badness: Callable[[Row], Any]
    as_one: Callable[[list[Row]], Row]
    keeps_order: bool = False  # while every row fits


@dataclass(frozen=True)
class TableLayout:
    """How to show one table of a result.

    The first column names the row. With `totals`, the summary supplies a last row. People
    see a table that starts with the keys `column` and `value` as a block for each column.
    """

    key: str
    title: StrOrPromise
    columns: tuple[Figure, ...]
    totals: bool = False
    most_rows: int | None = None  # shown, in place of the usual limit
    cut: Cut | None = None
    # For a table that is stored in another shape: its further columns, and its rows.
    # A row's `line_level` sets it apart, as a `Line`'s level does.
    derive: Callable[[Result], tuple[Sequence[Figure], list[Row]]] | None = None


@dataclass(frozen=True, kw_only=True)
class Section:
    """Figures and tables, by key, that answer one question under a heading of their own.

    Its words are in `templates/analyses/<analysis>/<key>.html`, and a chart names its section.
    It is left out of a result that has nothing for it. With `sheet`, it is also a sheet of that
    name in the run's workbook and in the month-end's.
    """

    key: str
    title: StrOrPromise
    figures: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    sheet: StrOrPromise = ""


@dataclass(frozen=True, kw_only=True)
class Chart:
    """The data and labels of a chart, from which the portal and the PDF each draw it.

    A histogram's `x` are its edges; lines run over ISO dates, and curves over numbers. A tail is
    curves with a logarithmic y. A marker is a labelled vertical line, a dot a point of the first
    line, by its position, and `points` are labelled places (x, y) among curves.
    """

    kind: Literal["bars", "histogram", "tail", "lines", "curves", "panels"]
    title: str
    x: Sequence[float] | Sequence[str]
    series: Mapping[str, Sequence[Any]]  # None or NaN is a gap
    y_label: str
    x_label: str = ""
    y_unit: Literal["share", "number"] = "share"
    x_unit: Literal["share", "number"] = "number"
    y_from_zero: bool = True
    dots: Sequence[int] = ()
    markers: Sequence[tuple[str, float]] = ()
    points: Sequence[tuple[str, float, float]] = ()
    colours: Sequence[str] = ()  # in the portal, of each series, where the usual ones would mislead
    section: str = ""
    panels: Sequence[Panel] = ()  # all that the kind "panels" shows
