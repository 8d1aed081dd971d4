"""Obligors in buckets of like conditional PD, laid out for the kernel.

The choice of buckets changes the cost of a scenario, never its law.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from engines.loss.arguments import FloatArray, IntArray
from engines.loss.book import Book, reorder_obligors
from engines.loss.kernel import Layout

# A step is the time that the kernel takes to look at one claim. These cost about so many:
STEPS_PER_BUCKET = 4
STEPS_PER_STAIR = 0.4
STEPS_PER_BETA = 14


@dataclass(frozen=True, eq=False)
class Typical:
    """A few scenarios that stand for all that will be drawn. They only steer the effort."""

    scale: FloatArray  # (points,) S
    factor: FloatArray  # (points, factors) Y
    share: FloatArray  # (points,) adding up to 1

    def highest_pd(self, bound: FloatArray, factor: int) -> float:
        """The mean conditional PD at a bucket's bounds."""
        intercept, highest_slope, lowest_slope = bound
        y = self.factor[:, factor]
        slope = np.where(y < 0, highest_slope, lowest_slope)
        return float((self.share * ndtr(intercept * self.scale - slope * y)).sum())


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
            np.maximum.reduceat(intercept, first_claim[:-1]),
            np.maximum.reduceat(slope, first_claim[:-1]),
            np.minimum.reduceat(slope, first_claim[:-1]),
        ]
    )
    members, bounds, first_bucket, looked_at = [], [], [0], 0.0
    claims_of = np.diff(first_claim)
    for factor, obligors in enumerate(by_factor(book, book.factor[kept[first_claim[:-1]]])):
        for bucket, bound in _split(obligors, obligor_bounds, typical, factor):
            members.append(bucket)
            bounds.append(bound)
            looked_at += claims_of[bucket].sum() * typical.highest_pd(bound, factor)
        first_bucket.append(len(members))
    order = np.concatenate([np.empty(0, dtype=np.int64), *members])
    claims, first_claim = reorder_obligors(first_claim, order)

    stairs, first_stair, climbed = _staircases(book, typical)
    book_claim = np.append(kept[claims], stairs)
    columns = (
        np.append(intercept[claims], book.default_point[stairs]),
        np.append(slope[claims], np.ones(stairs.size)),
        book.loss[book_claim],
    )
    layout = Layout(
        claims=np.column_stack(columns),
        beta_lgd=book.beta_lgd[book_claim],
        first_claim=first_claim,
        first_obligor=np.cumsum([0, *map(len, members)]),
        bounds=np.array(bounds).reshape(-1, 3),
        first_bucket=np.array(first_bucket),
        first_stair=kept.size + first_stair,
    )
    steps = looked_at + STEPS_PER_BUCKET * len(members) + STEPS_PER_STAIR * climbed
    if book.beta_lgd.size:
        steps += STEPS_PER_BETA * (looked_at + climbed) * np.mean(book.beta_lgd[:, 0] > 0)
    return Buckets(layout, book_claim, float(steps))


def by_factor(book: Book, factor: IntArray) -> list[IntArray]:
    """For each of the book's factors, the places in `factor` that name it."""
    ends = np.cumsum(np.bincount(factor, minlength=book.factors.count))
    return np.split(np.argsort(factor, kind="stable"), ends[:-1])


def _staircases(book: Book, typical: Typical) -> tuple[IntArray, IntArray, float]:
    """The claims with R of 1 in order, where each factor's begin, and their mean defaults."""
    stairs = np.flatnonzero(book.correlation == 1)
    stairs = stairs[np.lexsort((-book.default_point[stairs], book.factor[stairs]))]
    first_stair = np.searchsorted(book.factor[stairs], np.arange(book.factors.count + 1))
    climbed = 0.0
    for factor, points in enumerate(np.split(book.default_point[stairs], first_stair[1:-1])):
        defaults = np.searchsorted(-points, -typical.factor[:, factor] / typical.scale)
        climbed += (typical.share * defaults).sum()
    return stairs, first_stair, climbed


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
        loosest = np.array([high[0], high[1], low[2]])
        tightest = np.array([low[0], low[1], high[2]])
        spread = typical.highest_pd(loosest, factor) - typical.highest_pd(tightest, factor)
        widest = np.argmax(high - low)
        upper = sides[widest] > (low[widest] + high[widest]) / 2
        # Half of the spread is wasted on average, and halving the bucket saves half of that.
        if obligors.size * spread / 4 > STEPS_PER_BUCKET and upper.any():
            pending += [obligors.compress(upper), obligors.compress(~upper)]
        else:
            buckets.append((obligors, loosest))
    return buckets
