"""Spearman's ρ and Kendall's τ of a family's parameter, and the way back."""

from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special
from scipy.interpolate import CubicSpline

from engines.copulas.families import STRONGEST, Clayton, Elliptical, Family, Frank

_NODES, _WEIGHTS = special.roots_sh_legendre(48)


def spearman(family: Family, theta: float) -> float:
    """12∬C − 3, taken over the triangle v < u, inside which C has no ridge."""
    u = _NODES[:, None]
    mean = 2 * (_WEIGHTS * _NODES) @ family.cdf(u, u * _NODES, abs(theta)) @ _WEIGHTS
    return float(np.sign(theta) * (12 * mean - 3))


def kendall(family: Family, theta: float) -> float:
    if isinstance(family, Elliptical):
        return float(2 / np.pi * np.arcsin(theta))
    if isinstance(family, Frank):
        size = abs(theta)
        if size < 0.01:  # the formula cancels to nothing
            return theta / 9
        debye = np.pi**2 / 6 + size * np.log1p(-np.exp(-size)) - special.spence(-np.expm1(-size))
        return float(np.sign(theta) * (1 - 4 / size + 4 * debye / size**2))
    return theta / (theta + 2) if isinstance(family, Clayton) else 1 - 1 / theta


def invert(family: Family, measure: str, value: Any) -> Any:
    """The parameter that comes nearest to each rank correlation."""
    size = np.abs(value) if family.signed else np.maximum(value, 0)
    strength = np.clip(_strengths(family, measure)(-np.sqrt(1 - np.minimum(size, 1))), 0, STRONGEST)
    return family.parameter(np.sign(value) * strength if family.signed else strength)


@lru_cache(maxsize=64)
def _strengths(family: Family, measure: str) -> CubicSpline:
    """Over −√(1 − value), in which Spearman's ρ is nearly a straight line."""
    strengths = 1 - np.linspace(1, np.sqrt(1 - STRONGEST) / 1.05, 60) ** 2
    of = {"spearman": spearman, "kendall": kendall}[measure]
    values = np.array([0, *(of(family, float(family.parameter(s))) for s in strengths[1:])])
    return CubicSpline(-np.sqrt(1 - values), strengths)
