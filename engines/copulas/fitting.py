"""Copulas fitted to the ranks of two series, and ranked on those same observations."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, numbers_between
from engines.copulas import concordance
from engines.copulas.copula import Copula, turn
from engines.copulas.criteria import CLOSE, Likelihood
from engines.copulas.families import COPULA_FAMILIES, STRONGEST, Family, family_of

ESTIMATORS = ("likelihood", "spearman", "kendall")
FREEDOMS = (2.0, 3.0, 4.0, 5.0, 6.0, 8.0, 10.0, 15.0, 20.0, 30.0)
FEWEST_OBSERVATIONS = 5
_GOLDEN = (np.sqrt(5) - 1) / 2
_SECTIONS = 24  # they leave 2e-5 of the range of τ


@dataclass(frozen=True, kw_only=True)
class CopulaFit(Likelihood):
    """`estimator` is None for a copula that was stated."""

    copula: Copula
    estimator: str | None


def pseudo_observations(x: ArrayLike, y: ArrayLike) -> tuple[FloatArray, FloatArray]:
    """Ranks over n + 1. Tied values share their mean rank."""
    first, second = (numbers_between(n, each, -1e300, 1e300) for n, each in (("x", x), ("y", y)))
    if first.ndim != 1 or first.shape != second.shape or first.size < FEWEST_OBSERVATIONS:
        raise ValueError(f"x and y must be series of one length, at least {FEWEST_OBSERVATIONS}")
    if np.ptp(first) == 0 or np.ptp(second) == 0:
        raise ValueError("x and y must both vary: a constant has no ranks")
    return scipy.stats.rankdata(first) / (first.size + 1), scipy.stats.rankdata(second) / (
        first.size + 1
    )


def fit_copula(
    x: ArrayLike,
    y: ArrayLike,
    family: str,
    *,
    rotation: int | None = None,
    estimator: str = "likelihood",
    degrees_of_freedom: float | None = 4,
) -> CopulaFit:
    """With no `rotation`, the likelier of the two that have the sign of Kendall's τ.

    With no `degrees_of_freedom`, Student t takes the likeliest of ten values from 2 to 30.
    """
    if estimator not in ESTIMATORS:
        raise ValueError(f"estimator must be one of {', '.join(ESTIMATORS)}; got {estimator!r}")
    u, v = pseudo_observations(x, y)
    rotations = [rotation or 0]
    if rotation is None and not family_of(family, 4).signed:
        rotations = [90, 270] if scipy.stats.kendalltau(u, v).statistic < 0 else [0, 180]
    freedoms = freedoms_of(family, degrees_of_freedom)
    fits = []
    for angle in rotations:
        for freedom in freedoms:
            formulas = family_of(family, freedom)
            (theta,), (height,) = estimate(formulas, *turn(u[None], v[None], angle), estimator)
            fits.append(
                CopulaFit(
                    copula=Copula(family, float(theta), angle, freedom),
                    estimator=estimator,
                    log_likelihood=float(height),
                    estimated=1 + (len(freedoms) > 1),
                    observations=u.size,
                )
            )
    return max(fits, key=lambda fit: fit.log_likelihood)


def assess_copula(x: ArrayLike, y: ArrayLike, copula: Copula) -> CopulaFit:
    """The likelihood of a copula whose parameter was not taken from these observations."""
    heights = copula.log_density(*pseudo_observations(x, y))
    return CopulaFit(
        copula=copula,
        estimator=None,
        log_likelihood=float(heights.sum()),
        estimated=0,
        observations=heights.size,
    )


def rank_copulas(
    x: ArrayLike,
    y: ArrayLike,
    *,
    criterion: str = "aic",
    estimator: str = "likelihood",
    degrees_of_freedom: float | None = 4,
) -> list[CopulaFit]:
    """Each of the five families in its best rotation, the best first."""
    fits = [
        fit_copula(x, y, family, estimator=estimator, degrees_of_freedom=degrees_of_freedom)
        for family in COPULA_FAMILIES
    ]
    return sorted(fits, key=lambda fit: fit.score(criterion))


def too_close_to_call(
    x: ArrayLike, y: ArrayLike, best: CopulaFit, other: CopulaFit, criterion: str = "aic"
) -> bool:
    """Whether the lead is under 2 points, or is no more than chance by Vuong's test at 5%."""
    u, v = pseudo_observations(x, y)
    lead = other.score(criterion) - best.score(criterion)
    gains = best.copula.log_density(u, v) - other.copula.log_density(u, v)
    return bool(
        lead < CLOSE or lead / 2 < scipy.stats.norm.ppf(0.975) * np.sqrt(u.size) * gains.std()
    )


def freedoms_of(family: str, stated: float | None) -> tuple[float | None, ...]:
    if family != "student_t":
        return (None,)
    return FREEDOMS if stated is None else (stated,)


def estimate(
    family: Family, u: FloatArray, v: FloatArray, estimator: str
) -> tuple[FloatArray, FloatArray]:
    """The parameter and its log-likelihood for each row of u and v, all rows at once."""
    x, y = family.scores(u), family.scores(v)

    def height(theta: FloatArray) -> FloatArray:
        return family.log_density(x, y, theta[:, None]).sum(axis=1)

    if estimator == "likelihood":
        low = np.full(len(u), -STRONGEST * family.signed)
        theta = family.parameter(_summit(lambda s: height(family.parameter(s)), low, STRONGEST))
    else:
        measure = scipy.stats.pearsonr if estimator == "spearman" else scipy.stats.kendalltau
        theta = concordance.invert(family, estimator, measure(u, v, axis=1).statistic)
    return theta, height(theta)


def _summit(height: Callable[[FloatArray], FloatArray], low: FloatArray, high: float) -> FloatArray:
    """Golden sections. `near` and `far` are the ends of the bracket, as seen from `best`."""
    far, near = low, np.full_like(low, high)
    best = far + _GOLDEN * (near - far)
    top = height(best)
    for _ in range(_SECTIONS):
        probe = near + _GOLDEN * (far - near)
        found = height(probe)
        wins = found > top
        near, far = np.where(wins, best, probe), np.where(wins, far, near)
        best, top = np.where(wins, probe, best), np.maximum(found, top)
    return best
