"""Reference data as a run read it, kept so that later corrections cannot change the run."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from riskportal.accounts.models import Institution
from riskportal.analyses.market.reference import Reference, day_of, latest_rows
from riskportal.infra import storage
from riskportal.intake import Table
from riskportal.market.reading import read_reference
from riskportal.market.tables import TABLES
from riskportal.portfolios.models import Snapshot

# Markets close for weekends and holidays, so a month-end often has no rate of its own.
RATE_DAYS = 7


def as_table(frame: pd.DataFrame, sha256: str = "") -> Table:
    return Table(frame, sha256, len(frame), pd.DataFrame(), (), (), {}, {})


def freeze(institution: Institution, frames: Mapping[str, pd.DataFrame]) -> dict[str, Any]:
    folder = f"{institution.id}/reference"
    return {name: storage.store_frame(folder, frame)._asdict() for name, frame in frames.items()}


def thaw(frozen: Mapping[str, Any]) -> dict[str, Table]:
    return {
        name: as_table(storage.fetch_frame(**file), file["sha256"]) for name, file in frozen.items()
    }


def read_inputs(
    institution: Institution, names: Iterable[str], positions: Table | None, as_of: str | None
) -> dict[str, pd.DataFrame]:
    wanted = [name for name in names if name in TABLES]
    if not wanted:
        return {}
    issuers = None
    if positions:
        issuers = list(positions.frame.get("issuer", pd.Series()).dropna().unique())
    until = datetime.date.fromisoformat(as_of) if as_of else None
    frames = read_reference(institution, wanted, issuers=issuers, until=until)
    return {name: frame for name, frame in frames.items() if len(frame)}


def stored_rates(snapshots: Sequence[Snapshot], parameters: Mapping[str, Any]) -> dict[str, float]:
    """For the snapshots' other currencies, where the institution has a rate for that date."""
    base, as_of = parameters["currency"], parameters["as_of"]
    wanted = {total["currency"] for each in snapshots for total in each.totals}
    if parameters.get("euro_rate") or parameters.get("retail_limit"):
        wanted.add(parameters["local_currency"] or base)  # thresholds are in it
    foreign = sorted(wanted - {base})
    if not (base and foreign):
        return {}
    reference = Reference(read_reference(snapshots[0].institution, ["exchange_rates"]))
    day, found = day_of(datetime.date.fromisoformat(as_of)), {}
    for currency in foreign:
        days, rates = reference.exchange_rates(currency, base)
        if (row := latest_rows(days, day)) >= 0 and day - days[row] <= RATE_DAYS:
            found[currency] = float(rates[row])
    return found
