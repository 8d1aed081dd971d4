"""The figures that a simulation gives, each with its sampling error."""

import math
from dataclasses import dataclass, field

import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, numbers_between
from engines.loss.sampling import Sampling, require_enough_scenarios
from engines.loss.stratified import StratifiedLosses, just_above, just_below

# The chance that the 95% interval misses on each side.
MISS_PER_SIDE = 0.025


@dataclass(frozen=True)
class TailRisk:
    """The tail at one confidence level α. Amounts are money, with the expected loss included."""

    confidence: float
    var: float  # inf{x: F(x) ≥ α}
    var_low: float  # The 95% interval of var
    var_high: float
    es: float  # var + E[(L − var)⁺]/(1 − α)
    es_error: float  # The standard error of es


@dataclass(frozen=True, eq=False)
class LossSample:
    """The simulated distribution of the loss L, in money. `simulate_losses` makes it."""

    sampling: Sampling
    _drawn: StratifiedLosses = field(repr=False)

    @property
    def scenarios(self) -> int:
        return self._drawn.losses.size

    @property
    def mean(self) -> float:
        """The estimate of E[L]. `expected_loss` gives the exact figure."""
        lowest = self._drawn.lowest
        return lowest + self._drawn.mean_excess(lowest)[0]

    @property
    def mean_error(self) -> float:
        """The standard error of `mean`."""
        return self._drawn.mean_excess(self._drawn.lowest)[1]

    @property
    def std(self) -> float:
        """The estimate of the standard deviation of L."""
        return math.sqrt(self._drawn.variance())

    @property
    def skewness(self) -> float | None:
        """E[(L − mean)³]/std³ of the simulated distribution. None if the loss never varies."""
        moments = self._drawn.standardised_moments()
        return None if moments is None else moments[0]

    @property
    def excess_kurtosis(self) -> float | None:
        """E[(L − mean)⁴]/std⁴ − 3 of the simulated distribution. None if the loss never varies."""
        moments = self._drawn.standardised_moments()
        return None if moments is None else moments[1] - 3

    def tail(self, confidence: float) -> TailRisk:
        """VaR and ES. Raises ValueError if the scenarios are too few for this level.

        At 0.5, `var` is the median.

        The interval lies between two order statistics, chosen by the binomial law of the number
        of scenarios beyond the true VaR. For plain sampling it covers at least 95% of the time,
        whatever the distribution. Importance sampling puts in its effective number of scenarios.
        """
        require_enough_scenarios(self.scenarios, confidence, self.sampling)
        beyond = 1 - float(confidence)
        var = self._drawn.loss_exceeded_with(beyond)
        # An error in var moves ES only in the second order, since var minimises this expression.
        excess, excess_error = self._drawn.mean_excess(var)
        effective = self._effective_scenarios(var)
        fewest, most = scipy.stats.binom.ppf([MISS_PER_SIDE, 1 - MISS_PER_SIDE], effective, beyond)
        return TailRisk(
            confidence=float(confidence),
            var=var,
            var_low=self._drawn.loss_exceeded_with(most / effective),
            var_high=self._drawn.loss_exceeded_with((fewest - 1) / effective),
            es=var + excess / beyond,
            es_error=excess_error / beyond,
        )

    def cdf(self, loss: float) -> float:
        """P(L ≤ loss)."""
        return 1 - self._drawn.exceedance(just_above(float(_amounts("loss", loss))))

    def exceedance(self, losses: ArrayLike) -> FloatArray:
        """P(L > x) for each x in `losses`, in the same shape."""
        amounts = _amounts("losses", losses)
        beyond = [self._drawn.exceedance(just_above(amount)) for amount in amounts.flat]
        return np.array(beyond).reshape(amounts.shape)

    def histogram(self, edges: ArrayLike) -> FloatArray:
        """P(edges[i] ≤ L < edges[i + 1]), shape (len(edges) − 1,).

        As in NumPy, the last bin holds its right edge too. Losses outside the edges are in no bin.
        """
        amounts = _amounts("edges", edges)
        if amounts.ndim != 1 or amounts.size < 2 or (amounts[1:] <= amounts[:-1]).any():
            raise ValueError(f"edges must be two or more increasing amounts; got {amounts}")
        cuts = [*map(just_below, amounts[:-1]), just_above(amounts[-1])]
        beyond = np.array([self._drawn.exceedance(cut) for cut in cuts])
        return beyond[:-1] - beyond[1:]

    def _effective_scenarios(self, var: float) -> int:
        """How many plain scenarios would measure the probability beyond `var` as well."""
        # The variance is never worse than if every scenario were as heavy as the heaviest.
        at_least = 1 / self._drawn.weight.max()
        estimates = []
        for loss in (just_below(var), just_above(var)):  # They differ where losses are lumpy.
            beyond = self._drawn.exceedance(loss)
            if 0 < beyond < 1:
                estimates.append(beyond * (1 - beyond) / self._drawn.exceedance_variance(loss))
        return round(max(at_least, min(estimates, default=0)))


def _amounts(name: str, values: ArrayLike) -> FloatArray:
    return numbers_between(name, values, -math.inf, math.inf)
