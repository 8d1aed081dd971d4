"""The provisions that a rule requires once a shock's further defaults have come."""

import numpy as np
from django.utils.translation import gettext_lazy as _

from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.book.defaults import DEFAULT_DAYS
from riskportal.analyses.capital.outcomes import Outcome
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.provisions.requirement import Requirement
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import joined

DAYS_IN_DEFAULT = 180  # the average age of a year's defaults, at its end


class Providing:
    """A loan's provision is today's, plus the rise in its PD times what a default would add."""

    def __init__(self, case: Case, book: Book) -> None:
        requirement, self._book = Requirement(case), book
        self.today, self.warnings = requirement.today, requirement.warnings
        self._added = np.zeros(self.today.size)
        if (loans := np.flatnonzero((book.pd < 1) & (book.exposure > 0))).size:
            days = np.full(loans.size, case.parameters[DEFAULT_DAYS] + DAYS_IN_DEFAULT)
            try:
                in_default = requirement.if_late(loans, days)
            except Refusal as refusal:  # which must not cost a month-end its stressed capital
                text = _("Provisions under the shocks are unknown. %(reason)s")
                reason = joined(refusal.problems, " ")
                self.warnings.insert(0, problem("provisions_unknown", text, reason=reason))
                self._added[loans] = np.nan
            else:
                self._added[loans] = (in_default - self.today[loans]).clip(min=0)

    def required(self, outcome: Outcome) -> np.ndarray:
        loans, own = outcome.loans.exposures, self._book.exposure
        growth = np.divide(loans.exposure, own, np.ones(own.size), where=own > 0)
        # A better year than expected releases nothing that the rule requires today.
        return (self.today + (loans.pd - self._book.pd).clip(min=0) * self._added) * growth

    def figures(self, outcome: Outcome) -> Row:
        total = float(self.required(outcome).sum())
        return {"required": None if np.isnan(total) else total}
