"""A loss distribution on a grid, and what is read from it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from engines.actuarial.moments import Moments
from engines.arguments import FloatArray, confidence_level, numbers_between

# Probabilities this close are equal, so that a PD of exactly 0.1% has no VaR at 99.9%.
PROBABILITY_TOLERANCE = 1e-10
POINT_TOLERANCE = 1e-7  # of a unit


@dataclass(frozen=True)
class TailMeasures:
    """The tail at one confidence level α. Amounts are money, with the expected loss included."""

    confidence: float
    var: float  # inf{x: F(x) ≥ α}
    es: float  # var + E[(L − var)⁺]/(1 − α)


@dataclass(frozen=True, eq=False)
class GridDistribution:
    """The loss is certain_loss + n × loss_unit with probability probabilities[n].

    The grid may end before a remote loss that would make it coarse. VaR and ES are right all the
    same, since ES needs only the mean of what lies beyond.
    """

    certain_loss: float
    loss_unit: float
    probabilities: FloatArray  # rounding may leave some at about −1e-17
    moments: Moments  # of the banded loss
    is_exact: bool  # every loss was a multiple of the unit

    @property
    def mass(self) -> float:
        """The probability that the grid holds."""
        return float(self._cumulative[-1])

    def covers(self, confidence: float) -> bool:
        return self.mass >= confidence_level(confidence) - PROBABILITY_TOLERANCE

    def tail(self, confidence: float) -> TailMeasures:
        """Raises ValueError for a level that the grid does not cover."""
        point = self._point(confidence)
        var = self.certain_loss + point * self.loss_unit
        shortfall = self.loss_unit * float(self._cumulative[:point].sum())  # E[(var − L)⁺]
        excess = max(self.moments.mean - var + shortfall, 0.0)
        return TailMeasures(float(confidence), var, var + excess / (1 - confidence))

    def interpolated_var(self, confidence: float) -> float:
        """The percentile of CreditRisk+, linear between the VaR and the point before it."""
        point = self._point(confidence)
        if point == 0:
            return self.certain_loss
        below, reached = self._cumulative[point - 1 : point + 1]
        part = min(float((confidence - below) / (reached - below)), 1.0)
        return self.certain_loss + (point - 1 + part) * self.loss_unit

    def exceedance(self, losses: ArrayLike) -> FloatArray:
        """P(L > x) for each x. NaN beyond a grid that ends before the distribution does."""
        units = (numbers_between("losses", losses, -np.inf, np.inf) - self.certain_loss) / (
            self.loss_unit
        )
        beyond = 0.0 if self.mass >= 1 - 10 * PROBABILITY_TOLERANCE else np.nan
        padded = np.concatenate([[1.0], 1 - self._cumulative, [beyond]])
        point = np.floor(units + POINT_TOLERANCE).clip(-1, self.probabilities.size)
        return padded[point.astype(np.int64) + 1]

    def _point(self, confidence: float) -> int:
        if not self.covers(confidence):
            raise ValueError(f"The grid ends at {self.mass}: choose one for {confidence}")
        return quantile_point(self._cumulative, confidence)

    @cached_property
    def _cumulative(self) -> FloatArray:
        return cumulative(self.probabilities)


def cumulative(probabilities: FloatArray) -> FloatArray:
    # Rounding noise is summed with its signs, or it would add up to a bias.
    return np.maximum.accumulate(np.cumsum(probabilities).clip(0, 1))


def quantile_point(cdf: FloatArray, confidence: float) -> int:
    return int(np.searchsorted(cdf, confidence - PROBABILITY_TOLERANCE))
