"""The fields of a position that say how it is repaid, and how its risk has moved."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.intake.cleaning.base import Choice
from riskportal.intake.cleaning.column import Column, Context, Fault
from riskportal.intake.cleaning.measures import InterestRate
from riskportal.intake.cleaning.quantities import Number, Rate
from riskportal.intake.schemas.fields import Field
from riskportal.intake.schemas.national.common import amount, flag

REPAYMENTS: dict[str, StrOrPromise] = {
    "annuity": _("Equal instalments"),
    "linear": _("Equal principal"),
    "bullet": _("At maturity"),
}
_REPAYMENT_NAMES = {
    "annuity": "equal instalments, equal installments, french, cuota fija, cuotas fijas, cuota "
    "constante, cuotas iguales, cuota nivelada, francés, francesa, sistema francés, anualidad",
    "linear": "equal principal, straight line, german, capital fijo, capital constante, "
    "amortización constante, cuota decreciente, lineal, alemán, alemana, sistema alemán",
    "bullet": "at maturity, interest only, al vencimiento, pago único, cuota única, americano, "
    "americana, sistema americano",
}


class _Repayment(Choice):
    def suits(self, sample: Sequence[str]) -> bool:
        return bool(self.reads(sample).all())


class _Months(Number):
    """A loan past its maturity has a negative number of months left."""

    def suits(self, sample: Sequence[str]) -> bool:
        return bool(self.reads(sample).all())

    def _negative_faults(self, column: Column, context: Context, values: np.ndarray) -> list[Fault]:
        return []


# Under a tentative header, a column that could not be read is left unread: a file must load
# whether or not an analysis will need these fields.
_FIELDS = (
    Field(
        "interest_rate",
        _("Interest rate"),
        InterestRate(),
        tentative="annual interest rate, effective interest rate, effective annual rate, eir, "
        "tasa de interés, tasa de interés anual, tasa de interés efectiva, tasa de interés "
        "efectiva anual, tasa efectiva anual, tasa ea, tea",
    ),
    Field(
        "remaining_months",
        _("Months left"),
        _Months(most=1200),
        tentative="months left, months to maturity, meses restantes, meses al vencimiento, "
        "plazo residual en meses, plazo remanente en meses, plazo restante en meses",
    ),
    Field(
        "repayment",
        _("Form of repayment"),
        _Repayment(_REPAYMENT_NAMES, REPAYMENTS),
        tentative="form of repayment, repayment type, amortisation, amortization, "
        "amortización, forma de amortización, tipo de amortización, sistema de amortización",
    ),
    Field(
        "origination_pd",
        _("PD at origination"),
        Rate(),
        "pd at origination, pd de originación, pi de originación, pd en la originación",
    ),
    flag(
        "watch_list",
        _("On the watch list"),
        "on the watch list, watchlist, en lista de seguimiento, lista de seguimiento, "
        "lista de vigilancia, seguimiento especial",
    ),
    amount(
        "recovered",
        _("Amount recovered"),
        "recovered, amount recovered, monto recuperado, importe recuperado, recuperado",
    ),
    amount(
        "recovery_costs",
        _("Collection costs"),
        "recovery costs, collection costs, workout costs, gastos de cobranza, costos de cobranza, "
        "gastos de recuperación, costos de recuperación",
    ),
)
LOAN_TERM_FIELDS = tuple(replace(each, may_wait=True) for each in _FIELDS)
