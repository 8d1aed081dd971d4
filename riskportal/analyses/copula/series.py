"""What the reader must know of a history before trusting a model of it."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
import scipy
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.market.notes import naming
from riskportal.common.problems import Problem
from riskportal.common.wording import Part

ENOUGH_PERIODS = 36
STRONG = 0.5  # a rank correlation with time, or with the period before
CHANCE = 0.01
_TRENDS = _(
    "%(variable)s trends, or follows the month before, so strongly that the months are not "
    "independent: %(names)s. A fit mixes old levels with today's, and its tests look surer than "
    "they are. Consider a more recent period."
)
_TEXTS = {
    ("short_history", "date"): _(
        "These segments have fewer than %(enough)s months, too few for a sure fit of the tail: "
        "%(names)s."
    ),
    ("history_gaps", "date"): _(
        "Months are missing within the history of these segments, and were not filled in: "
        "%(names)s."
    ),
    ("no_defaults", "default_rate"): _(
        "These segments have no default in any month, so their measured loss is zero, which does "
        "not make them free of risk: %(names)s."
    ),
    ("constant_series", "default_rate"): _(
        "The default rate never changes in these segments: %(names)s."
    ),
    ("constant_series", "exposure"): _("The exposure never changes in these segments: %(names)s."),
}
_LABELS = {"default_rate": _("The default rate"), "exposure": _("The exposure")}


def month_numbers(dates: pd.Series) -> np.ndarray:
    return dates.to_numpy().astype("datetime64[M]").astype(int)


def step_of(months: np.ndarray) -> int:
    """The months between periods: 1 for a monthly history, 3 for a quarterly one."""
    return int(np.gcd.reduce(months - months.min())) or 1


def series_warnings(history: pd.DataFrame, mark: Callable[[str], Part] = str) -> list[Problem]:
    """Warn of segments whose history is short, has gaps, never changes or trends.

    `history` has date, segment, default_rate and perhaps exposure, in a row for each segment and
    month. `mark` turns a segment's name into a part of a message.
    """
    if history.empty:
        return []
    step, found = step_of(month_numbers(history["date"])), defaultdict(list)
    for name, rows in history.sort_values("date").groupby("segment", observed=True):
        for fault in _faults(rows, step):
            found[fault].append(mark(str(name)))
    texts = _TEXTS | {("trending_series", field): _TRENDS for field in _LABELS}
    return [
        note
        for (code, field), text in texts.items()
        for note in naming(
            code,
            text,
            field,
            found[code, field],
            enough=ENOUGH_PERIODS,
            variable=_LABELS.get(field),
        )
    ]


def _faults(rows: pd.DataFrame, step: int) -> Iterator[tuple[str, str]]:
    if len(rows) < ENOUGH_PERIODS:
        yield "short_history", "date"
    if (np.diff(month_numbers(rows["date"])) > step).any():
        yield "history_gaps", "date"
    for field in _LABELS:
        values = rows[field].dropna().to_numpy() if field in rows else np.empty(0)
        if field == "default_rate" and values.size and not values.any():
            yield "no_defaults", field
        elif values.size > 1 and np.ptp(values) == 0:
            yield "constant_series", field
        elif values.size > 3 and _drifts(values):
            yield "trending_series", field


def _drifts(values: np.ndarray) -> bool:
    """Whether a series trends (Mann-Kendall), or its ranks follow those of the period before."""
    trend = scipy.stats.kendalltau(np.arange(values.size), values)
    if abs(trend.statistic) >= STRONG and trend.pvalue < CHANCE:
        return True
    if np.ptp(values[1:]) == 0 or np.ptp(values[:-1]) == 0:
        return False
    memory = scipy.stats.spearmanr(values[1:], values[:-1])
    return bool(memory.statistic >= STRONG and memory.pvalue < CHANCE)
