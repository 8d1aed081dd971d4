"""Risk parameters from a lender's own history, and tests of them against what happened."""

from engines.estimation.correlation import CorrelationFit, fit_correlation
from engines.estimation.intervals import (
    independent_years,
    pd_lower_bound,
    pd_upper_bound,
    widened_correlation,
)
from engines.estimation.transitions import absorbed_within, transition_shares, transition_totals
from engines.estimation.validation import (
    Discrimination,
    area_under_curve,
    binomial_p_value,
    jeffreys_p_value,
    stability_terms,
)

__all__ = [
    "CorrelationFit",
    "Discrimination",
    "absorbed_within",
    "area_under_curve",
    "binomial_p_value",
    "fit_correlation",
    "independent_years",
    "jeffreys_p_value",
    "pd_lower_bound",
    "pd_upper_bound",
    "stability_terms",
    "transition_shares",
    "transition_totals",
    "widened_correlation",
]
