"""Checks a file's own total rows against what was read."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, Severity
from riskportal.intake.checks.totals import (
    MOST_NESTED,
    ends_with_its_sum,
    improbable_sums,
    ties,
    unlabelled_subtotals,
)
from riskportal.intake.cleaning.column import Cleaned, Column
from riskportal.intake.cleaning.numerals import other_separator
from riskportal.intake.layout.field_columns import Source
from riskportal.intake.option_terms import LEDGER_BALANCE


def doubt_subtotals(source: Source, name: str, cleaned: Mapping[str, Cleaned]) -> list[Problem]:
    """Refuse the rows that only their amounts show to be totals."""
    balances = cleaned[name].values
    found = unlabelled_subtotals(balances)
    if _are_described(source, found):
        found[:] = False
    odd = np.zeros(len(balances), bool)
    for each in source.describing:
        if 2 * (present := source.columns[each].present).sum() > len(present):
            odd |= ~present
    currency = np.full(len(balances), -1, np.int8)
    if "currency" in cleaned:
        currency = pd.Categorical(cleaned["currency"].values).codes.astype(int)
    found |= improbable_sums(balances, currency, odd)
    if len(source.excluded.rows):  # the file's totals count these too
        places = source.rows.searchsorted(source.excluded.rows)
        amounts = source.excluded.columns[name].numerals.values(cleaned[name].decimal or ".")
        every = np.insert(balances, places, amounts)
        sums = improbable_sums(every, np.full(len(every), -1), np.insert(odd, places, False))
        found |= sums[np.insert(np.ones(len(balances), bool), places, False)]
    # One tie in mid-file may be chance, and a row as full as a position outweighs it.
    if found.sum() == 1 and found[1:-1].any() and _are_described(source, found):
        found[:] = False
    text = _(
        "Some rows seem to be subtotals: in column “%(column)s”, each equals the sum "
        "of the rows next to it. Delete them, or write “Total” in their first cell."
    )
    cure = LEDGER_BALANCE.cure(
        _("If they are positions, confirm the file’s balance with the option %(option)s."),
        _("If they are positions, confirm the file’s balance in %(option)s."),
    )
    return source.columns[name].warnings("unlabelled_subtotals", text, found, **cure)


def _are_described(source: Source, rows: np.ndarray) -> bool:
    """Whether these rows say more of themselves than a subtotal, whose label may be its id."""
    filled = [source.columns[each].present[rows].all() for each in source.describing]
    return source.id_position is not None and sum(filled) > 1


def check_sums(
    source: Source, name: str, cleaned: Mapping[str, Cleaned], excluded: pd.DataFrame
) -> list[Problem]:
    """Check the total rows against the balances, which are in the field `name`."""
    balance, totals, read = source.columns[name], source.totals[name], cleaned[name]
    if not len(totals.rows):
        return _possible_total(balance, read.values)

    def check(lines: pd.DataFrame) -> list[Problem]:
        amounts = lines[name].to_numpy()
        currency = pd.Categorical(lines["currency"]) if "currency" in lines else None
        complete = not (len(source.misshapen.rows) or np.isnan(amounts).any())
        rows = lines["row"].to_numpy()
        return _check_totals(
            totals, read.decimal or ".", rows, amounts, currency, complete=complete
        )

    values = {each: cleaned[each].values for each in (name, "currency") if each in cleaned}
    used = pd.DataFrame({"row": balance.rows, **values}, copy=False)
    if excluded.empty:
        return check(used)
    try:
        return check(pd.concat([used, excluded]).sort_values("row"))
    except Refusal as with_excluded:
        # The excluded rows may be subtotals, which the file's total leaves out too.
        try:
            return check(used)
        except Refusal:
            raise with_excluded from None


def _possible_total(balance: Column, values: np.ndarray) -> list[Problem]:
    """Warn of a first or last row that equals the rest, in a file too short to be sure."""
    if ends_with_its_sum(values):
        text = _(
            "The last value in column “%(column)s”, “%(value)s”, equals the sum of those above it. "
            "If that row is a total, delete it or write “Total” in its first cell."
        )
        return balance.warnings("possible_total", text, balance.rows == balance.rows[-1])
    if ends_with_its_sum(values[::-1]):
        text = _(
            "The first value in column “%(column)s”, “%(value)s”, equals the sum of those below "
            "it. If that row is a total, delete it or write “Total” in its first cell."
        )
        return balance.warnings("possible_total", text, balance.rows == balance.rows[0])
    return []


def _check_totals(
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
    places = [0, *np.searchsorted(rows, totals.rows), len(rows)]
    groups = [known]
    if currency is not None and len(currency.categories) > 1:
        groups += [known * (currency.codes == code) for code in range(len(currency.categories))]
    # The running sum at each total: of all rows, and then of each currency.
    marks = np.array(
        [np.concatenate([[0], np.cumsum(each, dtype=np.longdouble)])[places] for each in groups],
        float,
    )
    cuts = marks[0]
    tied = np.zeros(len(stated), bool)
    for index in range(len(stated)):
        here = marks[:, [index + 1]]
        around = marks[:, max(0, index - MOST_NESTED) : index + MOST_NESTED]
        side = np.where(np.arange(around.shape[1]) <= min(index, MOST_NESTED), -1, 1)
        sums = np.hstack([here, (around - here) * side, marks[:, -1:]]).ravel()
        sums = sums[sums != 0] if sums.any() else sums
        tied[index] = any(ties(each[index], sums, len(rows)) for each in (stated, otherwise))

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
