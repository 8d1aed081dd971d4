"""A portfolio's issuers as they stand, and the charts of a history."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from django.utils.translation import gettext as _

from riskportal.alerts.detection import known
from riskportal.alerts.services import Replay
from riskportal.analyses.core.layout import LINE_COLOURS, Chart
from riskportal.analyses.market.curves import BP
from riskportal.analyses.market.history import History
from riskportal.analyses.market.notes import is_distressed, is_stale, source_name
from riskportal.analyses.market.reference import date_of, day_of
from riskportal.analyses.market.series import YEAR


def issuer_rows(history: History) -> list[dict[str, Any]]:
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


def recent_charts(history: History, issuers: Sequence[str], currency: str) -> list[Chart]:
    """Charts twelve months of total expected loss, and of the first issuers' spreads and PDs."""
    last_day = history.days[history.last_step_with_data]
    steps = history.has_data & (history.days >= last_day - YEAR)
    shown, total = history.only(issuers[: len(LINE_COLOURS)]), history.in_total()
    loss = _("Expected loss") + f" ({currency})"
    charts = [
        _lines(loss, history, steps, [loss], total.whole_loss),
        _lines(_("Spread (bp)"), history, steps, shown.issuers, shown.observed["spread"] / BP),
        _lines(_("PD"), history, steps, shown.issuers, shown.mean_pd, y_unit="share"),
    ]
    return [chart for chart in charts if chart.series and steps.sum() > 1]


def replay_chart(replay: Replay) -> Chart:
    """Charts a replay: the rule's value if it has one subject, else the total expected loss."""
    watch, history = replay.watch, replay.watch.history
    loss = _("Expected loss") + f" ({replay.portfolio.currency})"
    title, values = loss, history.in_total().expected_loss
    if len(watch.subjects.issuers) == 1:
        titles = {"money": loss, "bp": _("Basis points"), "days": _("Age (days)")}
        title = titles.get(watch.kind.unit) or _("Rating, as a notch: 1 is AAA and 10 is BBB−")
        values = watch.signal.value
    dots = sorted({watch.step_of(day_of(each.data_date)) for each in replay.findings})
    return _lines(title, history, np.ones(history.days.size, bool), [title], values, dots=dots)


def _lines(
    title: str,
    history: History,
    steps: np.ndarray,
    names: Sequence[str],
    values: np.ndarray,
    **more: Any,
) -> Chart:
    series = {
        name: [known(value) for value in column]
        for name, column in zip(names, values[steps].T, strict=True)
        if np.isfinite(column).any()
    }
    dates = history.days[steps].astype("datetime64[D]").astype(str).tolist()
    return Chart(
        kind="lines",
        title=title,
        x=dates,
        series=series,
        y_label="",
        **{"y_unit": "number", **more},
    )
