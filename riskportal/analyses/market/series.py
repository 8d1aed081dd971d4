"""One observation a day for each issuer, from each kind of market price."""

from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from engines.market import equity_volatility
from riskportal.analyses.market.curves import CURVE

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


# day: when it was observed. changed: since when it has had this value.
# slope: the shortest tenor's spread less the longest's. basis: the part of spread that was added.
OBSERVATION = np.dtype(
    [(name, "f8") for name in ("day", "changed", "tenor", "spread", "pd", "slope", "basis")]
    + [("source", "i1"), ("is_floored", "?")]
)


def unobserved(shape: int | tuple[int, ...]) -> np.ndarray:
    return np.full(shape, np.array((*[np.nan] * 7, Source.NONE, False), OBSERVATION))


def cds_series(quotes: pd.DataFrame) -> dict[Any, np.ndarray]:
    """The daily CDS quote nearest to five years, by issuer and currency. Quotes need a `pd`."""
    daily = _nearest(quotes, LIQUID_TENOR)
    return _split(daily.assign(quoted=daily["spread"]), Source.CDS)


def bond_series(quotes: pd.DataFrame) -> dict[Any, np.ndarray]:
    """The daily bond quote nearest to one year, by issuer and currency, with no PD as yet."""
    daily = _nearest(quotes.dropna(subset="spread"), BOND_TENOR)
    quoted = daily["yield"].fillna(daily["spread"])
    return _split(daily.assign(quoted=quoted, pd=np.nan, slope=np.nan), Source.BOND)


def _nearest(quotes: pd.DataFrame, tenor: float) -> pd.DataFrame:
    quotes = quotes.sort_values(["day", "tenor"], kind="stable")
    # Rounded, because a bond's tenor shortens a little every day.
    alike = [quotes["issuer"], quotes["currency"], (quotes["tenor"] / (2 * SAME_TENOR)).round()]
    previous = quotes["spread"].groupby(alike, sort=False).shift()
    quotes = quotes.assign(distance=abs(quotes["tenor"] - tenor), previous=previous)
    by_curve = quotes.groupby(CURVE, sort=False)
    slope = by_curve["spread"].first().to_numpy() - by_curve["spread"].last().to_numpy()
    slope[by_curve.size().to_numpy() < 2] = np.nan
    return quotes.loc[by_curve["distance"].idxmin().to_numpy()].assign(slope=slope)


def _split(daily: pd.DataFrame, source: Source) -> dict[Any, np.ndarray]:
    daily = daily.reset_index(drop=True)
    observations = unobserved(len(daily))
    for name in "day", "tenor", "spread", "pd", "slope":
        observations[name] = daily[name]
    observations["source"] = source
    quoted, distance, previous = daily[["quoted", "distance", "previous"]].to_numpy(float).T
    series = {}
    for key, every_row in daily.groupby(["issuer", "currency"]).indices.items():
        rows = np.asarray(every_row)
        if np.ptp(distance[rows]) > SAME_TENOR:
            rows = rows[_without_short_gaps(observations[rows], distance[rows], previous[rows])]
        series[key] = own = observations[rows]
        own["changed"] = unchanged_since(own["day"], quoted[rows])
    return series


def _without_short_gaps(
    series: np.ndarray, distance: np.ndarray, previous: np.ndarray
) -> list[int]:
    """The rows to keep: another tenor fills no short gap in the usual one, unless it jumps."""
    days, spreads, kept = series["day"], series["spread"], [0]
    for row in range(1, len(series)):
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
