"""Each segment's history of default or arrears rates, and the models stated in its place."""

from dataclasses import replace

from django.utils.translation import gettext_lazy as _

from riskportal.intake.checks.position_rules import amounts_keep_their_currency
from riskportal.intake.cleaning.base import Text
from riskportal.intake.cleaning.measures import Correlation
from riskportal.intake.cleaning.quantities import Rate
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.schemas.market import DATE
from riskportal.intake.schemas.positions import POSITIONS
from riskportal.intake.schemas.reference import ISSUERS

HISTORY = TableKind(
    "history",
    (
        DATE.also(
            "period, periodo, fecha de corte",
            required=True,
            examples=("2025-01-31", "2025-02-28", "2025-01-31", "2025-02-28"),
        ),
        replace(
            POSITIONS.field("segment"),
            required=True,
            examples=("Consumo", "Consumo", "Vivienda", "Vivienda"),
        ),
        # Supervisors publish every lender's rates in one file.
        Field("lender", _("Lender"), Text(), "bank, banco, entidad, institución"),
        Field(
            "default_rate",
            _("Default rate"),
            Rate(),
            "arrears rate, tasa de incumplimiento, tasa de impago, tasa de default, tasa de "
            "mora, tasa de morosidad, índice de mora, índice de morosidad",
            doubtful="mora, morosidad, arrears",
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
SEGMENT_MODELS = TableKind(
    "segment_models",
    (
        replace(HISTORY.field("segment"), examples=("Consumo", "Vivienda")),
        HISTORY.field("lender"),
        ISSUERS.field("date"),
        Field(
            "default_rate_marginal",
            _("Marginal of the default rate"),
            Text(),
            "marginal de la tasa de incumplimiento, marginal de la tasa",
            required=True,
            examples=("triangular(0.01; 0.04; 0.12)", "beta(3; 200)"),
            header=_("Default rate marginal"),
        ),
        Field(
            "exposure_marginal",
            _("Marginal of the exposure"),
            Text(),
            "marginal de la exposición",
            required=True,
            examples=("lognormal(13.6; 0.1)", "normal(1500000; 40000)"),
            header=_("Exposure marginal"),
        ),
        Field(
            "spearman",
            _("Spearman's ρ"),
            Correlation(),
            "spearman rho, rho de spearman, correlación de spearman",
            examples=(-0.35, 0.2),
            header=_("Spearman rho"),
        ),
        Field("copula", _("Copula"), Text(), "cópula", examples=("frank", "gumbel")),
    ),
    identity=("segment", "lender", "date"),
)
