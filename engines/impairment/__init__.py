"""Expected credit losses under IFRS 9, on a monthly grid.

`Schedules` gives each loan's contractual balances, and `Shocks` what scenarios do to its PD and LGD
year by year. `expected_losses` sums the two for given one-year PDs, and `curve_losses` for curves.
"""

from engines.impairment.losses import Curves, Losses, curve_losses, expected_losses
from engines.impairment.schedules import Payments, Repayment, Schedules, monthly_rate
from engines.impairment.shocks import Shock, Shocks, shocks_of

__all__ = [
    "Curves",
    "Losses",
    "Payments",
    "Repayment",
    "Schedules",
    "Shock",
    "Shocks",
    "curve_losses",
    "expected_losses",
    "monthly_rate",
    "shocks_of",
]
