"""Quotes as spreads, and CDS curves bootstrapped a whole table at a time."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.market import (
    HazardCurves,
    IsdaCurves,
    ZeroCurves,
    bootstrap_hazards,
    cds_maturity,
    isda_hazards,
    spread_from_upfront,
    spread_pd,
    upfront_from_spread,
)
from riskportal.analyses.market.pricing import ISDA, SPREAD, Pricing
from riskportal.analyses.market.reference import Reference, as_continuous
from riskportal.common.problems import Refusal, problem

BP = 1e-4
# A bond that yields no more than the risk-free curve is still not riskless.
LEAST_BOND_SPREAD = 5 * BP


def spreads(reference: Reference, pricing: Pricing, last_day: int) -> pd.DataFrame:
    """The quotes with their `recovery`, their `spread` as a fraction, and a `series`.

    A series is a number for an issuer and a currency. The spread is NaN for a yield with no
    risk-free curve, and for an upfront that no hazard can give.
    """
    quotes = reference.table("quotes").reset_index(drop=True)
    issuer, issuers = pd.factorize(quotes["issuer"])
    currency, currencies = pd.factorize(quotes["currency"])
    if pricing.dated_recoveries:
        own = reference.quote_recoveries_of(quotes)
    else:
        own = issuers.map(reference.quote_recoveries(last_day)).to_numpy(float)[issuer]
    quotes = quotes.assign(
        series=issuer * len(currencies) + currency,
        recovery=np.where(np.isnan(own), pricing.quote_recovery, own),
    )
    spread = quotes["spread_bp"].to_numpy() * BP
    for code, rows in quotes[quotes["yield"].notna()].groupby("currency"):
        curves = reference.zero_curves(str(code), rows["day"].to_numpy())
        free = curves.rate(rows[["tenor"]].to_numpy())[:, 0]
        spread[rows.index] = as_continuous(rows, "yield") - free
    for rows, terms in _contracts(quotes[quotes["upfront"].notna()], reference):
        spread[rows.index] = spread_from_upfront(upfronts=rows["upfront"], **terms)
    return _without_repeats(quotes.assign(spread=spread))


def _without_repeats(quotes: pd.DataFrame) -> pd.DataFrame:
    if in_curves(quotes).starts.size == len(quotes):
        return quotes
    key = ["series", "day", "instrument", "tenor"]
    repeated = quotes.duplicated(key)
    if repeated.any() and (clash := repeated & ~quotes.duplicated([*key, "spread"])).any():
        text = _("Two names of %(name)s have different quotes for one date and tenor. Keep one.")
        name = quotes["issuer"][clash].iloc[0]
        raise Refusal(problem("conflicting_quotes", text, field="issuer", page="market", name=name))
    return quotes[~repeated]


def _contracts(quotes: pd.DataFrame, reference: Reference) -> Iterator[tuple[pd.DataFrame, Any]]:
    """Quotes with a running coupon, by currency and tenor, and their terms for the engine."""
    for (currency, tenor), rows in quotes.groupby(["currency", "tenor"]):
        days = rows["day"].to_numpy()
        terms = {
            "trade_dates": days,
            "tenor": tenor,
            "coupons": rows["coupon_bp"] * BP,
            "recovery": rows["recovery"],
            "discount": _discount(reference, str(currency), days)[0],
        }
        yield rows, terms


def upfronts(quotes: pd.DataFrame, reference: Reference) -> np.ndarray:
    """Each quote's upfront: as stated, or that of its spread. NaN with no running coupon."""
    found = quotes["upfront"].to_numpy(copy=True)
    places = np.flatnonzero(np.isnan(found) & quotes["coupon_bp"].notna().to_numpy())
    places = places[quotes["instrument"].iloc[places] == "cds"]
    for rows, terms in _contracts(quotes.iloc[places].set_axis(places), reference):
        found[rows.index] = upfront_from_spread(spreads=rows["spread"], **terms)
    return found


def _discount(reference: Reference, currency: str, days: np.ndarray) -> tuple[ZeroCurves, Any]:
    """Each day's risk-free curve, or zero rates, and which days have none."""
    curves = reference.zero_curves(currency, days)
    has_none = np.isnan(curves.rates).all(axis=1, keepdims=True)
    return ZeroCurves(curves.tenors, np.where(has_none, 0, curves.rates)), has_none


class Curves(NamedTuple):
    """Quotes in curves. A curve is what one issuer has quoted in one currency on one day."""

    order: np.ndarray  # of the rows: by day, series and tenor
    starts: np.ndarray  # where in it each curve begins
    sizes: np.ndarray


def in_curves(quotes: pd.DataFrame) -> Curves:
    day, series, tenor = (quotes[name].to_numpy() for name in ("day", "series", "tenor"))
    curve = day * (series.max(initial=0) + 1) + series
    order = np.argsort(curve, kind="stable")
    is_first = np.diff(curve[order], prepend=curve[order[:1]] - 1) != 0
    if (np.diff(tenor[order]) < 0)[~is_first[1:]].any():
        order = np.lexsort((tenor, curve))
    starts = np.flatnonzero(is_first)
    return Curves(order, starts, np.diff(starts, append=order.size))


class Solved(NamedTuple):
    """Curves of one currency that have the same tenors."""

    places: np.ndarray  # of their quotes, with shape (curves, tenors)
    curves: HazardCurves | IsdaCurves
    is_undiscounted: np.ndarray


def solve(quotes: pd.DataFrame, reference: Reference, method: str) -> Iterator[Solved]:
    if quotes.empty:
        return
    order, starts, sizes = in_curves(quotes)
    day, tenor, recovery = (quotes[name].to_numpy() for name in ("day", "tenor", "recovery"))
    coupon, upfront = quotes["spread"].to_numpy(), np.zeros(len(quotes))
    if method == ISDA:
        upfront = upfronts(quotes, reference)
        coupon = np.where(np.isnan(upfront), coupon, quotes["coupon_bp"].to_numpy() * BP)
        upfront = np.nan_to_num(upfront)
    # Curves with the same tenors are solved together; a sum of hashes tells which those are.
    currency, currencies = pd.factorize(quotes["currency"])
    shape = np.add.reduceat(pd.util.hash_array(tenor[order]), starts)
    alike = pd.factorize(shape)[0] * len(currencies) + currency[order[starts]]
    for group in pd.Series(alike).groupby(alike).indices.values():
        places = order[starts[group, None] + np.arange(sizes[group[0]])]
        first, tenors = places[:, 0], tenor[places[0]]
        discount, has_none = _discount(reference, currencies[currency[first[0]]], day[first])
        terms = tenors, coupon[places], recovery[first], discount
        if method == ISDA:
            yield Solved(
                places, isda_hazards(day[first], *terms, upfronts=upfront[places]), has_none
            )
        else:
            yield Solved(places, bootstrap_hazards(*terms), has_none)


class Bootstrapped(NamedTuple):
    """The results of the bootstrap, with one value for each quote."""

    hazard: np.ndarray
    one_year_pd: np.ndarray  # of the quote's whole curve
    is_impossible: np.ndarray  # the curve's first tenor that no hazard can price
    is_undiscounted: np.ndarray


def bootstrap(quotes: pd.DataFrame, reference: Reference, method: str) -> Bootstrapped:
    """Solve every CDS curve."""
    found = Bootstrapped(*np.full((2, len(quotes)), np.nan), *np.zeros((2, len(quotes)), bool))
    spread, recovery = quotes["spread"].to_numpy(), quotes["recovery"].to_numpy()
    for places, curves, is_undiscounted in solve(quotes, reference, method):
        found.hazard[places] = curves.hazards
        one_year = curves.cumulative_pd(1.0)
        # A curve that fails within its first year is in trouble, and must not leave a calm PD.
        failed = places[np.isnan(one_year)]
        widest = np.fmax.reduce(spread[failed], axis=1)
        one_year[np.isnan(one_year)] = flat_pd(widest, recovery[failed[:, 0]])
        found.one_year_pd[places] = one_year[:, None]
        found.is_impossible[places] = curves.failed_at[:, None] == np.arange(places.shape[1])
        found.is_undiscounted[places] = is_undiscounted
    return found


def years_to_maturity(quotes: pd.DataFrame, method: str) -> np.ndarray:
    """Each CDS quote's tenor, which under the ISDA model runs to an IMM date."""
    if method != ISDA:
        return quotes["tenor"].to_numpy()
    return (maturities(quotes).astype(int) - quotes["day"].to_numpy()) / 365


def maturities(quotes: pd.DataFrame) -> np.ndarray:
    found, days = np.empty(len(quotes), "datetime64[D]"), quotes["day"].to_numpy()
    for tenor, rows in quotes.groupby("tenor").indices.items():
        found[rows] = cds_maturity(days[rows], np.array([tenor]))[:, 0]
    return found


def pd_to_maturity(quotes: pd.DataFrame, reference: Reference, method: str) -> np.ndarray:
    """Each CDS quote's PD to its own maturity, along its curve."""
    found, years = np.full(len(quotes), np.nan), years_to_maturity(quotes, method)
    for places, curves, _undiscounted in solve(quotes, reference, method):
        found[places] = curves.cumulative_pd(years[places])
    return found


def flat_hazard(spread: np.ndarray, recovery: np.ndarray) -> np.ndarray:
    """The bootstrap of a lone spread at zero rates, at any tenor."""
    return spread / (1 - recovery)


def flat_pd(spread: np.ndarray, recovery: np.ndarray) -> np.ndarray:
    return np.minimum(-np.expm1(-flat_hazard(spread, recovery)), np.nextafter(1, 0))


def annual_pd(
    spread: np.ndarray, tenor: np.ndarray, recovery: np.ndarray, method: str
) -> np.ndarray:
    """The one-year PD of a spread that is on no CDS curve, such as a bond's or a proxy's."""
    if method == SPREAD:
        return spread_pd(spread, tenor, recovery).annual
    return flat_pd(spread, recovery)
