"""Marginals and copulas that an analyst states: one segment in each row."""

from dataclasses import replace

from django.utils.translation import gettext_lazy as _

from riskportal.intake.cleaning.base import Text
from riskportal.intake.cleaning.measures import Correlation
from riskportal.intake.schemas.fields import Field, TableKind
from riskportal.intake.schemas.history import HISTORY
from riskportal.intake.schemas.reference import ISSUERS
from riskportal.intake.words import spellings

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
            spellings("marginal de la tasa de incumplimiento, marginal de la tasa"),
            required=True,
            examples=("triangular(0.01; 0.04; 0.12)", "beta(3; 200)"),
            header=_("Default rate marginal"),
        ),
        Field(
            "exposure_marginal",
            _("Marginal of the exposure"),
            Text(),
            spellings("marginal de la exposición"),
            required=True,
            examples=("lognormal(13.6; 0.1)", "normal(1500000; 40000)"),
            header=_("Exposure marginal"),
        ),
        Field(
            "spearman",
            _("Spearman's ρ"),
            Correlation(),
            spellings("spearman rho, rho de spearman, correlación de spearman"),
            examples=(-0.35, 0.2),
            header=_("Spearman rho"),
        ),
        Field("copula", _("Copula"), Text(), spellings("cópula"), examples=("frank", "gumbel")),
    ),
    identity=("segment", "lender", "date"),
)
