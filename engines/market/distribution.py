"""The distribution of expected loss when PDs are multivariate normal (Garita, 2014).

It measures how far expected loss may move with the market, not the loss from defaults.
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.arguments import confidence_level, whole_number
from engines.market.arguments import Floats, no_gaps, non_negative, probabilities
from engines.market.covariance import PdCovariance

CELLS_PER_BLOCK = 2**17
HISTOGRAM_BINS = 60
# Losses that differ by less than this, relatively, share one bin.
NARROWEST_HISTOGRAM = 1e-12
# The quantile's error is read off the order statistics this many standard errors to each side.
ERROR_WINDOW = 2
# Keeps 0.07 × 100, which is just over 7 in floats, at rank 7.
RANK_ROUNDING = 1e-7


@dataclass(frozen=True, eq=False)
class ExpectedLossDistribution:
    """Amounts are in the unit of the weights."""

    expected_loss: float  # At the centre; exact
    mean: float  # Of the scenarios. Clipping moves it away from expected_loss.
    std: float
    quantile: float  # inf{x: F(x) ≥ confidence}, with the expected loss included
    quantile_error: float  # Its standard error from sampling
    clipped_share: float  # Of the PDs drawn for issuers with weight, those moved to 0 or 1
    edges: Floats  # Shape (bins + 1,), from the least scenario to the greatest
    probabilities: Floats  # Shape (bins,), adding up to 1. One bin if nothing varies.


@dataclass(frozen=True, eq=False)
class _Book:
    """The issuers with weight, in an order that does not depend on the caller's."""

    centre: Floats
    weights: Floats
    loadings: Floats  # Shape (factors, issuers)

    def shocks(self, generator: np.random.Generator, count: int) -> Floats:
        return generator.standard_normal((count, len(self.loadings))) @ self.loadings


def expected_loss_distribution(
    centre: ArrayLike,
    covariance: PdCovariance,
    weights: ArrayLike,
    *,
    confidence: float,
    scenarios: int,
    seed: int,
) -> ExpectedLossDistribution:
    """Simulate EL = weightsᵀ·PD, with PD ~ N(centre, covariance) clipped to [0, 1].

    The same seed gives the same figures in any order of issuers. Memory grows with the scenarios
    and with the issuers, but not with their product.

    Args:
        centre: shape (issuers,), the latest PDs. NaN is refused, since a total cannot skip it.
        weights: shape (issuers,), LGD × exposure, 0 or more.
        scenarios: at least `engines.loss.minimum_scenarios(confidence, "plain")`.
    """
    book = _book(centre, covariance, weights)
    _require_enough(scenarios, confidence)
    generator = np.random.default_rng(whole_number("seed", seed, 0))
    (losses,), clipped = _simulate(book, book.centre[None], scenarios, generator)
    expected_loss = math.fsum(book.weights * book.centre)
    moves = losses - expected_loss
    edges, shares = _histogram(losses)
    return ExpectedLossDistribution(
        expected_loss=expected_loss,
        mean=expected_loss + float(moves.mean()),
        std=float(moves.std()),
        quantile=float(losses[_rank(confidence, scenarios)]),
        quantile_error=_quantile_error(losses, confidence),
        clipped_share=clipped / max(scenarios * book.centre.size, 1),
        edges=edges,
        probabilities=shares,
    )


def stressed_centres(centre: ArrayLike, covariance: PdCovariance, confidence: float) -> Floats:
    """Each issuer's own percentile, centre + G(confidence)·σ, in [0, 1]. Shape (issuers,).

    NaN gives NaN. The EL at these centres supposes that all issuers are stressed at once.
    """
    centre = _by_issuer("centre", probabilities("centre", centre), covariance)
    return np.clip(
        centre + scipy.special.ndtri(confidence_level(confidence)) * covariance.std, 0, 1
    )


def random_centre_quantiles(
    centre: ArrayLike,
    covariance: PdCovariance,
    weights: ArrayLike,
    *,
    confidence: float,
    centres: int,
    scenarios: int,
    seed: int,
) -> Floats:
    """The quantile of `expected_loss_distribution` around random centres. Shape (centres,).

    Each centre is one draw of the PDs. All share the same scenarios, so the quantiles differ by
    the choice of centre alone. Memory is 8 bytes × centres × scenarios.
    """
    book = _book(centre, covariance, weights)
    _require_enough(scenarios, confidence)
    generator = np.random.default_rng(whole_number("seed", seed, 0))
    shocks = book.shocks(generator.spawn(1)[0], whole_number("centres", centres, 1))
    losses, _ = _simulate(book, np.clip(book.centre + shocks, 0, 1), scenarios, generator)
    return losses[:, _rank(confidence, scenarios)].copy()


def _book(centre: ArrayLike, covariance: PdCovariance, weights: ArrayLike) -> _Book:
    centre = _by_issuer("centre", no_gaps("centre", probabilities("centre", centre)), covariance)
    weights = _by_issuer(
        "weights", no_gaps("weights", non_negative("weights", weights)), covariance
    )
    order = np.lexsort([weights, centre, *covariance._loadings.T])
    order = order[weights[order] > 0]
    loadings = np.ascontiguousarray(covariance._loadings[order].T)
    if len(loadings) > order.size:
        # RᵀR is the same covariance, from one factor an issuer instead of one a date.
        loadings = np.asarray(np.linalg.qr(loadings, mode="r"))
    return _Book(centre[order], weights[order], loadings)


def _simulate(
    book: _Book, centres: Floats, scenarios: int, generator: np.random.Generator
) -> tuple[Floats, int]:
    """Sorted losses of shape (centres, scenarios), and how many PDs were clipped."""
    losses, clipped = np.empty((len(centres), scenarios)), 0
    block = max(CELLS_PER_BLOCK // max(book.centre.size, 1), 1)
    for start in range(0, scenarios, block):
        shocks = book.shocks(generator, min(block, scenarios - start))
        for row, centre in zip(losses, centres, strict=True):
            kept = np.clip(shocks, -centre, 1 - centre)
            clipped += int(np.count_nonzero(kept != shocks))
            row[start : start + block] = kept @ book.weights
    # Adding moves to the exact figure leaves it exact where nothing moves.
    losses += [[math.fsum(book.weights * centre)] for centre in centres]
    np.clip(losses, 0, math.fsum(book.weights), out=losses)
    losses.sort()
    return losses, clipped


def _rank(confidence: float, scenarios: int) -> int:
    return max(math.ceil(confidence * scenarios - RANK_ROUNDING) - 1, 0)


def _quantile_error(losses: Floats, confidence: float) -> float:
    """The binomial error of the quantile's rank, times the loss between ranks around it."""
    rank = _rank(confidence, losses.size)
    rank_error = math.sqrt(losses.size * confidence * (1 - confidence))
    reach = math.ceil(ERROR_WINDOW * rank_error)
    low, high = max(rank - reach, 0), min(rank + reach, losses.size - 1)
    return float(rank_error * (losses[high] - losses[low]) / (high - low))


def _histogram(losses: Floats) -> tuple[Floats, Floats]:
    if losses[-1] - losses[0] <= NARROWEST_HISTOGRAM * losses[-1]:
        return losses[[0, -1]], np.ones(1)
    counts, edges = np.histogram(losses, HISTOGRAM_BINS)
    return edges, counts / losses.size


def fewest_scenarios(confidence: float) -> int:
    from engines.loss import minimum_scenarios  # late, since that package loads Numba

    return minimum_scenarios(confidence_level(confidence), "plain")


def _require_enough(scenarios: int, confidence: float) -> None:
    whole_number("scenarios", scenarios, fewest_scenarios(confidence))


def _by_issuer(name: str, values: Floats, covariance: PdCovariance) -> Floats:
    if not isinstance(covariance, PdCovariance):
        raise ValueError(f"covariance must be a PdCovariance; got {type(covariance).__name__}")
    if values.shape != covariance.std.shape:
        raise ValueError(f"{name} must have shape {covariance.std.shape}; got {values.shape}")
    return values
