"""Asset correlation by maximum likelihood from default counts.

In a period with factor Z, an obligor of grade g defaults with probability N(mu_g + sigma·Z). Then
PD_g = N(mu_g / √(1 + sigma²)), and the asset correlation is sigma² / (1 + sigma²).
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import chdtri, log_ndtr, logsumexp, ndtr, ndtri, roots_hermitenorm

from engines.arguments import FloatArray, confidence_level
from engines.estimation.counts import checked_counts

NODES = 48
LARGEST_SIGMA = 3.0  # a correlation of 90%; an interval that passes it runs to 1
FLAT = 1e-7  # a gain in log-likelihood that no test could tell from none
_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)


@dataclass(frozen=True, eq=False)
class CorrelationFit:
    """`mu` and `pd` have one value a grade. The likelihood has no binomial coefficients."""

    mu: FloatArray
    sigma: float
    pd: FloatArray
    correlation: float
    correlation_low: float
    correlation_high: float
    log_likelihood: float
    periods: int
    converged: bool


def fit_correlation(
    obligors: ArrayLike, defaults: ArrayLike, confidence: float = 0.95
) -> CorrelationFit:
    """Counts have shape (periods,) or (periods, grades). Periods are taken as independent.

    The grades share one correlation. One in which none or all defaulted says nothing of it, and
    gets an infinite `mu`. The interval is the profile likelihood's, cut where it would be exact
    for a large pool: with few periods, the usual chi-square cut is far too short above.
    """
    total, failed = (np.atleast_2d(each.T).T for each in checked_counts(obligors, defaults))
    tail = (1 - confidence_level(confidence)) / 2
    telling = (failed.sum(axis=0) > 0) & (failed.sum(axis=0) < total.sum(axis=0))
    observed = total[:, telling].sum(axis=1) > 0
    if (periods := int(observed.sum())) < 2:
        raise ValueError("counts need two periods of a grade with both defaults and survivors")
    likelihood = _Likelihood(total[observed][:, telling], failed[observed][:, telling])
    sigma, converged = likelihood.best_sigma()
    best, fitted = likelihood.profile(sigma)

    def limit(chi_square: float, towards: float) -> float:
        ratio = chi_square / periods
        cut = best - periods * (ratio - 1 - np.log(ratio)) / 2
        if likelihood.profile(towards)[0] >= cut:
            return float(towards > 0)
        ends = sorted((sigma, towards))
        found = scipy.optimize.brentq(lambda s: likelihood.profile(s)[0] - cut, *ends, xtol=1e-7)
        return _correlation(found)

    mu = np.where(failed.sum(axis=0) > 0, np.inf, -np.inf)
    mu[telling] = fitted
    return CorrelationFit(
        mu=mu,
        sigma=sigma,
        pd=ndtr(mu / np.hypot(1, sigma)),
        correlation=_correlation(sigma),
        correlation_low=limit(max(chdtri(periods - 1, tail), periods), 0.0),
        correlation_high=limit(min(chdtri(periods - 1, 1 - tail), periods), LARGEST_SIGMA),
        log_likelihood=best,
        periods=periods,
        converged=converged,
    )


def _correlation(sigma: float) -> float:
    return float(sigma**2 / (1 + sigma**2))


class _Likelihood:
    def __init__(self, total: FloatArray, failed: FloatArray) -> None:
        self.failed, self.survived = failed[:, None], (total - failed)[:, None]
        self.pooled = ndtri(failed.sum(axis=0) / total.sum(axis=0))
        self.nodes, weights = roots_hermitenorm(NODES)
        self.log_weights = np.log(weights) + self.nodes**2 / 2 - _LOG_ROOT_TWO_PI
        self.profile = lru_cache(None)(self._profile)

    def best_sigma(self) -> tuple[float, bool]:
        """A coarse search comes first, since the profile need not have one peak."""
        grid = [0.0, *np.geomspace(0.01, LARGEST_SIGMA, 10)]
        at = int(np.argmax([self.profile(each)[0] for each in grid]))
        found = scipy.optimize.minimize_scalar(
            lambda sigma: -self.profile(sigma)[0],
            bounds=(grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]),
            method="bounded",
            options={"xatol": 1e-7},
        )
        if -found.fun - self.profile(0.0)[0] < FLAT:
            return 0.0, True
        return float(found.x), bool(found.success and found.x < 0.999 * LARGEST_SIGMA)

    def _profile(self, sigma: float) -> tuple[float, FloatArray]:
        """The highest log-likelihood at this sigma, and its mu. It is concave in mu."""
        mu = self.pooled * np.hypot(1, sigma)
        value, slope, curvature = self._at(mu, sigma)
        for _ in range(100):
            step = np.linalg.lstsq(-curvature, slope)[0]
            if not slope @ step > 0:  # rounding has spoilt the curvature
                step = slope / np.abs(curvature).max()
            while slope @ step > FLAT / 1000 and (tried := self._at(mu + step, sigma))[0] < value:
                step = step / 2
            if slope @ step <= FLAT / 1000:
                break
            mu, (value, slope, curvature) = mu + step, tried
        return value, mu

    def _terms(self, x: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The binomial log-likelihood at probability N(x), and its first two derivatives."""
        log_density, low, high = -(x**2) / 2 - _LOG_ROOT_TWO_PI, log_ndtr(x), log_ndtr(-x)
        up, down = np.exp(log_density - low), np.exp(log_density - high)
        return (
            self.failed * low + self.survived * high,
            self.failed * up - self.survived * down,
            -self.failed * up * (up + x) - self.survived * down * (down - x),
        )

    def _at(self, mu: FloatArray, sigma: float) -> tuple[float, FloatArray, FloatArray]:
        """Arrays are (periods, nodes, grades). A large pool pins each period's factor down, so
        the nodes are put around its mode."""
        mode = np.zeros((len(self.failed), 1, 1))
        for _ in range(100):
            _value, first, second = self._terms(mu + sigma * mode)
            precision = 1 - sigma**2 * second.sum(axis=2, keepdims=True)
            step = (sigma * first.sum(axis=2, keepdims=True) - mode) / precision
            mode += np.clip(step, -1, 1)
            if np.abs(step).max() < 1e-9:
                break
        z = mode + self.nodes[:, None] / np.sqrt(precision)
        value, first, second = self._terms(mu + sigma * z)
        logs = value.sum(axis=2) - z[..., 0] ** 2 / 2 + self.log_weights
        by_period = logsumexp(logs, axis=1, keepdims=True)
        posterior = np.exp(logs - by_period)[..., None]
        slopes = (posterior * first).sum(axis=1, keepdims=True)
        spread = (np.sqrt(posterior) * (first - slopes)).reshape(-1, mu.size)
        curvature = spread.T @ spread + np.diag((posterior * second).sum(axis=(0, 1)))
        total = by_period.sum() - np.log(precision).sum() / 2
        return float(total), slopes.sum(axis=(0, 1)), curvature
