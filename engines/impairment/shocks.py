"""What scenarios do to PDs and LGDs, year by year."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

UNCHANGED = np.array([1.0, 0.0, 1.0, 0.0])  # PD times, PD plus, LGD times, LGD plus


class Shock(NamedTuple):
    """A change to the one-year PD and the LGD of the `loans` marked, in one year or in all."""

    loans: np.ndarray
    year: int | None = None  # 1 is the next twelve months
    pd_factor: float = 1.0
    pd_add: float = 0.0
    lgd_factor: float = 1.0
    lgd_add: float = 0.0


@dataclass(frozen=True, eq=False)
class Shocks:
    """Each loan's `group`, and `steps[group, scenario, year]`: four numbers, as in UNCHANGED.

    The last year holds for the rest of a loan's life.
    """

    group: np.ndarray
    steps: np.ndarray

    @classmethod
    def none(cls, loans: int) -> Self:
        return cls(np.zeros(loans, np.int64), UNCHANGED.reshape(1, 1, 1, 4).copy())

    @property
    def scenarios(self) -> int:
        return int(self.steps.shape[1])

    @property
    def years(self) -> int:
        return int(self.steps.shape[2])

    def pd(self, pds: np.ndarray, scenario: int, year: int) -> np.ndarray:
        """The one-year PDs in this year of a scenario, from year 1. They are not yet capped."""
        return self._applied(pds, scenario, year, 0)

    def lgd(self, lgds: np.ndarray, scenario: int, year: int) -> np.ndarray:
        """The LGDs of defaults in this year of a scenario. They are not yet capped."""
        return self._applied(lgds, scenario, year, 2)

    def _applied(self, values: np.ndarray, scenario: int, year: int, at: int) -> np.ndarray:
        steps = self.steps[:, scenario, min(year, self.years) - 1]
        return values * steps[:, at][self.group] + steps[:, at + 1][self.group]


def shocks_of(scenarios: Sequence[Sequence[Shock]], loans: int, fade_years: int) -> Shocks:
    """Apply each scenario's shocks in turn.

    After the last year that a scenario gives for a loan, that year's shock fades in a straight line
    over `fade_years`. Each year takes its average: over two years, 75% and then 25%.
    """
    every = [shock for shocks in scenarios for shock in shocks]
    group = np.zeros(loans, np.int64)
    for shock in (each for each in every if not each.loans.all()):
        split = 2 * group + shock.loans
        group = (np.cumsum(np.bincount(split) > 0) - 1)[split]
    members = np.zeros(group.max(initial=0) + 1, np.int64)
    members[group] = np.arange(loans)
    last = max((each.year or 0 for each in every), default=0)
    years = last + fade_years + 1 if last else 1
    paths = [_path(shocks, members, years, fade_years) for shocks in scenarios]
    return Shocks(group, np.stack(paths, axis=1))


def _path(shocks: Sequence[Shock], members: np.ndarray, years: int, fade_years: int) -> np.ndarray:
    """One scenario's steps, by group and year. `members` has a loan of each group."""
    last = np.zeros(members.size, np.int64)
    for shock in shocks:
        last = np.maximum(last, shock.loans[members] * (shock.year or 0))
    lasting = np.tile(UNCHANGED, (members.size, 1, 1))
    steps = np.tile(lasting, (1, years, 1))
    for shock in shocks:
        reached = shock.loans[members]
        times = np.repeat([shock.pd_factor, shock.lgd_factor], 2)
        plus = np.array([0, shock.pd_add, 0, shock.lgd_add])
        when = slice(shock.year - 1, shock.year) if shock.year else slice(None)
        steps[reached, when] = steps[reached, when] * times + plus
        if not shock.year:
            lasting[reached] = lasting[reached] * times + plus
    final = steps[np.arange(members.size), np.maximum(last, 1) - 1][:, None]
    after = (np.arange(1, years + 1) - last[:, None])[..., None]
    left = np.maximum(1 - (after - 0.5) / fade_years, 0) if fade_years else 0
    return np.where(after > 0, lasting + left * (final - lasting), steps)
