"""Reads Parquet. Its numbers and dates are typed, like a workbook's; its rows count from 1."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from riskportal.intake import limits
from riskportal.intake.formats.sheet import NO_VALUE, TEXT, Cells, Sheet

SIGNATURE = b"PAR1"
_BYTES_OF_A_CELL = 8  # at least, once it is text
_EXACT = 1e15


def read_parquet(data: bytes) -> Sheet:
    try:
        table = _read(data)
        headers = [name.strip() for name in table.column_names]
        columns = [_cells(column) for column in table.columns]
    except (pa.ArrowException, OSError, ValueError):
        raise limits.unreadable_file() from None
    rows = np.arange(1, len(table) + 1)
    return Sheet(headers, columns, rows, np.zeros_like(rows))


def _read(data: bytes) -> pa.Table:
    about = pq.read_metadata(pa.BufferReader(data))
    limits.check_shape(about.num_rows, about.num_columns)
    groups = map(about.row_group, range(about.num_row_groups))
    limits.check_unpacked_table(sum(group.total_byte_size for group in groups))
    size = about.num_rows * about.num_columns * _BYTES_OF_A_CELL
    limits.check_unpacked_table(size)
    # A text stored once may fill every row, so it is measured before it is spelled out.
    every = list(range(about.num_columns))
    table = pq.ParquetFile(pa.BufferReader(data), read_dictionary=every).read()
    table.validate(full=True)
    for column in table.columns:
        if pa.types.is_dictionary(column.type) and _is_text(column.type.value_type):
            for chunk in column.chunks:
                size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    limits.check_unpacked_table(size)
    return table


def _is_text(kind: pa.DataType) -> bool:
    return kind in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())


def _cells(column: pa.ChunkedArray) -> Cells:
    kind = column.type.value_type if pa.types.is_dictionary(column.type) else column.type
    try:
        text = _of_floats(column.cast(kind)) if pa.types.is_floating(kind) else column.cast(TEXT)
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):
        text = pc.if_else(column.is_valid(), pa.scalar(NO_VALUE, TEXT), pa.scalar("", TEXT))
    cells = Cells.of_text(text.fill_null("").combine_chunks())
    return cells if _is_text(kind) else Cells(cells.text, cells.filled)


def _of_floats(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Write floats as text, with no exponent for a whole number, which may be an identifier."""
    wide = values.cast(pa.float64())
    whole = pc.and_(pc.equal(pc.floor(wide), wide), pc.less(pc.abs(wide), _EXACT))
    digits = pc.if_else(whole, wide, 0.0).cast(pa.int64()).cast(TEXT)
    text = pc.if_else(whole, digits, values.cast(TEXT))
    return pc.if_else(pc.is_nan(wide), pa.scalar("", TEXT), text)
