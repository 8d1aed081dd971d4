"""A portfolio's copy of its many quotes, so that the database is asked only for what changed."""

import datetime
import io
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import pandas as pd
from django.db.models import Q, QuerySet

from riskportal.accounts.models import Owned
from riskportal.infra.storage import StorageFault
from riskportal.market import frames
from riskportal.market.models import Change
from riskportal.market.tables import QUOTES, MarketField
from riskportal.prepared.keeping import Slot

_MOST_LOADS_BEHIND = 50


@dataclass(frozen=True)
class QuoteCopy:
    """Any reading of the same issuers, or of fewer, can start from it. A valuation renews it."""

    owner: Owned
    renews: bool = False

    def fetch(
        self,
        rows: QuerySet[Any],
        columns: Sequence[MarketField],
        issuers: set[str],
        until: datetime.date | None,
    ) -> pd.DataFrame:
        """As `frames.fetch`, of `rows`: the current quotes of these issuers up to that date."""
        slot = Slot(self.owner, {"table": QUOTES.name}, [each.name for each in columns])
        copy = None
        with suppress(StorageFault):  # alerts need no storage
            copy = slot.kept()
        if not (copy or self.renews):
            return frames.fetch(rows, columns)
        # Writes are listed before rows are read, so one that lands between is read again later.
        writes = Change.objects.filter(Q(table=QUOTES.name) | ~Q(merged=None))
        writes = writes.filter(institution=self.owner.institution_id)
        unseen = every = {pk.hex for pk in writes.values_list("pk", flat=True)}
        frame = None
        if copy:
            kept = pd.read_parquet(io.BytesIO(copy.content))
            about, kept.attrs = kept.attrs, {}
            if issuers <= set(about["issuers"]):
                kept["date"] = kept["date"].astype(frames.DAYS)  # Parquet has no unit so coarse
                kept = kept[kept["date"] <= str(until)] if until else kept
                unseen = every - set(about["writes"])
                frame = _up_to_date(kept[kept["issuer"].isin(issuers)], rows, columns, unseen)
        if frame is None:
            frame, unseen = frames.fetch(rows, columns), every
        if self.renews and unseen and until is None:
            frame.attrs = {"issuers": list(issuers), "writes": list(every)}
            slot.keep(frame.to_parquet(index=False))
            frame.attrs = {}
        return frame


def _up_to_date(
    frame: pd.DataFrame, rows: QuerySet[Any], columns: Sequence[MarketField], unseen: set[str]
) -> pd.DataFrame | None:
    """Reads again the dates that the unseen loads span. None after any other kind of write."""
    if len(unseen) > _MOST_LOADS_BEHIND:
        return None
    spans, is_stale = Q(pk__in=[]), pd.Series(False, frame.index)
    for change in Change.objects.filter(pk__in=unseen):
        if change.is_load and not change.changed:
            continue
        if not (change.is_load and change.first_date and change.last_date):
            return None
        spans |= Q(date__range=(change.first_date, change.last_date))
        is_stale |= frame["date"].between(str(change.first_date), str(change.last_date))
    fresh = frames.fetch(rows.filter(spans), columns)
    return pd.concat([frame[~is_stale], fresh], ignore_index=True)
