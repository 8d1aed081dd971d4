"""The five copula families before any rotation, as formulas over arrays that broadcast.

Formulas from Joe, Dependence Modeling with Copulas (2014). u, v and w are inside (0, 1).
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from engines.arguments import FloatArray

COPULA_FAMILIES = ("gaussian", "student_t", "clayton", "frank", "gumbel")
STRONGEST = 0.98  # beyond this strength, densities overflow and the pair is all but one variable
_NODES, _WEIGHTS = special.roots_sh_legendre(24)
_NEWTON_STEPS = 12


class Family(ABC):
    signed = True  # its parameter takes negative dependence too, so it needs no rotation

    @abstractmethod
    def parameter(self, strength: Any) -> Any:
        """From a scale on which 0 is no rank correlation and 1 is perfect: τ, but for Frank."""

    def scores(self, u: FloatArray) -> FloatArray:
        """What `log_density` takes: the part of the work that no parameter changes."""
        return u

    @abstractmethod
    def log_density(self, x: FloatArray, y: FloatArray, theta: Any) -> FloatArray: ...

    @abstractmethod
    def cdf(self, u: FloatArray, v: FloatArray, theta: Any) -> FloatArray: ...

    @abstractmethod
    def conditional(self, u: FloatArray, v: FloatArray, theta: Any) -> FloatArray:
        """P(V ≤ v | U = u)."""

    @abstractmethod
    def inverse(self, u: FloatArray, w: FloatArray, theta: Any) -> FloatArray:
        """The v at which `conditional` is w."""


class Elliptical(Family):
    def parameter(self, strength: Any) -> Any:
        return np.sin(np.pi / 2 * strength)

    @abstractmethod
    def beyond(self, squared_radius: FloatArray) -> FloatArray:
        """The probability outside a circle, when the correlation is 0."""

    def cdf(self, u: FloatArray, v: FloatArray, theta: Any) -> FloatArray:
        """Plackett's derivative in ρ, integrated from the bound at ρ = ±1 (Genz, 2004)."""
        x, y = self.scores(u), np.where(theta < 0, -1, 1) * self.scores(v)
        span, gap, product = np.arccos(np.abs(theta)), (x - y) ** 2, 2 * x * y
        area = np.zeros(np.shape(gap))
        # Squared nodes crowd towards the bound, where the integrand turns sharply.
        for node, weight in zip(_NODES, _WEIGHTS, strict=True):
            angle = span * node**2
            radius = gap / np.sin(angle) ** 2 + product / (1 + np.cos(angle))
            area += 2 * node * weight * self.beyond(radius)
        area *= span / (2 * np.pi)
        return np.where(theta < 0, np.maximum(u + v - 1, 0) + area, np.minimum(u, v) - area)


@dataclass(frozen=True)
class Gaussian(Elliptical):
    def scores(self, u: FloatArray) -> FloatArray:
        return special.ndtri(u)

    def beyond(self, squared_radius: FloatArray) -> FloatArray:
        return np.exp(np.maximum(-squared_radius / 2, -50))  # underflow is slow

    def log_density(self, x: FloatArray, y: FloatArray, theta: Any) -> FloatArray:
        rest = 1 - theta**2
        return (y**2 - (y - theta * x) ** 2 / rest - np.log(rest)) / 2

    def conditional(self, u: FloatArray, v: FloatArray, theta: Any) -> FloatArray:
        return special.ndtr((self.scores(v) - theta * self.scores(u)) / np.sqrt(1 - theta**2))

    def inverse(self, u: FloatArray, w: FloatArray, theta: Any) -> FloatArray:
        return special.ndtr(theta * self.scores(u) + np.sqrt(1 - theta**2) * self.scores(w))


@dataclass(frozen=True)
class StudentT(Elliptical):
    nu: float

    def scores(self, u: FloatArray) -> FloatArray:
        distinct, places = np.unique(u, return_inverse=True)  # ranks repeat, and this is slow
        return special.stdtrit(self.nu, distinct)[places].reshape(np.shape(u))

    def beyond(self, squared_radius: FloatArray) -> FloatArray:
        return (1 + squared_radius / self.nu) ** (-self.nu / 2)

    def log_density(self, x: FloatArray, y: FloatArray, theta: Any) -> FloatArray:
        nu, rest = self.nu, 1 - theta**2
        constant = np.log(nu / 2) + 2 * (special.gammaln(nu / 2) - special.gammaln((nu + 1) / 2))
        joint = (nu + 2) * np.log(1 + (x**2 + (y - theta * x) ** 2 / rest) / nu)
        margins = (nu + 1) * np.log((1 + x**2 / nu) * (1 + y**2 / nu))
        return constant + (margins - joint - np.log(rest)) / 2

    def conditional(self, u: FloatArray, v: FloatArray, theta: Any) -> FloatArray:
        x = self.scores(u)
        return special.stdtr(self.nu + 1, (self.scores(v) - theta * x) / self._spread(x, theta))

    def inverse(self, u: FloatArray, w: FloatArray, theta: Any) -> FloatArray:
        x, shock = self.scores(u), special.stdtrit(self.nu + 1, w)
        return special.stdtr(self.nu, theta * x + self._spread(x, theta) * shock)

    def _spread(self, x: FloatArray, theta: Any) -> FloatArray:
        return np.sqrt((self.nu + x**2) * (1 - theta**2) / (self.nu + 1))


@dataclass(frozen=True)
class Clayton(Family):
    signed = False

    def parameter(self, strength: Any) -> Any:
        return np.maximum(2 * strength / (1 - strength), 1e-6)

    def scores(self, u: FloatArray) -> FloatArray:
        return -np.log(u)

    def log_density(self, x: FloatArray, y: FloatArray, theta: Any) -> FloatArray:
        return np.log1p(theta) + (1 + theta) * (x + y) - (2 + 1 / theta) * self._sum(x, y, theta)

    def cdf(self, u: FloatArray, v: FloatArray, theta: Any) -> FloatArray:
        return np.exp(-self._sum(self.scores(u), self.scores(v), theta) / theta)

    def conditional(self, u: FloatArray, v: FloatArray, theta: Any) -> FloatArray:
        x = self.scores(u)
        return np.exp((1 + theta) * (x - self._sum(x, self.scores(v), theta) / theta))

    def inverse(self, u: FloatArray, w: FloatArray, theta: Any) -> FloatArray:
        excess = np.log(np.expm1(self.scores(w) * theta / (1 + theta))) + theta * self.scores(u)
        return np.exp(-np.logaddexp(0, excess) / theta)

    @staticmethod
    def _sum(x: FloatArray, y: FloatArray, theta: Any) -> FloatArray:
        """ln(u^−θ + v^−θ − 1), without overflow."""
        high, low = theta * np.maximum(x, y), theta * np.minimum(x, y)
        return high + np.log1p(-np.exp(low - high) * np.expm1(-low))


@dataclass(frozen=True)
class Frank(Family):
    def parameter(self, strength: Any) -> Any:
        theta = 5 * strength / (1 - np.abs(strength))
        return np.where(np.abs(theta) < 1e-5, 1e-5, theta)

    def log_density(self, x: FloatArray, y: FloatArray, theta: Any) -> FloatArray:
        total = np.abs(np.add(*self._terms(x, y, theta)))
        return np.log(-theta * np.expm1(-theta)) - theta * (x + y) - 2 * np.log(total)

    def cdf(self, u: FloatArray, v: FloatArray, theta: Any) -> FloatArray:
        return -np.log(np.add(*self._terms(u, v, theta)) / np.expm1(-theta)) / theta

    def conditional(self, u: FloatArray, v: FloatArray, theta: Any) -> FloatArray:
        below, above = self._terms(u, v, theta)
        return below / (below + above)

    def inverse(self, u: FloatArray, w: FloatArray, theta: Any) -> FloatArray:
        rest = (1 - w) * np.exp(-theta * u)
        return np.log((rest + w) / (rest + w * np.exp(-theta))) / theta

    @staticmethod
    def _terms(u: FloatArray, v: FloatArray, theta: Any) -> tuple[FloatArray, FloatArray]:
        """Two terms of one sign, whose sum the usual formula gets by cancellation."""
        return (
            np.exp(-theta * u) * np.expm1(-theta * v),
            np.exp(-theta * v) * np.expm1(-theta * (1 - v)),
        )


@dataclass(frozen=True)
class Gumbel(Family):
    signed = False

    def parameter(self, strength: Any) -> Any:
        return 1 / (1 - strength)

    def scores(self, u: FloatArray) -> FloatArray:
        return np.log(-np.log(u))

    def log_density(self, x: FloatArray, y: FloatArray, theta: Any) -> FloatArray:
        log_a = self._log_norm(x, y, theta)
        a = np.exp(log_a)
        powers = (theta - 1) * (x + y) + (1 - 2 * theta) * log_a
        return np.exp(x) + np.exp(y) - a + powers + np.log(a + theta - 1)

    def cdf(self, u: FloatArray, v: FloatArray, theta: Any) -> FloatArray:
        return np.exp(-np.exp(self._log_norm(self.scores(u), self.scores(v), theta)))

    def conditional(self, u: FloatArray, v: FloatArray, theta: Any) -> FloatArray:
        x = self.scores(u)
        log_a = self._log_norm(x, self.scores(v), theta)
        return np.exp(np.exp(x) - np.exp(log_a) + (theta - 1) * (x - log_a))

    def inverse(self, u: FloatArray, w: FloatArray, theta: Any) -> FloatArray:
        """Solves x(eᵈ − 1) + (θ − 1)d = −ln w. It is convex, so Newton descends from above."""
        x, target = -np.log(u), -np.log(w)
        d = np.minimum(np.log1p(target / x), target / (x + theta - 1))
        for _ in range(_NEWTON_STEPS):
            grown = x * np.expm1(d)
            d = d - (grown + (theta - 1) * d - target) / (grown + x + theta - 1)
        return np.exp(-x * np.exp(d) * (-np.expm1(-theta * d)) ** (1 / theta))

    @staticmethod
    def _log_norm(x: FloatArray, y: FloatArray, theta: Any) -> FloatArray:
        return np.maximum(x, y) + np.log1p(np.exp(-theta * np.abs(x - y))) / theta


_PLAIN = {"gaussian": Gaussian(), "clayton": Clayton(), "frank": Frank(), "gumbel": Gumbel()}


def family_of(name: str, degrees_of_freedom: float | None) -> Family:
    if name not in COPULA_FAMILIES:
        raise ValueError(f"family must be one of {', '.join(COPULA_FAMILIES)}; got {name!r}")
    if name != "student_t":
        return _PLAIN[name]
    if degrees_of_freedom is None or not 2 <= degrees_of_freedom <= 200:
        raise ValueError(f"degrees_of_freedom must be from 2 to 200; got {degrees_of_freedom!r}")
    return StudentT(float(degrees_of_freedom))
