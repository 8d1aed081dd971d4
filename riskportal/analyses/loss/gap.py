"""Basel's VaR beside the model's, like for like: no floors, maturity factor or scaling."""

import numpy as np

from engines.basel import stressed_pd
from engines.loss import LossDistribution, LossSample, minimum_scenarios
from riskportal.analyses.breakdown import share
from riskportal.analyses.loss.exposures import Exposures
from riskportal.analyses.result import Row

BASEL_CONFIDENCE = 0.999


def stressed_losses(exposures: Exposures) -> np.ndarray:
    """Each loan's part of Basel's VaR."""
    stressed = stressed_pd(exposures.book.pd, exposures.basel_correlation())
    return np.asarray(exposures.loss_given_default * stressed)


def gap_to(distribution: LossDistribution | LossSample, basel_var: float) -> Row:
    """Only Basel's own figure from a sample that is too small to see one year in a thousand."""
    if isinstance(distribution, LossSample) and distribution.scenarios < minimum_scenarios(
        BASEL_CONFIDENCE, distribution.sampling
    ):
        return {"basel_var": basel_var, "basel_confidence": None}
    model_var = distribution.tail(BASEL_CONFIDENCE).var
    return {
        "basel_var": basel_var,
        "model_var": model_var,
        "basel_gap": model_var - basel_var,
        "basel_gap_share": share(model_var - basel_var, basel_var),
        "basel_confidence": distribution.cdf(basel_var),
    }
