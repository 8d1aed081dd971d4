"""A book's balance by client, economic group, sector, currency and issuer."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.columns import kept_column, missing_column
from riskportal.analyses.book.currencies import in_one_currency
from riskportal.analyses.book.defaults import is_live
from riskportal.analyses.book.lookup import factorized
from riskportal.analyses.concentration.dimensions import Dimension
from riskportal.analyses.core.combined import STRIDE
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.market.reference import Reference, day_of
from riskportal.common.names import name_key
from riskportal.common.problems import Problem, problem
from riskportal.intake import Table, field_term

ALONE = "#"  # before the identifier of a loan that names no client, and so is its own
LAST_DAY = 10**6


@dataclass(frozen=True, eq=False)
class Balances:
    """The balance and the loans of each name. `unnamed` is the balance that belongs to none."""

    frame: pd.DataFrame  # name, loans, exposure
    unnamed: float = 0.0

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def amounts(self) -> np.ndarray:
        return self.frame["exposure"].to_numpy()

    def largest(self, count: int) -> pd.DataFrame:
        """The largest first, and equal ones by name."""
        top = self.frame.nlargest(count, "exposure", keep="all")
        return top.sort_values(["exposure", "name"], ascending=[False, True]).head(count)


class Concentrations:
    """Adds up a case's positions by each dimension, in the reporting currency."""

    def __init__(self, case: Case) -> None:
        self._table = table = case.inputs["positions"]
        self.frame = table.frame
        self.currency, self.exposure, self.notes = in_one_currency(self.frame, case.parameters)
        self.total = float(self.exposure.sum())
        self._live = is_live(self.frame)
        self._day = day_of(case.as_of) if case.as_of else LAST_DAY
        self._reference = Reference(case.frames)
        self._balances: dict[str, Balances | None] = {}

    def by(self, dimension: Dimension) -> Balances | None:
        """None if the file says nothing of this dimension."""
        if dimension.name not in self._balances:
            names = self.names(dimension)
            self._balances[dimension.name] = None if names is None else self._added(names)
        return self._balances[dimension.name]

    def names(self, dimension: Dimension) -> pd.Series | None:
        """Whom each loan belongs to."""
        found: dict[str, Callable[[], pd.Series]] = {
            "client": lambda: self._clients,
            "economic_group": lambda: self._groups,
            "sector": lambda: self._sectors,
            "currency": lambda: self._currencies,
            "issuer": lambda: self._issuers,
        }
        if (names := found[dimension.name]()).isna().all():
            return None
        if dimension.name == "economic_group":
            names = names.fillna(self._clients)
        return self._or_alone(names) if dimension.name in ("client", "economic_group") else names

    def loans_alone(self) -> Balances:
        return self._added(self._or_alone(self._column(None)))

    def one_name(self, dimension: Dimension, spelling: str) -> str:
        """The name under which a client or issuer that is so spelled is added up."""
        if dimension.name == "issuer":
            return self._reference.name(spelling)
        return self._aliases.get(spelling, spelling) if dimension.name == "client" else spelling

    def is_listed(self, issuer: str) -> bool:
        """Whether market data lists this issuer, whose name is then no secret."""
        return issuer in self._profiles.index

    def _added(self, names: pd.Series) -> Balances:
        codes, distinct = factorized(names)
        size = len(distinct) + 1
        exposure, loans = (np.bincount(codes + 1, w, size) for w in (self.exposure, self._live))
        sums = {"name": distinct, "loans": loans[1:].astype(int), "exposure": exposure[1:]}
        frame = pd.DataFrame(sums)
        return Balances(frame[frame["loans"] > 0], float(exposure[0]))

    def _column(self, key: str | None) -> pd.Series:
        if key is None or key not in self.frame:
            return pd.Series(np.nan, self.frame.index, "str")
        return self.frame[key].astype("str")

    def _or_alone(self, names: pd.Series) -> pd.Series:
        if not (blank := names.isna()).any():
            return names
        rows = (self.frame["row"][blank] % STRIDE).astype("str")
        own = ALONE + self._column("id")[blank].fillna(rows)
        if "portfolio" in self.frame:  # two portfolios may number their loans alike
            own += " (" + self._column("portfolio")[blank] + ")"
        return names.fillna(own)

    @cached_property
    def _profiles(self) -> pd.DataFrame:
        return self._reference.in_force("issuers", ["issuer"], self._day).set_index("issuer")

    def _of_issuers(self, column: str) -> pd.Series:
        known = self._profiles[column]
        if (known := known[known != ""]).empty:
            return self._column(None)
        return self._issuers.map(known).astype("str")

    @cached_property
    def _issuers(self) -> pd.Series:
        if "issuer" not in self.frame:
            return self._column(None)
        names = self._reference.names(self.frame["issuer"])
        return names.mask(names == "").astype("str")

    @cached_property
    def _aliases(self) -> dict[str, str]:
        listed = self._reference.table("issuers")
        pairs = zip(listed["issuer"], listed["aliases"], strict=True)
        return {alias: name for name, aliases in pairs for alias in aliases.split("|") if alias}

    @cached_property
    def _clients(self) -> pd.Series:
        """Each loan's obligor, or else its issuer. An obligor that is an issuer's alias is it."""
        own = self._column("obligor")
        if (is_alias := own.isin(list(self._aliases))).any():
            own = own.mask(is_alias, own[is_alias].map(self._aliases))
        return own.fillna(self._issuers)

    @cached_property
    def _stated_groups(self) -> pd.Series:
        own = self._column("economic_group").fillna(self._column(group_column(self._table)))
        return _one_spelling(own.fillna(self._of_issuers("group")))

    @cached_property
    def _groups(self) -> pd.Series:
        """A loan that names no group is in that of its client's other loans."""
        stated = self._stated_groups
        if stated.isna().all() or self._clients.isna().all():
            return stated
        known = stated.dropna().groupby(self._clients).min()
        return stated.fillna(self._clients.map(known).astype("str"))

    @cached_property
    def _sectors(self) -> pd.Series:
        return _one_spelling(self._column("sector").fillna(self._of_issuers("sector")))

    @cached_property
    def _currencies(self) -> pd.Series:
        own = self._column("currency")
        return own.fillna(self.currency) if self.currency else own

    def doubts(self, dimension: Dimension) -> Iterator[Problem]:
        """What may hide a concentration along a dimension that the file has."""
        rows = self.frame["row"].to_numpy()
        owed = self.exposure > 0
        if dimension.name == "client" and (blank := self._clients.isna() & owed).any():
            text = _("Each loan with no client was taken as a client of its own.")
            yield problem("client_blank", text, field="obligor", rows=rows[blank])
        if dimension.name == "economic_group":
            if self._clients.isna().all():
                yield without_clients()
            groups = self._stated_groups.dropna().groupby(self._clients).nunique()
            if (split := self._clients.isin(groups.index[groups > 1])).any():
                text = _(
                    "Some clients are in more than one economic group. Each loan counts in the "
                    "group that it names, so a group may be larger than shown."
                )
                yield problem("several_groups", text, field="economic_group", rows=rows[split])
        if dimension.name == "sector" and (blank := self._sectors.isna() & owed).any():
            text = _("Loans with no sector count in the book's balance, and in no sector.")
            yield problem("sector_blank", text, field="sector", rows=rows[blank])


def group_column(table: Table) -> str | None:
    """The kept column of economic groups, in a file that was loaded before they were a field."""
    kept = (kept_column(table, each) for each in ("grupo económico", "economic group"))
    return next(filter(None, kept), None)


def _one_spelling(texts: pd.Series) -> pd.Series:
    """Give texts that differ only in case, accents or spacing the first of their spellings."""
    first: dict[str, str] = {}
    spelling = {t: first.setdefault(name_key(t), t) for t in sorted(texts.dropna().unique())}
    return texts if len(first) == len(spelling) else texts.map(spelling).astype("str")


def without_clients() -> Problem:
    text = _(
        "The file has no %(name)s, so each loan was taken as a client of its own. A client with "
        "several loans is larger than shown."
    )
    return problem("no_clients", text, field="obligor", name=field_term("obligor"))


def lacking(dimension: Dimension) -> Problem:
    """Why a dimension cannot be measured, and the cure."""
    text = _("The file gives no loan's %(name)s.")
    return missing_column("obligor" if dimension.name == "client" else dimension.name, text)
