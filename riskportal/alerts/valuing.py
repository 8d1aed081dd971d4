"""A stored portfolio valued through all of its history."""

import datetime
import hashlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
from django.utils import timezone

from riskportal import storage
from riskportal.analyses.book import DEFAULT_DAYS
from riskportal.analyses.defaults import find_defaults
from riskportal.analyses.market import holdings
from riskportal.analyses.market.history import History, history_at_market
from riskportal.analyses.market.reference import PRICING_TABLES, Reference, day_of, latest_rows
from riskportal.market.reading import read_reference
from riskportal.portfolios.models import Portfolio, Snapshot


@dataclass(frozen=True)
class Valued:
    history: History
    reference: Reference
    snapshots: list[Snapshot]  # the last version of each date, in order
    input_hash: str

    def snapshot_on(self, date: datetime.date) -> Snapshot:
        days = np.array([day_of(each.as_of) for each in self.snapshots])
        return self.snapshots[max(0, latest_rows(days, day_of(date)))]


def value_portfolio(portfolio: Portfolio, as_of: datetime.date | None = None) -> Valued | None:
    """None with no snapshot. `as_of` only ages the prices: it leaves none out."""
    snapshots = list({each.as_of: each for each in portfolio.snapshots.reverse()}.values())
    if not snapshots:
        return None
    # One dated ahead would carry "now" into the future with it.
    tomorrow = timezone.localdate() + datetime.timedelta(days=1)
    snapshots = [each for each in snapshots if each.as_of <= tomorrow] or snapshots[:1]
    books = [(day_of(s.as_of), _lines(s.positions_path, s.positions_hash)) for s in snapshots]
    issuers = {name for _day, lines in books for name in lines["issuer"] if name}
    tables = [*PRICING_TABLES, "exchange_rates"]
    frames = read_reference(portfolio.institution, tables, issuers=issuers)
    digest = hashlib.sha256(" ".join(each.positions_hash for each in snapshots).encode())
    for frame in frames.values():
        digest.update(pd.util.hash_pandas_object(frame, index=False).to_numpy().tobytes())
    reference = Reference(frames)
    history = history_at_market(
        books, reference, portfolio.currency, day_of(as_of) if as_of else None
    )
    return Valued(history, reference, snapshots, digest.hexdigest())


@lru_cache(maxsize=512)  # a snapshot never changes, and a loan book merges into a few lines
def _lines(path: str, sha256: str) -> pd.DataFrame:
    positions = storage.fetch_frame(path, sha256)
    defaulted, _warnings = find_defaults(positions, DEFAULT_DAYS.default)
    return holdings.merged(holdings.lines_of(positions, defaulted, None))
