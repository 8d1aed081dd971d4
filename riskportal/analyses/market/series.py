"""One observation a day for each issuer, from each kind of market price."""

from enum import IntEnum
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from engines.market import equity_volatility
from riskportal.analyses.market.curves import in_curves

YEAR = 365
LIQUID_TENOR, BOND_TENOR = 5.0, 1.0
SAME_TENOR, GAP_DAYS, TROUBLE = 0.25, 7, 1.25
# A better source gives way once it has been silent for this long.
EXPIRY_DAYS = 90
FEWEST_PRICES = 20


class Source(IntEnum):
    """Where a PD comes from, in order of preference after NONE."""

    NONE = 0
    CDS = 1
    BOND = 2
    MERTON = 3
    PROXY = 4
    FILE = 5
    RATING = 6
    DEFAULT = 7
    PRICE = 8  # of the bonds held, whose place in that order a run chooses


_FIGURES = ("day", "changed", "tenor", "spread", "pd", "slope", "basis", "recovery")
# day: when it was observed. changed: since when it has had this value.
# slope: the shortest tenor's spread less the longest's. basis: the part of spread that was added.
# recovery: the one that the spread was taken to assume.
OBSERVATION = np.dtype(
    [(name, "f8") for name in _FIGURES] + [("source", "i1"), ("is_floored", "?")]
)


_UNOBSERVED = np.array((*[np.nan] * len(_FIGURES), Source.NONE, False), OBSERVATION)


def whole(observed: np.ndarray) -> np.ndarray:
    """A view of observations as plain bytes, which NumPy copies several times sooner."""
    return observed.view(f"V{OBSERVATION.itemsize}")


def unobserved(shape: int | tuple[int, ...]) -> np.ndarray:
    return np.full(shape, whole(_UNOBSERVED)).view(OBSERVATION)


def cds_series(quotes: pd.DataFrame) -> dict[Any, np.ndarray]:
    """The daily CDS quote nearest to five years, by issuer and currency. Quotes need a `pd`."""
    # As quoted, since the spread of a frozen upfront still drifts from day to day.
    quoted = quotes["upfront"].fillna(quotes["spread"])
    return _nearest(quotes.assign(quoted=quoted), LIQUID_TENOR, Source.CDS)


def bond_series(quotes: pd.DataFrame) -> dict[Any, np.ndarray]:
    """The daily bond quote nearest to one year, by issuer and currency, with no PD as yet."""
    quoted = quotes["yield"].fillna(quotes["spread"])
    return _nearest(quotes.assign(quoted=quoted, pd=np.nan), BOND_TENOR, Source.BOND)


def _nearest(quotes: pd.DataFrame, tenor: float, source: Source) -> dict[Any, np.ndarray]:
    if quotes["spread"].isna().any():
        quotes = quotes.dropna(subset="spread")
    if quotes.empty:
        return {}
    order, starts, sizes = in_curves(quotes)
    series, spread = quotes["series"].to_numpy(), quotes["spread"].to_numpy()
    distance = abs(quotes["tenor"].to_numpy() - tenor)
    is_nearest = distance[order] == np.repeat(np.minimum.reduceat(distance[order], starts), sizes)
    places = np.where(is_nearest, np.arange(order.size), order.size)
    daily = order[np.minimum.reduceat(places, starts)]
    columns = {
        name: quotes[name].to_numpy()
        for name in ("day", "tenor", "spread", "pd", "recovery", "quoted")
    }
    slope = np.full(len(quotes), np.nan)
    if source == Source.CDS:
        ends = order[starts[sizes > 1]], order[(starts + sizes - 1)[sizes > 1]]
        slope[daily[sizes > 1]] = spread[ends[0]] - spread[ends[1]]
    previous = cache(lambda: _previous_spreads(quotes.iloc[order])[np.argsort(order)])
    found, issuers, currencies = {}, quotes["issuer"].array, quotes["currency"].array
    for own_days in pd.Series(daily).groupby(series[daily]).indices.values():
        rows = daily[own_days]
        if np.ptp(distance[rows]) > SAME_TENOR:
            days = columns["day"][rows]
            rows = rows[_without_short_gaps(days, spread[rows], distance[rows], previous()[rows])]
        found[issuers[rows[0]], currencies[rows[0]]] = own = unobserved(rows.size)
        for name in "day", "tenor", "spread", "pd", "recovery":
            own[name] = columns[name][rows]
        own["slope"], own["source"] = slope[rows], source
        own["changed"] = unchanged_since(own["day"], columns["quoted"][rows])
    return found


def _previous_spreads(quotes: pd.DataFrame) -> np.ndarray:
    # Rounded, because a bond's tenor shortens a little every day.
    alike = [quotes["series"], (quotes["tenor"] / (2 * SAME_TENOR)).round()]
    return quotes["spread"].groupby(alike, sort=False).shift().to_numpy()


def _without_short_gaps(
    days: np.ndarray, spreads: np.ndarray, distance: np.ndarray, previous: np.ndarray
) -> list[int]:
    """The rows to keep: another tenor fills no short gap in the usual one, unless it jumps."""
    kept = [0]
    for row in range(1, days.size):
        last = kept[-1]
        usual = spreads[last] if np.isnan(previous[row]) else previous[row]
        is_gap = distance[row] > distance[last] + SAME_TENOR and days[row] - days[last] <= GAP_DAYS
        if not is_gap or spreads[row] > TROUBLE * usual:
            kept.append(row)
    return kept


def unchanged_since(days: np.ndarray, values: np.ndarray) -> np.ndarray:
    moved = np.diff(values, prepend=np.nan) != 0
    return np.maximum.accumulate(np.where(moved, days, -np.inf))


def last_year(days: np.ndarray, row: int) -> slice:
    return slice(int(np.searchsorted(days, days[row] - YEAR)), row + 1)


def volatility_at(firm: pd.DataFrame, rows: np.ndarray) -> np.ndarray:
    """The equity volatility of these rows: as stated, or else from twelve months of prices."""
    days, equity = firm["day"].to_numpy(), firm["equity"].to_numpy()
    volatility = firm["equity_vol"].to_numpy()[rows].copy()
    for place in np.flatnonzero(np.isnan(volatility)):
        year = last_year(days, rows[place])
        if days[year].size >= FEWEST_PRICES:
            volatility[place] = equity_volatility(equity[year], days[year] / YEAR)
    return volatility
