"""An issuer's market PD on each of a run of days, from the best source that it then had."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from engines.market import Basis, fit_basis, merton, spread_pd
from riskportal.analyses.market import curves
from riskportal.analyses.market.pricing import SPREAD, Pricing
from riskportal.analyses.market.reference import ALWAYS, DOLLAR, Profile, Reference, latest_rows
from riskportal.analyses.market.series import (
    EXPIRY_DAYS,
    OBSERVATION,
    Source,
    bond_series,
    cds_series,
    last_year,
    unobserved,
    volatility_at,
    whole,
)

# Neither riskless nor in default, however the floats round.
MERTON_LIMITS = (1e-12, np.nextafter(1, 0))


class Market:
    """Issuers' prices and PDs, as arrays with an OBSERVATION for each of `days`.

    No day uses a later price. All days take the last one's quote recoveries, so that a change of
    convention is no move of the market.
    """

    def __init__(self, reference: Reference, pricing: Pricing, days: np.ndarray) -> None:
        self.reference, self.pricing, self.days = reference, pricing, days
        self.quotes = curves.spreads(reference, pricing, int(days[-1]))
        self._is_cds = (self.quotes["instrument"] == "cds").to_numpy()
        self.cds_quotes = self.quotes[self._is_cds]
        self.own_recoveries = reference.quote_recoveries(int(days[-1]))
        self._best: dict[tuple[str, str, Profile], np.ndarray] = {}
        self.rateless: set[str] = set()  # currencies whose Merton PDs took a rate of zero

    @cached_property
    def bootstrapped(self) -> curves.Bootstrapped:
        return curves.bootstrap(self.cds_quotes, self.reference, self.pricing.curve_method)

    @cached_property
    def _cds(self) -> dict[str, dict[str, np.ndarray]]:
        quotes = self.cds_quotes
        if self.pricing.method == SPREAD:
            pds = spread_pd(quotes["spread"], quotes["tenor"], quotes["recovery"]).annual
        else:
            pds = self.bootstrapped.one_year_pd
        return _by_issuer(cds_series(quotes.assign(pd=pds)[~np.isnan(pds)]))

    @cached_property
    def _bonds(self) -> dict[str, dict[str, np.ndarray]]:
        return _by_issuer(bond_series(self.quotes[~self._is_cds]))

    @cached_property
    def _firms(self) -> dict[Any, pd.DataFrame]:
        firms = self.reference.table("firms").drop_duplicates(["issuer", "day"], keep="last")
        return dict(list(firms.groupby("issuer")))

    def best(self, issuer: str, currency: str, profile: Profile) -> np.ndarray:
        key = issuer, currency, profile._replace(rating="")
        if key not in self._best:
            self._best[key] = self._first_of(self._candidates(issuer, currency, profile))
        return self._best[key]

    def _candidates(self, issuer: str, currency: str, profile: Profile) -> Iterator[np.ndarray]:
        yield from self._quoted(issuer, currency)
        if issuer in self._firms:
            yield self._merton(self._firms[issuer], currency)
        if profile.proxy:
            proxy = self._first_of(self._quoted(profile.proxy, currency))
            proxy["source"] = np.where(proxy["source"], Source.PROXY, Source.NONE)
            proxy["spread"] += profile.proxy_spread_bp * curves.BP
            proxy["recovery"] = self._own_or(issuer, proxy["recovery"])
            yield self._priced(proxy)

    def _own_or(self, issuer: str, others: np.ndarray) -> np.ndarray:
        """The issuer's own quote recovery on each day, where it has one."""
        own: Any = self.own_recoveries.get(issuer, np.nan)
        if self.pricing.dated_recoveries:
            issuers = pd.Series(issuer, range(self.days.size), dtype=object)
            rows = pd.DataFrame({"issuer": issuers, "day": self.days})
            own = self.reference.quote_recoveries_of(rows)
        return np.where(np.isnan(own), others, own)

    def _quoted(self, issuer: str, currency: str) -> Iterator[np.ndarray]:
        cds, bonds = self._cds.get(issuer, {}), self._bonds.get(issuer, {})
        if self.pricing.local_bonds_first and currency != DOLLAR and currency in bonds:
            yield self._bond(issuer, bonds[currency])
        for each in sorted(cds, key=lambda code: (code != DOLLAR, code)):
            yield self._on_days(cds[each])
        for each in sorted(bonds, key=lambda code: (code != currency, code != DOLLAR, code)):
            yield self._bond(issuer, bonds[each])

    def _first_of(self, candidates: Iterator[np.ndarray]) -> np.ndarray:
        chosen = unobserved(self.days.size)
        waiting = np.ones(self.days.size, bool)
        for candidate in candidates:
            is_newer = ~np.isnan(candidate["pd"]) & ~(candidate["day"] <= chosen["day"])
            np.copyto(whole(chosen), whole(candidate), where=waiting & is_newer)
            waiting = ~(self.days - chosen["day"] <= EXPIRY_DAYS)
            if not waiting.any():
                break
        return chosen

    def _on_days(self, series: np.ndarray) -> np.ndarray:
        padded = np.concatenate([whole(series), whole(unobserved(1))]).view(OBSERVATION)
        return padded.take(latest_rows(series["day"], self.days))

    def _priced(self, observed: np.ndarray) -> np.ndarray:
        observed["pd"] = curves.annual_pd(
            observed["spread"], observed["tenor"], observed["recovery"], self.pricing.method
        )
        return observed

    def _bond(self, issuer: str, series: np.ndarray) -> np.ndarray:
        observed = self._on_days(series)
        observed["basis"] = [fit.spread if fit else np.nan for fit in self.basis(issuer)]
        spread = observed["spread"] + np.nan_to_num(observed["basis"])
        observed["is_floored"] = spread < curves.LEAST_BOND_SPREAD
        observed["spread"] = np.maximum(spread, curves.LEAST_BOND_SPREAD)
        return self._priced(observed)

    def basis(self, issuer: str) -> list[Basis | None]:
        """The bond-CDS basis of each day, fitted on the last twelve months of dollar prices."""
        cds, bonds = (each.get(issuer, {}).get(DOLLAR) for each in (self._cds, self._bonds))
        if cds is None or bonds is None:
            return [None] * self.days.size
        days, in_cds, in_bonds = np.intersect1d(cds["day"], bonds["day"], return_indices=True)
        cds, bonds = cds[in_cds], bonds[in_bonds]
        recovery = cds["recovery"]
        cds_pd = spread_pd(cds["spread"], cds["tenor"], recovery).annual
        rows = latest_rows(days, self.days)
        fits = {}
        for row in np.unique(rows[rows >= 0]):
            year = last_year(days, row)
            fit = fit_basis(
                bonds["spread"][year], bonds["tenor"][year], cds_pd[year], recovery[year]
            )
            if fit.observations:
                fits[row] = fit
        return [fits.get(row) for row in rows]

    def _rows_until(self, issuer: str, observed: Any) -> np.ndarray:
        rows = self._cds_rows[issuer]
        day, spread, series = (
            self._cds_columns[name][rows] for name in ("day", "spread", "series")
        )
        own = rows[(day == observed["day"]) & (spread == observed["spread"])]
        currencies = self.cds_quotes["currency"].array
        chosen = min(own, key=lambda row: (currencies[row] != DOLLAR, currencies[row]))
        return rows[(day <= observed["day"]) & (series == self._cds_columns["series"][chosen])]

    def series_of(self, issuer: str, observed: Any) -> pd.DataFrame:
        """An issuer's CDS quotes up to one observation, in that observation's currency."""
        return self.cds_quotes.iloc[self._rows_until(issuer, observed)]

    def curve_of(self, issuer: str, observed: Any) -> pd.DataFrame:
        """The quotes of the CDS curve that one observation was taken from."""
        rows = self._rows_until(issuer, observed)
        return self.cds_quotes.iloc[rows[self._cds_columns["day"][rows] == observed["day"]]]

    def along_curve(self, issuer: str, observed: Any, years: np.ndarray) -> np.ndarray:
        """The PD within `years` on the curve of one CDS observation.

        Past a tenor that cannot be priced, the last hazard that could be stands. NaN with none.
        """
        quotes = self.curve_of(issuer, observed)
        (solved,) = curves.solve(quotes, self.reference, self.pricing.curve_method)
        if np.isnan(solved.curves.cumulative_pd(1.0)).any():
            return np.full(years.shape, np.nan)
        return replace(solved.curves, failed_at=np.array([-1])).cumulative_pd(years)[0]

    @cached_property
    def _cds_columns(self) -> dict[str, np.ndarray]:
        return {name: self.cds_quotes[name].to_numpy() for name in ("day", "spread", "series")}

    @cached_property
    def _cds_rows(self) -> dict[Any, Any]:
        return dict(self.cds_quotes.groupby("issuer").indices)

    def _merton(self, firm: pd.DataFrame, currency: str) -> np.ndarray:
        days = firm["day"].to_numpy()
        rows = latest_rows(days, self.days)
        rows = np.unique(rows[rows >= 0])
        series = unobserved(rows.size)
        # A row with no date is taken to be of the day asked about.
        dated = np.where(days[rows] == ALWAYS, self.days[-1], days[rows])
        rate = self.reference.zero_curves(currency, dated).rate(1.0)
        if np.isnan(rate[-1:]).any():
            self.rateless.add(currency)
        equity, debt = (firm[name].to_numpy()[rows] for name in ("equity", "debt"))
        solved = merton(equity, volatility_at(firm, rows), debt, np.nan_to_num(rate))
        series["day"] = series["changed"] = dated
        series["pd"], series["source"] = np.clip(solved.pd, *MERTON_LIMITS), Source.MERTON
        usable = series[solved.converged]
        return self._on_days(np.sort(usable, order="day"))


def _by_issuer(series: dict[Any, np.ndarray]) -> dict[str, dict[str, np.ndarray]]:
    nested: dict[str, dict[str, np.ndarray]] = {}
    for (issuer, currency), observations in series.items():
        nested.setdefault(issuer, {})[currency] = observations
    return nested
