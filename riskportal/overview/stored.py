"""The cache's files: tables that are read a column at a time."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from riskportal.analyses.core.result import Row
from riskportal.infra import storage
from riskportal.overview.loans import GROUP, Loans
from riskportal.overview.models import CachedMonth
from riskportal.overview.recipes import TABLE_AMOUNTS


class Lost(Exception):
    """A file of the cache is missing or damaged. Its month was forgotten, to be computed again."""


def to_parquet(columns: Mapping[str, Any]) -> bytes:
    table = pa.table({name: pa.array(each, from_pandas=False) for name, each in columns.items()})
    content, groups = io.BytesIO(), [name for name in columns if name.startswith(GROUP)]
    # In one row group, and with no dictionary of amounts, a column is read in milliseconds.
    size = max(table.num_rows, 1)
    pq.write_table(table, content, size, use_dictionary=groups, write_statistics=False)
    return content.getvalue()


@contextmanager
def _forgotten_if_lost(row: CachedMonth) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, storage.DamagedFile):
        # A row that was replaced meanwhile has left some of its files to its successor.
        if CachedMonth.objects.filter(pk=row.pk).delete()[0]:
            storage.discard(*row.paths)
        raise Lost from None


def open_table(row: CachedMonth, name: str, default_days: int) -> Loans:
    def read(column: str) -> Any:
        own = row.files[column if column in TABLE_AMOUNTS else name]
        with _forgotten_if_lost(row), storage.open_parquet(*own) as file:
            values = file.read([column], use_threads=False).column(0)
        if not pa.types.is_dictionary(values.type):
            return values.to_numpy()
        whole = values.combine_chunks()
        names = pd.Index(whole.dictionary.to_pylist(), dtype="str")
        return pd.Categorical.from_codes(whole.indices.to_numpy(), names, validate=False)

    return Loans(row.details["stored"][name], read, default_days)


def fetch(row: CachedMonth, name: str) -> bytes:
    with _forgotten_if_lost(row):
        return storage.fetch(*row.files[name])


def vintages_of(row: CachedMonth) -> list[Row]:
    """They are read by the month's key, since new tables may have replaced its row meanwhile."""
    if "vintages" not in row.get_deferred_fields():
        return list(row.vintages)
    for found in CachedMonth.objects.filter(key=row.key).values_list("vintages", flat=True):
        return list(found)
    raise Lost
