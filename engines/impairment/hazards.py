"""Monthly hazards of default from counts of loans, and the lifetime curves that they make.

A default is dated at its first missed instalment. Every rate is a fraction, for one month.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import scipy

# The columns of a matrix of moves that follow those of the late states.
DEFAULTS, RESCHEDULED, RESOLVED = -3, -2, -1
PRIOR_MOVES = 10  # so many moves like the wider book's are added to each of a group's late states
PRIOR_DEFAULTS = 1  # and so many defaults, at the wider book's hazard, to the group's own
DEFAULTS_FOR_AN_AGE = 50  # the fewest that a band of ages must be expected to have
DEFAULTS_FOR_THE_LAST = 20  # the fewest, seen or expected, for the last instalment to stand apart
SIGNIFICANCE = 0.01


@dataclass(frozen=True, eq=False)
class DelayOutcomes:
    """How a delay ends, for each late state, the mildest first."""

    default: np.ndarray
    rescheduling: np.ndarray
    months: np.ndarray  # to the default, not counting months in which a loan pays and stays
    moves: np.ndarray  # the monthly chances, shaped like the counts


def delay_outcomes(moves: np.ndarray, wider: DelayOutcomes | None = None) -> DelayOutcomes:
    """Follow the monthly moves between late states until each delay ends.

    `moves[i, k]` counts loans that went from late state i to late state k. Three more columns
    count those that defaulted, were rescheduled, and caught up or were repaid. A state that no
    loan was seen to leave is taken to roll on to the next, and the last to default.
    """
    states = len(moves)
    counts = moves + PRIOR_MOVES * wider.moves if wider else moves.astype(float)
    is_stuck = np.flatnonzero(counts.sum(axis=1) == counts.diagonal())
    counts[is_stuck, is_stuck + 1] += 1
    chances = counts / counts.sum(axis=1, keepdims=True)
    leaving = chances - np.eye(*chances.shape) * chances
    leaving /= leaving.sum(axis=1, keepdims=True)
    visits = np.linalg.pinv(np.eye(states) - leaving[:, :states])
    default, rescheduling = (visits @ leaving[:, [DEFAULTS, RESCHEDULED]]).clip(0, 1).T
    rolling = np.arange(states, 0, -1, dtype=float)
    months = np.divide(visits @ default, default, out=rolling, where=default > 1e-12)
    return DelayOutcomes(default, rescheduling, months, chances)


@dataclass(frozen=True, eq=False)
class Experience:
    """Loan-months at risk and what began in them, each shaped (ages, 2).

    The last age is that of loans with no known age. The second column is the month of a loan's
    last instalment, in which nothing can be prepaid.
    """

    at_risk: np.ndarray
    defaults: np.ndarray
    prepaid: np.ndarray
    rescheduled: np.ndarray


@dataclass(frozen=True)
class Hazards:
    """The monthly rates of some ages: those from `ages[0]` and before `ages[1]`, or else all."""

    ages: tuple[int, int] | None
    at_risk: float
    defaults: float
    default: float
    prepayment: float
    rescheduling: float
    last: float | None = None  # the hazard of the last instalment, where it is another


def fit_hazards(
    seen: Experience, wider: Hazards | None = None, by_age: bool = True
) -> list[Hazards]:
    """A group's hazards at any age, and then by age if the ages differ by more than chance.

    A group with few defaults leans towards the hazards of the `wider` book.
    """
    is_apart = _last_differs(seen)
    columns = slice(0, 1 if is_apart else 2)
    at_risk, defaults = (each[:, columns].sum(axis=1) for each in (seen.at_risk, seen.defaults))
    last = _ratio(seen.defaults[:, 1].sum(), seen.at_risk[:, 1].sum()) if is_apart else None

    def of(ages: tuple[int, int] | None, prior: Hazards | None) -> Hazards:
        own = slice(*ages) if ages else slice(None)
        loans, failed = float(at_risk[own].sum()), float(defaults[own].sum())
        # As many of the wider book's loan-months are added as would bring its prior defaults.
        more = PRIOR_DEFAULTS / prior.default if prior and prior.default else 0.0
        default = _ratio(failed + PRIOR_DEFAULTS * (more > 0), loans + more)
        leaving = seen.prepaid[own, 0].sum() + more * (prior.prepayment if prior else 0)
        prepaid = min(_ratio(leaving, seen.at_risk[own, 0].sum() + more), 1 - default)
        moved = _ratio(seen.rescheduled[own].sum(), seen.at_risk[own].sum())
        moved = min(moved, 1 - default - prepaid)
        return Hazards(ages, loans, failed, default, prepaid, moved, last)

    bands = _age_bands(at_risk[:-1], defaults[:-1]) if by_age else []
    return [of(None, wider), *(of(ages, None) for ages in bands)]


def _ratio(part: float, whole: float) -> float:
    return min(float(part / whole), 1.0) if whole > 0 else 0.0


def _differ(defaults: np.ndarray, at_risk: np.ndarray) -> bool:
    """Pearson's test that cells share one hazard."""
    expected = at_risk * defaults.sum() / at_risk.sum()
    statistic = ((defaults - expected) ** 2 / expected).sum()
    return bool(scipy.special.chdtrc(defaults.size - 1, statistic) < SIGNIFICANCE)


def _last_differs(seen: Experience) -> bool:
    at_risk, defaults = seen.at_risk.sum(axis=0), seen.defaults.sum(axis=0)
    if not at_risk.all():
        return False
    expected = at_risk[1] * defaults.sum() / at_risk.sum()
    return max(expected, defaults[1]) >= DEFAULTS_FOR_THE_LAST and _differ(defaults, at_risk)


def _age_bands(at_risk: np.ndarray, defaults: np.ndarray) -> list[tuple[int, int]]:
    """Join neighbouring ages until each band is large enough. The last takes what is left."""
    expected = at_risk * _ratio(defaults.sum(), at_risk.sum())
    starts = [0]
    for age in range(1, at_risk.size):
        if min(expected[starts[-1] : age].sum(), expected[age:].sum()) >= DEFAULTS_FOR_AN_AGE:
            starts.append(age)
    if len(starts) < 2 or not _differ(*(np.add.reduceat(a, starts) for a in (defaults, at_risk))):
        return []
    return list(pairwise([*starts, at_risk.size]))


def hazard_interval(defaults: float, at_risk: float, confidence: float) -> tuple[float, float]:
    """Garwood's bounds on a hazard. They allow for chance alone, and not for the cycle."""
    if at_risk <= 0:
        return 0.0, 1.0
    tail = (1 - confidence) / 2
    low = scipy.special.gammaincinv(defaults, tail) if defaults > 0 else 0.0
    return _ratio(low, at_risk), _ratio(scipy.special.gammaincinv(defaults + 1, 1 - tail), at_risk)


def with_rescheduling(
    own: np.ndarray, later: np.ndarray, moving: np.ndarray, moved: np.ndarray
) -> np.ndarray:
    """The hazards of loans that may yet be rescheduled, and would then have other hazards.

    `own`, `later` and the result are (2, curves, months): default, and then prepayment. `moving`
    is the monthly chance of rescheduling, and `moved` the share rescheduled at the start.
    """
    mixed = np.empty_like(own)
    for month in range(own.shape[2]):
        before, after = own[:, :, month], later[:, :, month]
        mixed[:, :, month] = (1 - moved) * before + moved * after
        staying = (1 - moved) * (1 - before.sum(axis=0)).clip(min=0)
        running = moved * (1 - after.sum(axis=0)).clip(min=0)
        arriving = np.minimum((1 - moved) * moving[:, month], staying)
        total = staying + running
        moved = np.divide(running + arriving, total, out=np.zeros(total.size), where=total > 0)
    return mixed


def cumulative_pd(hazard: np.ndarray, prepayment: np.ndarray) -> np.ndarray:
    """The chance of a default that begins by each month's end. Months are the last axis."""
    running = np.cumprod(1 - hazard - prepayment, axis=-1)
    at_start = np.concatenate([np.ones_like(running[..., :1]), running[..., :-1]], axis=-1)
    return np.cumsum(at_start * hazard, axis=-1)
