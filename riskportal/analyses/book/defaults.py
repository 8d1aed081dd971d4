"""Which loans are in default, and which were written off."""

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _, ngettext_lazy

from riskportal.analyses.core.parameters import Integer
from riskportal.common.problems import Problem, problem
from riskportal.intake import field_term

DEFAULT_DAYS = Integer(
    "default_days",
    _("Days past due for default"),
    _("A loan that is more days late than this is in default, whatever its PD."),
    default=90,
    minimum=0,
    maximum=3650,
    advanced=True,
)


def _numbers(positions: pd.DataFrame, name: str) -> np.ndarray:
    """A column's values, with 0 for a blank or if the file lacks it."""
    if name not in positions:
        return np.zeros(len(positions))
    values = positions[name].to_numpy(float)
    return np.where(np.isnan(values), 0.0, values)


def is_marked(positions: pd.DataFrame, flag: str) -> np.ndarray:
    """Mark the loans whose flag says yes. A blank, or no such column, is a no."""
    if flag not in positions:
        return np.zeros(len(positions), bool)
    return positions[flag].to_numpy(float) > 0


def records_write_offs(positions: pd.DataFrame) -> bool:
    return "written_off" in positions or "written_off_amount" in positions


def amounts_written_off(positions: pd.DataFrame) -> np.ndarray:
    """Each loan's total written off so far, in its own currency."""
    return _numbers(positions, "written_off_amount")


def written_off(positions: pd.DataFrame) -> np.ndarray:
    """Mark the loans written off, in whole or in part."""
    return is_marked(positions, "written_off") | is_marked(positions, "written_off_amount")


def is_live(positions: pd.DataFrame) -> np.ndarray:
    """Mark the rows that count as loans: all but those written off that have no balance left."""
    return ~written_off(positions) | is_marked(positions, "exposure")


def written_off_whole(positions: pd.DataFrame) -> np.ndarray:
    """Mark the loans written off in whole, even if the file still gives them a balance.

    Such a balance comes with the flag, and with no amount or with that same amount.
    """
    if "written_off" not in positions:
        return ~is_live(positions)
    amounts = amounts_written_off(positions)
    is_all = (amounts == 0) | (amounts == _numbers(positions, "exposure"))
    return ~is_live(positions) | is_marked(positions, "written_off") & is_all


def find_defaults(positions: pd.DataFrame, default_days: int) -> tuple[np.ndarray, list[Problem]]:
    """Mark the loans in default, and warn of what was assumed.

    A loan is in default by a PD of 1, a flag, a slot, a write-off or too many days late.
    """
    rows, warnings = positions["row"].to_numpy(), []
    defaulted = written_off(positions)
    for name in {"pd", "defaulted"} & set(positions):
        defaulted |= positions[name].to_numpy() == 1
    if "slot" in positions:
        defaulted |= (positions["slot"] == "default").to_numpy()
    if "days_past_due" in positions:
        late = (positions["days_past_due"].to_numpy() > default_days) & ~defaulted
        defaulted |= late
        text = ngettext_lazy(
            "%(count)s loan is more than %(days)s days past due, and was taken as defaulted.",
            "%(count)s loans are more than %(days)s days past due, and were taken as defaulted.",
            "count",
        )
        if late.any():
            field = "days_past_due"
            warnings.append(
                problem("defaulted_by_days", text, field=field, rows=rows[late], days=default_days)
            )
    for name in "days_past_due", "defaulted":
        if name in positions and (blank := np.isnan(positions[name].to_numpy()) & ~defaulted).any():
            text = _("Loans with a blank %(name)s were taken as not in default.")
            term = field_term(name)
            warnings.append(problem("status_blank", text, field=name, rows=rows[blank], name=term))
    return defaulted, warnings
