"""Which loans are in default."""

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext_lazy

from riskportal.common.problems import Problem, problem


def find_defaults(positions: pd.DataFrame, default_days: int) -> tuple[np.ndarray, list[Problem]]:
    """Those with a PD of 1, a flag or a slot, or too many days late; and what to tell of them."""
    rows, warnings = positions["row"].to_numpy(), []
    defaulted = np.zeros(rows.size, bool)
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
            warnings.append(problem("status_blank", text, field=name, rows=rows[blank], name=name))
    return defaulted, warnings
