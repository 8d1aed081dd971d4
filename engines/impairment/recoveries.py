"""Loss given default from the cash that defaulted loans brought in, month by month.

Cases that are still open are completed with a life table of money: in each month since the
default, the share of what was still unrecovered that came back, and the share that stayed open.
"""

from dataclasses import dataclass

import numpy as np
import scipy


@dataclass(frozen=True, eq=False)
class Workouts:
    """Defaults, one a row. Column m of `cash` is what came in m months after the default."""

    balance: np.ndarray  # at default
    rate: np.ndarray  # effective annual
    cash: np.ndarray  # less costs, and not discounted
    followed: np.ndarray  # the month in which the case closed, or the last that was seen of it
    is_open: np.ndarray

    def only(self, where: np.ndarray) -> "Workouts":
        return Workouts(**{name: values[where] for name, values in vars(self).items()})

    @property
    def discounts(self) -> np.ndarray:
        return (1 + self.rate[:, None]) ** (-np.arange(self.cash.shape[1]) / 12)


@dataclass(frozen=True, eq=False)
class WorkoutLgd:
    """Shares are of the balance at default, and cash is discounted to that date."""

    lgd: float  # below 0 if more came back than was owed, and above 1 if the costs were larger
    low: float
    high: float
    curve: np.ndarray  # the share recovered by each month, up to the longest that was followed
    unresolved: float  # the share that is unrecovered and still open where the curve ends
    received: np.ndarray  # by each case so far, as an amount
    expected: np.ndarray  # by each case from now on: 0 if it is closed


def workout_lgd(cases: Workouts, borrower: np.ndarray, confidence: float = 0.95) -> WorkoutLgd:
    """LGD = 1 − discounted net recoveries / balance at default, over all the cases together.

    Nothing is expected after the longest time that a case was followed. The interval is a
    jackknife's, which leaves out one `borrower` at a time and completes the rest again.
    """
    months = np.arange(int(cases.followed.max()) + 1)
    cash = (cases.cash * cases.discounts)[:, : months.size]
    left = (cases.balance[:, None] - cash.cumsum(axis=1)).clip(min=0)
    followed = cases.followed[:, None]
    at_start = np.column_stack([cases.balance, left[:, :-1]]) * (months <= followed)
    carried = left * ((months < followed) | (months == followed) & cases.is_open[:, None])
    parts = cash, at_start, carried
    totals = [each.sum(axis=0) for each in parts]
    coming, staying = _life_table(*totals)
    curve = _recovered(coming, staying)

    ahead = np.zeros(months.size)  # still to come after each month, for each unit left open
    for month in months[:0:-1]:
        ahead[month - 1] = coming[month] + staying[month] * ahead[month]
    last = np.arange(cases.balance.size), cases.followed
    lgd = float(1 - curve[-1])

    _, which = np.unique(borrower, return_inverse=True)
    adding = scipy.sparse.csr_array((np.ones(which.size), (which, np.arange(which.size))))
    others = [total - adding @ each for total, each in zip(totals, parts, strict=True)]
    without = 1 - _recovered(*_life_table(others[0], others[1], others[2], totals[1]))[:, -1]
    low, high = _interval(lgd, without, adding @ cases.balance, confidence)
    return WorkoutLgd(
        lgd=lgd,
        low=low,
        high=high,
        curve=curve,
        unresolved=float(staying.prod()),
        received=cash.sum(axis=1),
        expected=carried[last] * ahead[cases.followed],
    )


def _life_table(
    cash: np.ndarray, at_start: np.ndarray, carried: np.ndarray, scale: np.ndarray | float = 0.0
) -> tuple[np.ndarray, np.ndarray]:
    """Each month's cash and what stays open, for each unit that was open at its start.

    `scale` is the total that `at_start` was subtracted from, whose rounding is not a balance.
    """
    is_seen = at_start > 1e-12 * scale
    coming, staying = (
        np.divide(each, at_start, out=np.zeros(each.shape), where=is_seen)
        for each in (cash, carried)
    )
    return coming, staying


def _recovered(coming: np.ndarray, staying: np.ndarray) -> np.ndarray:
    still_open = np.cumprod(staying, axis=-1)
    at_start = np.concatenate([np.ones_like(still_open[..., :1]), still_open[..., :-1]], axis=-1)
    return np.cumsum(at_start * coming, axis=-1)


def _interval(
    lgd: float, without: np.ndarray, weights: np.ndarray, confidence: float
) -> tuple[float, float]:
    """Student's interval. A few large balances count as few borrowers, however many there are."""
    count = without.size
    if count < 2:
        return min(lgd, 0.0), max(lgd, 1.0)
    error = np.sqrt((count - 1) * without.var())
    shares = weights / weights.sum()
    freedom = max(1 / (shares**2).sum() - 1, 1)
    half = float(scipy.special.stdtrit(freedom, (1 + confidence) / 2) * error)
    return max(lgd - half, min(lgd, 0.0)), min(lgd + half, max(lgd, 1.0))


def still_to_recover(cases: Workouts, expected: np.ndarray) -> np.ndarray:
    """What each case recovers after each month in default, discounted to that month."""
    cash = cases.cash * (discounts := cases.discounts)
    return ((cash.sum(axis=1) + expected)[:, None] - cash.cumsum(axis=1)) / discounts
