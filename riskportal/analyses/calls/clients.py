"""From the workings, which have a row for each loan, to the clients and their groups."""

import numpy as np
import pandas as pd

from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.core.result import Row, rows_of

GROUP = "group:"  # before a column's name, in the workings: the group that calls the loan's client
AMOUNTS = ["exposure", "required", "if_unpaid", "if_paid", "saved"]
_OF_THE_CLIENT = ["client", "crosses_on", "next_category"]


def clients_of(workings: pd.DataFrame) -> pd.DataFrame:
    """One row for each client, in the order of the list, with the worst of its loans' days."""
    by_client = workings.groupby("rank")
    own = [*_OF_THE_CLIENT, *(name for name in workings if str(name).startswith(GROUP))]
    worst = ["days_past_due", "category", "category_if_unpaid"]
    parts = [by_client[own].first(), by_client[worst].max(), by_client[AMOUNTS].sum()]
    return pd.concat([*parts, by_client.size().rename("loans")], axis=1).reset_index()


def totals_of(clients: pd.DataFrame, month_end: np.datetime64) -> Row:
    return {
        "clients": len(clients),
        "crossing": int((clients["crosses_on"] <= month_end).sum()),
        "loans": int(clients["loans"].sum()),
        **{name: float(clients[name].sum()) for name in AMOUNTS},
    }


def groups_of(clients: pd.DataFrame, column: str, month_end: np.datetime64) -> list[Row]:
    crossing = clients["crosses_on"] <= month_end
    counted = clients[["loans", *AMOUNTS]].assign(clients=1, crossing=crossing.astype(int))
    sums = counted.groupby(clients[GROUP + column].fillna(BLANK).rename("value")).sum()
    ordered = sums.sort_values("saved", ascending=False, kind="stable").reset_index()
    return [{"column": column, **row} for row in rows_of(ordered)]
