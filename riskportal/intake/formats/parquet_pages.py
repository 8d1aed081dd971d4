"""Reads the headers of a Parquet column's pages, which state the memory that Arrow will reserve.

They are structures in Thrift's compact protocol, and Arrow does not show them.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import pyarrow.parquet as pq

_TRUE, _FALSE, _I16, _I32, _I64, _BINARY, _STRUCT = 1, 2, 4, 5, 6, 8, 12  # Thrift's types
_UNPACKED, _PACKED, _DATA, _DICTIONARY, _DATA_V2 = 2, 3, 5, 7, 8  # fields of PageHeader
_VALUES = 1  # the first field of each kind of page


class Page(NamedTuple):
    size: int  # unpacked, in bytes
    values: int  # 0 for a dictionary


def pages(data: bytes, chunk: pq.ColumnChunkMetaData) -> Iterator[Page]:
    """Yield the pages of a column chunk. Raises ValueError or LookupError for damage."""
    start = chunk.data_page_offset
    if chunk.has_dictionary_page and 0 < chunk.dictionary_page_offset < start:
        start = chunk.dictionary_page_offset
    cursor, seen = _Cursor(data, start), 0
    while seen < chunk.num_values:
        header = cursor.struct()
        values, in_v2, entries = (
            header.get(kind, {}).get(_VALUES, 0) for kind in (_DATA, _DATA_V2, _DICTIONARY)
        )
        if min(header[_UNPACKED], header[_PACKED], values, in_v2, entries) < 0:
            raise ValueError("A page has a negative size")
        if values and in_v2:
            raise ValueError("A page is of two kinds")
        yield Page(max(header[_UNPACKED], entries), values + in_v2)
        seen += values + in_v2
        cursor.at += header[_PACKED]


class _Cursor:
    def __init__(self, data: bytes, at: int) -> None:
        self._data, self.at = data, at

    def _byte(self) -> int:
        self.at += 1
        return self._data[self.at - 1]

    def _unsigned(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            number |= (byte & 0x7F) << shift
            if byte < 0x80:
                return number
        raise ValueError("A number has no end")

    def _signed(self) -> int:
        number = self._unsigned()
        return (number >> 1) ^ -(number & 1)

    def struct(self) -> dict[int, Any]:
        """The whole numbers and the inner structures, by the number of their field."""
        fields: dict[int, Any] = {}
        field = 0
        while byte := self._byte():
            step, kind = divmod(byte, 16)
            field = field + step if step else self._signed()
            if kind in (_I16, _I32, _I64):
                fields[field] = self._signed()
            elif kind == _STRUCT:
                fields[field] = self.struct()
            elif kind == _BINARY:
                length = self._unsigned()
                self.at += length
            elif kind not in (_TRUE, _FALSE):
                raise ValueError("A page's header has an unknown type")
        return fields
