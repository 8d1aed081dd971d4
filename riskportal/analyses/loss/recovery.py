"""How much each loan's LGD varies: as its row says, or else as the parameters do."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.credit_book import Book
from riskportal.common.problems import Refusal, problem

# In floats, 0.3² falls just short of 0.1 × 0.9.
ROUNDING = 1e-9


def lgd_std_of(book: Book, parameters: Mapping[str, Any]) -> np.ndarray | float:
    own = book.column("lgd_std")
    if parameters["lgd_model"] == "fixed":
        if own is not None:
            text = _("LGD was taken as fixed. To use the column lgd_std, set lgd_model=beta.")
            book.warn("lgd_std_ignored", text, "lgd_std", own > 0)
        return 0.0
    widest, performing = book.lgd * (1 - book.lgd), book.pd < 1
    std = np.sqrt(parameters["lgd_dispersion"] * widest)
    if own is not None:
        if (impossible := performing & (own > 0) & (own**2 >= widest * (1 - ROUNDING))).any():
            text = _(
                "No Beta distribution has that LGD and so large an lgd_std, which must be under "
                "√(LGD × (1 − LGD)). Correct it, or leave it blank."
            )
            rows = book.rows[impossible]
            raise Refusal(problem("impossible_std", text, field="lgd_std", rows=rows))
        text = _("Loans with a blank %(name)s took theirs from the parameter %(parameter)s.")
        names = {"name": "lgd_std", "parameter": "lgd_dispersion"}
        book.warn("std_filled", text, "lgd_std", np.isnan(own) & performing, **names)
        std = np.where(np.isnan(own), std, own)
    return std * performing
