"""The sheet into which every format is read: headers over columns of text."""

import datetime
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from django.utils.functional import cached_property

from riskportal.common.problems import Problem
from riskportal.intake.formats.texts import TEXT, are_filled, as_flags, edge_bytes, stored_bytes

HEAD_ROWS = 60  # how far down the header may be
# Stands for a cell that holds something, but no value: it must not pass for a blank.
NO_VALUE = "#VALUE!"
_PADDING = " \t\r\n\v\f\xa0\u2007\u2009\u202f\u200b\u200e\u200f\u3000\ufeff"

# How much a row looks like the header: required fields named, then all fields named.
HeaderScore = Callable[[Sequence[str]], tuple[int, int]]


@dataclass(frozen=True)
class Cells:
    """A column of trimmed text, "" for blank.

    `typed` marks cells that the file held as a number or a date: we wrote their text, so it has a
    decimal point and the year first.
    """

    text: pa.Array
    typed: np.ndarray

    @classmethod
    def of_text(cls, text: pa.Array) -> Self:
        if _may_be_padded(text):
            text = pc.utf8_trim(text, _PADDING)
        return cls(text, np.zeros(len(text), bool))

    @classmethod
    def of_values(cls, values: Sequence[Any]) -> Self:
        text = pa.array([each if type(each) is str else as_text(each) for each in values], TEXT)
        typed = [not (each is None or isinstance(each, str)) for each in values]
        return cls(pc.utf8_trim(text, _PADDING), np.array(typed, bool))

    @cached_property
    def filled(self) -> np.ndarray:
        filled = are_filled(self.text)
        filled.flags.writeable = False
        return filled

    @cached_property
    def encoded(self) -> pa.DictionaryArray:
        """The different texts, in the order in which they appear, and which each cell has."""
        return self.text.dictionary_encode()

    @cached_property
    def _first_bytes(self) -> bytes:
        return edge_bytes(self.text).tobytes()

    def starting_with(self, characters: str) -> np.ndarray:
        """Which cells have the same first byte as one of these characters."""
        table = bytearray(256)
        for each in characters:
            table[each.encode()[0]] = True
        return np.frombuffer(self._first_bytes.translate(table), bool) & self.filled

    def at(self, index: int | np.integer) -> str:
        return self.text[int(index)].as_py()

    def sample(self, most: int) -> list[str]:
        """The first cells that are filled."""
        first = self.between(0, most)
        cells = first if first.filled.all() else self
        return cells.text.take(np.flatnonzero(cells.filled)[:most]).to_pylist()

    def only(self, keep: np.ndarray) -> Self:
        return type(self)(self.text.filter(as_flags(keep)), self.typed[keep])

    def take(self, indices: np.ndarray) -> Self:
        return type(self)(self.text.take(indices), self.typed[indices])

    def between(self, start: int, stop: int | None = None) -> Self:
        return type(self)(self.text[start:stop], self.typed[start:stop])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        text = pa.concat_arrays([each.text for each in parts])
        return cls(text, np.concatenate([each.typed for each in parts]))


def _may_be_padded(text: pa.Array) -> bool:
    # As signed bytes, spaces and all that is not ASCII fall below the first visible character.
    if stored_bytes(text).view(np.int8).min(initial=127) > ord(" "):
        return False
    edges = np.minimum(edge_bytes(text).view(np.int8), edge_bytes(text, last=True).view(np.int8))
    return bool((edges <= ord(" ")).any())


def as_text(value: Any) -> str:
    if isinstance(value, float):
        if value != value:
            return ""
        # Past 15 digits a float no longer holds what was typed, and the exponent shows it.
        if abs(value) >= 1e15:
            return np.format_float_scientific(value, trim="-")
        return str(int(value)) if value.is_integer() else str(value)
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()
    return NO_VALUE if isinstance(value, list | tuple | dict) else str(value)


@dataclass(frozen=True)
class Sheet:
    """A file's headers and its columns of text.

    `rows` are the numbers that the user sees. `cell_counts` is 0 for a row of the right shape, and
    otherwise the cells that it has. `top` has the rows down to the header's own. `format_signs`
    has, by column, the rows whose number format shows each currency sign.
    """

    headers: list[str]
    columns: list[Cells]
    rows: np.ndarray
    cell_counts: np.ndarray
    warnings: tuple[Problem, ...] = ()
    title_rows: tuple[int, ...] = ()
    is_json: bool = False
    hides_percent_formats: bool = False
    top: "Sheet | None" = None
    format_signs: Mapping[int, Mapping[str, np.ndarray]] = field(default_factory=dict)

    @property
    def header_row(self) -> int | None:
        """The header's row: 0 if there is none, and None for a format whose header is no row."""
        return None if self.top is None else len(self.top.rows)

    def with_top(self) -> "Sheet":
        """Every row of the file, for a layout whose header must be looked for again."""
        if self.top is None:
            return self
        return replace(
            self,
            columns=list(map(Cells.joined, zip(self.top.columns, self.columns, strict=True))),
            rows=np.concatenate([self.top.rows, self.rows]),
            cell_counts=np.concatenate([self.top.cell_counts, self.cell_counts]),
            top=None,
        )

    def under(self, index: int) -> "Sheet":
        """The sheet with the row at `index` as its header."""
        lines = self.head(index + 1)
        top = self.between(0, index + 1)
        rest = self.between(index + 1, None)
        return replace(rest, headers=lines[-1], title_rows=filled_rows(lines[:-1]), top=top)

    def between(self, start: int, stop: int | None = None) -> "Sheet":
        return replace(
            self,
            columns=[column.between(start, stop) for column in self.columns],
            rows=self.rows[start:stop],
            cell_counts=self.cell_counts[start:stop],
        )

    def head(self, count: int) -> list[list[str]]:
        columns = (column.text[:count].to_pylist() for column in self.columns)
        return [list(line) for line in zip(*columns, strict=True)]

    def only(self, keep: np.ndarray) -> "Sheet":
        if keep.all():
            return self
        count = int(np.count_nonzero(keep))
        if 2 * count > len(keep) and keep[:count].all():  # all but a total or notes: no copy
            return self.between(0, count)
        return replace(
            self,
            columns=[column.only(keep) for column in self.columns],
            rows=self.rows[keep],
            cell_counts=self.cell_counts[keep],
        )

    def line(self, index: int | np.integer) -> list[str]:
        return [column.at(index) for column in self.columns]

    def name(self, position: int) -> str:
        """A column's header, or its letter if it has none."""
        return self.headers[position] or column_letter(position)

    def distinct_names(self) -> list[str]:
        """The columns' names, with a letter added to equal ones, as in `Saldo [C]`."""
        names = [self.name(position) for position in range(len(self.headers))]
        counts = Counter(names)
        return [
            name if counts[name] == 1 else f"{name} [{column_letter(position)}]"
            for position, name in enumerate(names)
        ]


def column_letter(position: int) -> str:
    before, last = divmod(position, 26)
    return (column_letter(before - 1) if before else "") + chr(ord("A") + last)


def count_filled(line: Sequence[str]) -> int:
    return sum(map(bool, map(str.strip, line)))


def find_header(head: Sequence[Sequence[str]], score: HeaderScore) -> int:
    """The index of the header: the row that names most fields, and then the fullest."""
    return max(range(len(head)), key=lambda index: (score(head[index]), count_filled(head[index])))


def filled_rows(lines: Sequence[Sequence[str]]) -> tuple[int, ...]:
    return tuple(row for row, line in enumerate(lines, 1) if count_filled(line))
