"""Estimators for a stratified sample of losses (Cochran, Sampling Techniques, chapter 5).

A mean is Σ p·m over the strata, and its variance Σ p²·s²/n. A sample variance knows nothing of an
event that was never drawn, and the default of one large name in a good year is such an event. So
each variance also counts one more scenario, in which the largest obligor defaults.
"""

import math
from bisect import bisect_left
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numba import njit

from engines.arguments import FloatArray, IntArray

# Amounts this close, relatively, are equal: in floats, 0.1 + 0.2 exceeds 0.3.
AMOUNT_TOLERANCE = 1e-11
# Probabilities this close are equal: in floats, 1 − 0.9999 is less than 10/100,000.
PROBABILITY_TOLERANCE = 1e-14


@dataclass(frozen=True, eq=False)
class StratifiedLosses:
    losses: FloatArray  # (scenarios,) by stratum, and ascending in each
    starts: IntArray  # (strata + 1,)
    probability: FloatArray  # (strata,)
    largest_obligor_loss: float

    @property
    def sizes(self) -> IntArray:
        return np.diff(self.starts)

    @property
    def weight(self) -> FloatArray:
        """The probability that one scenario of each stratum stands for."""
        return self.probability / self.sizes

    @property
    def lowest(self) -> float:
        return float(self.losses[self.starts[:-1]].min())

    @property
    def highest_by_stratum(self) -> FloatArray:
        return self.losses[self.starts[1:] - 1]

    def exceedance(self, loss: float) -> float:
        """P(L > loss)."""
        share = _shares_above(self.losses, self.starts, loss)
        return float((self.probability * share).sum() / self.probability.sum())

    def exceedance_variance(self, loss: float) -> float:
        share = _shares_above(self.losses, self.starts, loss)
        seen = (self.probability**2 * share * (1 - share) / (self.sizes - 1)).sum()
        within_reach = self.highest_by_stratum + self.largest_obligor_loss > loss
        return float(seen + self.weight[within_reach].max(initial=0.0) ** 2)

    def loss_exceeded_with(self, probability: float) -> float:
        """inf{x: P(L > x) ≤ probability}, which is one of the simulated losses."""

        def is_enough(bits: int) -> bool:
            return self.exceedance(_from_bits(bits)) <= probability + PROBABILITY_TOLERANCE

        # Floats of 0 or more are ordered like their bits, so bisection ends on the loss itself.
        low, high = _to_bits(self.lowest), _to_bits(self.highest_by_stratum.max())
        return _from_bits(low + bisect_left(range(low, high), True, key=is_enough))

    def mean_excess(self, loss: float) -> tuple[float, float]:
        """E[(L − loss)⁺] and its standard error."""
        mean, variance = _excess_moments(self.losses, self.starts, loss)
        seen = (self.probability**2 * variance / self.sizes).sum()
        median = self.losses[self.starts[:-1] + self.sizes // 2]
        jump = np.clip(median + self.largest_obligor_loss - loss, 0, self.largest_obligor_loss)
        unseen = (self.weight * jump).max() ** 2
        return float((self.probability * mean).sum()), math.sqrt(seen + unseen)

    def variance(self) -> float:
        """Var(L): that within the strata plus that between them."""
        mean, within = _excess_moments(self.losses, self.starts, self.lowest)
        between = (mean - (self.probability * mean).sum()) ** 2
        # The noise in the strata's means would otherwise count as a difference between them.
        noise = (1 - self.probability) * within / self.sizes
        return float((self.probability * (within + between - noise)).sum())

    def standardised_moments(self) -> tuple[float, float] | None:
        """E[((L − mean)/std)^k] for k of 3 and 4, or None if the loss never varies."""
        lowest, highest = self.lowest, float(self.highest_by_stratum.max())
        if highest - lowest <= AMOUNT_TOLERANCE * highest:
            return None
        mean = lowest + self.mean_excess(lowest)[0]
        # In units of the range, a fourth power cannot overflow.
        sums = _power_sums(self.losses, self.starts, mean, highest - lowest)
        second, third, fourth = (sums * self.weight).sum(axis=1)
        return float(third / second**1.5), float(fourth / second**2)

    def tail_weights(self, var: float) -> FloatArray:
        """Σ weight and Σ weight², (2, 2), over the scenarios beyond `var` and over those at it."""
        beyond, from_var = (
            _shares_above(self.losses, self.starts, cut) * self.probability
            for cut in (just_above(var), just_below(var))
        )
        mass = np.array([beyond, from_var - beyond])
        return np.array([mass.sum(axis=1), (mass * self.weight).sum(axis=1)])


def just_above(amount: float) -> float:
    return amount * (1 + math.copysign(AMOUNT_TOLERANCE, amount))


def just_below(amount: float) -> float:
    return math.nextafter(amount * (1 - math.copysign(AMOUNT_TOLERANCE, amount)), -math.inf)


def sort_strata(
    losses: FloatArray, starts: IntArray, probability: FloatArray, largest_obligor_loss: float
) -> StratifiedLosses:
    """Takes over `losses`, which are ordered by stratum, and sorts each stratum in place."""
    for start, end in pairwise(starts):
        losses[start:end].sort()
    losses.flags.writeable = False
    return StratifiedLosses(losses, starts, probability, largest_obligor_loss)


def _to_bits(loss: float) -> int:
    return int(np.float64(loss).view(np.int64))


def _from_bits(bits: int) -> float:
    return float(np.int64(bits).view(np.float64))


@njit(cache=True, nogil=True)
def _shares_above(losses: FloatArray, starts: IntArray, loss: float) -> FloatArray:
    shares = np.empty(starts.size - 1)
    for stratum in range(shares.size):
        drawn = losses[starts[stratum] : starts[stratum + 1]]
        shares[stratum] = (drawn.size - np.searchsorted(drawn, loss, side="right")) / drawn.size
    return shares


@njit(cache=True, nogil=True)
def _excess_moments(
    losses: FloatArray, starts: IntArray, loss: float
) -> tuple[FloatArray, FloatArray]:
    """The mean and the sample variance of (L − loss)⁺ in each stratum."""
    means, variances = np.empty(starts.size - 1), np.empty(starts.size - 1)
    for stratum in range(means.size):
        drawn = losses[starts[stratum] : starts[stratum + 1]]
        total = squares = 0.0
        for value in drawn:
            total += max(value - loss, 0.0)
        mean = total / drawn.size
        for value in drawn:
            squares += (max(value - loss, 0.0) - mean) ** 2
        means[stratum], variances[stratum] = mean, squares / (drawn.size - 1)
    return means, variances


@njit(cache=True, nogil=True)
def _power_sums(losses: FloatArray, starts: IntArray, centre: float, unit: float) -> FloatArray:
    """Σ ((L − centre)/unit)^k in each stratum for k of 2, 3 and 4, (3, strata)."""
    sums = np.empty((3, starts.size - 1))
    for stratum in range(starts.size - 1):
        second = third = fourth = 0.0
        for value in losses[starts[stratum] : starts[stratum + 1]]:
            x = (value - centre) / unit
            second, third, fourth = second + x * x, third + x * x * x, fourth + x * x * x * x
        sums[0, stratum], sums[1, stratum], sums[2, stratum] = second, third, fourth
    return sums
