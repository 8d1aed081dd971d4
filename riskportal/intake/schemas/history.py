"""A history of default or arrears rates: one segment at one date in each row."""

from dataclasses import replace

from django.utils.translation import gettext_lazy as _

from riskportal.intake.checks.position_rules import amounts_keep_their_currency
from riskportal.intake.cleaning.base import Text
from riskportal.intake.cleaning.quantities import Rate
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.schemas.market import DATE
from riskportal.intake.schemas.positions import POSITIONS
from riskportal.intake.words import spellings

HISTORY = TableKind(
    "history",
    (
        replace(
            DATE,
            spellings=DATE.spellings + spellings("period, periodo, fecha de corte"),
            required=True,
            examples=("2025-01-31", "2025-02-28", "2025-01-31", "2025-02-28"),
        ),
        replace(
            POSITIONS.field("segment"),
            required=True,
            examples=("Consumo", "Consumo", "Vivienda", "Vivienda"),
        ),
        # Supervisors publish every lender's rates in one file.
        Field("lender", _("Lender"), Text(), spellings("bank, banco, entidad, institución")),
        Field(
            "default_rate",
            _("Default rate"),
            Rate(),
            spellings(
                "arrears rate, tasa de incumplimiento, tasa de impago, tasa de default, tasa de "
                "mora, tasa de morosidad, índice de mora, índice de morosidad"
            ),
            doubtful=spellings("mora, morosidad, arrears"),
            required=True,
            examples=(0.041, 0.043, 0.012, 0.011),
        ),
        replace(
            POSITIONS.field("exposure"),
            required=False,
            examples=(820000.0, 835000.0, 1500000.0, 1512000.0),
        ),
        POSITIONS.field("currency"),
    ),
    rules=(amounts_keep_their_currency,),
    identity=("segment", "lender", "date"),
)
