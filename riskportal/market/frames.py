"""Moves rows to and from frames without model instances, since there may be millions.

In these frames an issuer is the hex of its id, and whatever is blank is missing.
"""

import itertools
import uuid
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import Any, Final

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from django.core.exceptions import EmptyResultSet
from django.db import connection
from django.db.models import F, QuerySet, TextField
from django.db.models.functions import Cast

from riskportal.market.models import Change
from riskportal.market.tables import MarketField, Table

ID = MarketField("id", "text", "")
# The writes that added and superseded a row, read as an issuer is: the hex of a foreign key.
ADDED, SUPERSEDED = (MarketField(name, "issuer", "") for name in ("added", "superseded"))
DAYS: Final = "datetime64[s]"
_CHUNK = 5_000
_IDS_IN_A_QUERY = 900


def dtype(column: MarketField) -> Any:
    return "float64" if column.is_number else DAYS if column.kind == "date" else "str"


def fetch(rows: QuerySet[Any], columns: Sequence[MarketField]) -> pd.DataFrame:
    # As text, dates and ids skip the driver's conversion of each cell.
    selected = [
        F(each.name) if each.is_number else Cast(each.attribute, TextField()) for each in columns
    ]
    schema = pa.struct(
        (each.name, pa.float64() if each.is_number else pa.string()) for each in columns
    )
    chunks = []
    with connection.cursor() as cursor, suppress(EmptyResultSet):
        cursor.execute(*rows.order_by().values_list(*selected).query.sql_with_params())
        while chunk := cursor.fetchmany(_CHUNK):
            chunks.append(pa.array(chunk, schema))
    if not chunks:
        return _no_rows(*((each.name, dtype(each)) for each in columns)).copy()
    cells = pa.chunked_array(chunks, schema).flatten()
    return pd.DataFrame(
        {each.name: _series(each, values) for each, values in zip(columns, cells, strict=True)}
    )


@cache
def _no_rows(*types: tuple[str, Any]) -> pd.DataFrame:
    """Kept, since a lender with no bonds has many empty tables, and each check reads them."""
    return pd.DataFrame({name: pd.Series(dtype=own) for name, own in types})


def _series(column: MarketField, values: pa.ChunkedArray) -> pd.Series:
    if column.kind == "date":
        values = values.cast(pa.timestamp("s"))
    elif column.kind == "issuer" or column is ID:
        values = pc.replace_substring(values, "-", "")
    elif column.kind == "text":
        values = pc.if_else(pc.equal(values, ""), None, values)
    return values.to_pandas().astype(dtype(column))


def join(left: pd.DataFrame, right: pd.DataFrame, how: Any, on: Sequence[str]) -> pd.DataFrame:
    """Merge two frames. The right one's other columns end in `_stored`, and `_merge` is added."""
    if left.empty and right.empty:  # pandas cannot merge two empty columns of Arrow text
        left, right = (each.astype(dict.fromkeys(on, object)) for each in (left, right))
    return left.merge(right, how, list(on), suffixes=("", "_stored"), indicator=True)


def insert(table: Table, frame: pd.DataFrame, change: Change, credited: bool = False) -> None:
    """Add rows as `change`'s own, or if `credited` as those of the loads in the column `added`."""
    frame = frame if credited else frame.assign(added=change.id.hex)
    meta, quote = table.model._meta, connection.ops.quote_name
    names = ["id", "institution_id", "created_at", "added_id"]
    names += [each.attribute for each in table.columns]
    target = f"{quote(meta.db_table)} ({', '.join(map(quote, names))})"
    # Rows in the order of the indexes, with consecutive ids, touch few pages.
    rows = _tuples(table, frame.sort_values("date", kind="stable"), change)
    with connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                for row in rows:
                    copy.write_row(row)
        else:
            # Each issuer fills an index page of its own, and SQLite's usual cache holds only 500.
            cursor.execute("PRAGMA cache_size = -65536")
            places = ", ".join(["%s"] * len(names))
            while chunk := list(itertools.islice(rows, _CHUNK)):
                cursor.executemany(f"INSERT INTO {target} VALUES ({places})", chunk)


def _tuples(table: Table, frame: pd.DataFrame, change: Change) -> Iterator[tuple[Any, ...]]:
    first = uuid.uuid4().int
    moment = connection.ops.adapt_datetimefield_value(change.created_at)
    shared = [itertools.repeat(each) for each in (change.institution_id.hex, moment)]
    for start in range(0, len(frame), 10 * _CHUNK):
        part = frame.iloc[start : start + 10 * _CHUNK]
        ids = [f"{first + start + each:032x}" for each in range(len(part))]
        cells = [_cells(each, part[each.name]) for each in (ADDED, *table.columns)]
        yield from zip(ids, *shared, *cells, strict=False)


def _cells(column: MarketField, values: pd.Series) -> list[Any]:
    if column.kind == "date":
        cells = np.datetime_as_string(values.to_numpy(), "D").astype(object)
    else:
        cells = values.to_numpy(object, copy=True)
    cells[values.isna().to_numpy()] = "" if column.kind == "text" else None
    return cells.tolist()


def supersede(table: Table, ids: Sequence[Any], change: Change) -> None:
    for start in range(0, len(ids), _IDS_IN_A_QUERY):
        rows = table.model._default_manager.filter(pk__in=ids[start : start + _IDS_IN_A_QUERY])
        rows.update(superseded_id=change.pk)
