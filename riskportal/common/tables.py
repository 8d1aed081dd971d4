"""The table model: raw values with their formats. Pages, PDFs, terminals and workbooks draw it."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any, NamedTuple, Self

from django_stubs_ext import StrOrPromise

from riskportal.common import formats

PADDING = 2
# In characters: what fits beside the labels on a landscape page, in the smallest type used.
WIDEST = 195


@dataclass(frozen=True)
class Labels:
    """A format that shows a code by its label. A code with no label is shown as it is."""

    labels: Mapping[str, StrOrPromise]

    def __call__(self, code: str | None) -> str:
        return str(self.labels.get(code or "", formats.text(code)))


@dataclass(frozen=True)
class Words:
    """A format whose result is set as text, and may wrap."""

    write: formats.Format

    def __call__(self, value: Any) -> str:
        return self.write(value)


@dataclass(frozen=True)
class Figure:
    """How to label and format one key of a summary, of a table's rows or of the workings."""

    key: str
    label: StrOrPromise
    format: formats.Format = formats.amount
    help: StrOrPromise = ""
    letter: str = ""  # of its column, in a supervisor's form
    group: str = ""  # a heading over neighbouring columns

    @property
    def is_money(self) -> bool:
        return self.format in (formats.amount, formats.signed)

    @property
    def is_coded(self) -> bool:
        """Whether its values stand for words, so that even a spreadsheet needs them formatted."""
        return self.format is formats.yes_or_no or isinstance(self.format, Labels | Words)

    @property
    def is_text(self) -> bool:
        return self.format is formats.text or isinstance(self.format, Labels | Words)


class Plain(str):
    """A cell that is shown as it is, whatever its column's format."""


class Line(NamedTuple):
    """One row of raw values. A heading line has only its first."""

    values: Sequence[Any]
    level: str = "detail"  # or heading-line, of-which, subtotal or totals
    number: int | None = None  # of the line, in a supervisor's form
    format: formats.Format | None = None  # for its figures, where each line is of another kind

    def format_of(self, column: Figure) -> formats.Format:
        return column.format if column.is_text else self.format or column.format


@dataclass(frozen=True)
class ShownTable:
    """A titled table, whose first column names the line.

    A form is laid out as a supervisor's: amounts are printed in whole units, and what is unknown
    is left blank. `most_rows` limits what is printed; a workbook has every line.
    """

    title: str
    columns: Sequence[Figure]
    lines: Sequence[Line]
    _: KW_ONLY
    key: str = ""
    short_title: str = ""  # to name a sheet
    note: str = ""
    most_rows: int | None = None
    is_form: bool = False
    printed: Sequence[Line] | None = None  # in place of the first `most_rows`

    @property
    def headings(self) -> list[str]:
        return [str(column.label) for column in self.columns]

    @property
    def has_letters(self) -> bool:
        return any(column.letter for column in self.columns)

    @cached_property
    def is_numbered(self) -> bool:
        return any(line.number for line in self.lines)

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Each upper heading after the first column, with the number of columns under it."""
        runs = groupby(column.group for column in self.columns[1:])
        spans = [(label, len(list(run))) for label, run in runs]
        return spans if any(label for label, _span in spans) else []

    @cached_property
    def shown(self) -> list[tuple[Line, list[tuple[str, bool]]]]:
        """Each line that is printed, with each cell's text and whether it is set as words."""
        limit = self.most_rows or len(self.lines)
        printed = self.printed or [
            line for at, line in enumerate(self.lines) if at < limit or line.level == "totals"
        ]
        return [(line, list(self._cells(line))) for line in printed]

    def _cells(self, line: Line) -> Iterator[tuple[str, bool]]:
        for column, value in zip(self.columns, line.values, strict=False):
            write = line.format_of(column)
            if isinstance(value, Plain) or (self.is_form and value is None):
                write = _as_it_is
            elif self.is_form and write is formats.amount:
                write = formats.whole
            yield write(value), column.is_text

    @property
    def rows(self) -> list[list[str]]:
        """The printed lines as text, each with a cell for every column."""
        texts = ([text for text, _is_text in cells] for _line, cells in self.shown)
        return [row + [""] * (len(self.columns) - len(row)) for row in texts]

    @property
    def rows_left_out(self) -> int:
        if self.printed:
            return 0
        return sum(
            line.level == "detail" for line in self.lines[self.most_rows or len(self.lines) :]
        )

    @cached_property
    def widths(self) -> list[int]:
        """Of each column, in characters. Text may wrap, so only its longest word counts."""
        columns = zip(self.headings, *self.rows, strict=True)
        return [PADDING + max(map(len, ["", *" ".join(texts).split()])) for texts in columns]

    @property
    def width(self) -> int:
        """In characters. A form's labels have room of their own, and are not counted."""
        return sum(self.widths[1:] if self.is_form else self.widths)

    @property
    def density(self) -> str:
        """The style whose type is small enough for the table to fit a page."""
        dense, densest = (120, 165) if self.is_form else (108, 132)
        return "dense densest" if self.width > densest else "dense" if self.width > dense else ""

    def pieces(self) -> Iterator[Self]:
        """Split a form that is too wide for a page into several, each with the first column."""
        start, widths = 1, self.widths
        even = self.width / math.ceil(self.width / WIDEST)  # so that no column is left alone
        for stop in range(2, len(widths) + 1):
            is_full = sum(widths[start:stop]) >= even or sum(widths[start : stop + 1]) > WIDEST
            if is_full or stop == len(widths):
                lines = [
                    line._replace(values=[line.values[0], *line.values[start:stop]])
                    for line in self.lines
                ]
                columns = [self.columns[0], *self.columns[start:stop]]
                yield replace(self, columns=columns, lines=lines)
                start = stop


def _as_it_is(value: str | None) -> str:
    return value or ""


def text_table(title: str, pairs: Sequence[tuple[StrOrPromise, str]]) -> ShownTable:
    """A table of labels and their texts, with no headings."""
    columns = Figure("label", "", formats.text), Figure("text", "", formats.text)
    return ShownTable(title, columns, [Line(pair) for pair in pairs])
