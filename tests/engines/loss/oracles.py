"""Right answers, computed with none of the engine's code."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from tests.data import MICROFINANCE


def microfinance():
    """Loss given default and PD of the 50 loans in Navarrete's study."""
    exposure, pd, lgd = np.loadtxt(MICROFINANCE, delimiter=",", skiprows=1, usecols=(2, 3, 4)).T
    return exposure * lgd, pd


@dataclass
class Exact:
    pmf: np.ndarray  # P(L = 0), P(L = 1), ...

    @property
    def mean(self):
        return self.pmf @ np.arange(self.pmf.size)

    def var(self, confidence):
        return int(np.argmax(np.cumsum(self.pmf) >= confidence))

    def es(self, confidence):
        var = self.var(confidence)
        return var + self.pmf[var:] @ np.arange(self.pmf.size - var) / (1 - confidence)


def exact(groups):
    """The distribution for groups of (loans, whole loss of each, PD, R below 1), by convolution."""
    z = np.linspace(-8, 8, 801)[:, None]
    size = 1 + sum(loans * loss for loans, loss, _, _ in groups)
    transform = 1
    for loans, loss, pd, correlation in groups:
        conditional_pd = ndtr((ndtri(pd) - np.sqrt(correlation) * z) / np.sqrt(1 - correlation))
        conditional_pd = np.maximum(conditional_pd, 1e-100)  # SciPy overflows on far smaller ones.
        pmf = np.zeros((z.size, size))
        pmf[:, : loans * loss + 1 : loss] = binom.pmf(np.arange(loans + 1), loans, conditional_pd)
        transform = transform * np.fft.rfft(pmf)
    return Exact(
        np.average(np.fft.irfft(transform, size), axis=0, weights=np.exp(-(z[:, 0] ** 2) / 2))
    )


def naive_losses(loss, pd, correlation, obligor, scenarios):
    """The model as it is written down: one normal for the factor and one for each obligor."""
    generator = np.random.default_rng(2024)
    batches = []
    for _ in range(scenarios // 10_000):
        z = generator.standard_normal((10_000, 1))
        own = generator.standard_normal((10_000, obligor.max() + 1))[:, obligor]
        assets = np.sqrt(correlation) * z + np.sqrt(1 - correlation) * own
        batches.append((assets < ndtri(pd)) @ loss)
    return np.concatenate(batches)
