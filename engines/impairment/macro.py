"""The probit of a default rate, regressed on macroeconomic series."""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from engines.arguments import FloatArray

_LEAST_FREEDOM = 2.0


@dataclass(frozen=True, eq=False)
class MacroFit:
    """Φ⁻¹(default rate) = intercept + series · slopes, by least squares.

    Attributes:
        errors, freedom: each slope's standard error and degrees of freedom. They allow for
            neighbouring periods being alike, which makes a history say less than its length.
        persistence: the correlation of one period's residual with the next.
        inflation: each series' variance inflation factor, from its likeness to the others.
    """

    intercept: float
    slopes: FloatArray
    errors: FloatArray
    freedom: FloatArray
    r_squared: float
    persistence: float
    inflation: FloatArray

    def rate(self, series: FloatArray) -> FloatArray:
        """The default rate at these values, of shape (periods, series)."""
        return np.asarray(ndtr(self.intercept + series @ self.slopes))

    def margins(self, confidence: float) -> FloatArray:
        """Half the width of each slope's interval."""
        return np.asarray(scipy.stats.t.ppf((1 + confidence) / 2, self.freedom) * self.errors)


def fit_macro(rates: FloatArray, series: FloatArray) -> MacroFit:
    """Fit evenly spaced `rates` (periods,) to `series` (periods, k), oldest first.

    The errors take each series and the residual as first-order autoregressions, with
    correlations a and r. The history then counts as n (1 − a r) / (1 + a r) periods.

    Raises ValueError if a rate is not strictly between 0 and 1, or the slopes cannot be told apart.
    """
    periods, count = series.shape
    if not ((rates > 0) & (rates < 1)).all():
        raise ValueError("every rate must be above 0 and under 1")
    if periods <= count + 1 or not (np.ptp(series, axis=0).all() and np.ptp(rates)):
        raise ValueError("the rates and each series must vary, over more periods than terms")
    probit, spread = ndtri(rates), series.std(axis=0)
    centred, scaled = probit - probit.mean(), (series - series.mean(axis=0)) / spread
    correlations = scaled.T @ scaled / periods
    if np.linalg.eigvalsh(correlations)[0] < 1e-8:
        raise ValueError("one series is a combination of the others")
    inverse = np.linalg.inv(correlations)
    standard = inverse @ (scaled.T @ centred) / periods
    residuals, inflation = centred - scaled @ standard, np.diag(inverse)
    persistence = _persistence(residuals)
    # What each series does apart from the others is what its slope rests on.
    own = np.array([_persistence(each) for each in (scaled @ inverse).T])
    alike = (_unbiased(own, periods, 1) * _unbiased(persistence, periods, count + 1)).clip(0, 0.99)
    freedom = np.maximum(periods * (1 - alike) / (1 + alike) - count - 1, _LEAST_FREEDOM)
    errors = np.sqrt(residuals @ residuals / periods * inflation / freedom)
    slopes = standard / spread
    return MacroFit(
        intercept=float(probit.mean() - series.mean(axis=0) @ slopes),
        slopes=slopes,
        errors=errors / spread,
        freedom=freedom,
        r_squared=float(1 - residuals @ residuals / (centred @ centred)),
        persistence=persistence,
        inflation=inflation,
    )


def _persistence(centred: FloatArray) -> float:
    total = centred @ centred
    return float(centred[1:] @ centred[:-1] / total) if total > 1e-20 else 0.0


def _unbiased(correlation: FloatArray | float, periods: int, terms: int) -> FloatArray:
    """Add back what a short sample, and each term fitted to it, take off an autocorrelation."""
    return np.asarray(correlation + (terms * (1 + correlation) + 2 * correlation) / periods)
