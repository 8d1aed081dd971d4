"""Which of a provision table's categories is worse than which."""

from collections import defaultdict
from collections.abc import Iterable, Mapping

import numpy as np

ANY = ""
Rates = Mapping[tuple[str, str, int], float]  # by loan type, collateral and category


def chained(size: int, steps: Iterable[tuple[int, int]]) -> np.ndarray:
    """A matrix whose [a, b] is true if the steps lead from category a to category b."""
    leads = np.zeros((size, size), bool)
    for one, other in steps:
        leads[one, other] = True
    for through in range(size):
        leads[leads[:, through]] |= leads[through]
    return leads


def _rises(size: int, rates: Rates) -> np.ndarray:
    """A matrix whose [a, b] is true if some loan pays more in category b than in a."""
    by_loan: defaultdict[tuple[str, str], dict[int, float]] = defaultdict(dict)
    for (loan_type, collateral, category), rate in rates.items():
        by_loan[loan_type, collateral][category] = rate
    rises = np.zeros((size, size), bool)
    for (_loan_type, collateral), own in by_loan.items():
        taken = by_loan.get((ANY, collateral), {}) | own
        values = np.array(list(taken.values()))
        rises[np.ix_(list(taken), list(taken))] |= values[:, None] < values
    return rises


def in_order(later: np.ndarray, rates: Rates) -> tuple[list[int], np.ndarray]:
    """Order the categories from the best, and mark the pairs whose order is in doubt.

    Days decide (`later`), then rates, and then the order of the rows. The pairs go by their new
    places.
    """
    rises = _rises(len(later), rates)
    dearer = rises & ~rises.T & ~later.T
    order, left = [], np.ones(len(later), bool)
    while left.any():
        free = left & ~later[left].any(axis=0)
        cheapest = free & ~dearer[left].any(axis=0)
        order.append(int((cheapest if cheapest.any() else free).argmax()))
        left[order[-1]] = False
    # With no days to go by, the worse category must never be the cheaper.
    doubt = np.triu((rises.T & ~later)[np.ix_(order, order)])
    return order, doubt | doubt.T
