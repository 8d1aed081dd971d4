"""The reference tables, from files or from the database, ready to be asked by date.

A day is a whole number of days since 1970, so that dates subtract and sort as plain integers.
"""

import datetime
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.market import ZeroCurves, continuous_rate
from riskportal.analyses.core.inputs import ReferenceTable, When
from riskportal.analyses.market.latin_america import is_latin_american
from riskportal.analyses.market.recovery import PUBLISHED_RECOVERY
from riskportal.common.names import name_key
from riskportal.common.problems import Refusal, problem
from riskportal.intake import (
    CORRELATIONS,
    EXCHANGE_RATES,
    FIRMS,
    ISSUERS,
    QUOTES,
    RATING_PDS,
    RECOVERY_RATES,
    RISK_FREE_RATES,
    SECTOR_CORRELATIONS,
)
from riskportal.intake.schemas.market import TIMES_A_YEAR

PRICING_TABLES = {
    kind.name: kind
    for kind in (QUOTES, RISK_FREE_RATES, FIRMS, ISSUERS, RECOVERY_RATES, RATING_PDS)
}
ALL_TABLES = PRICING_TABLES | {
    kind.name: kind for kind in (CORRELATIONS, SECTOR_CORRELATIONS, EXCHANGE_RATES)
}
_TITLES = {
    "quotes": _("Quotes"),
    "rates": _("Risk-free rates"),
    "firms": _("Firm values"),
    "issuers": _("Issuers"),
    "recovery_rates": _("Recovery rates"),
    "ratings": _("Rating table"),
    "correlations": _("Issuer correlations"),
    "sector_correlations": _("Sector correlations"),
    "exchange_rates": _("Exchange rates"),
}
DOLLAR = "USD"
ALWAYS = -(10**6)  # the day of a row with no effective date
_TEXTS = {"issuer", "other", "proxy", "label", "aliases", "country", "sector", "group", "rating"}
_TEXTS |= {"seniority", "instrument", "currency", "base", "compounding"}


def market_inputs(*names: str, when: tuple[When, ...] = ()) -> tuple[ReferenceTable, ...]:
    """Declare these tables as inputs."""
    return tuple(
        ReferenceTable(
            table=ALL_TABLES[name], title=_TITLES[name], when=when, has_prices=name == QUOTES.name
        )
        for name in names
    )


def day_of(date: datetime.date) -> int:
    return int(np.datetime64(date, "D").astype(int))


def date_of(day: float) -> datetime.date:
    return datetime.date(1970, 1, 1) + datetime.timedelta(days=int(day))


def latest_rows(row_days: np.ndarray, days: Any) -> Any:
    """For each day, the last of the sorted rows on or before it, or −1."""
    return np.searchsorted(row_days, days, side="right") - 1


def as_continuous(rows: pd.DataFrame, name: str) -> np.ndarray:
    """A column of rates, compounded continuously. One that states no compounding stays as it is."""
    times = rows["compounding"].map(TIMES_A_YEAR).astype(float).fillna(np.inf)
    with np.errstate(divide="ignore"):
        times = times.mask(rows["compounding"] == "simple", 1 / rows["tenor"])
    return continuous_rate(rows[name], times)


class Profile(NamedTuple):
    rating: str = ""
    proxy: str = ""
    proxy_spread_bp: float = 0.0


class Reference:
    """The reference tables, with one name for each issuer.

    Each table has all its columns, "" for blank text and a `day`, by which it is sorted.
    """

    def __init__(self, frames: Mapping[str, pd.DataFrame], until: int | None = None) -> None:
        self._frames, self._until = frames, until
        self._tables: dict[str, pd.DataFrame] = {}
        self._in_force: dict[str, tuple[object, pd.DataFrame]] = {}
        self._names: dict[str, str] = {}
        listed = _complete(frames.get("issuers"), "issuers")
        self._names |= {name_key(name): name for name in listed["issuer"]}
        for name, aliases in zip(listed["issuer"], listed["aliases"], strict=True):
            for alias in filter(None, map(name_key, aliases.split("|"))):
                if self._names.setdefault(alias, self.name(name)) != self.name(name):
                    text = _("The alias “%(alias)s” names two issuers. Leave it to one.")
                    raise Refusal(
                        problem(
                            "ambiguous_alias", text, field="aliases", page="market", alias=alias
                        )
                    )

    def name(self, spelling: str) -> str:
        """An issuer's one name: the listed one, or else the first spelling met."""
        return self._names.setdefault(name_key(spelling), spelling) if spelling else ""

    def names(self, spellings: "pd.Series[Any]") -> "pd.Series[Any]":
        codes, distinct = pd.factorize(spellings.astype("str").fillna(""))
        named = np.array([self.name(each) for each in distinct], dtype=object)
        return pd.Series(named[codes], index=spellings.index, dtype=object)

    def table(self, name: str) -> pd.DataFrame:
        if name not in self._tables:
            frame = _complete(self._frames.get(name), name)
            if self._until is not None:
                frame = frame[frame["day"] <= self._until]
            if "label" in frame:
                self._follow_labels(frame)
            named = {c: self.names(frame[c]) for c in ("issuer", "other", "proxy") if c in frame}
            self._tables[name] = frame.assign(**named).sort_values("day", kind="stable")
        return self._tables[name]

    def _follow_labels(self, quotes: pd.DataFrame) -> None:
        """Make a vendor's whole header and the ticker in it name the same issuer."""
        pairs = quotes[["label", "issuer"]].dropna().drop_duplicates()
        for label, ticker in pairs.itertuples(index=False):
            known = self._names.get(name_key(label)) or self.name(ticker)
            self._names.setdefault(name_key(label), known)
            self._names.setdefault(name_key(ticker), known)

    def in_force(self, name: str, keys: list[str], day: int) -> pd.DataFrame:
        """The last row of each key by that day. A history asks again and again for the same."""
        table = self.table(name)
        asked = keys, int(np.searchsorted(table["day"].to_numpy(), day, side="right"))
        if name not in self._in_force or self._in_force[name][0] != asked:
            self._in_force[name] = asked, table.iloc[: asked[1]].drop_duplicates(keys, keep="last")
        return self._in_force[name][1]

    def days_of(self, names: Iterable[str]) -> np.ndarray:
        days = np.unique(np.concatenate([self.table(name)["day"].unique() for name in names]))
        return days[days > ALWAYS]

    def profiles(self, day: int) -> dict[str, Profile]:
        if (rows := self.in_force("issuers", ["issuer"], day)).empty:
            return {}
        rows = rows.fillna({"proxy_spread_bp": 0.0})
        columns = rows[["issuer", *Profile._fields]].itertuples(index=False)
        return {issuer: Profile(*values) for issuer, *values in columns}

    def days_of_change(self, *names: str) -> np.ndarray:
        """The days on which some issuer's profile changed one of these values."""
        rows = self.table("issuers")
        values = rows[list(names)].astype(object).fillna("")
        before = values.groupby(rows["issuer"]).shift().fillna("")
        days = rows["day"][(values != before).any(axis=1)].to_numpy()
        return np.unique(days[days > ALWAYS])

    def quote_recoveries(self, day: int) -> dict[str, float]:
        """The recovery that quotes assume, for the issuers that have one of their own."""
        rows = self.in_force("issuers", ["issuer"], day).dropna(subset="quote_recovery")
        return dict(zip(rows["issuer"], rows["quote_recovery"], strict=True))

    def lacking_latin_recovery(self, issuers: Iterable[str], day: int) -> list[str]:
        """Those that are Latin American, and have no quote recovery of their own."""
        rows = self.in_force("issuers", ["issuer"], day)
        countries = dict(zip(rows["issuer"], rows["country"], strict=True))
        aliases = dict(zip(rows["issuer"], rows["aliases"].str.split("|"), strict=True))
        own = self.quote_recoveries(day)
        return [
            name
            for name in dict.fromkeys(issuers)
            if name not in own
            and is_latin_american(countries.get(name, ""), [name, *aliases.get(name, ())])
        ]

    def quote_recoveries_of(self, rows: pd.DataFrame) -> np.ndarray:
        """The issuer's own recovery on each row's day, or NaN. The rows are in order of day."""
        profiles = self.table("issuers")[["issuer", "day", "quote_recovery"]]
        if profiles["quote_recovery"].isna().all() or rows.empty:
            return np.full(len(rows), np.nan)
        found = pd.merge_asof(rows[["issuer", "day"]], profiles, on="day", by="issuer")
        return found["quote_recovery"].to_numpy(float)

    def recoveries(self, day: int) -> dict[tuple[str, str], float]:
        """Recovery rates by issuer and seniority. The issuer "" has the general rates."""
        rows = self.in_force("recovery_rates", ["issuer", "seniority"], day)
        own = zip(rows["issuer"], rows["seniority"], rows["recovery"], strict=True)
        published = {("", seniority): rate for seniority, rate in PUBLISHED_RECOVERY.items()}
        return published | {(issuer, seniority): rate for issuer, seniority, rate in own}

    def built_in_seniorities(self, day: int) -> set[str]:
        """The seniorities with no general rate of the user's, which so take the published one."""
        rows = self.in_force("recovery_rates", ["issuer", "seniority"], day)
        return set(PUBLISHED_RECOVERY) - set(rows["seniority"][rows["issuer"] == ""])

    def rating_pds(self, day: int) -> dict[str, float]:
        rows = self.in_force("ratings", ["rating"], day)
        return dict(zip(map(name_key, rows["rating"]), rows["pd"], strict=True))

    @cached_property
    def _curves(self) -> dict[Any, pd.DataFrame]:
        rates = self.table("rates")
        by_currency = rates.assign(rate=as_continuous(rates, "rate")).groupby("currency")
        return {
            currency: rows.pivot_table(index="day", columns="tenor", values="rate")
            for currency, rows in by_currency
        }

    def zero_curves(self, currency: str, days: np.ndarray) -> ZeroCurves:
        """One curve a day, compounded continuously: the latest on or before it, or all NaN."""
        curves = self._curves.get(currency)
        if curves is None:
            return ZeroCurves([1.0], np.full((days.size, 1), np.nan))
        padded = np.vstack([curves.to_numpy(), np.full(curves.shape[1], np.nan)])
        rows = latest_rows(curves.index.to_numpy(), days)
        return ZeroCurves(curves.columns.to_numpy(float), padded[rows])

    def exchange_rates(self, currency: str, base: str) -> tuple[np.ndarray, np.ndarray]:
        """The days and the worth in `base` of one unit of `currency`, quoted either way round."""
        table = self.table("exchange_rates")
        direct = table[(table["currency"] == currency) & (table["base"] == base)]
        inverse = table[(table["currency"] == base) & (table["base"] == currency)]
        both = pd.concat([direct, inverse.assign(rate=1 / inverse["rate"])])
        both = both.drop_duplicates("day").sort_values("day")
        return both["day"].to_numpy(), both["rate"].to_numpy()


def _complete(frame: pd.DataFrame | None, name: str) -> pd.DataFrame:
    given = pd.DataFrame() if frame is None else frame
    columns: dict[str, Any] = {}
    for field in (each.name for each in ALL_TABLES[name].fields):
        if field in _TEXTS:
            columns[field] = given[field].astype("str").fillna("") if field in given else ""
        elif field != "date":
            columns[field] = given.get(field, np.nan)
    if "label" in given:
        columns["label"] = given["label"]
    dates = (
        given["date"].to_numpy("datetime64[D]") if "date" in given else np.datetime64("NaT", "D")
    )
    columns["day"] = np.where(np.isnat(dates), ALWAYS, dates.astype(np.int64))
    complete = pd.DataFrame(columns, index=given.index)
    if name == "quotes":
        complete["currency"] = complete["currency"].replace("", DOLLAR)
    return complete
