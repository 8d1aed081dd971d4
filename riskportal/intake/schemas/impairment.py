"""The tables behind an IFRS 9 allowance: stages, loss rates, assessments and overlays."""

from dataclasses import replace

from django.utils.translation import gettext_lazy as _

from riskportal.intake.checks.position_rules import fractions_are_plausible
from riskportal.intake.cleaning.base import Identifier, Text
from riskportal.intake.cleaning.quantities import Amount, Number, Rate
from riskportal.intake.schemas.definitions import SELECTOR, SHORTCUTS
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.schemas.positions import POSITIONS

_LOANS = (*SELECTOR, *map(POSITIONS.field, SHORTCUTS))
_STAGE = Field("stage", _("Stage"), Number(most=3, whole=True), "etapa, fase")
_REASON = Field("reason", _("Reason"), Text(), "motivo, razón, sustento")

STAGING_ROWS = TableKind("staging_policy", (replace(_STAGE, required=True), *_LOANS))
MATRIX_ROWS = TableKind(
    "provision_matrix",
    (
        *_LOANS,
        Field("rate", _("Loss rate"), Rate(), "loss rate, tasa, tasa de pérdida", required=True),
    ),
    rules=(fractions_are_plausible,),
)
ASSESSMENT_ROWS = TableKind(
    "assessments",
    (
        POSITIONS.field("obligor"),
        replace(POSITIONS.field("id"), cleaning=Identifier(), examples=()),
        Field("outcome", _("Outcome"), Text(), "desenlace, resultado"),
        Field("weight", _("Weight"), Rate(), "probability, peso, ponderación, probabilidad"),
        Field("amount", _("Amount"), Amount(), "monto, importe", required=True),
        Field(
            "months",
            _("Months until received"),
            Number(most=1200),
            "months until received, meses, meses hasta el cobro",
            required=True,
        ),
        Field("haircut", _("Discount on sale"), Rate(), "discount on sale, descuento en la venta"),
        Field("sale_costs", _("Costs of sale"), Rate(), "costs of sale, costos de venta"),
        Field("upkeep", _("Yearly upkeep"), Amount(), "yearly upkeep, mantenimiento anual"),
        _REASON,
    ),
    either=(("obligor",), ("id",)),
)
OVERLAY_ROWS = TableKind(
    "overlays",
    (
        replace(_REASON, required=True),
        Field("author", _("Author"), Text(), "autor, responsable", required=True),
        Field("amount", _("Amount added"), Amount(), "amount added, monto, monto añadido"),
        Field("release", _("Amount released"), Amount(), "amount released, monto liberado"),
        _STAGE,
        *_LOANS,
    ),
    either=(("amount",), ("release",)),
)
