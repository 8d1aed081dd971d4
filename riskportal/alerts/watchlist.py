"""A portfolio's issuers as they stand, and twelve months of their history."""

import datetime
import io
import json
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from django.utils.translation import gettext as _, gettext_lazy

from riskportal.accounts.actors import Actor
from riskportal.accounts.models import Role
from riskportal.alerts.detection import known
from riskportal.alerts.sizes import TakesLong
from riskportal.alerts.valuing import Valued, value_as_checked, version_of
from riskportal.analyses.core.layout import LINE_COLOURS, Chart
from riskportal.analyses.market.curves import BP
from riskportal.analyses.market.history import History
from riskportal.analyses.market.notes import is_distressed, is_stale, source_name
from riskportal.analyses.market.pricing import QUOTE_RECOVERY
from riskportal.analyses.market.reference import date_of
from riskportal.analyses.market.series import YEAR
from riskportal.common.problems import Conflict, problem
from riskportal.common.responses import Download
from riskportal.portfolios.models import Portfolio
from riskportal.prepared.asking import Question

Row = dict[str, Any]
_SERIES = ("days", "total_loss", "expected_loss", "spread_bp", "pd")


@dataclass(frozen=True, kw_only=True)
class Watchlist:
    """It has no words, so one serves every reader. The series have a column for each row."""

    snapshot: str
    currency: str
    data_date: datetime.date
    rows: list[Row]
    total: list[Row]  # one row, unless nothing is held
    proposed: list[str]  # the Latin American issuers with no quote recovery of their own
    set_not_applied: str
    issuers_pooled: int
    days: np.ndarray
    total_loss: np.ndarray
    expected_loss: np.ndarray
    spread_bp: np.ndarray
    pd: np.ndarray

    @classmethod
    def of(cls, valued: Valued) -> Self:
        history, total = valued.history, valued.history.in_total()
        rows, last_day = issuer_rows(history), history.days[history.last_step_with_data]
        quoted = [row["issuer"] for row in rows if row["quote_recovery"] == QUOTE_RECOVERY.default]
        steps = history.has_data & (history.days >= last_day - YEAR)
        cells = np.ix_(
            steps, np.array([history.column_of[row["issuer"] or ""] for row in rows], int)
        )
        return cls(
            snapshot=str(valued.snapshots[-1].pk),
            currency=valued.currency,
            data_date=date_of(last_day),
            rows=rows,
            total=issuer_rows(total),
            proposed=valued.reference.lacking_latin_recovery(quoted, int(history.days[-1])),
            set_not_applied=valued.set_label if valued.unfit else "",
            issuers_pooled=valued.issuers_pooled,
            days=history.days[steps],
            total_loss=total.whole_loss[steps, 0],
            expected_loss=history.whole_loss[cells],
            spread_bp=history.observed["spread"][cells] / BP,
            pd=history.mean_pd[cells],
        )

    def stored(self) -> bytes:
        facts = {name: value for name, value in vars(self).items() if name not in _SERIES}
        content, text = io.BytesIO(), json.dumps(facts, default=str).encode()
        np.savez(content, facts=np.frombuffer(text, "u1"), **{e: getattr(self, e) for e in _SERIES})
        return content.getvalue()

    @classmethod
    def from_stored(cls, content: bytes) -> Self:
        arrays = dict(np.load(io.BytesIO(content)))
        facts = json.loads(arrays.pop("facts").tobytes(), object_hook=with_dates)
        return cls(**facts, **arrays)

    @property
    def issuers(self) -> list[str]:
        return [row["issuer"] for row in self.rows if row["issuer"]]

    def column_of(self, issuer: str) -> int:
        return [row["issuer"] for row in self.rows].index(issuer)

    def series(self, issuer: str | None = None) -> list[Row]:
        """The portfolio's expected loss by date, or one issuer's with its spread and PD."""
        unknown = np.full(self.days.size, np.nan)
        own = {"expected_loss": self.total_loss, "spread_bp": unknown, "pd": unknown}
        if issuer:
            own = {name: getattr(self, name)[:, self.column_of(issuer)] for name in own}
        return [
            {"date": date_of(day), **{name: known(values[step]) for name, values in own.items()}}
            for step, day in enumerate(self.days)
        ]

    def charts(self, issuer: str | None = None) -> list[Chart]:
        """Expected loss, and the spreads and PDs of one issuer or of the first few."""
        names = [issuer] if issuer else self.issuers[: len(LINE_COLOURS)]
        columns, title = list(map(self.column_of, names)), f"{_('Expected loss')} ({self.currency})"
        loss = self.expected_loss[:, columns[0]] if issuer else self.total_loss
        spreads, pds = (
            dict(zip(names, each[:, columns].T, strict=True)) for each in (self.spread_bp, self.pd)
        )
        charts = [
            lines_chart(title, self.days, {title: loss}),
            lines_chart(_("Spread (bp)"), self.days, spreads),
            lines_chart(_("PD"), self.days, pds, y_unit="share"),
        ]
        return [chart for chart in charts if chart.series and self.days.size > 1]


def watchlist_of(*, actor: Actor, portfolio: Portfolio, wait: bool = False) -> Watchlist | None:
    """Without `wait`, a large portfolio's is the one that its last check kept, or a job's."""
    actor.require(Role.VIEWER, portfolio)
    try:
        valued = value_as_checked(portfolio, at_once=not wait)
    except TakesLong:
        content = _question(portfolio, version_of(portfolio)).answer().content
        return Watchlist.from_stored(content) if content else None
    return Watchlist.of(valued) if valued else None


def required_watchlist(*, actor: Actor, portfolio: Portfolio, wait: bool = False) -> Watchlist:
    if (found := watchlist_of(actor=actor, portfolio=portfolio, wait=wait)) is None:
        text = gettext_lazy("This portfolio has no loan file yet. Load one.")
        raise Conflict(problem("no_snapshot", text))
    return found


def keep_watchlist(portfolio: Portfolio, valued: Valued, version: object) -> None:
    _question(portfolio, version).slot.keep(Watchlist.of(valued).stored())


def _question(portfolio: Portfolio, version: object) -> Question:
    return Question(make_watchlist, portfolio, version=version)


def make_watchlist(portfolio: Portfolio) -> Download:
    valued = value_as_checked(portfolio)
    return Download("", Watchlist.of(valued).stored() if valued else b"")


def with_dates(stored: Row) -> Row:
    """Reads the dates of a JSON object, whose keys end in `_date` or `_on`."""
    return {
        key: datetime.date.fromisoformat(value)
        if key.endswith(("_date", "_on")) and value
        else value
        for key, value in stored.items()
    }


def issuer_rows(history: History) -> list[Row]:
    """Lists the issuers held now: first those that cannot be valued, then by expected loss."""
    before = max(0, history.last_step_with_data - 1)
    observed, loss = history.observed[-1], history.whole_loss[-1]
    pds, earlier = np.where(np.isnan(loss), np.nan, history.mean_pd[-1]), history.whole_loss[before]
    distressed = is_distressed(observed)
    stale, ratings = is_stale(observed, history.days[-1]), history.rating["name"][-1]
    return [
        {
            "issuer": history.issuers[place] or None,
            "source": source_name(observed["source"][place]),
            "quoted_on": date_of(observed["day"][place]) if observed["source"][place] else None,
            "spread_bp": known(observed["spread"][place] / BP),
            "quote_recovery": known(observed["recovery"][place]),
            "rating": history.rating_names[ratings[place]] if ratings[place] >= 0 else None,
            "pd": known(pds[place]),
            "exposure": known(history.held[-1, place]),
            "expected_loss": known(loss[place]),
            "change": known(loss[place] - earlier[place]),
            "distressed": bool(distressed[place]),
            "stale": bool(stale[place]),
        }
        for place in np.argsort(-np.nan_to_num(loss, nan=np.inf), kind="stable")
        if history.is_held[-1, place]
    ]


def lines_chart(
    title: str, days: np.ndarray, lines: Mapping[str, np.ndarray], **more: Any
) -> Chart:
    """A chart of those lines that have some value."""
    series = {name: list(map(known, own)) for name, own in lines.items() if np.isfinite(own).any()}
    dates = days.astype("datetime64[D]").astype(str).tolist()
    more = {"y_unit": "number", **more}
    return Chart(kind="lines", title=title, x=dates, series=series, y_label="", **more)
