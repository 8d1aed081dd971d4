"""What moved behind an alert on bonds: spreads and ratings, what that costs, and a short series."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from riskportal.alerts.detection import Finding, Watch, known
from riskportal.alerts.valuing import Valued
from riskportal.analyses.market.curves import BP
from riskportal.analyses.market.history import History
from riskportal.analyses.market.notes import source_name
from riskportal.analyses.market.reference import day_of
from riskportal.analyses.market.series import Source

MOVES_KEPT = 5
DATES_CHARTED, MOST_DATES_CHARTED = 30, 60
# The usual tenor stands for a curve, unless another has moved this many times as much.
OUTMOVED = 2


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
        return quotes.set_index("tenor")["spread"].dropna().sort_index()

    @cached_property
    def spreads(self) -> pd.DataFrame:
        """The `old` and `new` spread of each tenor that has both."""
        return pd.DataFrame({"old": self.curve(self.old), "new": self.curve(self.new)}).dropna()

    @property
    def has_moved(self) -> bool:
        return bool((self.spreads["old"] != self.spreads["new"]).any())

    @property
    def tenor(self) -> float:
        """The tenor that tells the move best."""
        sizes, usual = abs(self.spreads["new"] / self.spreads["old"] - 1), self.observed["tenor"]
        is_typical = usual in sizes.index and OUTMOVED * sizes[usual] >= sizes.max()
        return float(usual if is_typical else sizes.idxmax())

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
        return {
            "issuer": self.issuer,
            "source": source_name(self.observed["source"]),
            "tenor": self.tenor if self.has_moved else None,
            "spreads": curve if self.has_moved else [],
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
    columns: Any = [history.issuers.index(finding.issuer)] if finding.issuer else []
    if watch.is_total:
        by_rise = np.argsort(history.expected_loss[old] - history.expected_loss[new], kind="stable")
        columns = by_rise[history.is_held[new][by_rise]]
    found: list[IssuerMove] = []
    for column in columns:
        move = IssuerMove(history, int(column), old, new)
        if len(found) != most and move.issuer and (move.has_moved or move.ratings):
            found.append(move)
    return found


def market_move_of(valued: Valued, watch: Watch, finding: Finding) -> dict[str, Any]:
    """What an alert keeps of the move. Empty for loans, and for a price that is merely old."""
    if watch.kind.is_about_age or not any(watch.history.issuers):
        return {}
    moves = moves_of(watch, finding)
    return {
        "method": watch.history.market.pricing.method,
        "moves": [each.stated() for each in moves[:MOVES_KEPT]],
        "issuers_moved": len(moves),
        "series": _series(watch, finding, moves),
    }


def _series(watch: Watch, finding: Finding, moves: list[IssuerMove]) -> dict[str, Any] | None:
    """The leading issuer's spread if it widened, or else the expected loss, up to the alert."""
    history, last = watch.history, day_of(finding.data_date)
    if moves and moves[0].has_moved:
        values, unit = moves[0].recent_spreads() / BP, "bp"
    else:
        losses = watch.subjects.expected_loss[:, watch.subjects.issuers.index(finding.issuer)]
        values, unit = pd.Series(losses, history.days)[history.has_data].loc[:last], "money"
    since_old = int((values.index >= day_of(finding.old_date)).sum())
    values = values.tail(min(max(DATES_CHARTED, since_old), MOST_DATES_CHARTED))
    if values.nunique() < 2:
        return None
    dates = values.index.to_numpy().astype("datetime64[D]").astype(str).tolist()
    return {"unit": unit, "dates": dates, "values": values.round(2).tolist()}
