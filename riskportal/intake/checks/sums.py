"""Chooses the rows against which a file's total rows are checked."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from riskportal.common.problems import Problem, Refusal
from riskportal.intake.checks.subtotals import unlabelled_subtotals
from riskportal.intake.checks.totals import check_totals, ends_with_its_sum
from riskportal.intake.cleaning.column import Cleaned
from riskportal.intake.layout.field_columns import Source
from riskportal.intake.option_terms import LEDGER_BALANCE


def doubt_subtotals(source: Source, name: str, cleaned: Mapping[str, Cleaned]) -> list[Problem]:
    found = unlabelled_subtotals(cleaned[name].values)
    # A subtotal may have a label where the identifier goes, but describes nothing else.
    filled = [source.columns[each].present[found].all() for each in source.describing]
    if source.id_position is not None and sum(filled) > 1:
        return []
    text = _(
        "Some rows seem to be subtotals: in column “%(column)s”, each equals the sum "
        "of the rows next to it. Delete them, or write “Total” in their first cell."
    )
    cure = LEDGER_BALANCE.cure(
        _("If they are positions, confirm the file’s balance with the option %(option)s."),
        _("If they are positions, confirm the file’s balance in %(option)s."),
    )
    return source.columns[name].warnings("unlabelled_subtotals", text, found, **cure)


def check_sums(
    source: Source, name: str, cleaned: Mapping[str, Cleaned], excluded: pd.DataFrame
) -> list[Problem]:
    """Check the total rows against the balances, which are in the field `name`."""
    balance, totals, read = source.columns[name], source.totals[name], cleaned[name]
    if not len(totals.rows):
        if not ends_with_its_sum(read.values):
            return []
        text = _(
            "The last value in column “%(column)s”, “%(value)s”, equals the sum of those above it. "
            "If that row is a total, delete it or write “Total” in its first cell."
        )
        return balance.warnings("possible_total", text, balance.rows == balance.rows[-1])

    def check(lines: pd.DataFrame) -> list[Problem]:
        amounts = lines[name].to_numpy()
        currency = pd.Categorical(lines["currency"]) if "currency" in lines else None
        complete = not (len(source.misshapen.rows) or np.isnan(amounts).any())
        rows = lines["row"].to_numpy()
        return check_totals(totals, read.decimal or ".", rows, amounts, currency, complete=complete)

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
