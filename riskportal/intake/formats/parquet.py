"""Reads Parquet. Its numbers and dates are typed, like a workbook's; its rows count from 1."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from riskportal.intake import limits
from riskportal.intake.formats.archives import refusing_damage
from riskportal.intake.formats.parquet_pages import pages
from riskportal.intake.formats.sheet import NO_VALUE, Cells, Sheet
from riskportal.intake.formats.texts import TEXT

SIGNATURE = b"PAR1"
_BYTES_OF_A_CELL = 8  # at least, once it is text
_LONGEST_LIST = 100_000  # in the metadata, for which Arrow reserves memory on trust
_DECIMAL_BYTES = 16
_EXACT = 1e15


def read_parquet(data: bytes, allowance: limits.Allowance) -> Sheet:
    with refusing_damage():
        table = _read(data, allowance)
        headers = [name.strip() for name in table.column_names]
        columns = [_cells(column) for column in table.columns]
    rows = np.arange(1, len(table) + 1)
    return Sheet(headers, columns, rows, np.zeros_like(rows))


def _read(data: bytes, allowance: limits.Allowance) -> pa.Table:
    about = pq.ParquetFile(
        pa.BufferReader(data), thrift_container_size_limit=_LONGEST_LIST
    ).metadata
    largest_page = _measure(data, about, allowance)
    # A text stored once may fill every row, so it is measured before it is spelled out.
    every = list(range(about.num_columns))
    file, size = pq.ParquetFile(pa.BufferReader(data), read_dictionary=every), 0
    for field in file.schema_arrow:
        allowance.check_count(about.num_rows * _fixed_length(field.type))
        if "extension<" in str(field.type):  # such as JSON, which Arrow always spells out
            rows = max(allowance.unpacked // max(largest_page, 1), 1)
            for batch in file.iter_batches(rows, columns=[field.name]):
                allowance.check_unpacked(size := size + batch.nbytes)
    table = file.read()
    table.validate(full=True)
    for column in table.columns:
        if pa.types.is_dictionary(column.type) and _is_text(column.type.value_type):
            for chunk in column.chunks:
                size += pc.sum(pc.binary_length(chunk.dictionary).take(chunk.indices)).as_py() or 0
    allowance.check_unpacked(size)
    return table


def _measure(data: bytes, about: pq.FileMetaData, allowance: limits.Allowance) -> int:
    """Check the limits against the pages, since the file's summary may be false.

    Returns the bytes of the largest page, which no single value exceeds.
    """
    groups = [about.row_group(index) for index in range(about.num_row_groups)]
    rows = max(about.num_rows, sum(abs(group.num_rows) for group in groups))
    allowance.check_shape(rows, about.num_columns)
    if rows * about.num_columns * _BYTES_OF_A_CELL > limits.MAX_UNPACKED_BYTES:
        allowance.check_unpacked(rows * about.num_columns * _BYTES_OF_A_CELL)
    size = cells = largest = 0
    for position in range(about.num_columns):
        column = about.schema.column(position)
        fixed = column.length if column.physical_type == "FIXED_LEN_BYTE_ARRAY" else 0
        for group in groups:
            chunk, values = group.column(position), 0
            for page in pages(data, chunk):
                values, largest = values + page.values, max(largest, page.size)
                size += page.size + (fixed * page.values if fixed > _DECIMAL_BYTES else 0)
                allowance.check_unpacked(size)
            cells += max(values, chunk.num_values)  # a list has many values in one row
            allowance.check_count(cells)
    return largest


def _fixed_length(kind: pa.DataType) -> int:
    """The values that one row takes even when blank, as in a list of fixed length."""
    kind = getattr(kind, "storage_type", kind)
    inner = sum(_fixed_length(kind.field(index).type) for index in range(kind.num_fields))
    return getattr(kind, "list_size", 1) * max(inner, 1)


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
