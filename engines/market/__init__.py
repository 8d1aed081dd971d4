"""Default probabilities implied by market prices. They are risk-neutral, and overstate real ones.

Rates and spreads are fractions and times are years. A missing or unusable quote gives NaN in its
own row. An impossible tenor, recovery, rate, horizon or shape raises ValueError.
"""

from engines.market.basis import Basis, fit_basis
from engines.market.covariance import PdCovariance, pd_covariance
from engines.market.defaults import correlations_are_possible, default_var
from engines.market.distribution import (
    ExpectedLossDistribution,
    expected_loss_distribution,
    random_centre_quantiles,
    stressed_centres,
)
from engines.market.equity_series import equity_volatility, merton_from_prices
from engines.market.hazards import HazardCurves, bootstrap_hazards
from engines.market.isda import (
    IsdaCurves,
    cds_maturity,
    isda_hazards,
    spread_from_upfront,
    standard_tenor,
    upfront_from_spread,
)
from engines.market.spreads import SpreadPd, highest_recovery, spread_pd
from engines.market.structural import Merton, merton
from engines.market.zero_curves import ZeroCurves, continuous_rate

__all__ = [
    "Basis",
    "ExpectedLossDistribution",
    "HazardCurves",
    "IsdaCurves",
    "Merton",
    "PdCovariance",
    "SpreadPd",
    "ZeroCurves",
    "bootstrap_hazards",
    "cds_maturity",
    "continuous_rate",
    "correlations_are_possible",
    "default_var",
    "equity_volatility",
    "expected_loss_distribution",
    "fit_basis",
    "highest_recovery",
    "isda_hazards",
    "merton",
    "merton_from_prices",
    "pd_covariance",
    "random_centre_quantiles",
    "spread_from_upfront",
    "spread_pd",
    "standard_tenor",
    "stressed_centres",
    "upfront_from_spread",
]
