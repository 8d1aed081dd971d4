"""The fields that only the pack of Colombia's cooperatives reads."""

from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from riskportal.intake.cleaning.base import Text
from riskportal.intake.schemas.fields import Field
from riskportal.intake.schemas.national.common import amount, flag, number

_WORST_DAYS = (
    number(
        f"worst_days_{months}",
        format_lazy(_("Worst days past due in {months} months"), months=months),
        f"worst days past due in {months} months, mora máxima en {months} meses",
    )
    for months in (3, 12, 24, 36)
)
FIELDS = (
    flag("active_member", _("Active member"), "asociado activo"),
    Field(
        "guarantee_class",
        _("Class of cover for the LGD"),
        Text(),
        "class of cover for the lgd, clase de garantía para la pdi",
    ),
    amount(
        "member_contributions",
        _("The member's total contributions"),
        "the member's total contributions, aportes totales del asociado",
    ),
    amount(
        "applied_contributions",
        _("Contributions applied to the loan"),
        "contributions applied to the loan, aportes aplicados al crédito",
    ),
    amount(
        "instalment_due",
        _("Instalment of the month"),
        "instalment of the month, valor de la cuota del mes",
    ),
    number(
        "original_months",
        _("Original term in months"),
        "original term in months, plazo original en meses",
        whole=False,
    ),
    flag("single_payment", _("Single payment"), "una sola cuota"),
    *_WORST_DAYS,
    flag(
        "late_in_quarter",
        _("31 to 60 days late in the quarter"),
        "31 to 60 days late in the quarter, mora de 31 a 60 días en el trimestre, mortrim",
    ),
)
