"""Reads CSV and its kin. As in a spreadsheet, a quoted line break starts no new row."""

import csv
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import filterfalse

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import cell
from riskportal.intake import limits
from riskportal.intake.formats.sheet import (
    HEAD_ROWS,
    Cells,
    HeaderScore,
    Sheet,
    count_filled,
    filled_rows,
    find_header,
)
from riskportal.intake.formats.texts import TEXT, GrowingText, count_byte, matches, may_have

_SEPARATORS = (";", "\t", ",", "|")
_CONTENT = ('[^ \r\n"' + "".join(_SEPARATORS) + "]").encode()
_HEAD_BYTES = 1 << 20
_SMALL_BLOCK_BYTES, _BLOCK_BYTES = 1 << 20, 1 << 24
_BLOCK_SIZES_TRIED = 200
_BREAKS_OF_A_CAREFUL_WRITER = 10  # cells with line breaks, for each that looks like rows
_LINE = re.compile(r"[^\r\n]*+(?:\r\n?|\n)|[^\r\n]++")
_CURRENCY = r"(?:[A-Za-z]{0,3}[$/€£]\.?|Bs\.?|[A-Z]{3} )?"
_NUMBER = re.compile(rf" *[-(]* *{_CURRENCY}[-( ]*\d[\d.,/ -]*(?:[%)€]|[A-Z]{{3}})? *")
_NO_VALUE = re.compile(rf" *(?:{_CURRENCY} *-+|(?i:#?[ns][/.]?[ad]\.?|null|nan|#\w+[!?]))? *")


@dataclass(frozen=True)
class _Dialect:
    separator: str
    head: list[list[str]]
    header_index: int

    @property
    def header(self) -> list[str]:
        if self.header_index < 0:
            return [""] * self.widths.most_common(1)[0][0]
        return self.head[self.header_index]

    @cached_property
    def widths(self) -> Counter[int]:
        body = self.head[self.header_index + 1 :]
        return Counter(len(line) for line in body if count_filled(line))

    @property
    def width(self) -> int:
        """The number of columns: the header's, unless only trailing separators differ."""
        body = self.head[self.header_index + 1 :]
        for usual, _count in self.widths.most_common(1):
            lines = [self.header, *(line for line in body if len(line) == usual)]
            shared = min(usual, len(self.header))
            always = usual < len(self.header) or len(self.header) not in self.widths
            if always and not any(count_filled(line[shared:]) for line in lines):
                return usual
        return len(self.header)


def read_delimited(data: bytes, score: HeaderScore, header: int | None = None) -> Sheet:
    """Parse UTF-8 `data` into a sheet. `header` is the stated row, if any."""
    dialect = _find_dialect(data, score, header)
    if len(data) > limits.MAX_ROWS and _count_breaks(data) > limits.MAX_ROWS:
        limits.check_shape(_count_breaks(_without_quoted(data, dialect.separator)) - 1, 0)
    width = dialect.width
    limits.check_shape(0, width)
    texts, cell_counts = _parse(data, dialect.separator, width)
    if b'"' in data:
        _check_quotes(data, texts, cell_counts, dialect.separator)
    first = dialect.header_index + 1
    sheet = Sheet(
        headers=[each.strip() for each in (dialect.header + [""] * width)[:width]],
        columns=[Cells.of_text(text[first:]) for text in texts],
        rows=np.arange(first + 1, len(cell_counts) + 1),
        cell_counts=cell_counts[first:],
        title_rows=filled_rows(dialect.head[: max(dialect.header_index, 0)]),
        top=Sheet(
            [],
            [Cells.of_text(text[:first]) for text in texts],
            np.arange(1, first + 1),
            cell_counts[:first],
        ),
    )
    for beyond_header in sheet.columns[len(dialect.header) :]:
        sheet.cell_counts[beyond_header.filled & (sheet.cell_counts == 0)] = width
    return sheet


def _find_dialect(data: bytes, score: HeaderScore, header: int | None) -> _Dialect:
    text = data[:_HEAD_BYTES].decode(errors="ignore")
    if not re.search(_CONTENT, data):
        raise limits.empty_file()
    dialects = []
    for separator in _SEPARATORS:
        head = first_records(text, separator, HEAD_ROWS + (header or 0))
        if any(map(count_filled, head[header - 1 : header] if header else head)):
            index = find_header(head, score) if header is None else header - 1
            dialects.append(_Dialect(separator, head, index))
    if header and not dialects:
        raise limits.no_such_header(header)
    if not dialects:
        raise limits.unreadable_file() if text.strip() else limits.empty_file()

    def merit(dialect: _Dialect) -> tuple[object, ...]:
        fitting = dialect.widths[len(dialect.header)]
        named, width = score(dialect.header), len(dialect.header)
        if header == 0:  # with no names to go by, a comma is the likeliest to be inside a value
            splits_most = width > 1 and 2 * fitting > dialect.widths.total()
            return splits_most, dialect.separator != ",", fitting
        # A triangular matrix names no field, and has no two rows of one length.
        return named, width > 1 and (fitting > 0 or not any(named)), fitting, width

    return max(dialects, key=merit)


def first_records(text: str, separator: str, most: int) -> list[list[str]]:
    records: list[list[str]] = []
    try:
        lines = (found[0] for found in _LINE.finditer(text))
        reader = csv.reader(lines, delimiter=separator)
        for record in itertools.islice(reader, most):
            records.append(record)
    except csv.Error:
        pass  # An endless cell: the rows before it are enough to find the header.
    return records


def _parse(data: bytes, separator: str, width: int) -> tuple[list[pa.Array], np.ndarray]:
    """Parse every record into columns, with the cell counts of those of another width."""
    for block in _block_sizes(data):
        with suppress(pa.ArrowInvalid):
            texts, odd = _read_blocks(data, separator, width, block)
            break
    else:
        raise limits.unreadable_file()
    cell_counts = np.zeros(len(texts[0]) + len(odd), np.int64)
    if odd:
        limits.check_cells(len(odd), width)
        lines = [_split(text, separator, index + 1) for index, text in odd.items()]
        cell_counts[list(odd)] = [len(line) for line in lines]
        order = np.argsort(np.argsort(cell_counts > 0, kind="stable"), kind="stable")
        for at, cells in enumerate(zip(*(_fit(line, width) for line in lines), strict=True)):
            texts[at] = pa.concat_arrays([texts[at], pa.array(cells, TEXT)]).take(order)
    return texts, cell_counts


def _read_blocks(
    data: bytes, separator: str, width: int, block: int
) -> tuple[list[pa.Array], dict[int, str]]:
    """The columns of the records that have this width, and the text of the others by index."""
    odd: dict[int, str] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        odd[row.number - 1] = row.text
        return "skip"

    names = [str(position) for position in range(width)]
    batches = arrow_csv.open_csv(
        pa.BufferReader(data),
        # Arrow knows the number of an odd row only when it reads on one thread.
        arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=block),
        arrow_csv.ParseOptions(
            delimiter=separator,
            newlines_in_values=True,
            ignore_empty_lines=False,
            invalid_row_handler=set_aside,
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, TEXT), check_utf8=False),
    )
    # Each block is copied to its place and freed, so that the file is not held twice.
    columns = [GrowingText(expected_parts=len(data) / block) for _name in names]

    def copy(batch: pa.RecordBatch) -> None:
        for column, part in zip(columns, batch.columns, strict=True):
            column.append(part)

    with ThreadPoolExecutor(1) as copier:  # works while the next block is parsed
        copying = None
        for batch in batches:
            if copying:
                copying.result()
            copying = copier.submit(copy, batch)
        if copying:
            copying.result()
    return [column.finish() for column in columns], odd


def _block_sizes(data: bytes) -> Iterator[int]:
    """The sizes to try. A small block is parsed twice as fast, but a long record does not fit."""

    # Arrow drops the LF of a CRLF that two blocks share, even inside a cell.
    def splits_no_break(block: int) -> bool:
        return all(data[at - 1 : at + 1] != b"\r\n" for at in range(block, len(data), block))

    small = range(_SMALL_BLOCK_BYTES, _SMALL_BLOCK_BYTES + _BLOCK_SIZES_TRIED)
    for sizes in (small, itertools.count(_BLOCK_BYTES)):
        yield from itertools.islice(filter(splits_no_break, sizes), 1)


def _split(text: str, separator: str, row: int) -> list[str]:
    for record in first_records(text, separator, 1):
        return record or [""]
    raise _unclosed_quote(row, text)


def _fit(line: list[str], width: int) -> list[str]:
    if len(line) <= width:
        return line + [""] * (width - len(line))
    return [*line[: width - 1], " ".join(line[width - 1 :])]


def _count_breaks(data: bytes) -> int:
    return max(count_byte(data, each) for each in b"\r\n")


def _without_quoted(data: bytes, separator: str) -> bytes:
    """The file with its quoted cells emptied, so that each line break ends a row."""
    quoted = rf'"(?<![^{separator}\r\n]")(?>[^"]++|"")*+"'
    return re.sub(quoted.encode(), b"_", data)


def _check_quotes(
    data: bytes, texts: list[pa.Array], cell_counts: np.ndarray, separator: str
) -> None:
    """Refuse a stray quotation mark, which would silently swallow the rows below it."""
    breaks = [
        matches(text, r"[\r\n]") if may_have(text, "\r\n") else np.zeros(len(text), bool)
        for text in texts
    ]
    if not any(each.any() for each in breaks):
        return
    _check_closed(data, separator)
    # Two stray marks, such as ditto marks, close each other.
    swallowing = []
    for position, text in enumerate(texts):
        places = np.flatnonzero(breaks[position])
        separators = pc.count_substring(text.take(places), separator).to_numpy()
        for index in places[separators >= max(len(texts) - 1, 1)].tolist():
            row = [each[index].as_py() for each in texts][: cell_counts[index] or None]
            if _holds_rows(row, position, separator, len(texts)):
                swallowing.append((index + 1, row[position].splitlines()[0]))
    # A program that quotes many line breaks leaves no mark stray.
    if _BREAKS_OF_A_CAREFUL_WRITER * len(swallowing) >= np.sum(breaks):
        raise _unclosed_quote(*min(swallowing))


def _check_closed(data: bytes, separator: str) -> None:
    """Refuse a quoted cell that runs past its line, and has no closing mark at a cell's end."""
    ends = rf"{separator}\r\n"
    inside_a_cell = rf'(?<=[^{ends}])"'
    # Each repeated group is atomic: Python before 3.11.5 loses its place in a plain one.
    closed = rf'"(?>[^"]++|"")*+"(?= *(?:[{ends}]|\Z))'
    on_one_line = r'"(?>[^"\r\n]++|"")*+(?:"|[\r\n]*\Z)'
    sound = re.match(rf'(?>[^"]++|{inside_a_cell}|{closed}|{on_one_line})*+'.encode(), data)
    if sound and (stop := sound.end()) < len(data):
        before = _without_quoted(data[:stop], separator)
        row = 1 + before.count(b"\n") + before.count(b"\r") - before.count(b"\r\n")
        value = data[stop + 1 : stop + 1000].splitlines()[0]
        raise _unclosed_quote(row, value.decode(errors="ignore"))


def _holds_rows(row: list[str], position: int, separator: str, width: int) -> bool:
    """Whether a cell's lines are rows of the table: as wide, with numbers in the same columns."""
    if '"' in row[position]:  # it was doubled, so the quoting is deliberate
        return False
    if row[position].count(separator) == row[position].count(f"{separator} "):  # punctuation
        return False
    cells = [
        each if at == position else re.sub(rf"[{separator}\r\n]", " ", each)
        for at, each in enumerate(row)
    ]
    lines = [each.split(separator) for each in re.split(r"[\r\n]+", separator.join(cells))]
    whole = [line for line in lines if len(line) == width]
    if len(whole) < 2 or 2 * len(whole) <= len(lines):
        return False
    columns = [list(filterfalse(_NO_VALUE.fullmatch, each)) for each in zip(*whole, strict=True)]
    numeric = {at for at, each in enumerate(columns) if each and all(map(_NUMBER.fullmatch, each))}
    if len(row) != width:
        return bool(numeric)
    own = {at for at, each in enumerate(row) if _NUMBER.fullmatch(each)}
    if not own <= numeric:
        return False
    return len(lines[0]) == len(lines[-1]) == width and bool(numeric & own if own else numeric)


def _unclosed_quote(row: int, value: str) -> Refusal:
    text = _(
        "A quotation mark before “%(value)s” is not closed, so the rows below it run together. "
        "Close it or delete it."
    )
    return Refusal(problem("unclosed_quote", text, rows=[row], value=cell(value)))
