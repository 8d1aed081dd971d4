"""How much each loan's LGD varies: as its row says, or else as the parameters do."""

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.core.inputs import When
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.loss.options import LGD_DISPERSION, LGD_MODEL
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import ByPlace
from riskportal.intake import field_term

# In floats, 0.3² falls just short of 0.1 × 0.9.
ROUNDING = 1e-9


def lgd_std_of(book: Book, parameters: Values) -> np.ndarray | float:
    own, name = book.column("lgd_std"), field_term("lgd_std")
    if parameters[LGD_MODEL] == "fixed":
        if own is not None:
            text = _("LGD was taken as fixed, so the column %(name)s was not used.")
            use = _("To use it, choose %(choice)s.")
            cure, beta = ByPlace(use, use, paper=""), When(LGD_MODEL, "beta")
            book.warn(
                "lgd_std_ignored", text, "lgd_std", own > 0, cure=cure, name=name, choice=beta
            )
        return 0.0
    widest, performing = book.lgd * (1 - book.lgd), book.pd < 1
    std = np.sqrt(parameters[LGD_DISPERSION] * widest)
    if own is not None:
        if (impossible := performing & (own > 0) & (own**2 >= widest * (1 - ROUNDING))).any():
            text = _(
                "No Beta distribution has that LGD and so large a value of %(name)s, which must "
                "be under √(LGD × (1 − LGD)). Correct it, or leave it blank."
            )
            rows = book.rows[impossible]
            raise Refusal(problem("impossible_std", text, field="lgd_std", rows=rows, name=name))
        text = _("Loans with a blank %(name)s took theirs from %(parameter)s.")
        names = {"name": name, "parameter": LGD_DISPERSION}
        book.warn("std_filled", text, "lgd_std", np.isnan(own) & performing, **names)
        std = np.where(np.isnan(own), std, own)
    return std * performing
