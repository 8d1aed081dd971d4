"""The provision rate of each state of arrears, under a national rule or a provision table."""

import numpy as np

from engines.impairment.roll_rates import DAYS_IN_A_STATE, LEAST_LATE, STATES
from riskportal.analyses.forecast.months import Loans
from riskportal.analyses.provisions.requirement import Requirement

PICKED = 4 * DAYS_IN_A_STATE  # loans that stand for a class, so each day of a state has as many


def provision_rates(
    loans: Loans, ids: np.ndarray, requirement: Requirement, segments: int
) -> np.ndarray:
    """By segment, by whether a loan is late today, and by the state that it will be in.

    A state that has enough of the segment's loans today takes their rate, which has all that the
    rule sees: cover, rescheduling, the debtor's other loans. For another state, the rule is applied
    to a sample of the class as if its loans were that late.
    """
    cell, size = loans.segment * STATES + loans.state, segments * STATES
    owes = loans.balance > 0
    count, balance, required = (
        np.bincount(cell[owes], each[owes], size).reshape(segments, 1, STATES)
        for each in (np.ones(cell.size), loans.balance, requirement.today)
    )
    is_seen = count >= np.where(np.arange(STATES) == 0, 1, LEAST_LATE)
    rates = np.repeat(required / np.where(is_seen, balance, np.inf), 2, axis=1)
    picks = _picks(loans, ids, segments)
    segment, late, state = np.nonzero(~is_seen & (picks[..., :1] >= 0))
    if segment.size:
        picked = picks[segment, late]
        # Seven shares no factor with thirty, so the days go round, apart from the loans' sizes.
        day = 7 * np.arange(PICKED) % DAYS_IN_A_STATE
        days = (DAYS_IN_A_STATE * state[:, None] - day).clip(min=0)
        found = requirement.if_late(picked.ravel(), days.ravel()).reshape(picked.shape)
        rates[segment, late, state] = (found / loans.balance[picked]).mean(axis=1)
    return rates


def _picks(loans: Loans, ids: np.ndarray, segments: int) -> np.ndarray:
    """Loans at even steps through each class's balance, so that each stands for as much, or -1."""
    picks = np.full((segments, 2, PICKED), -1)
    order = np.lexsort((ids, loans.balance))
    order = order[loans.balance[order] > 0]
    classes = (2 * loans.segment + (loans.state > 0))[order]
    for each in np.unique(classes):
        own = order[classes == each]
        so_far = np.cumsum(loans.balance[own])
        steps = (np.arange(PICKED) + 0.5) / PICKED * so_far[-1]
        picks[divmod(each, 2)] = own[np.searchsorted(so_far, steps)]
    return picks
