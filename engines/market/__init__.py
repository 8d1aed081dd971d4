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
from engines.market.spreads import SpreadPd, highest_recovery, spread_pd
from engines.market.structural import Merton, merton
from engines.market.zero_curves import ZeroCurves

__all__ = [
    "Basis",
    "ExpectedLossDistribution",
    "HazardCurves",
    "Merton",
    "PdCovariance",
    "SpreadPd",
    "ZeroCurves",
    "bootstrap_hazards",
    "correlations_are_possible",
    "default_var",
    "equity_volatility",
    "expected_loss_distribution",
    "fit_basis",
    "highest_recovery",
    "merton",
    "merton_from_prices",
    "pd_covariance",
    "random_centre_quantiles",
    "spread_pd",
    "stressed_centres",
]
