"""Obligors in buckets of like conditional PD, laid out for the kernel.

Given Z, a claim defaults when ε < intercept − slope·Z, with intercept = G(PD)/√(1−R) and
slope = √(R/(1−R)). The choice of buckets changes the cost of a scenario, never its law.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from engines.loss.arguments import FloatArray, IntArray
from engines.loss.book import Book, reorder_obligors
from engines.loss.sampling import FACTOR_GRID

# Entering a bucket costs about as much as looking at this many claims.
STEPS_PER_BUCKET = 4


@dataclass(frozen=True, eq=False)
class Buckets:
    """The claims with R below 1, by bucket and then by obligor."""

    claims: FloatArray  # (claims, 3) intercept, slope, loss: one cache line serves a default
    first_claim: IntArray  # (obligors + 1,)
    first_obligor: IntArray  # (buckets + 1,)
    bounds: FloatArray  # (buckets, 3) highest intercept, highest slope, lowest slope

    def steps(self, shares: FloatArray) -> float:
        """The mean kernel steps of a scenario, when Z falls on FACTOR_GRID with these shares."""
        claims = np.diff(self.first_claim[self.first_obligor])
        looked_at = np.array([_mean_highest_pd(bound, shares) for bound in self.bounds])
        return float((claims * looked_at + STEPS_PER_BUCKET).sum())


@dataclass(frozen=True, eq=False)
class Staircase:
    """The loss that Z alone decides: claims with R of 1, which default when Z < G(PD)."""

    default_point: FloatArray  # (claims,) ascending
    loss_from: FloatArray  # (claims + 1,) the loss of this claim and all later ones

    def loss(self, factor: FloatArray) -> FloatArray:
        return self.loss_from[np.searchsorted(self.default_point, factor, side="right")]


def build_staircase(book: Book) -> Staircase:
    claims = np.flatnonzero(book.correlation == 1)
    claims = claims[np.argsort(book.default_point[claims], kind="stable")]
    loss_from = np.append(np.cumsum(book.loss[claims][::-1])[::-1], 0.0)
    return Staircase(book.default_point[claims], loss_from)


def build_buckets(book: Book, shares: FloatArray) -> Buckets:
    """Buckets that suit a Z which falls on FACTOR_GRID with these shares."""
    kept = book.correlation < 1
    first_claim = np.append(0, np.cumsum(kept))[book.first_claim]
    first_claim = first_claim[np.append(True, np.diff(first_claim) > 0)]
    correlation = book.correlation[kept]
    intercept = book.default_point[kept] / np.sqrt(1 - correlation)
    slope = np.sqrt(correlation / (1 - correlation))
    obligor_bounds = np.array(
        [
            np.maximum.reduceat(intercept, first_claim[:-1]),
            np.maximum.reduceat(slope, first_claim[:-1]),
            np.minimum.reduceat(slope, first_claim[:-1]),
        ]
    )
    members, bounds = _split(obligor_bounds, shares)
    order = np.concatenate([np.empty(0, dtype=np.int64), *members])
    claims, first_claim = reorder_obligors(first_claim, order)
    return Buckets(
        claims=np.column_stack((intercept[claims], slope[claims], book.loss[kept][claims])),
        first_claim=first_claim,
        first_obligor=np.cumsum([0, *map(len, members)]),
        bounds=np.array(bounds).reshape(-1, 3),
    )


def _split(
    obligor_bounds: FloatArray, shares: FloatArray
) -> tuple[list[IntArray], list[FloatArray]]:
    """Halve each bucket on its widest side until another bucket costs more than it saves."""
    members, bounds = [], []
    pending = [np.arange(obligor_bounds.shape[1])] if obligor_bounds.size else []
    while pending:
        obligors = pending.pop()
        sides = obligor_bounds.take(obligors, axis=1)
        low, high = sides.min(axis=1), sides.max(axis=1)
        loosest = np.array([high[0], high[1], low[2]])
        tightest = np.array([low[0], low[1], high[2]])
        spread = _mean_highest_pd(loosest, shares) - _mean_highest_pd(tightest, shares)
        widest = np.argmax(high - low)
        upper = sides[widest] > (low[widest] + high[widest]) / 2
        # Half of the spread is wasted on average, and halving the bucket saves half of that.
        if obligors.size * spread / 4 > STEPS_PER_BUCKET and upper.any():
            pending += [obligors.compress(upper), obligors.compress(~upper)]
        else:
            members.append(obligors)
            bounds.append(loosest)
    return members, bounds


def _mean_highest_pd(bound: FloatArray, shares: FloatArray) -> float:
    intercept, highest_slope, lowest_slope = bound
    slope = np.where(FACTOR_GRID < 0, highest_slope, lowest_slope)
    return float((shares * ndtr(intercept - slope * FACTOR_GRID)).sum())
