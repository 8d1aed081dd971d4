"""The fields that only Mexico's pack reads."""

from collections.abc import Sequence

from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.intake.cleaning.base import Choice, Text
from riskportal.intake.cleaning.measures import LoanToValue
from riskportal.intake.schemas.fields import Field
from riskportal.intake.schemas.national.common import amount, flag, number

BUREAU: dict[str, StrOrPromise] = {
    "consulted": _("Consulted"),
    "no_record": _("No record"),
    "not_consulted": _("Not consulted"),
}
_BUREAU_NAMES = {
    "consulted": "consultado, con registro",
    "no_record": "sin registro, sin historial",
    "not_consulted": "no consultado, sin consulta",
}


class _PaidShare(LoanToValue):
    """A share that passes 100% when the debtor pays ahead."""

    usual = (0.05, 3.0)

    def suits(self, sample: Sequence[str]) -> bool:
        return not sample or bool(self.reads(sample).any())


_OF_THE_LOAN = (
    number(
        "missed_payments",
        _("Missed payments (ATR)"),
        "missed payments (atr), número de atrasos (atr), atrasos (atr), atr",
        whole=False,
    ),
    number(
        "max_missed_payments",
        _("Most missed payments in four months"),
        "most missed payments in four months, máximo de atrasos en cuatro meses, maxatr, max atr",
        whole=False,
    ),
    Field(
        "paid_share",
        _("Mean share paid of what was due"),
        _PaidShare(),
        "mean share paid of what was due, proporción media pagada de lo exigible",
        tentative="paid_share",
        doubtful="voluntad de pago",
    ),
    Field(
        "own_stage",
        _("Stage by your own criteria"),
        Text(),
        "stage by your own criteria, etapa según sus propios criterios, etapa propia",
    ),
    flag(
        "payroll_lost",
        _("No longer paid from the payroll account"),
        "no longer paid from the payroll account, ya no se paga de la cuenta de nómina",
    ),
    number(
        "group_cycles", _("The borrower's cycles"), "the borrower's cycles, ciclos del acreditado"
    ),
    number(
        "group_members", _("Members of the group"), "members of the group, integrantes del grupo"
    ),
)
_OF_THE_BORROWER = (
    Field(
        "bureau",
        _("Credit bureau enquiry"),
        Choice(_BUREAU_NAMES, BUREAU),
        tentative="bureau, credit bureau enquiry, consulta al buró de crédito, consulta al buró",
    ),
    number(
        "months_since_delay",
        _("Months since the last delay"),
        "months since the last delay, meses desde el último atraso",
    ),
    amount(
        "bureau_payments",
        _("Payments due at the bureau"),
        "payments due at the bureau, monto a pagar reportado en el buró",
    ),
    amount(
        "bureau_balance",
        _("Balance at the bureau"),
        "bureau balance, balance at the bureau, saldo reportado en el buró",
    ),
    amount(
        "payments_due",
        _("Payments due to the institution"),
        "payments due, payments due to the institution, monto a pagar a la institución",
    ),
    amount(
        "borrower_income",
        _("Borrower's monthly income"),
        "borrower income, borrower's monthly income, ingreso mensual del acreditado",
    ),
    number(
        "months_as_client",
        _("Months as a client"),
        "months as a client, antigüedad del acreditado en la institución",
    ),
    number(
        "months_with_banks",
        _("Months with any bank"),
        "months with any bank, antigüedad del acreditado con instituciones",
    ),
    Field("borrower_sex", _("Borrower's sex"), Text(), "borrower's sex, sexo del acreditado"),
)
FIELDS = (*_OF_THE_LOAN, *_OF_THE_BORROWER)
