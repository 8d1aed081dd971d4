"""Expected credit losses under IFRS 9, on a monthly grid.

`Schedules` gives each loan's contractual balances, and `Shocks` what scenarios do to its PD and LGD
year by year. `expected_losses` sums the two for given one-year PDs, and `curve_losses` for curves.
`workout_lgd` measures an LGD from the cash that defaults brought in.
"""

from engines.impairment.losses import Curves, Delays, Losses, curve_losses, expected_losses
from engines.impairment.recoveries import WorkoutLgd, Workouts, workout_lgd
from engines.impairment.schedules import Payments, Repayment, Schedules, monthly_rate
from engines.impairment.shocks import Shock, Shocks, shocks_of
from engines.impairment.workouts import recovery_value

__all__ = [
    "Curves",
    "Delays",
    "Losses",
    "Payments",
    "Repayment",
    "Schedules",
    "Shock",
    "Shocks",
    "WorkoutLgd",
    "Workouts",
    "curve_losses",
    "expected_losses",
    "monthly_rate",
    "recovery_value",
    "shocks_of",
    "workout_lgd",
]
