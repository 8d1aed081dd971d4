"""Figures of a debtor's loans together. `debtors` numbers each loan's debtor from 0.

Each function gives every loan its debtor's figure. Further keys, `by`, divide a debtor's loans.
"""

from collections.abc import Sequence

import numpy as np

from engines.provisioning.values import CLOSE, as_number


def groups_of(debtors: np.ndarray, by: Sequence[np.ndarray]) -> np.ndarray:
    for key in (each for each in by if each.ndim):
        values, places = np.unique(key, return_inverse=True)
        debtors = np.unique(debtors * values.size + places, return_inverse=True)[1]
    return debtors


def highest_by_group(groups: np.ndarray, number: np.ndarray) -> np.ndarray:
    """One figure a group. Blanks are passed over, unless the group has nothing else."""
    found = np.full(groups.max(initial=-1) + 1, np.nan)
    np.fmax.at(found, groups, np.broadcast_to(number, groups.shape))
    return found


def debtor_sum(debtors: np.ndarray, number: np.ndarray, *by: np.ndarray) -> np.ndarray:
    groups = groups_of(debtors, by)
    return np.bincount(groups, np.broadcast_to(number, groups.shape))[groups]


def sum_sharing(
    debtors: np.ndarray, number: np.ndarray, key: np.ndarray, *others: np.ndarray
) -> np.ndarray:
    """The sum over the loans, of any debtor, that have this loan's `key` there or among `others`.

    It is blank where the key is.
    """
    if np.isnan(key).all():
        return np.array(np.nan)
    keys = np.stack([np.broadcast_to(each, debtors.shape) for each in (key, *others)])
    is_new = np.stack([(keys[:at] != each).all(axis=0) for at, each in enumerate(keys)])
    groups = np.unique(keys.ravel(), return_inverse=True)[1]
    sums = np.bincount(groups, np.where(is_new, number, 0).ravel())
    return np.where(np.isnan(key), np.nan, sums[groups[: debtors.size]])


def debtor_max(debtors: np.ndarray, value: np.ndarray, *by: np.ndarray) -> np.ndarray:
    """As a number, whatever the type of `value`."""
    if not value.ndim:
        return as_number(value)
    groups = groups_of(debtors, by)
    return highest_by_group(groups, as_number(value))[groups]


def debtor_worst(
    debtors: np.ndarray,
    category: np.ndarray,
    balance: np.ndarray,
    threshold: np.ndarray,
    *by: np.ndarray,
) -> np.ndarray:
    """The worst category in which, with those worse than it, the debtor owes `threshold` or more.

    A debtor who owes less in all takes the best category of what it owes. Loans with no balance
    decide nothing, and keep their category if the debtor owes nothing.
    """
    category, balance, threshold = (
        np.broadcast_to(each, debtors.shape) for each in (category, balance, threshold)
    )
    found = category.copy()
    any_one = np.zeros(debtors.max(initial=0) + 1, category.dtype)
    any_one[debtors] = category
    is_mixed = np.zeros(any_one.size, bool)
    is_mixed[debtors[any_one[debtors] != category]] = True
    if not (loans := np.flatnonzero(is_mixed[debtors])).size:
        return found

    keys = [each[loans] for each in by if each.ndim]
    groups = groups_of(np.unique(debtors[loans], return_inverse=True)[1], keys)
    own, owed, least = category[loans], balance[loans], threshold[loans]
    best = -highest_by_group(groups, np.where(owed > 0, -own, np.nan))[groups]
    worst = highest_by_group(groups, np.where(owed > 0, own, np.nan))[groups]
    taken = np.where(np.isnan(best), own, best)
    for level in np.unique(own):
        at_or_worse = np.bincount(groups, owed * (own >= level))[groups]
        counts = (at_or_worse > 0) & (at_or_worse >= least * (1 - CLOSE))
        taken = np.where(counts, np.maximum(taken, level), taken)
    in_doubt = (own < 0) | np.isnan(owed) | (np.isnan(least) & (worst > best))
    found[loans] = np.where(np.bincount(groups, in_doubt)[groups] > 0, -1, taken)
    return found
