"""Default rates and exposures of segments: their marginals, their copulas and their losses."""

from engines.copulas.between import SegmentDependence, fit_dependence, uniform_dependence
from engines.copulas.copula import Copula
from engines.copulas.families import COPULA_FAMILIES
from engines.copulas.fitting import (
    CopulaFit,
    assess_copula,
    fit_copula,
    pseudo_observations,
    rank_copulas,
    too_close_to_call,
)
from engines.copulas.goodness import GoodnessOfFit, goodness_of_fit
from engines.copulas.marginal import MARGINAL_FAMILIES, Marginal
from engines.copulas.marginal_fitting import MarginalFit, assess_marginal, rank_marginals
from engines.copulas.risk import LossFigures, loss_figures
from engines.copulas.simulation import SegmentModel, simulate_segments

__all__ = [
    "COPULA_FAMILIES",
    "MARGINAL_FAMILIES",
    "Copula",
    "CopulaFit",
    "GoodnessOfFit",
    "LossFigures",
    "Marginal",
    "MarginalFit",
    "SegmentDependence",
    "SegmentModel",
    "assess_copula",
    "assess_marginal",
    "fit_copula",
    "fit_dependence",
    "goodness_of_fit",
    "loss_figures",
    "pseudo_observations",
    "rank_copulas",
    "rank_marginals",
    "simulate_segments",
    "too_close_to_call",
    "uniform_dependence",
]
