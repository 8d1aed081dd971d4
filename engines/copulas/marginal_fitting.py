"""The fourteen marginals fitted to a series, and ranked."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, numbers_between
from engines.copulas.criteria import Likelihood
from engines.copulas.estimators import maximum_likelihood
from engines.copulas.marginal import MARGINAL_FAMILIES, Marginal

FEWEST_DISTINCT = 6
LEAST_VARIATION = 1e-5  # standard deviation over mean: below it, shapes outgrow floating point


@dataclass(frozen=True, kw_only=True)
class MarginalFit(Likelihood):
    """Every figure is of the values above zero.

    Anderson-Darling is infinite when a value lies on a bound of the distribution. `uniformity_p`
    is Kolmogorov and Smirnov's, that F(x) is uniform: too high if the parameters were estimated.
    """

    marginal: Marginal
    kolmogorov_smirnov: float
    cramer_von_mises: float
    anderson_darling: float
    uniformity_p: float

    @property
    def objection(self) -> str | None:
        """Why it must not be chosen automatically: no_mean, or no_variance with no upper limit."""
        if self.marginal.moments <= 1:
            return "no_mean"
        return (
            "no_variance" if self.marginal.moments <= 2 and self.marginal.upper == np.inf else None
        )


def rank_marginals(
    values: ArrayLike,
    *,
    upper: float = np.inf,
    criterion: str = "aic",
    families: Sequence[str] = MARGINAL_FAMILIES,
) -> list[MarginalFit]:
    """The families that can have produced the values: the best first, those with an objection last.

    Values run from 0 to `upper`. Zeros keep their share, and the families are fitted to the rest.
    The list is empty if those hardly vary, or take fewer than six distinct values.
    """
    if not set(families) <= set(MARGINAL_FAMILIES):
        raise ValueError(f"families must be among {MARGINAL_FAMILIES}; got {families!r}")
    series = _series(values, upper)
    positive = series[series > 0]
    if (
        np.unique(positive).size < FEWEST_DISTINCT
        or scipy.stats.variation(positive) < LEAST_VARIATION
    ):
        return []
    zero_share, fits = float((series == 0).mean()), []
    for family in families:
        with np.errstate(all="ignore"):
            found = maximum_likelihood(family, positive, upper)
        if found is None:
            continue
        try:
            marginal = Marginal(family, tuple(map(float, found)), upper, zero_share)
        except ValueError:  # its extreme quantiles overflow
            continue
        estimated = len(found) - (family == "beta" and upper < np.inf)
        fits.append(assess_marginal(positive, marginal, estimated=estimated))
    possible = [fit for fit in fits if np.isfinite(fit.log_likelihood)]
    return sorted(possible, key=lambda fit: (fit.objection is not None, fit.score(criterion)))


def assess_marginal(values: ArrayLike, marginal: Marginal, *, estimated: int = 0) -> MarginalFit:
    series = _series(values, marginal.upper)
    x, law = np.sort(series[series > 0]), marginal.law
    count, steps = x.size, 2 * np.arange(1, x.size + 1) - 1
    with np.errstate(all="ignore"):
        u, tails = law.cdf(x), np.log(law.cdf(x)) + np.log(law.sf(x[::-1]))
        height = float(law.logpdf(x).sum())
    distance = float(np.abs(u - steps / (2 * count)).max() + 1 / (2 * count))
    return MarginalFit(
        marginal=marginal,
        log_likelihood=height,
        estimated=estimated,
        observations=count,
        kolmogorov_smirnov=distance,
        cramer_von_mises=float(1 / (12 * count) + ((u - steps / (2 * count)) ** 2).sum()),
        anderson_darling=float(-count - (steps * tails).mean()),
        uniformity_p=float(scipy.stats.kstwo.sf(distance, count)),
    )


def _series(values: ArrayLike, upper: float) -> FloatArray:
    series = numbers_between("values", values, 0, min(upper, 1e30))
    if series.ndim != 1:
        raise ValueError(f"values must be one series; got the shape {series.shape}")
    return series
