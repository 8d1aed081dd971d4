"""Losses from correlated defaults of a few issuers: the model that Garita (2014) sets aside."""

import math

import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.arguments import whole_number
from engines.market.arguments import Floats, floats, no_gaps, non_negative, probabilities
from engines.market.distribution import fewest_scenarios

CELLS_PER_BLOCK = 2**18
# A matrix typed to a few decimals can miss being semi-definite by this much.
EIGENVALUE_TOLERANCE = 1e-8


def correlations_are_possible(correlation: ArrayLike) -> bool:
    """Whether any random variables could have this square matrix as their correlations."""
    matrix = floats("correlation", correlation)
    return bool(
        np.allclose(matrix, matrix.T)
        and np.allclose(np.diag(matrix), 1)
        and np.linalg.eigvalsh(matrix)[0] >= -EIGENVALUE_TOLERANCE
    )


def default_var(
    loss_given_default: ArrayLike,
    pd: ArrayLike,
    correlation: ArrayLike,
    *,
    confidence: float,
    scenarios: int,
    seed: int,
) -> float:
    """inf{x: F(x) ≥ confidence} of a year's loss; an issuer defaults when its X < G(PD).

    Args:
        loss_given_default, pd: shape (issuers,); money, and fractions.
        correlation: of the standard normal X, shape (issuers, issuers). It may be singular.
    """
    loss = no_gaps("loss_given_default", non_negative("loss_given_default", loss_given_default))
    default_point = scipy.special.ndtri(no_gaps("pd", probabilities("pd", pd)))
    matrix = floats("correlation", correlation)
    if loss.ndim != 1 or default_point.shape != loss.shape or matrix.shape != loss.shape * 2:
        raise ValueError("loss_given_default, pd and correlation must cover the same issuers")
    if not correlations_are_possible(matrix):
        raise ValueError("correlation must be symmetric and semi-definite, with a unit diagonal")
    least = fewest_scenarios(confidence)
    losses: Floats = np.empty(whole_number("scenarios", scenarios, least))
    values, vectors = np.linalg.eigh(matrix)
    # The symmetric root is unique, so the draws do not depend on the signs of eigenvectors.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    generator = np.random.default_rng(whole_number("seed", seed, 0))
    block = max(1, CELLS_PER_BLOCK // loss.size)
    for part in np.array_split(losses, math.ceil(scenarios / block)):
        part[:] = (generator.standard_normal((part.size, loss.size)) @ root < default_point) @ loss
    return float(np.quantile(losses, confidence, method="inverted_cdf"))
