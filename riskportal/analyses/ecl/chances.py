"""The loans' chances of default, and what each unit of their balances is expected to lose."""

import numpy as np

from engines.impairment import (
    Curves,
    Delays,
    Losses,
    Schedules,
    Shocks,
    curve_losses,
    expected_losses,
)
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.tables.definition import Definition
from riskportal.analyses.tables.pd_curves import PD_CURVES, LoanCurves, curves_of, instalments_left
from riskportal.common.problems import Problem


class YearlyPDs:
    """One PD a loan, the same in every year. It is NaN where a loan has none."""

    def __init__(self, pds: np.ndarray) -> None:
        self.one_year = pds
        self.notes: list[Problem] = []

    def over(self, months: np.ndarray) -> np.ndarray:
        """The chance of default within so many months."""
        return 1 - (1 - self.one_year) ** (months / 12)

    def losses(self, schedules: Schedules, lgd: np.ndarray, shocks: Shocks) -> Losses:
        return expected_losses(schedules, np.nan_to_num(self.one_year), lgd, shocks)

    def workings(self) -> dict[str, np.ndarray]:
        return {}


class CurvePDs:
    """Curves from history, which date each default at its first missed instalment."""

    def __init__(
        self, case: Case, curves: Definition, needed: np.ndarray, months: np.ndarray
    ) -> None:
        self._case, self._curves, self._needed, self._months = case, curves, needed, months
        self._found = self._look_up(months)
        self.one_year = np.where(needed, self._found.one_year_pd, np.nan)
        self.notes = self._found.notes

    def _look_up(self, months: np.ndarray) -> LoanCurves:
        return curves_of(
            self._curves,
            self._case.inputs["positions"],
            as_of=self._case.cut_off,
            needed=self._needed,
            remaining=months,
            default_days=self._case.parameters[DEFAULT_DAYS],
        )

    def over(self, months: np.ndarray) -> np.ndarray:
        """The same, with no prepayment: the PD at origination that it is compared with has none."""
        found = self._found
        last = np.minimum(instalments_left(months), found.hazard.shape[1]) - 1
        return 1 - (1 - found.late_pd) * np.cumprod(1 - found.hazard, axis=1)[found.curve, last]

    def losses(self, schedules: Schedules, lgd: np.ndarray, shocks: Shocks) -> Losses:
        is_alike = ((schedules.months == self._months) | (schedules.months == 0)).all()
        found = self._found if is_alike else self._look_up(schedules.months)
        curves = Curves(found.hazard, found.prepayment)
        delays = Delays(np.nan_to_num(found.lag), found.late_pd, found.late_lag)
        return curve_losses(schedules.in_whole_months(), curves, found.curve, lgd, shocks, delays)

    def workings(self) -> dict[str, np.ndarray]:
        """Each loan's rows of the table, from 1, and what else it takes to draw its curve."""
        found = self._found
        own, later, delay, age, _last = (np.where(k < 0, np.nan, k) for k in found.keys)
        columns = {
            "curve_row": own[found.curve] + 1,
            "rescheduled_curve_row": later[found.curve] + 1,
            "delay_row": delay[found.curve] + 1,
            "curve_age": age[found.curve],
            "default_lag": found.lag,
            "delay_pd": found.late_pd,
            "delay_lag": found.late_lag,
        }
        return {name: np.where(self._needed, each, np.nan) for name, each in columns.items()}


def chances_of(
    case: Case, pds: np.ndarray, needed: np.ndarray, months: np.ndarray
) -> YearlyPDs | CurvePDs:
    """The run's curves for the loans that are `needed`, or else these one-year PDs."""
    curves = case.chosen(PD_CURVES)
    return CurvePDs(case, curves, needed, months) if curves else YearlyPDs(pds)
