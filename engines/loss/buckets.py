"""Obligors in buckets of like conditional PD, laid out for the kernel.

The choice of buckets changes the cost of a scenario, never its law.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from engines.arguments import FloatArray, IntArray
from engines.loss.book import Book, reorder_obligors
from engines.loss.kernel import Layout

# A step is the time that the kernel takes to skip to one obligor. These cost about so many:
STEPS_PER_BUCKET = 8
STEPS_PER_DOUBT = 1.2
STEPS_PER_STAIR = 0.5
STEPS_PER_BETA = 10
STEPS_BEFORE_BETAS = 50  # Once in a scenario that has any
SEVERAL_CLAIMS_SLOWDOWN = 2
SAMPLED_CLAIMS = 512


@dataclass(frozen=True, eq=False)
class Typical:
    """A few scenarios that stand for all that will be drawn. They only steer the effort."""

    scale: FloatArray  # (points,) S
    factor: FloatArray  # (points, factors) Y
    share: FloatArray  # (points,) adding up to 1

    def pd_range(self, bound: FloatArray, factor: int) -> tuple[float, float]:
        """The means of the lowest and the highest conditional PD within a bucket's bounds."""
        y = self.factor[:, factor]
        lowest = ndtr(bound[1] * self.scale - np.where(y < 0, bound[3], bound[2]) * y)
        highest = ndtr(bound[0] * self.scale - np.where(y < 0, bound[2], bound[3]) * y)
        return float((self.share * lowest).sum()), float((self.share * highest).sum())


@dataclass(frozen=True, eq=False)
class Buckets:
    layout: Layout
    book_claim: IntArray  # (claims,) the book's number for each claim of the layout
    steps: float  # The kernel's mean steps in a scenario


def build_buckets(book: Book, typical: Typical) -> Buckets:
    kept = np.flatnonzero(book.correlation < 1)
    first_claim = np.searchsorted(kept, book.first_claim)
    first_claim = first_claim[np.append(True, np.diff(first_claim) > 0)]
    correlation = book.correlation[kept]
    intercept = book.default_point[kept] / np.sqrt(1 - correlation)
    slope = np.sqrt(correlation / (1 - correlation))
    obligor_bounds = np.array(
        [
            extreme.reduceat(column, first_claim[:-1])
            for column in (intercept, slope)
            for extreme in (np.maximum, np.minimum)
        ]
    )
    members, bounds, first_bucket, steps = [], [], [0], 0.0
    claims_of = np.diff(first_claim)
    per_doubt = STEPS_PER_DOUBT * (1 if kept.size == claims_of.size else SEVERAL_CLAIMS_SLOWDOWN)
    for factor, obligors in enumerate(by_factor(book, book.factor[kept[first_claim[:-1]]])):
        for bucket, bound in _split(obligors, obligor_bounds, typical, factor):
            members.append(bucket)
            bounds.append(bound)
            lowest, highest = typical.pd_range(bound, factor)
            doubts = claims_of[bucket].sum() * (highest - lowest)
            steps += STEPS_PER_BUCKET + bucket.size * highest + per_doubt * doubts
        first_bucket.append(len(members))
    order = np.concatenate([np.empty(0, dtype=np.int64), *members])
    claims, first_claim = reorder_obligors(first_claim, order)

    stairs, first_stair = _staircases(book)
    book_claim = np.append(kept[claims], stairs)
    columns = (
        np.append(intercept[claims], book.default_point[stairs]),
        np.append(slope[claims], np.ones(stairs.size)),
        book.loss[book_claim],
    )
    layout = Layout(
        claims=np.column_stack(columns),
        beta_lgd=book.beta_lgd[book_claim],
        obligor_loss=np.append(np.add.reduceat(book.loss[kept[claims]], first_claim[:-1]), 0.0),
        first_claim=first_claim,
        first_obligor=np.cumsum([0, *map(len, members)]),
        bounds=np.array(bounds).reshape(-1, 4),
        first_bucket=np.array(first_bucket),
        first_stair=kept.size + first_stair,
    )
    steps += STEPS_PER_STAIR * _defaults(book, stairs, typical)
    if book.beta_lgd.size:
        betas = _defaults(book, np.flatnonzero(book.beta_lgd[:, 0]), typical)
        steps += STEPS_PER_BETA * betas + STEPS_BEFORE_BETAS * min(betas, 1)
    return Buckets(layout, book_claim, float(steps))


def by_factor(book: Book, factor: IntArray) -> list[IntArray]:
    """For each of the book's factors, the places in `factor` that name it."""
    ends = np.cumsum(np.bincount(factor, minlength=book.factors.count))
    return np.split(np.argsort(factor, kind="stable"), ends[:-1])


def _staircases(book: Book) -> tuple[IntArray, IntArray]:
    """The claims with R of 1 in order, and where each factor's begin."""
    stairs = np.flatnonzero(book.correlation == 1)
    stairs = stairs[np.lexsort((-book.default_point[stairs], book.factor[stairs]))]
    return stairs, np.searchsorted(book.factor[stairs], np.arange(book.factors.count + 1))


def _defaults(book: Book, claims: IntArray, typical: Typical) -> float:
    """Roughly how many of these claims default in a scenario, from a sample of them."""
    some = claims[:: 1 + claims.size // SAMPLED_CLAIMS]
    correlation = np.minimum(book.correlation[some], 0.999)
    systematic = typical.factor.take(book.factor[some], axis=1) * np.sqrt(correlation)
    threshold = typical.scale[:, None] * book.default_point[some] - systematic
    defaults = np.einsum("p,pc->", typical.share, ndtr(threshold / np.sqrt(1 - correlation)))
    return float(defaults) * claims.size / max(some.size, 1)


def _split(
    of_factor: IntArray, obligor_bounds: FloatArray, typical: Typical, factor: int
) -> list[tuple[IntArray, FloatArray]]:
    """Halve each bucket on its widest side until another bucket costs more than it saves."""
    buckets = []
    pending = [of_factor] if of_factor.size else []
    while pending:
        obligors = pending.pop()
        sides = obligor_bounds.take(obligors, axis=1)
        low, high = sides.min(axis=1), sides.max(axis=1)
        loosest = np.array([high[0], low[1], high[2], low[3]])
        tightest = np.array([low[0], high[1], low[2], high[3]])
        spread = typical.pd_range(loosest, factor)[1] - typical.pd_range(tightest, factor)[1]
        # An obligor's lowest intercept steers no split: the others decide who is looked at.
        widest = np.argmax((high - low) * [1, 0, 1, 1])
        upper = sides[widest] > (low[widest] + high[widest]) / 2
        # All of the spread is doubtful and half of it is wasted. Halving saves half of each.
        saving = obligors.size * spread * (STEPS_PER_DOUBT + 0.5) / 2
        if saving > STEPS_PER_BUCKET and upper.any():
            pending += [obligors.compress(upper), obligors.compress(~upper)]
        else:
            buckets.append((obligors, loosest))
    return buckets
