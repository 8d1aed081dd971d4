"""Warns of a date that breaks the order of a market table: most likely a mistyped one."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem
from riskportal.intake.cleaning.column import Column
from riskportal.intake.schemas.fields import TableKind

_LEAST_LEAP = 20  # days; a swap of day and month moves a date by more
_LONG_WEEKEND = 7
_SAMPLE = 10_000
_MOST_TURNS = 0.2  # of the dates, in a file that counts as ordered


def stray_dates(
    frame: pd.DataFrame, usable: np.ndarray, kind: TableKind, columns: Mapping[str, Column]
) -> list[Problem]:
    """Compare each date with its neighbours in its own series, and then in the whole file."""
    if "date" not in kind.identity or "date" not in columns:
        return []
    dates = frame["date"].to_numpy("datetime64[D]")
    places = np.flatnonzero(usable & ~np.isnat(dates))
    days = dates[places].astype(np.int64)
    if len(days) < 3 or np.abs(np.diff(days)).max() <= _LEAST_LEAP:
        return []
    found = np.zeros(len(frame), bool)
    found[places] = _strays(days, np.zeros(len(days), int), mixed=True)
    names = [name for name in kind.identity if name != "date" and name in frame]
    grouped = frame.groupby(names, dropna=False, observed=True, sort=False)
    series = grouped.ngroup().to_numpy()[places]
    order = np.argsort(series, kind="stable")
    found[places[order]] |= _strays(days[order], series[order], mixed=False)
    text = _(
        "The date “%(value)s” in column “%(column)s” is far from those of the rows next to it, "
        "and was taken as written. Check its year, and that its day and month are not swapped."
    )
    return columns["date"].warnings("stray_date", text, found)


def _strays(days: np.ndarray, series: np.ndarray, *, mixed: bool) -> np.ndarray:
    """Find the dates far from their neighbours in `series`. Equal neighbours count as one.

    At the end of a series, or where series are `mixed`, a leap may be real. There it counts only
    if another year, or a swap of day and month, would put the date beside its neighbour.
    """
    starts = np.concatenate([[True], (np.diff(days) != 0) | (np.diff(series) != 0)])
    run = np.cumsum(starts) - 1
    days, series = days[starts], series[starts]
    steps = np.where(np.diff(series) == 0, np.diff(days), np.nan)
    known = np.abs(steps[~np.isnan(steps)])
    back, ahead = np.concatenate([[np.nan], steps]), np.concatenate([steps, [np.nan]])
    turns = back * ahead < 0
    if not len(known) or turns.sum() > max(2, _MOST_TURNS * len(days)):
        return np.zeros(len(run), bool)
    leap, across = np.fmin(np.abs(back), np.abs(ahead)), np.abs(back + ahead)
    inner = turns & (leap > np.maximum(_LEAST_LEAP, across))
    usual = np.quantile([*known[:_SAMPLE], *across[inner]], 1 / 3, method="lower")
    near = max(_LONG_WEEKEND, 1.5 * usual)
    found = inner.copy()
    beside_one = np.roll(inner, 1) | np.roll(inner, -1)
    ends = (np.isnan(back) != np.isnan(ahead)) & ~beside_one & (leap > max(_LEAST_LEAP, 2 * near))
    doubtful = np.flatnonzero(ends | (inner & mixed))
    neighbour = days[doubtful] + np.where(np.isnan(back), ahead, -back)[doubtful]
    found[doubtful] = _mendable(days[doubtful], neighbour.astype(np.int64), near)
    return found[run]


def _mendable(days: np.ndarray, neighbours: np.ndarray, near: float) -> np.ndarray:
    """Whether another year, or a swap of day and month, brings each date near its neighbour."""
    dates = days.astype("datetime64[D]")
    month_start = dates.astype("datetime64[M]")
    day, month = (dates - month_start).astype(int), month_start.astype(int) % 12
    swapped = (month_start - month + day).astype("datetime64[D]").astype(int) + month
    gap = np.abs(days - neighbours)
    years = np.rint(gap / 365.25)
    other_year = (years > 0) & (np.abs(gap - 365.25 * years) <= near)
    return other_year | ((day < 12) & (np.abs(swapped - neighbours) <= near))
