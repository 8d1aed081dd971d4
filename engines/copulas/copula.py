"""One copula with its parameter and rotation."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, numbers_between
from engines.copulas import concordance
from engines.copulas.families import STRONGEST, Family, family_of

EDGE = 1e-15
STRONGEST_RANK_CORRELATION = {"spearman": 0.999, "kendall": STRONGEST}


def flips(rotation: int) -> tuple[bool, bool]:
    return rotation in (90, 180), rotation in (180, 270)


def turn(u: FloatArray, v: FloatArray, rotation: int) -> tuple[FloatArray, FloatArray]:
    """Points of a rotated copula as points of the family itself, and back."""
    first, second = flips(rotation)
    return 1 - u if first else u, 1 - v if second else v


def rotated_cdf(family: Family, rotation: int, u: FloatArray, v: FloatArray, theta: Any) -> Any:
    corner = family.cdf(*turn(u, v, rotation), theta)
    return {0: corner, 90: v - corner, 180: u + v - 1 + corner, 270: u - corner}[rotation]


@dataclass(frozen=True)
class Copula:
    """`parameter` is ρ for gaussian and student_t, and θ for clayton, frank and gumbel.

    Only Clayton and Gumbel rotate: 90° reverses u, 270° reverses v, and 180° both. The first two
    give negative dependence. Only Student t reads `degrees_of_freedom`.
    """

    family: str
    parameter: float
    rotation: int = 0
    degrees_of_freedom: float | None = None

    def __post_init__(self) -> None:
        formulas = self.formulas
        low, high = (formulas.parameter(s) for s in (-STRONGEST * formulas.signed, STRONGEST))
        numbers_between("parameter", self.parameter, float(low), float(high) + 1e-12)
        if self.family == "frank" and abs(self.parameter) < 1e-5:
            raise ValueError("parameter of frank must not be 0: use gaussian for independence")
        allowed = (0,) if formulas.signed else (0, 90, 180, 270)
        if self.rotation not in allowed:
            raise ValueError(f"rotation of {self.family} must be in {allowed}; got {self.rotation}")

    @classmethod
    def from_rank_correlation(
        cls,
        family: str,
        value: float,
        measure: str = "spearman",
        *,
        rotation: int | None = None,
        degrees_of_freedom: float = 4,
    ) -> Self:
        """With no `rotation`, Clayton and Gumbel take 0° or 90°, as the sign demands."""
        if measure not in STRONGEST_RANK_CORRELATION:
            raise ValueError(f"measure must be spearman or kendall; got {measure!r}")
        most = STRONGEST_RANK_CORRELATION[measure]
        numbers_between(measure, value, -most, most)
        formulas = family_of(family, degrees_of_freedom)
        if rotation is None:
            rotation = 90 if value < 0 and not formulas.signed else 0
        turned = -value if rotation in (90, 270) else value
        if turned < 0 and not formulas.signed:
            raise ValueError(f"rotation {rotation} cannot give a rank correlation of {value}")
        theta = float(concordance.invert(formulas, measure, turned))
        return cls(family, theta, rotation, degrees_of_freedom if family == "student_t" else None)

    @property
    def formulas(self) -> Family:
        return family_of(self.family, self.degrees_of_freedom)

    @property
    def kendall_tau(self) -> float:
        return self._sign * concordance.kendall(self.formulas, self.parameter)

    @property
    def spearman(self) -> float:
        return self._sign * concordance.spearman(self.formulas, self.parameter)

    def cdf(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        return rotated_cdf(self.formulas, self.rotation, *_inside(u, v), self.parameter)

    def log_density(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        x, y = map(self.formulas.scores, turn(*_inside(u, v), self.rotation))
        return self.formulas.log_density(x, y, self.parameter)

    def conditional(self, u: ArrayLike, v: ArrayLike) -> FloatArray:
        """P(V ≤ v | U = u)."""
        return self._given_u(self.formulas.conditional, u, v)

    def conditional_quantile(self, u: ArrayLike, w: ArrayLike) -> FloatArray:
        """The v at which `conditional` is w. Independent uniforms u and w give a sample (u, v)."""
        return self._given_u(self.formulas.inverse, u, w)

    def _given_u(self, formula: Any, u: ArrayLike, other: ArrayLike) -> FloatArray:
        value = formula(*turn(*_inside(u, other), self.rotation), self.parameter)
        return np.clip(1 - value if flips(self.rotation)[1] else value, EDGE, 1 - EDGE)

    @property
    def _sign(self) -> int:
        return -1 if self.rotation in (90, 270) else 1


INDEPENDENCE = Copula("gaussian", 0.0)


def _inside(u: ArrayLike, v: ArrayLike) -> tuple[FloatArray, FloatArray]:
    first, second = numbers_between("u", u, 0, 1), numbers_between("v", v, 0, 1)
    return np.clip(first, EDGE, 1 - EDGE), np.clip(second, EDGE, 1 - EDGE)
