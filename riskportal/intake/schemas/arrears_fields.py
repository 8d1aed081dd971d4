"""The fields that the month-end reads: origination, rescheduling, write-offs and provisions."""

from django.utils.translation import gettext_lazy as _

from riskportal.intake.cleaning.base import Flag, Text
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.cleaning.quantities import Amount
from riskportal.intake.schemas.fields import Field
from riskportal.intake.words import spellings

ARREARS_FIELDS = (
    Field("product", _("Product"), Text(), spellings("producto, tipo de producto, loan product")),
    Field(
        "rescheduled",
        _("Rescheduled"),
        Flag(),
        tentative=spellings(
            "rescheduled, restructured, refinanced, reprogramado, reprogramada, reestructurado, "
            "reestructurada, refinanciado, refinanciada"
        ),
    ),
    Field(
        "written_off",
        _("Written off"),
        Flag(),
        tentative=spellings("written off, charged off, castigado, castigada, castigo"),
    ),
    Field(
        "written_off_amount",
        _("Amount written off"),
        Amount(),
        spellings(
            "amount written off, saldo castigado, monto castigado, saldo de créditos castigados, "
            "saldos de créditos castigados"
        ),
    ),
    Field(
        "booked_provisions",
        _("Provisions booked"),
        Amount(),
        spellings("provisions booked, provisión constituida, provisiones constituidas"),
        doubtful=spellings("provisión, provisiones, deterioro"),
    ),
    Field(
        "origination_date",
        _("Origination date"),
        Date(),
        tentative=spellings(
            "origination date, disbursement date, fecha de desembolso, fecha de otorgamiento, "
            "fecha de concesión"
        ),
    ),
    Field(
        "original_amount",
        _("Amount disbursed"),
        Amount(),
        spellings("amount disbursed, monto de desembolso, monto desembolsado, monto original"),
    ),
)
