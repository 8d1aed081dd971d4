"""What a debtor in trouble is expected to pay back, valued today."""

import math

import numpy as np


def recovery_value(
    annual_rate: np.ndarray | float,
    amount: float,
    months: float,
    haircut: float = 0.0,
    sale_costs: float = 0.0,
    upkeep: float = 0.0,
) -> np.ndarray:
    """The present value of a payment, or of collateral that is sold after so many months.

    The haircut comes off the amount, and the costs of sale off what is left. Upkeep is paid at the
    end of each year until the sale, and in proportion for a last part of a year.
    """
    discount, years = 1 / (1 + np.asarray(annual_rate)), months / 12
    whole = math.floor(years)
    kept = sum(discount**year for year in range(1, whole + 1)) + (years - whole) * discount**years
    return amount * (1 - haircut) * (1 - sale_costs) * discount**years - upkeep * kept
