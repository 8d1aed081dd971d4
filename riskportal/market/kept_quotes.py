"""Keeps a copy of many quotes, so that the next reading asks the database only for what changed."""

import io
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import pandas as pd
from django.db.models import Q, QuerySet

from riskportal.accounts.models import Owned
from riskportal.infra.storage import StorageFault
from riskportal.market import frames
from riskportal.market.models import Change
from riskportal.market.tables import QUOTES, MarketField
from riskportal.prepared.keeping import Slot

_SEEN = "changes"
_MOST_SPANS = 50


def fetch_quotes(
    rows: QuerySet[Any], columns: Sequence[MarketField], reader: Owned, chosen: object
) -> pd.DataFrame:
    """As `frames.fetch`. The copy is `reader`'s, and holds while `chosen` picks the same rows."""
    slot = Slot(reader, {"table": QUOTES.name}, [chosen, [each.name for each in columns]])
    # Writes are listed before rows are read, so one that lands between is read again next time.
    writes = Change.objects.filter(Q(table=QUOTES.name) | ~Q(merged=None))
    writes = writes.filter(institution=reader.institution_id)
    every = {pk.hex: pk for pk in writes.values_list("pk", flat=True)}
    copy = frame = None
    with suppress(StorageFault):  # alerts need no storage
        copy = slot.kept()
    if copy:
        frame = pd.read_parquet(io.BytesIO(copy.content))
        frame["date"] = frame["date"].astype(frames.DAYS)  # Parquet has no unit so coarse
        if not (unseen := every.keys() - frame.attrs.pop(_SEEN)):
            return frame
        frame = _brought_up_to_date(frame, rows, columns, [every[each] for each in unseen])
    if frame is None:
        frame = frames.fetch(rows, columns)
    frame.attrs[_SEEN] = list(every)
    slot.keep(frame.to_parquet(index=False))
    frame.attrs.clear()
    return frame


def _brought_up_to_date(
    frame: pd.DataFrame, rows: QuerySet[Any], columns: Sequence[MarketField], unseen: list[Any]
) -> pd.DataFrame | None:
    """Reads again the dates that the new loads span. None after any other kind of write."""
    if len(unseen) > _MOST_SPANS:
        return None
    spans, is_stale = Q(pk=None), pd.Series(False, frame.index)
    for change in Change.objects.filter(pk__in=unseen):
        if change.is_load and not change.changed:
            continue
        if not (change.is_load and change.first_date and change.last_date):
            return None
        spans |= Q(date__range=(change.first_date, change.last_date))
        is_stale |= frame["date"].between(str(change.first_date), str(change.last_date))
    fresh = frames.fetch(rows.filter(spans), columns)
    return pd.concat([frame[~is_stale], fresh], ignore_index=True)
