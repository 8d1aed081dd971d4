"""An impossible argument is refused by name."""

import numpy as np
import pytest

from engines import market

COVARIANCE = market.pd_covariance([[0.1, 0.2], [0.2, 0.1]])
SIMULATION = {
    "centre": [0.1, 0.2],
    "covariance": COVARIANCE,
    "weights": [1, 2],
    "confidence": 0.99,
    "scenarios": 1000,
    "seed": 1,
}
VALID = {
    "spread_pd": {"spread": [0.01, 0.02], "tenor": 5, "recovery": 0.4},
    "bootstrap_hazards": {"tenors": [1, 5], "spreads": [[0.01, 0.02]], "recovery": 0.4},
    "ZeroCurves": {"tenors": [1, 5], "rates": [0.01, 0.02]},
    "fit_basis": {"bond_spreads": [0.01], "bond_tenors": 5, "cds_annual_pd": 0.1, "recovery": 0.4},
    "merton": {"equity": [3, 4], "equity_vol": 0.8, "debt": 10, "rate": 0.05},
    "merton_from_prices": {"equity": [3, 4, 3], "times": [0, 1, 2], "debt": 10, "rate": 0.05},
    "pd_covariance": {"history": [[0.1]]},
    "expected_loss_distribution": SIMULATION,
    "random_centre_quantiles": SIMULATION | {"centres": 2},
}
IMPOSSIBLE = [
    ("spread_pd", "spread", ["0.01"]),
    ("spread_pd", "tenor", 0),
    ("spread_pd", "tenor", [1, 2, 3]),
    ("spread_pd", "recovery", 1),
    ("spread_pd", "recovery", -0.1),
    ("bootstrap_hazards", "tenors", [5, 5]),
    ("bootstrap_hazards", "tenors", [1, np.nan]),
    ("bootstrap_hazards", "tenors", [365, 1825]),
    ("bootstrap_hazards", "tenors", []),
    ("bootstrap_hazards", "spreads", [0.01, 0.02]),
    ("bootstrap_hazards", "recovery", 40),
    ("bootstrap_hazards", "recovery", [0.4, 0.4]),
    ("bootstrap_hazards", "discount", 0.05),
    ("bootstrap_hazards", "discount", market.ZeroCurves([1], [[0], [0]])),
    ("bootstrap_hazards", "accrual", np.nan),
    ("ZeroCurves", "tenors", [-1, 5]),
    ("ZeroCurves", "rates", [0.01]),
    ("ZeroCurves", "rates", [0.01, np.inf]),
    ("fit_basis", "cds_annual_pd", 3),
    ("merton", "horizon", 0),
    ("merton", "debt", [1, 2, 3]),
    ("merton_from_prices", "times", [0, 1, 1]),
    ("merton_from_prices", "times", np.arange(3).astype("datetime64[D]")),
    ("merton_from_prices", "equity", [3, 4]),
    ("merton_from_prices", "debt", [3, 4]),
    ("pd_covariance", "history", [0.1]),
    ("pd_covariance", "history", [[3.0]]),
    ("expected_loss_distribution", "centre", [0.1, np.nan]),
    ("expected_loss_distribution", "covariance", np.eye(2)),
    ("expected_loss_distribution", "weights", [1, -1]),
    ("expected_loss_distribution", "weights", [1]),
    ("expected_loss_distribution", "confidence", 99),
    ("expected_loss_distribution", "scenarios", 500),
    ("expected_loss_distribution", "seed", None),
    ("random_centre_quantiles", "centres", 0),
]


@pytest.mark.parametrize(("function", "name", "value"), IMPOSSIBLE)
def test_the_error_names_the_argument(function, name, value):
    call = getattr(market, function)
    call(**VALID[function])
    with pytest.raises(ValueError, match=rf"^{name} must|broadcast.*\b{name} \("):
        call(**VALID[function] | {name: value})


@pytest.mark.parametrize("t", [-1, np.inf, [[1], [2]]])
def test_impossible_times_are_refused(t):
    with pytest.raises(ValueError, match=r"^t must"):
        market.bootstrap_hazards([5], [[0.01]], 0.4).cumulative_pd(t)
