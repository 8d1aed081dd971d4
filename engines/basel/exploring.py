"""The IRB formula taken apart, with no floors or limits, to see how it answers to each input.

After Moctezuma, IMEF technical bulletin 27 (2006). Rates are fractions, results are for each unit
of exposure, and arguments broadcast together.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.basel import formulas, regimes
from engines.basel.formulas import Floats
from engines.basel.irb import asset_correlation
from engines.basel.regimes import AssetClass


@dataclass(frozen=True, kw_only=True)
class Decomposition:
    correlation: Floats
    stressed_pd: Floats
    var: Floats  # expected loss included
    expected_loss: Floats
    unexpected_loss: Floats
    b: Floats
    maturity_factor: Floats
    k: Floats


def decompose(
    pd: Floats | float,
    lgd: Floats | float,
    correlation: Floats | float,
    maturity: Floats | float = 1.0,
    confidence: float = regimes.CONFIDENCE,
) -> Decomposition:
    """Each step from PD to K. A maturity of one year leaves the adjustment out, as for retail.

    As in `irb_capital`, b is evaluated at no less than MATURITY_GUARD_PD and K is never negative.
    """
    arrays: tuple[Floats, ...] = np.broadcast_arrays(pd, lgd, correlation, maturity)
    pd, lgd, correlation, maturity = arrays
    limits: list[tuple[str, ArrayLike, str]] = [
        ("pd", (pd >= 0) & (pd <= 1), "from 0 to 1"),
        ("lgd", (lgd >= 0) & (lgd <= 1), "from 0 to 1"),
        ("correlation", (correlation >= 0) & (correlation < 1), "from 0 to below 1"),
        ("maturity", (maturity >= 0) & np.isfinite(maturity), "0 years or more"),
        ("confidence", 0 < confidence < 1, "between 0 and 1"),
    ]
    for name, is_valid, allowed in limits:
        if not np.all(is_valid):
            raise ValueError(f"{name} must be {allowed}")
    stressed_pd = formulas.stressed_pd(pd, correlation, confidence)
    b = formulas.maturity_coefficient(np.maximum(pd, regimes.MATURITY_GUARD_PD))
    factor = formulas.maturity_factor(b, maturity)
    unexpected_loss = lgd * (stressed_pd - pd)
    return Decomposition(
        correlation=correlation,
        stressed_pd=stressed_pd,
        var=lgd * stressed_pd,
        expected_loss=lgd * pd,
        unexpected_loss=unexpected_loss,
        b=b,
        maturity_factor=factor,
        k=np.maximum(np.maximum(unexpected_loss, 0) * factor, 0),
    )


def class_correlation(
    asset_class: AssetClass, pd: Floats | float, sales: float | None = None
) -> Floats:
    """Basel's R for one class. `sales`, in EUR millions, matter only to corporates."""
    pds = np.atleast_1d(np.asarray(pd, float))
    sizes = None if sales is None else np.full(pds.shape, float(sales))
    return asset_correlation(np.full(pds.shape, asset_class), pds, sizes).reshape(np.shape(pd))


def indifference_lgd(
    asset_class: AssetClass,
    k: float,
    pd: Floats | float,
    *,
    maturity: float = 1.0,
    sales: float | None = None,
    confidence: float = regimes.CONFIDENCE,
) -> Floats:
    """The LGD at which each PD needs the capital `k`; NaN where even an LGD of 1 needs less."""
    _check_capital(k)
    most = _k_at_full_loss(asset_class, pd, maturity, sales, confidence)
    return np.divide(k, most, out=np.full(most.shape, np.nan), where=most >= k)


def indifference_pd(
    asset_class: AssetClass,
    k: float,
    lgd: float,
    *,
    maturity: float = 1.0,
    sales: float | None = None,
    confidence: float = regimes.CONFIDENCE,
) -> float:
    """The PD at which `lgd` needs the capital `k`, or NaN if none does.

    K rises with PD and then falls, as the loss becomes expected. This is the PD on the rising side.
    """
    _check_capital(k)
    if not 0 <= lgd <= 1:
        raise ValueError("lgd must be from 0 to 1")

    def shortfall(pd: float) -> float:
        return k - lgd * float(_k_at_full_loss(asset_class, pd, maturity, sales, confidence))

    peak = scipy.optimize.minimize_scalar(shortfall, bounds=(0, 1), options={"xatol": 1e-10}).x
    return (
        float(scipy.optimize.brentq(shortfall, 0, peak, xtol=1e-15))
        if shortfall(peak) <= 0
        else np.nan
    )


def _check_capital(k: float) -> None:
    if not 0 < k < np.inf:
        raise ValueError(f"k must be above 0; got {k}")


def _k_at_full_loss(
    asset_class: AssetClass,
    pd: Floats | float,
    maturity: float,
    sales: float | None,
    confidence: float,
) -> Floats:
    years = maturity if asset_class in regimes.WHOLESALE else 1.0
    correlation = class_correlation(asset_class, pd, sales)
    return np.asarray(decompose(pd, 1.0, correlation, years, confidence).k)
