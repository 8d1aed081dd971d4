"""The present value of expected cash shortfalls, for each unit of a loan's balance.

    ECL = Σ_t [S(t−1) − S(t)] × LGD × B(t) × (1 + j)^−(t−1)

S is survival, B(t) the contractual balance at the start of month t, and j the monthly rate.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engines.impairment.schedules import Schedules
from engines.impairment.shocks import Shocks

_ALMOST_ONE = 1 - 1e-15


@dataclass(frozen=True, eq=False)
class Losses:
    """Shares of today's balance, by scenario and then by loan."""

    twelve_months: np.ndarray
    lifetime: np.ndarray


@dataclass(frozen=True, eq=False)
class Curves:
    """Monthly chances by curve and month, for a loan still there: to fail, and to leave early.

    The last month holds for all later ones.
    """

    hazard: np.ndarray
    exit: np.ndarray

    def __post_init__(self) -> None:
        _require_shares(hazard=self.hazard, exit=self.exit)

    def failing(self, curve: np.ndarray, steps: np.ndarray, years: int) -> np.ndarray:
        """The chance, seen from today, of failing in each month: by entry, scenario and month.

        Each entry is a `curve` with its `steps[entry, scenario, year]`. A shock changes the PD
        that a year's hazards add up to, and they keep their shape within the year.
        """
        month = np.minimum(np.arange(12 * years), self.hazard.shape[1] - 1)
        hazard, leaving = self.hazard[curve][:, None, month], self.exit[curve][:, None, month]
        steps = steps[:, :, np.minimum(np.arange(years), steps.shape[2] - 1)]
        force = -np.log1p(-np.minimum(hazard, _ALMOST_ONE)).reshape(curve.size, 1, years, 12)
        of_year = force.sum(axis=-1, keepdims=True)
        shape = np.divide(force, of_year, out=np.full_like(force, 1 / 12), where=of_year > 0)
        pd = -np.expm1(-of_year) * steps[..., :1] + steps[..., 1:2]
        shocked = -np.log1p(-np.minimum(pd, _ALMOST_ONE)) * shape
        is_same = (steps[..., :1] == 1) & (steps[..., 1:2] == 0)
        fails = -np.expm1(-np.where(is_same, force, shocked)).reshape(*steps.shape[:2], 12 * years)
        # Those that leave are the same share of those that do not fail, whatever the shock.
        leaves = np.minimum(leaving / np.maximum(1 - hazard, 1 - _ALMOST_ONE), 1)
        survival = np.cumprod((1 - fails) * (1 - leaves), axis=-1)
        fails[..., 1:] *= survival[..., :-1]
        return fails


class Delays(NamedTuple):
    """For curves that date a default at its first missed instalment. Each is by loan.

    The balance stands still until the default, `lag` months after the start of that month, so
    recoveries are discounted back over them. `late_pd` is the chance that a delay which has already
    begun ends in a default, `late_lag` months from today.
    """

    lag: np.ndarray
    late_pd: np.ndarray
    late_lag: np.ndarray


def expected_losses(
    schedules: Schedules, pd: np.ndarray, lgd: np.ndarray, shocks: Shocks | None = None
) -> Losses:
    """The losses for one-year PDs, with S(t) = (1 − PD)^(t/12). A shocked rate is capped at 1."""
    from engines.impairment import kernel  # Numba is slow to import

    _require_shares(pd=pd, lgd=lgd)
    shocks = shocks or Shocks.none(pd.size)
    _require_one_each(schedules, pd, lgd, shocks.group)
    return _summed(kernel.with_yearly_pds, schedules, shocks, _floats(pd), _floats(lgd))


def curve_losses(
    schedules: Schedules,
    curves: Curves,
    curve: np.ndarray,
    lgd: np.ndarray,
    shocks: Shocks | None = None,
    delays: Delays | None = None,
) -> Losses:
    """The losses for loans that each follow a `curve`, by its number.

    The first year's factor multiplies the chance of a delay that has begun.
    """
    from engines.impairment import kernel

    _require_shares(lgd=lgd)
    shocks = shocks or Shocks.none(lgd.size)
    _require_one_each(schedules, curve, lgd, shocks.group)
    groups = len(shocks.steps)
    pairs, entry = np.unique(curve.astype(np.int64) * groups + shocks.group, return_inverse=True)
    years = max(math.ceil(schedules.months.max(initial=0) / 12), 1)
    failing = curves.failing(pairs // groups, shocks.steps[pairs % groups], years)
    delays = delays or Delays(*np.zeros((3, lgd.size)))
    _require_shares(late_pd=delays.late_pd)
    _require_one_each(schedules, *delays)
    given = entry, failing, _floats(lgd), *map(_floats, delays)
    return _summed(kernel.with_curves, schedules, shocks, *given)


def _floats(values: np.ndarray) -> np.ndarray:
    """A writable array of doubles: Numba would compile again for any other kind."""
    return np.require(values, float, ["C", "W"])


def _summed(
    loop: Callable[..., None], schedules: Schedules, shocks: Shocks, *risks: np.ndarray
) -> Losses:
    first, whole = np.zeros((2, shocks.scenarios, schedules.months.size))
    terms = _floats(schedules.rate), _floats(schedules.months), schedules.repayment.astype(np.int8)
    loop(*terms, *schedules.listed, *risks, shocks.group, shocks.steps, first, whole)
    return Losses(first, whole)


def _require_shares(**named: np.ndarray) -> None:
    for name, values in named.items():
        if not ((values >= 0) & (values <= 1)).all():
            raise ValueError(f"Every {name} must be from 0 to 1.")


def _require_one_each(schedules: Schedules, *columns: np.ndarray) -> None:
    if any(each.shape != schedules.months.shape for each in columns):
        raise ValueError("Give one value for each loan.")
