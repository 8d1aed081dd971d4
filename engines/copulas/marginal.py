"""The distribution of one variable: a default rate or an exposure."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, numbers_between

# Each family's parameters in order, its name in SciPy, and the arguments that SciPy takes.
_FAMILIES: dict[str, tuple[tuple[str, ...], str, Callable[..., tuple[float, ...]] | None]] = {
    "beta": (("alpha", "beta", "scale"), "beta", lambda a, b, scale: (a, b, 0, scale)),
    "cauchy": (("location", "scale"), "cauchy", None),
    "chi_square": (("df",), "chi2", None),
    "exponential": (("mean",), "expon", lambda mean: (0, mean)),
    "f": (("df1", "df2", "scale"), "f", lambda one, two, scale: (one, two, 0, scale)),
    "gamma": (("shape", "scale"), "gamma", lambda shape, scale: (shape, 0, scale)),
    "gumbel": (("location", "scale"), "gumbel_r", None),
    "logistic": (("location", "scale"), "logistic", None),
    "lognormal": (("mu", "sigma"), "lognorm", lambda mu, sigma: (sigma, 0, np.exp(mu))),
    "normal": (("mean", "sd"), "norm", None),
    "student_t": (("df", "location", "scale"), "t", None),
    "triangular": (
        ("low", "mode", "high"),
        "triang",
        lambda low, mode, high: ((mode - low) / (high - low), low, high - low),
    ),
    "uniform": (("low", "high"), "uniform", lambda low, high: (low, high - low)),
    "weibull": (("shape", "scale"), "weibull_min", lambda shape, scale: (shape, 0, scale)),
}
MARGINAL_FAMILIES = tuple(_FAMILIES)
MARGINAL_PARAMETERS = {name: each[0] for name, each in _FAMILIES.items()} | {"constant": ("value",)}


@dataclass(frozen=True)
class Marginal:
    """One of the fourteen families, `constant`, or `empirical`, whose parameters are its values.

    The variable is 0 with probability `zero_share`, and otherwise follows the family. A draw below
    0 becomes 0, and one above `upper` becomes `upper`.
    """

    family: str
    parameters: tuple[float, ...]
    upper: float = np.inf
    zero_share: float = 0.0

    def __post_init__(self) -> None:
        if self.family not in (*MARGINAL_PARAMETERS, "empirical"):
            raise ValueError(f"family must be in {MARGINAL_FAMILIES}; got {self.family!r}")
        names = MARGINAL_PARAMETERS.get(self.family, self.parameters)
        if not self.parameters or len(self.parameters) != len(names):
            raise ValueError(f"parameters of {self.family} must be {names}; got {self.parameters}")
        numbers_between("zero_share", self.zero_share, 0, 1 - 1e-9)
        numbers_between("upper", self.upper, 1e-300, np.inf)
        low, high = (-1e30, 1e30) if self.is_continuous else (0, min(self.upper, 1e30))
        numbers_between("parameters", self.parameters, low, high)
        with np.errstate(all="ignore"):
            if self.is_continuous and not np.isfinite(self.law.ppf([1e-15, 1 - 1e-15])).all():
                raise ValueError(f"parameters {self.parameters} make no {self.family} distribution")

    @property
    def is_continuous(self) -> bool:
        return self.family in _FAMILIES

    @cached_property
    def law(self) -> Any:
        """The family's SciPy distribution, before zeros and limits."""
        _, name, arguments = _FAMILIES[self.family]
        values = np.array(self.parameters, float)
        return getattr(scipy.stats, name)(*(arguments(*values) if arguments else values))

    @property
    def moments(self) -> float:
        """The family has a mean if this is above 1, and a variance if it is above 2."""
        if self.family == "student_t":
            return self.parameters[0]
        if self.family == "f":
            return self.parameters[1] / 2
        return 1.0 if self.family == "cauchy" else np.inf

    @property
    def outside(self) -> float:
        """The probability of a draw that has to be moved to 0 or to `upper`."""
        if not self.is_continuous:
            return 0.0
        return float((1 - self.zero_share) * (self.law.cdf(0) + self.law.sf(self.upper)))

    def quantile(self, probability: ArrayLike) -> FloatArray:
        given = numbers_between("probability", probability, 0, 1)
        beyond_zero = np.maximum(given - self.zero_share, 0) / (1 - self.zero_share)
        if self.is_continuous:
            values = self.law.ppf(beyond_zero)
        else:
            values = np.quantile(self.parameters, beyond_zero, method="inverted_cdf")
        return np.where(given < self.zero_share, 0, np.clip(values, 0, self.upper))

    def density(self, values: ArrayLike) -> FloatArray:
        """Of the continuous part."""
        return (1 - self.zero_share) * self.law.pdf(values)
