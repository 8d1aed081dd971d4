"""Expected loss along a bond's life."""

from collections.abc import Callable

import numpy as np

from engines.bonds.flows import DAYS_A_YEAR, CashFlows


def expected_loss_share(
    flows: CashFlows,
    cumulative_pd: Callable[[np.ndarray, np.ndarray], np.ndarray],
    horizon: float = np.inf,
) -> np.ndarray:
    """The share of each bond's face value that is expected to default within `horizon` years.

    A default costs the principal then outstanding, so this is Σ principal × PD(min(t, horizon)),
    undiscounted. `cumulative_pd(bond, years)` gives the PD of each bond listed, by each time.
    """
    due = flows.principal > 0
    times = np.minimum(flows.days[due] / DAYS_A_YEAR, horizon)
    lost = np.zeros(due.size)
    lost[due] = flows.principal[due] * cumulative_pd(flows.bond[due], times)
    return flows.total(lost)
