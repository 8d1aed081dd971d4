"""The IRB formulas (¶272, CRE31.5). Rates are fractions; arguments broadcast together."""

import numpy as np
import scipy
from numpy.typing import NDArray

from engines.basel import regimes

Floats = NDArray[np.float64]


def stressed_pd(
    pd: Floats | float, correlation: Floats | float, confidence: float = regimes.CONFIDENCE
) -> Floats:
    """The default rate of a large pool in the year that `confidence` of all years beat.

    `correlation` is the asset correlation R, below 1. It is not the factor loading, √R.
    """
    ndtr, ndtri = scipy.special.ndtr, scipy.special.ndtri
    return ndtr((ndtri(pd) + np.sqrt(correlation) * ndtri(confidence)) / np.sqrt(1 - correlation))


def maturity_coefficient(pd: Floats | float) -> Floats:
    """b, for PD above 0."""
    return (regimes.MATURITY_INTERCEPT - regimes.MATURITY_SLOPE * np.log(pd)) ** 2


def maturity_factor(b: Floats | float, maturity: Floats | float) -> Floats:
    """What multiplies the capital of a one-year loan; `maturity` is in years."""
    return np.asarray((1 + (maturity - 2.5) * b) / (1 - 1.5 * b))


def sme_relief(sales: Floats) -> Floats:
    """What comes off a corporate's R. Sales are EUR millions; unknown (NaN) gives none."""
    smallest, largest = regimes.SME_SALES
    size = np.fmin(np.maximum(sales, smallest), largest)
    return regimes.SME_RELIEF * (1 - (size - smallest) / (largest - smallest))


def effective_maturity(
    loan: NDArray[np.integer], years: Floats, amounts: Floats, count: int
) -> Floats:
    """Σ t × CF / Σ CF for each of `count` loans (¶320; CRE32.47), NaN where nothing is due.

    The arrays have one value for each payment; `loan` is the position of its loan.
    """
    due = np.bincount(loan, amounts, count)
    weighted = np.bincount(loan, years * amounts, count)
    return np.divide(weighted, due, out=np.full(count, np.nan), where=due > 0)
