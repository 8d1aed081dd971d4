"""One regime and one approach applied to the loans, or what the file lacks for them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.basel import (
    CapitalWorkings,
    Regime,
    StandardisedWorkings,
    Treatment,
    regulatory_capital,
    standardised_capital,
)
from engines.basel.approaches import inputs_used, treatments
from riskportal.analyses.capital.loans import Loans
from riskportal.analyses.capital.parameters import APPROACH, FLOORS, REGIME, REGIMES
from riskportal.analyses.core.declaration import AS_OF
from riskportal.analyses.core.inputs import When
from riskportal.analyses.core.result import Row
from riskportal.common.problems import Refusal, problem
from riskportal.common.wording import ByPlace


@dataclass(frozen=True)
class Outcome:
    """The loans under one regime and approach. Each step is computed when first asked for.

    If `lacks` is not empty, nothing else may be asked.
    """

    loans: Loans
    regime: Regime
    approach: str
    shared: "Outcome | None" = None  # the regime's standardised outcome, so that it is made once

    @classmethod
    def chosen(cls, loans: Loans) -> "Outcome":
        outcome = cls(loans, REGIMES[loans.parameters[REGIME]], loans.parameters[APPROACH])
        outcome.refuse_if_lacking()
        return outcome

    @property
    def is_irb(self) -> bool:
        return self.approach != "standardised"

    @property
    def scaling(self) -> float:
        """The scaling factor: as given for the chosen regime, and its own for the other."""
        given = self.loans.parameters
        return (given[REGIME] == self.regime.name and given["scaling"]) or self.regime.scaling

    @cached_property
    def exempt(self) -> np.ndarray:
        """The loans that stay standardised.

        Under the foundation approach, those are the retail loans with no LGD. If that would be
        every loan and some lack a PD, none is exempt, so that the run is refused.
        """
        loans = self.loans.exposures
        if self.approach != "foundation":
            return np.full(loans.count, not self.is_irb)
        exempt = self.loans.without_lgd()
        return ~exempt if exempt.all() and np.isnan(loans.pd).any() else exempt

    @cached_property
    def treatment(self) -> np.ndarray:
        if not self.is_irb:
            return np.zeros(self.loans.exposures.count, np.int8)
        return treatments(*self._method, floors=self.loans.parameters[FLOORS], exempt=self.exempt)

    @property
    def _method(self) -> tuple[Any, Regime, Treatment]:
        return self.loans.exposures, self.regime, Treatment[self.approach.upper()]

    @cached_property
    def used(self) -> dict[str, np.ndarray]:
        return inputs_used(self.loans.exposures, self.treatment, self.loans.choices)

    @cached_property
    def lacks(self) -> dict[str, np.ndarray]:
        """By field, the loans that need it and have none."""
        loans = self.loans.exposures
        found = {name: self.used[name] & np.isnan(getattr(loans, name)) for name in ("pd", "lgd")}
        slotted = (self.treatment == Treatment.SLOTTING.value) & ~loans.in_default
        timed = self.used["maturity"] | (slotted & self.loans.choices.preferential_slotting)
        found["as_of"] = timed & self.loans.maturities.undated
        return {name: where for name, where in found.items() if where.any()}

    def refuse_if_lacking(self) -> None:
        book, problems = self.loans.book, []
        for name, where in self.lacks.items():
            if name == AS_OF.name:
                text = _("Maturity dates need the cut-off date.")
                cure = ByPlace(_("Give it as %(date)s=YYYY-MM-DD."), _("Give it in %(date)s."))
                about: Row = {"field": name, "rows": book.rows[where], "date": AS_OF}
                problems.append(problem("missing_as_of", text, cure=cure, **about))
            else:
                problems.append(book.missing(name, where))
        if any(each.code == "missing_column" for each in problems):
            text = _("The standardised approach needs no PD or LGD: choose %(choice)s.")
            choice = When(APPROACH, "standardised")
            problems.append(
                problem("approach_unavailable", text, field=APPROACH.name, choice=choice)
            )
        if problems:
            raise Refusal(*problems)

    @cached_property
    def standardised(self) -> StandardisedWorkings:
        """The standardised steps of every loan, whatever its treatment."""
        if self.shared:
            return self.shared.standardised
        return standardised_capital(self.loans.exposures, self.regime, self.loans.choices)

    @cached_property
    def irb(self) -> CapitalWorkings:
        return regulatory_capital(
            *self._method,
            self.loans.choices,
            floors=self.loans.parameters[FLOORS],
            scaling=self.scaling,
            default_maturity=self.loans.parameters["default_maturity"],
            exempt=self.exempt,
        )

    @property
    def steps(self) -> CapitalWorkings | StandardisedWorkings:
        return self.irb if self.is_irb else self.standardised

    @property
    def expected_loss(self) -> float | None:
        """The expected loss of the loans under IRB, or None if there are none."""
        return None if self.exempt.all() else float(np.nansum(self.irb.expected_loss))
