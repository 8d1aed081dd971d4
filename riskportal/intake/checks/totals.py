"""Checks a file's own total rows against what was read."""

import math
from functools import partial

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity
from riskportal.intake.cleaning.column import Column
from riskportal.intake.cleaning.numerals import other_separator

CENT = 0.01
_FEWEST_ROWS_OF_A_SUM = 3  # among fewer, a balance too often equals the rest by chance
_MOST_NESTED = 1000  # subtotals under one total


def rounding(total: float, count: int) -> float:
    """The gap that rounding can explain: balances to the cent, and a total to the unit."""
    return max(CENT * math.sqrt(count), 0.5 if total % 1 == 0 else 0) + 1e-12 * abs(total)


def _ties(total: float, sums: np.ndarray, count: int) -> bool:
    if not math.isfinite(total):
        return False
    return bool((np.abs(sums - total) <= rounding(total, count)).any())


def check_totals(
    totals: Column,
    decimal: str,
    rows: np.ndarray,
    balances: np.ndarray,
    currency: pd.Categorical | None,
    *,
    complete: bool,
) -> list[Problem]:
    """Warn of each total that ties, and refuse one that does not.

    `rows` and `balances` cover the rejected rows too, as the file's total does. Unless they
    are `complete`, a difference proves nothing.
    """
    known = np.nan_to_num(balances)
    stated = totals.numerals.values(decimal)
    if not (known % 1).any():  # whole balances say nothing of the separator in their total
        otherwise = totals.numerals.values(other_separator(decimal))
        stated = np.where(np.isnan(stated), otherwise, stated)
    else:
        otherwise = stated
    running = np.concatenate([[0], np.cumsum(known, dtype=np.longdouble)])
    cuts = running[[0, *np.searchsorted(rows, totals.rows), len(rows)]].astype(float)
    whole_file = cuts[-1:]
    if currency is not None:
        by_currency = np.bincount(currency.codes.astype(int) + 1, known)[1:]
        whole_file = np.concatenate([whole_file, by_currency])
    tied = np.zeros(len(stated), bool)
    for index, here in enumerate(cuts[1:-1]):
        since_earlier = here - cuts[max(0, index - _MOST_NESTED) : index + 1]
        sums = np.concatenate([[here, cuts[index + 2] - here], since_earlier, whole_file])
        sums = sums[sums != 0] if sums.any() else sums
        tied[index] = any(_ties(each[index], sums, len(rows)) for each in (stated, otherwise))

    wrong = ~tied & ~np.isnan(stated) & complete
    if wrong.any():
        first = wrong.argmax()
        is_last = first == len(wrong) - 1
        found = cuts[-1] if is_last else cuts[first + 1] - cuts[first]
        text = _(
            "The total in column “%(column)s” is “%(value)s”, but the rows add up to %(sum)s. "
            "Check that no row is missing, then correct or delete the total row."
        )
        raise Refusal(
            totals.problem("total_mismatch", text, wrong, sum=partial(formats.amount, found))
        )
    checked = _("The total “%(value)s” in column “%(column)s” agrees with the rows.")
    unchecked = _(
        "A total row was left out. It could not be checked, because it or some balance in "
        "column “%(column)s” is not a number."
    )
    return [
        *totals.warnings("total_checked", checked, tied, severity=Severity.INFO),
        *totals.warnings("total_not_checked", unchecked, ~tied),
    ]


def ends_with_its_sum(balances: np.ndarray) -> bool:
    """Whether the last row may be a total with no label."""
    above = balances[:-1]
    if np.count_nonzero(above) < _FEWEST_ROWS_OF_A_SUM:
        return False
    return _ties(balances[-1], np.array([above.sum()]), len(above))
