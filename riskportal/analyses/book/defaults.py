"""Which loans are in default."""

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


def written_off(positions: pd.DataFrame) -> np.ndarray:
    found = np.zeros(len(positions), bool)
    for name in {"written_off", "written_off_amount"} & set(positions):
        found |= positions[name].to_numpy() > 0
    return found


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
