"""The allowance beside the national provision, and beside what is booked."""

import numpy as np

from engines.impairment.roll_forward import STAGES, by_stage
from riskportal.analyses.book.booked import booked_of
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.result import Row
from riskportal.analyses.ecl.loans import OF_BASEL
from riskportal.analyses.ecl.measuring import Allowance
from riskportal.analyses.provisions.requirement import Requirement, has_rule


class Compared:
    """A figure is None where the run has no rule, or knows nothing of what is booked."""

    def __init__(self, case: Case, allowance: Allowance) -> None:
        self._allowance = allowance
        booked = booked_of(case, allowance.book.currency)
        requirement = Requirement(case) if has_rule(case) else None
        required = requirement.today if requirement else None
        by_loan = {"required": required, "booked": booked.by_loan}
        self.workings = {name: each for name, each in by_loan.items() if each is not None}
        total = None if required is None else float(required.sum())
        self.summary = _beside(float(allowance.ecl.sum()), total, booked.total)
        of_rule = requirement.warnings if requirement else ()
        self.warnings = [*booked.notes, *(each for each in of_rule if each.code not in OF_BASEL)]

    @property
    def rows(self) -> list[Row]:
        """By stage, if either amount is known loan by loan."""
        if not self.workings:
            return []
        sums = (self._by_stage(self.workings.get(name)) for name in ("required", "booked"))
        ecl = by_stage(self._allowance.stage, self._allowance.ecl).tolist()
        return [
            {"stage": stage, "ecl": own} | _beside(own, required, booked)
            for stage, own, required, booked in zip(STAGES, ecl, *sums, strict=True)
        ]

    def _by_stage(self, amounts: np.ndarray | None) -> list[float | None]:
        if amounts is None:
            return [None] * len(STAGES)
        return [*by_stage(self._allowance.stage, amounts).tolist()]


def _beside(ecl: float, required: float | None, booked: float | None) -> Row:
    return {
        "required": required,
        "over_required": None if required is None else ecl - required,
        "booked": booked,
        "over_booked": None if booked is None else ecl - booked,
    }
