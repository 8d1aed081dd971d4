"""Data frames as CSV files and workbooks that are safe to open in a spreadsheet.

`write_csv` and `write_xlsx` give a frame as it is, for programs. The functions for people give it
with translated headings, and with words in place of codes.
"""

import codecs
import io
import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from riskportal.common import formats, progress
from riskportal.common.tables import Figure, Line, ShownTable
from riskportal.common.workbooks import Sheet, write_workbook
from riskportal.intake.formats.texts import TEXT, matches
from riskportal.intake.schemas.fields import TableKind

_FORMULA = r"^([\t\r\n]|[\s\pZ]*[-=+@＝＋－＠])"  # noqa: RUF001
_SIGNED_NUMBER = r"^[-+]\d+([.,]\d+)*([eE][-+]?\d+)?$"
_ROWS_AT_ONCE = 2000


def template(kind: TableKind) -> pd.DataFrame:
    """An example file: a few synthetic rows that read back as they are."""
    return pd.DataFrame({each.name: each.examples for each in kind.fields if each.examples})


def write_csv(frame: pd.DataFrame, decimal_mark: str = ".") -> bytes:
    """Write a frame as CSV. With a decimal comma, semicolons separate the cells, as Excel expects.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    headers = _inert(pa.array([str(name) for name in frame.columns], TEXT)).to_pylist()
    each_column = progress.counted(frame.items(), frame.shape[1])
    columns = [_csv_column(series, decimal_mark) for _name, series in each_column]
    options = arrow_csv.WriteOptions(delimiter=";" if decimal_mark == "," else ",")
    output = io.BytesIO()
    output.write(codecs.BOM_UTF8)  # without it Excel garbles accents
    arrow_csv.write_csv(pa.table(columns, names=headers), output, options)
    return output.getvalue()


def _csv_column(series: pd.Series, decimal_mark: str) -> pa.Array:
    if series.dtype == object:
        series = series.map(str, na_action="ignore").astype("str")
    values = pa.chunked_array(pa.array(series, from_pandas=True)).combine_chunks()
    if pa.types.is_dictionary(values.type):
        values = values.dictionary_decode()
    if pa.types.is_timestamp(values.type) and _only_days(series):
        return values.cast(pa.date32())
    if pa.types.is_floating(values.type) and decimal_mark != ".":
        return pc.replace_substring(values.cast(TEXT), ".", decimal_mark)
    is_text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
    return _inert(values.cast(TEXT)) if is_text else values


def _only_days(series: pd.Series) -> bool:
    known = series.dropna()
    return series.dt.tz is None and bool((known == known.dt.normalize()).all())


def _inert(text: pa.Array) -> pa.Array:
    risky = matches(text, _FORMULA)
    if not risky.any():
        return text
    guarded = pc.utf8_replace_slice(text, 0, 0, "'")
    return pc.if_else(risky & ~matches(text, _SIGNED_NUMBER), guarded, text)


def write_xlsx(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Write each frame on a sheet of that name, under its own column names."""

    def table(frame: pd.DataFrame) -> ShownTable:
        columns = [Figure(str(name), str(name), formats.text) for name in frame.columns]
        return ShownTable("", columns, _Lines(frame))

    return write_workbook(Sheet(str(name), [table(frame)]) for name, frame in sheets.items())


def csv_for_people(frame: pd.DataFrame, columns: Sequence[Figure]) -> bytes:
    """Write these columns as CSV, in words and in the active number format."""
    return write_csv(in_words(frame, columns), formats.decimal_mark())


def table_for_people(frame: pd.DataFrame, columns: Sequence[Figure]) -> ShownTable:
    """These columns in words, as a table for a workbook."""
    worded = in_words(frame, columns)
    headed = [
        replace(each, label=heading, format=formats.text if each.is_coded else each.format)
        for each, heading in zip(columns, worded.columns, strict=True)
    ]
    return ShownTable("", headed, _Lines(worded))


def in_words(frame: pd.DataFrame, columns: Sequence[Figure]) -> pd.DataFrame:
    """Head each column with its label, numbered if it repeats, and word each distinct code once."""
    worded: dict[str, Any] = {}
    for each in columns:
        values, taken = frame[each.key], {heading.casefold() for heading in worded}
        if each.is_coded:
            words = {code: each.format(code) for code in values.dropna().unique()}
            values = values.map(words).astype("str")
        numbered = (f"{each.label} ({number})" for number in itertools.count(2))
        headings = itertools.chain([str(each.label)], numbered)
        worded[next(name for name in headings if name.casefold() not in taken)] = values
    return pd.DataFrame(worded, copy=False)


@dataclass(frozen=True, eq=False)
class _Lines(Sequence[Line]):
    """A frame's rows as lines, made a few at a time so that a long frame is never copied."""

    frame: pd.DataFrame

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, at: Any) -> Any:
        part = self.frame.iloc[at if isinstance(at, slice) else [at]].astype(object)
        lines = [Line(row) for row in part.where(part.notna(), None).to_numpy().tolist()]
        return lines if isinstance(at, slice) else lines[0]

    def __iter__(self) -> Iterator[Line]:
        for start in range(0, len(self), _ROWS_AT_ONCE):
            yield from self[start : start + _ROWS_AT_ONCE]
