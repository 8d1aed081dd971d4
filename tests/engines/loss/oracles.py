"""Right answers, computed with none of the engine's code."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import beta, binom, chi2, t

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


def exact_sectors(sectors, degrees_of_freedom=None, lgd=None):
    """The distribution by quadrature, for sectors whose factors are a·Z + √(1−a²)·W.

    A sector is (a, groups), with groups as in `exact`. With `lgd`, a Beta's two shapes, a group's
    amount is its exposure and each loss is rounded to a whole number.
    """
    y = np.linspace(-7, 7, 113)
    size = 1 + sum(loans * loss for _, groups in sectors for loans, loss, _, _ in groups)
    scales, weights, quantile = [1.0], [1.0], ndtri
    if degrees_of_freedom:
        z = np.linspace(-6.5, 6.5, 40)
        scales = np.sqrt(chi2.ppf(ndtr(z), degrees_of_freedom) / degrees_of_freedom)
        weights, quantile = np.exp(-(z**2) / 2), t(degrees_of_freedom).ppf

    def one_default(amount):
        edges = (np.arange(amount + 2) - 0.5) / amount
        pmf = np.diff(beta.cdf(edges, *lgd)) if lgd else np.arange(amount + 1) == amount
        return np.fft.rfft(pmf, size)

    def given_scale(scale):
        given_z = 1
        for a, groups in sectors:
            given_y = 1
            for loans, amount, pd, r in groups:
                p = ndtr((quantile(pd) * scale - np.sqrt(r) * y[:, None]) / np.sqrt(1 - r))
                given_y = given_y * (1 + p * (one_default(amount) - 1)) ** loans
            moves = np.exp(-((y - a * y[:, None]) ** 2) / max(2 * (1 - a**2), 1e-9))
            given_z = given_z * (moves / moves.sum(axis=1, keepdims=True) @ given_y)
        return np.average(given_z, axis=0, weights=np.exp(-(y**2) / 2))

    transform = np.average([given_scale(scale) for scale in scales], axis=0, weights=weights)
    return Exact(np.fft.irfft(transform, size))


def naive_loan_losses(portfolio, model, scenarios):
    """Each loan's loss in each scenario of the full model, as it is written down."""
    generator = np.random.default_rng(2025)
    loss, pd, r = portfolio.loss_given_default, portfolio.pd, portfolio.correlation
    obligor = np.arange(pd.size) if portfolio.obligor is None else portfolio.obligor
    matrix, factor = np.eye(1), np.zeros(pd.size, dtype=int)
    if model.factor is not None:
        matrix, factor = model.factor_correlation, model.factor
    y = generator.multivariate_normal(np.zeros(len(matrix)), matrix, scenarios)[:, factor]
    own = generator.standard_normal((scenarios, obligor.max() + 1))[:, obligor]
    assets, point = np.sqrt(r) * y + np.sqrt(1 - r) * own, ndtri(pd)
    if degrees := model.degrees_of_freedom:
        assets /= np.sqrt(generator.chisquare(degrees, (scenarios, 1)) / degrees)
        point = t.ppf(pd, degrees)
    defaulted = (assets < point) & (pd > 0)
    losses = defaulted * loss
    if model.lgd_std is not None:
        rows, loans = np.nonzero(defaulted & (model.lgd_std > 0) & (pd < 1))
        mean = (loss / model.exposure)[loans]
        size = mean * (1 - mean) / np.broadcast_to(model.lgd_std, pd.shape)[loans] ** 2 - 1
        losses[rows, loans] = model.exposure[loans] * generator.beta(mean * size, (1 - mean) * size)
    return losses


def naive_contributions(losses, confidence):
    """Each loan's mean loss in the worst scenarios, sharing ties, and its standard error."""
    total = losses.sum(axis=1).round(8)
    var = np.quantile(total, confidence, method="inverted_cdf")
    worst = (1 - confidence) * total.size
    weight = (total > var) + (total == var) * (worst - np.sum(total > var)) / np.sum(total == var)
    return weight @ losses / worst, np.sqrt(weight**2 @ losses**2) / worst
