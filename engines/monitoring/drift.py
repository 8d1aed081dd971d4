"""Tells a slow rise in a monthly rate from its cycle, its seasons and chance.

The statistic is the Shiryaev-Roberts one: the likelihood ratio of "a rise began k months ago" to
"nothing changed", averaged over k, the size of the rise and the unknown noise. CUSUM takes the
largest such ratio instead, and needs a known level and independent months; a loan book has neither.

The logarithm of the rate is an unknown level, plus four Gaussian parts:

    sampling   which loans happen to be late; its size follows from the book
    cycle      good and bad spells that all the loans share
    seasons    a pattern that repeats every twelve months
    flutter    independent from month to month, such as the weekday of the cut-off

Nothing is fitted, so three months are enough to start. A longer history sharpens the test, because
it shows how large each part is in this book.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Steps = NDArray[np.int64]

FEWEST_MONTHS = 3
MONTHS_REMEMBERED = 30
LONGEST_RISE = 12
# The logarithm of a rise is half-normal with this scale: a typical one is about a third.
RISE_SCALE = 0.4
# Standard deviations of the logarithm, and the probability of each before any month is seen.
CYCLES = {0.03: 0.3, 0.07: 0.35, 0.14: 0.3, 0.3: 0.05}
SEASONS = {0.015: 0.4, 0.05: 0.45, 0.12: 0.15}
FLUTTERS = {0.01: 0.55, 0.04: 0.33, 0.12: 0.12}
# The cycle is smooth (Matérn 3/2), as a stock of arrears is. Its correlation halves in 4 months.
CYCLE_MONTHS = 2.5
# Of one month's sampling error with the next: a late loan is often late again, but not always.
SAMPLING_PERSISTENCE = (0.0, 0.75)
# The level before a rise is the mean of this many months, so that one good month is no baseline.
BASE_MONTHS = 3


@dataclass(frozen=True, eq=False)
class Drift:
    """For each month, what that month and the earlier ones say. Later months never change it.

    Attributes:
        odds: how much likelier the months are with a rise than without. NaN while unknown.
        start: the last step before the likeliest rise, or −1.
        base: the rate before that rise.
    """

    odds: Floats
    start: Steps
    base: Floats


@dataclass(frozen=True)
class Rise:
    """The steps from one alert up to, but not including, `end`.

    Attributes:
        step: the step that raised it.
        start: the last step before its episode's rise.
        threshold: the rate that it had to pass to be material.
        opened: the step of its episode's first alert.
        end: the step at which it ended, or −1.
        ending: "worsened", "recovered", "settled", or empty while it lasts.
    """

    step: int
    start: int
    threshold: float
    opened: int
    end: int = -1
    ending: str = ""


def weigh_drift(
    months: ArrayLike,
    rates: ArrayLike,
    loans: ArrayLike,
    *,
    by_number: tuple[ArrayLike, ArrayLike] | None = None,
    least_share: float | None = None,
) -> Drift:
    """Weighs the evidence of a rise at each month.

    Args:
        months: increasing, counted in months. Any may be missing.
        rates: fractions. NaN is unknown.
        loans: the effective number of loans under each rate, (Σ balance)² / Σ balance².
        by_number: the same rates by number of loans, and those numbers. The odds are then the mean
            of the two, since a few large loans can blur a rise that the numbers show plainly.
        least_share: to save time, leaves unknown the months that are not up by this share on any
            month where a rise could have started.
    """
    time, rate, size = (np.asarray(each, float) for each in (months, rates, loans))
    if time.ndim != 1 or not time.shape == rate.shape == size.shape:
        raise ValueError("months, rates and loans must be vectors of one length")
    if not (np.diff(time) > 0).all():
        raise ValueError("months must increase")
    if ((rate < 0) | (rate > 1 + 1e-9)).any():
        raise ValueError("rates must be between 0 and 1")
    views = [np.array([rate, size]), *([np.array(by_number, float)] if by_number else [])]
    odds, base = np.full((2, time.size), np.nan)
    start = np.full(time.size, -1)
    known = np.flatnonzero(np.isfinite(rate) & (size > 0))
    for place, step in enumerate(known):
        seen = known[: place + 1]
        seen = seen[time[seen] >= time[step] - MONTHS_REMEMBERED]
        starts = np.flatnonzero(time[seen[:-1]] >= time[step] - LONGEST_RISE)
        if seen.size < FEWEST_MONTHS or not starts.size:
            continue
        if least_share is not None and rate[step] <= (1 + least_share) * rate[seen[starts]].min():
            continue
        usable = [each[:, seen] for each in views if (each[1, seen] > 0).all()]
        each_view = [_log_odds(time[seen], r, n, starts) for r, n in usable if np.isfinite(r).all()]
        by_start = np.logaddexp.reduce(each_view) - np.log(len(each_view))
        odds[step] = np.exp(min(np.logaddexp.reduce(by_start) - np.log(LONGEST_RISE), 700))
        likeliest = starts[np.argmax(by_start)]
        start[step] = seen[likeliest]
        base[step] = rate[seen[: likeliest + 1][-BASE_MONTHS:]].mean()
    return Drift(odds, start, base)


def _log_odds(time: Floats, rate: Floats, loans: Floats, starts: Steps) -> Floats:
    """The log likelihood ratio of a straight rise from each start, by generalised least squares."""
    smoothed = (rate * loans + 0.5) / (loans + 1)  # half a loan, so that zero has a logarithm
    usual = smoothed.mean()
    covariances, log_prior = _covariances(time, np.sqrt((1 - usual) / (usual * loans)))
    ramps = np.maximum(time[:, None] - time[starts], 0) / (time[-1] - time[starts])
    columns = np.column_stack([np.ones(time.size), np.log(smoothed), ramps])
    products = columns.T @ np.linalg.solve(covariances, columns[None])
    # Integrates out the unknown level.
    level = products[:, :1, :1]
    products = (products - products[:, :, :1] * products[:, :1, :] / level)[:, 1:, 1:]
    spread = np.linalg.slogdet(covariances)[1] + np.log(level.ravel())
    stable = log_prior - (spread + products[:, 0, 0]) / 2
    precision = np.diagonal(products, axis1=1, axis2=2)[:, 1:] + RISE_SCALE**-2
    z = products[:, 0, 1:] / np.sqrt(precision)
    ratio = z**2 / 2 + scipy.special.log_ndtr(z) + np.log(2 / (RISE_SCALE * np.sqrt(precision)))
    return np.asarray(np.logaddexp.reduce(stable[:, None] + ratio) - np.logaddexp.reduce(stable))


def _covariances(time: Floats, sampling: Floats) -> tuple[Floats, Floats]:
    """Each kind of noise that the book may have, and the logarithm of its prior probability."""
    apart = abs(time[:, None] - time)
    parts = np.array(
        [
            (1 + apart / CYCLE_MONTHS) * np.exp(-apart / CYCLE_MONTHS),
            np.exp(-2 * np.sin(np.pi * apart / 12) ** 2),
            np.eye(time.size),
        ]
    )
    kinds = np.array(list(product(CYCLES.items(), SEASONS.items(), FLUTTERS.items())))
    shared = np.tensordot(kinds[:, :, 0] ** 2, parts, 1)
    own = [np.outer(sampling, sampling) * each**apart for each in SAMPLING_PERSISTENCE]
    log_prior = np.log(kinds[:, :, 1]).sum(axis=1)
    return np.concatenate([shared + each for each in own]), np.tile(log_prior, len(own))


def find_rises(
    months: ArrayLike, rates: ArrayLike, drift: Drift, *, odds: float, share: float, points: float
) -> list[Rise]:
    """Finds the rises that are both likely and material.

    Args:
        odds: the least evidence.
        share, points: the least rise, as a share of the earlier rate and as a difference.

    A rise is raised again when it grows by as much again. It has recovered when the rate is back
    within half a material rise of its base, and settled after twelve months without worsening.
    """
    time, rate = np.asarray(months, float), np.asarray(rates, float)

    def material(level: float) -> float:
        return float(level + max(level * share, points))

    rises: list[Rise] = []
    live: Rise | None = None
    recovery = np.nan
    for step in np.flatnonzero(np.isfinite(rate)).tolist():
        if live is None:
            start, base = int(drift.start[step]), drift.base[step]
            threshold = material(max(base, rate[start]))
            if drift.odds[step] >= odds and rate[step] > threshold:
                live, recovery = Rise(step, start, threshold, step), (base + threshold) / 2
            continue
        again = material(rate[live.step])
        if rate[step] > again:
            ending = "worsened"
        elif rate[step] <= recovery:
            ending = "recovered"
        elif time[step] - time[live.step] >= LONGEST_RISE:
            ending = "settled"
        else:
            continue
        rises.append(Rise(live.step, live.start, live.threshold, live.opened, step, ending))
        live = Rise(step, live.start, again, live.opened) if ending == "worsened" else None
    return rises if live is None else [*rises, live]
