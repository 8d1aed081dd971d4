"""The Normal and Normal Power approximations (Beard, Pentikäinen and Pesonen, Risk Theory)."""

from dataclasses import dataclass, replace

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from engines.actuarial.distribution import TailMeasures
from engines.actuarial.moments import Moments
from engines.arguments import FloatArray, confidence_level, numbers_between


@dataclass(frozen=True)
class Approximation:
    """L = μ + σ(Z + skewness × (Z² − 1)/6), Z standard normal. Poor above a skewness of 1."""

    moments: Moments

    def tail(self, confidence: float) -> TailMeasures:
        alpha = confidence_level(confidence)
        mu, sigma, gamma = self.moments.mean, self.moments.std, self.moments.skewness
        z = float(ndtri(alpha))
        var = mu + sigma * (z + gamma * (z * z - 1) / 6)
        es = mu + sigma * float(scipy.stats.norm.pdf(z)) * (1 + gamma * z / 6) / (1 - alpha)
        return TailMeasures(alpha, var, es)

    def exceedance(self, losses: ArrayLike) -> FloatArray:
        """P(L > x) for each x, on the branch where the loss rises with Z."""
        amounts = numbers_between("losses", losses, -1e300, 1e300)
        mu, sigma, gamma = self.moments.mean, self.moments.std, self.moments.skewness
        if not sigma:
            return (amounts < mu).astype(np.float64)
        shifted = (amounts - mu) / sigma + gamma / 6
        square = 1 + 2 * gamma * shifted / 3
        z = 2 * shifted / (1 + np.sqrt(square.clip(0)))
        return np.where(square < 0, float(gamma > 0), ndtr(-z))


def normal(moments: Moments) -> Approximation:
    return Approximation(replace(moments, skewness=0.0))


def normal_power(moments: Moments) -> Approximation:
    return Approximation(moments)
