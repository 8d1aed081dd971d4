"""The loans of every vintage, each in the groups that it had when it was first seen."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.core.result import Row
from riskportal.analyses.estimating.vintages import PERIODS, curve_rows
from riskportal.intake import Table
from riskportal.overview.columns import groupable, groups_of
from riskportal.overview.following import Trail
from riskportal.overview.loans import GROUP, Loans
from riskportal.overview.selection import BAND, Where, find

Cohorts = Mapping[str, Any]  # columns: loan, seen, born, amount, late_in, and the groups


def extended(cohorts: Cohorts, trail: Trail, table: Table, month: int) -> Cohorts:
    """The cohorts with the loans first seen in this month, which the trail has just read."""
    assert trail.vintages is not None
    born, amounts, late_in = trail.vintages.loans
    numbers = np.arange(born.size - trail.is_first_seen.sum(), born.size)
    rows, numbers = (
        each[born[numbers] >= 0] for each in (np.flatnonzero(trail.is_first_seen), numbers)
    )
    new = replace(table, frame=table.frame.iloc[rows])
    before = np.asarray(cohorts.get("loan", numbers[:0]))
    loans = np.append(before, numbers)
    seen = np.append(cohorts.get("seen", numbers[:0]), np.full(numbers.size, month))
    found: dict[str, Any] = {"loan": loans, "seen": seen, "amount": amounts[loans]}
    found |= {"born": born[loans], "late_in": late_in[loans]}
    known = [name.removeprefix(GROUP) for name in cohorts if name.startswith(GROUP)]
    for name in (each for each in groupable(table)[0] if each != BAND):
        blank = pd.Categorical.from_codes(
            np.zeros(before.size, int), pd.Index([BLANK], dtype="str")
        )
        earlier = cohorts[GROUP + same] if (same := find(name, known)) else blank
        found[GROUP + name] = union_categoricals([earlier, groups_of(name, new)])
    return found


def curves_of(cohorts: Loans, month: int, where: Where | None = None) -> list[Row]:
    """The vintage curves as they stood in that month, in the form of `transitions`."""
    was_seen = np.zeros(cohorts["seen"].size, bool)
    was_seen[cohorts.chosen(where)] = True
    rows = np.flatnonzero(was_seen & (cohorts["seen"] <= month))
    born, amounts, late_in = (cohorts[name][rows] for name in ("born", "amount", "late_in"))
    return [
        row | {"amount": None, "share_of_amount": None} if math.isnan(row["amount"]) else row
        for row in curve_rows(born, amounts, late_in, month, PERIODS["quarter"])
    ]
