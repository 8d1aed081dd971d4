"""What moved behind an alert on bonds: spreads and ratings, what that costs, and a short series."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskportal.alerts.detection import Finding, Watch, known
from riskportal.alerts.valuing import Valued
from riskportal.analyses.book.bond_book import BondBook
from riskportal.analyses.book.bond_options import VALUE_FROM, YIELD_COMPOUNDING
from riskportal.analyses.book.bond_terms import texts_in
from riskportal.analyses.market.curves import BP
from riskportal.analyses.market.history import History
from riskportal.analyses.market.notes import source_name
from riskportal.analyses.market.reference import day_of, latest_rows
from riskportal.analyses.market.series import YEAR, Source
from riskportal.intake.checks.bond_doubts import UNREAD

MOVES_KEPT = 5
DATES_CHARTED, MOST_DATES_CHARTED = 30, 60
# The usual tenor stands for a curve, unless another has moved this many times as much.
OUTMOVED = 2
# Prices that explain less than this share of a rise in loss are not its story: a purchase is.
LEAST_CAUSE = 0.2
# A spread that moved by less than this share is only named if it leads.
NOTABLE = 0.02


@dataclass(frozen=True)
class IssuerMove:
    """One issuer between two steps of a history."""

    history: History
    column: int
    old: int
    new: int

    @property
    def issuer(self) -> str:
        return self.history.issuers[self.column]

    @property
    def observed(self) -> Any:
        return self.history.observed[self.new, self.column]

    def curve(self, step: int) -> "pd.Series[float]":
        """Its spreads by tenor, or none if they come from another source than the new ones."""
        seen = self.history.observed[step, self.column]
        if seen["source"] != self.observed["source"] or np.isnan(seen["spread"]):
            return pd.Series(dtype=float)
        if seen["source"] != Source.CDS:  # a bond's tenor shortens every day
            return pd.Series([seen["spread"]], [self.observed["tenor"]])
        quotes = self.history.market.curve_of(self.issuer, seen)
        return pd.Series(quotes["spread"].to_numpy(), quotes["tenor"].to_numpy()).sort_index()

    @cached_property
    def spreads(self) -> pd.DataFrame:
        """The `old` and `new` spread of each tenor that has both."""
        return pd.DataFrame({"old": self.curve(self.old), "new": self.curve(self.new)}).dropna()

    @cached_property
    def has_moved(self) -> bool:
        if np.isnan(self.observed["spread"]):
            return False
        return bool((self.spreads["old"] != self.spreads["new"]).any())

    @property
    def _sizes(self) -> "pd.Series[float]":
        return abs(self.spreads["new"] / self.spreads["old"] - 1)

    @property
    def is_notable(self) -> bool:
        return bool((self._sizes >= NOTABLE).any())

    @property
    def tenor(self) -> float:
        """The tenor that tells the move best."""
        sizes, usual = self._sizes, self.observed["tenor"]
        is_typical = usual in sizes.index and OUTMOVED * sizes[usual] >= sizes.max()
        return float(usual if is_typical else sizes.index[int(sizes.argmax())])

    @property
    def ratings(self) -> list[str] | None:
        """Its rating before and after, if that changed."""
        old, new = self.history.rating[[self.old, self.new], self.column]
        if old["basis"] != new["basis"] or not abs(old["notch"] - new["notch"]) > 0:
            return None
        return [self.history.rating_names[each["name"]] for each in (old, new)]

    def stated(self) -> dict[str, Any]:
        curve = [
            {"tenor": float(tenor), "old_bp": old / BP, "new_bp": new / BP}
            for tenor, (old, new) in zip(self.spreads.index, self.spreads.to_numpy(), strict=True)
        ]
        old_rating, new_rating = self.ratings or (None, None)
        is_told = self.has_moved and (self.is_notable or not new_rating)
        return {
            "issuer": self.issuer,
            "source": source_name(self.observed["source"]),
            "tenor": self.tenor if is_told else None,
            "spreads": curve if is_told else [],
            "old_rating": old_rating,
            "new_rating": new_rating,
            "quote_recovery": known(self.observed["recovery"]),
        }

    def recent_spreads(self) -> "pd.Series[float]":
        """The spreads of its `tenor`, by day, up to the new one."""
        if self.observed["source"] == Source.CDS:
            quotes = self.history.market.series_of(self.issuer, self.observed)
            return quotes[quotes["tenor"] == self.tenor].set_index("day")["spread"].dropna()
        seen = self.history.observed[: self.new + 1, self.column]
        seen = seen[seen["source"] == self.observed["source"]]
        return pd.Series(seen["spread"], seen["day"].astype(int)).groupby(level=0).last()


def moves_of(watch: Watch, finding: Finding, most: int | None = None) -> list[IssuerMove]:
    """The held issuers whose spread or rating moved, with the largest rise of loss first."""
    history = watch.history
    old, new = (watch.step_of(day_of(each)) for each in (finding.old_date, finding.data_date))
    columns: Any = [history.column_of[finding.issuer]] if finding.issuer else []
    at_stake, loss = history.loss_given_default[[old, new]], history.expected_loss[[old, new]]
    pds = loss / np.where(at_stake > 0, at_stake, np.nan)
    by_pd = np.nan_to_num(at_stake[1] * (pds[1] - pds[0]))
    if watch.is_total:
        by_rise = np.argsort(-by_pd, kind="stable")
        columns = by_rise[history.is_held[new][by_rise]]
    if watch.kind.unit == "money" and by_pd[columns].sum() < LEAST_CAUSE * (
        finding.money_effect or 0
    ):
        return []
    found: list[IssuerMove] = []
    for column in columns:
        if len(found) == most:
            break
        move = IssuerMove(history, int(column), old, new)
        if move.issuer and (move.has_moved or move.ratings):
            found.append(move)
    return found


def market_move_of(valued: Valued, watch: Watch, finding: Finding) -> dict[str, Any]:
    """What an alert keeps of the move. Empty for loans, and for a price that is merely old."""
    if watch.kind.is_about_age or not any(watch.history.issuers):
        return {}
    moves = moves_of(watch, finding)
    effects = _value_effects(valued, finding, [each for each in moves if each.has_moved])
    named = moves[:1] + [each for each in moves[1:] if each.is_notable or each.ratings]
    return {
        "method": watch.history.market.pricing.method,
        "moves": [each.stated() for each in named[:MOVES_KEPT]],
        "issuers_moved": len(named),
        "value_effect": None if np.isnan(effects).all() else float(np.nansum(effects)),
        "holdings_repriced": int(np.isfinite(effects).sum()),
        "holdings_without_terms": int(np.isnan(effects).sum()),
        "series": _series(watch, finding, moves),
    }


def _value_effects(valued: Valued, finding: Finding, moves: list[IssuerMove]) -> np.ndarray:
    """The change in market value of each holding of these issuers. NaN where it lacks its terms.

    A bond keeps the yield of its snapshot, plus what its issuer's spread has done since at the
    bond's own maturity. Risk-free rates and exchange rates stand still.
    """
    if not moves:
        return np.empty(0)
    history, reference, step = moves[0].history, valued.reference, moves[0].new
    snapshot = valued.snapshot_on(finding.data_date)
    frame = valued.frame_of(snapshot)
    issuers = reference.names(frame["issuer"]).to_numpy()
    chosen = np.isin(issuers, [each.issuer for each in moves])
    frame, issuers = frame[chosen].reset_index(drop=True), issuers[chosen]
    # Whether most prices disagree with their yields cannot be judged on a few issuers' bonds.
    given = {"currency": snapshot.currency, VALUE_FROM.name: "price", **valued.conventions}
    loaded = BondBook(frame, snapshot.as_of, given, reference)
    rolled = frame.assign(price=np.where(loaded.is_defaulted, 100, np.nan))
    rolled = rolled.drop(columns=UNREAD, errors="ignore")  # those that it stops have no yield
    rolled["yield"] = loaded.yields.quoted
    given |= {YIELD_COMPOUNDING.name: "coupon"}
    bonds = BondBook(rolled, finding.data_date, given, reference)
    years = np.zeros(len(frame))
    np.maximum.at(years, bonds.flows.bond, bonds.flows.days / YEAR)
    priced_at = max(0, latest_rows(history.days, day_of(snapshot.as_of)))
    shifts = np.zeros((2, len(frame)))
    for move in moves:
        own, tenors = issuers == move.issuer, move.spreads.index
        base = move.curve(priced_at).reindex(tenors).fillna(move.spreads["old"])
        for row, name in enumerate(("old", "new")):
            shifts[row, own] = np.interp(years[own], tenors, move.spreads[name] - base)
    change = bonds.repriced(spread_move=shifts[1]) - bonds.repriced(spread_move=shifts[0])
    currencies = pd.Series(texts_in(frame, "currency")).replace("", snapshot.currency)
    worth = {code: history.worth(code)[step] for code in currencies.unique()}
    is_live = ~(loaded.is_defaulted | bonds.is_matured)
    return (change * currencies.map(worth).to_numpy())[is_live]


def _series(watch: Watch, finding: Finding, moves: list[IssuerMove]) -> dict[str, Any] | None:
    """The leading issuer's spread if it moved, or else the expected loss, up to the alert."""
    history, last = watch.history, day_of(finding.data_date)
    tenor = None
    if moves and moves[0].has_moved:
        values, unit, tenor = moves[0].recent_spreads() / BP, "bp", moves[0].tenor
    else:
        losses = watch.subjects.expected_loss[:, watch.subjects.column_of[finding.issuer]]
        values, unit = pd.Series(losses, history.days)[history.has_data].loc[:last], "money"
    since_old = int((values.index >= day_of(finding.old_date)).sum())
    values = values.tail(min(max(DATES_CHARTED, since_old), MOST_DATES_CHARTED))
    if values.nunique() < 2:
        return None
    dates = values.index.to_numpy().astype("datetime64[D]").astype(str).tolist()
    return {"unit": unit, "tenor": tenor, "dates": dates, "values": values.round(2).tolist()}
