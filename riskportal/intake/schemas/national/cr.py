"""The fields that only Costa Rica's pack reads. Some headers are SICVECA's own names."""

import re
from collections.abc import Sequence

from django.utils.translation import gettext_lazy as _

from riskportal.intake.cleaning.base import Text
from riskportal.intake.cleaning.dates import Date
from riskportal.intake.cleaning.measures import LoanToValue
from riskportal.intake.cleaning.quantities import Number, Rate
from riskportal.intake.schemas.capital_fields import numbered
from riskportal.intake.schemas.fields import Field
from riskportal.intake.schemas.national.common import COUNT, amount, flag

_APPRAISED = "appraisal date, date of the last appraisal, fecha de la última tasación"


class _Level(Text):
    """Other files have amounts, ratios or a month-by-month record under the same headers."""

    def suits(self, sample: Sequence[str]) -> bool:
        level = r"(nivel |level )?\d([.,]0+)?|bueno|aceptable|deficiente|no aplica"
        levels = sum(bool(re.fullmatch(level, each.strip(), re.IGNORECASE)) for each in sample)
        return 2 * levels >= len(sample)


class _DateOrUnread(Date):
    """A file that has words among these dates must still load for a lender of another country."""

    def suits(self, sample: Sequence[str]) -> bool:
        return not sample or bool(self.reads(sample).all())


_DEBTOR = (
    Field(
        "payment_history",
        _("Payment history (CPH)"),
        _Level(),
        "payment history cph, nivel cph, comportamiento de pago histórico cph, "
        "tipo comportamiento pago",
        tentative="payment history, cph, comportamiento de pago histórico",
    ),
    Field(
        "payment_score",
        _("Score at the CIC"),
        Number(),
        "score at the cic, puntaje en el cic, puntaje cph",
    ),
    Field(
        "capacity",
        _("Level of capacity to pay"),
        _Level(),
        "level of capacity to pay, nivel de capacidad de pago, tipo capacidad pago",
        tentative="capacity, capacity to pay, capacidad de pago",
    ),
    flag(
        "no_bureau_consent",
        _("No consent to consult the CIC"),
        "no consent to consult the cic, sin autorización para consultar el cic",
    ),
    Field(
        "recent_modifications",
        _("Modifications in 24 months"),
        COUNT,
        "modifications in 24 months, modificaciones en 24 meses",
    ),
    flag(
        "modified_in_month",
        _("Modified this month"),
        "modified this month, modificada en el mes, indicador operación modificada",
    ),
    Field(
        "instalments_since_modified",
        _("Instalments paid since the modification"),
        COUNT,
        "instalments paid since the modification, cuotas pagadas desde la modificación",
    ),
)
_CONTINGENT = (
    Field(
        "contingent_class",
        _("Class of contingent credit"),
        Text(),
        "class of contingent credit, clase de crédito contingente",
    ),
    amount("prior_deposit", _("Prior deposit"), "depósito previo"),
)
_COLLATERAL = (
    Field(
        "collateral_class",
        _("CONASSIF class of the collateral"),
        Text(),
        "collateral class, conassif class of the collateral, clase conassif de la garantía",
    ),
    Field(
        "appraisal_date",
        _("Date of the last appraisal"),
        _DateOrUnread(),
        "fecha última tasación garantía",
        tentative=_APPRAISED,
        doubtful=_APPRAISED,
    ),
    Field(
        "collateral_share",
        _("Share of the collateral under the contract"),
        Rate(),
        "collateral share, share of the collateral under the contract, "
        "porcentaje de responsabilidad de la garantía",
    ),
    Field(
        "shared_collateral",
        _("Identifier of a shared collateral"),
        Text(),
        "shared collateral, identifier of a shared collateral, "
        "identificador de la garantía compartida",
    ),
)
_OTHER_COVER = (
    amount(
        "physical_cover",
        _("Adjusted physical collateral"),
        "adjusted physical collateral, colateral real ajustado",
    ),
    amount(
        "financial_cover",
        _("Adjusted financial collateral"),
        "adjusted financial collateral, colateral financiero ajustado",
    ),
    flag(
        "cover_unenforceable", _("Unenforceable cover"), "unenforceable cover, garantía no exigible"
    ),
    Field(
        "guarantor_class",
        _("CONASSIF class of the guarantor"),
        Text(),
        "conassif class of the guarantor, clase conassif del avalista",
    ),
    Field(
        "fund_coverage",
        _("Coverage ratio of the guarantee fund"),
        LoanToValue(),
        "coverage ratio of the guarantee fund, porcentaje de mitigación del fondo",
    ),
    Field(
        "fund_provision_rate",
        _("Provision rate of the guarantee fund"),
        Rate(),
        "provision rate of the guarantee fund, porcentaje de estimación mínimo del fondo",
    ),
)
FIELDS = (
    *_DEBTOR,
    *_CONTINGENT,
    *(numbered(each, number) for number in (1, 2) for each in _COLLATERAL),
    *_OTHER_COVER,
)
