"""Runs the default drift rules on synthetic books, for the tests and the benchmark."""

import numpy as np

from engines.monitoring import find_rises, weigh_drift
from riskportal.alerts.loans.kinds import DRIFTS
from tests.engines.monitoring.drifting_books import RISE_MONTHS, simulate


def first_alerts(setting, books, history, rising, seed):
    """By figure, each book's month of first alert after its history; infinite if there is none.

    A stable book is watched for a year, and a worsening one until its rise ends.
    """
    months, series = simulate(setting, books, history, RISE_MONTHS if rising else 12, rising, seed)
    found = {}
    for kind in DRIFTS:
        rule = kind.parse({})
        for figure in kind.figures:
            found[figure] = np.full(books, np.inf)
            for book, (rates, loans, *counted) in enumerate(
                np.transpose(series[figure], (2, 0, 1))
            ):
                drift = weigh_drift(
                    months, rates, loans, by_number=counted, least_share=rule["share"]
                )
                rises = find_rises(months, rates, drift, **rule)
                raised = [months[each.step] for each in rises if months[each.step] > 0]
                found[figure][book] = min(raised, default=np.inf)
    return found
