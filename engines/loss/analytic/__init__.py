"""The loss distribution of the one-factor Gaussian model, with no sampling."""

from engines.loss.analytic.distribution import LossDistribution, loss_distribution

__all__ = ["LossDistribution", "loss_distribution"]
