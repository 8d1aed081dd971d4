"""Explains a loan book's alert loan by loan, as the analysis `movement` does."""

import datetime
import math
from typing import Any

import numpy as np
import pandas as pd

from riskportal.alerts.detection import Finding
from riskportal.alerts.valuing import Valued
from riskportal.analyses.book.events import Events
from riskportal.analyses.book.matching import Matched
from riskportal.analyses.market import holdings
from riskportal.analyses.market.reference import day_of, latest_rows


def movement_of(valued: Valued, finding: Finding, currency: str) -> list[dict[str, Any]]:
    """Returns the causes of a change in a loan book's expected loss.

    There are none for bonds, for files with no identifiers, or where some rows have no value.
    """
    dates = finding.old_date, finding.data_date
    notes = [note.code for date in dates for note in valued.snapshot_on(date).warnings]
    if any(valued.history.issuers) or finding.is_partial or "ids_from_rows" in notes:
        return []
    if not finding.money_effect:
        return []
    (then, before), (now, after) = (_factors(valued, date, currency) for date in dates)
    split = Events(Matched(then, now), before, after).split(before, after)
    causes = {name: float(amounts.sum()) for name, amounts in split.causes.items()}
    scale = 1e-9 * float(split.opening.sum() + split.closing.sum())
    if not math.isclose(sum(causes.values()), finding.money_effect, abs_tol=scale):
        return []  # the causes by factor stand, and they do add up
    return [{"cause": name, "amount": amount} for name, amount in causes.items()]


def _factors(
    valued: Valued, date: datetime.date, currency: str
) -> tuple[pd.DataFrame, dict[str, np.ndarray]]:
    positions, lines = valued.positions_on(date)
    lines, rates = holdings.with_reference(lines, valued.reference, day_of(date)), {currency: 1.0}
    for name in set(lines["currency"].unique()) - {currency}:
        days, values = valued.reference.exchange_rates(name, currency)
        rates[name] = np.append(values, np.nan)[latest_rows(days, day_of(date))]
    factors = {
        "balance": lines["exposure"],
        "pd": lines["pd"].mask(lines["defaulted"], 1.0),
        "lgd": lines["lgd"],
        "exchange_rate": lines["currency"].map(rates),
    }
    # Only a loan with no balance can lack a value here.
    return positions, {name: each.fillna(0).to_numpy(float) for name, each in factors.items()}
