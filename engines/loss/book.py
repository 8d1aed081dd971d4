"""A portfolio in a standard form that depends on neither row order nor obligor codes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri

from engines.loss.arguments import FloatArray, IntArray
from engines.loss.portfolio import LossPortfolio


@dataclass(frozen=True, eq=False)
class Book:
    """Claims, grouped by obligor. A claim is all of an obligor's loans with one PD and one R.

    Claims that are certain to default, or that cannot lose, are left out.
    """

    loss: FloatArray  # (claims,) money
    default_point: FloatArray  # (claims,) G(PD)
    correlation: FloatArray  # (claims,)
    first_claim: IntArray  # (obligors + 1,) obligor k has claims first_claim[k]:first_claim[k + 1]
    certain_loss: float

    @property
    def obligor_loss(self) -> FloatArray:
        """What each obligor loses if all its claims default, (obligors,)."""
        return np.add.reduceat(self.loss, self.first_claim[:-1])


def standard_book(portfolio: LossPortfolio) -> Book:
    loss, pd, correlation = portfolio.loss_given_default, portfolio.pd, portfolio.correlation
    certain_loss = math.fsum(loss[pd == 1])
    at_risk = (loss > 0) & (pd > 0) & (pd < 1)
    loss, pd, correlation = loss[at_risk], pd[at_risk], correlation[at_risk]

    if portfolio.obligor is None:
        first_claim = np.arange(loss.size + 1)
    else:
        obligor = portfolio.obligor[at_risk]
        # Sorting by loss too fixes the order of the additions, and so their rounding.
        rows = np.lexsort((loss, correlation, pd, obligor))
        starts = _run_starts(obligor[rows], pd[rows], correlation[rows])
        loss = np.add.reduceat(loss[rows], starts)
        pd, correlation = pd[rows[starts]], correlation[rows[starts]]
        first_claim = np.append(_run_starts(obligor[rows[starts]]), loss.size)

    # Obligors that tie have the same claims, so their order cannot change a figure.
    # The loss enters by its rank, so that the currency unit does not change the draws.
    rank = np.unique(loss, return_inverse=True)[1].astype(float)
    fingerprint = np.add.reduceat(_fingerprints(rank, pd, correlation), first_claim[:-1])
    order = np.argsort(fingerprint)
    # Neighbours with equally many claims make the kernel's branches predictable.
    order = order[np.argsort(np.diff(first_claim)[order], kind="stable")]
    claims, first_claim = reorder_obligors(first_claim, order)
    return Book(loss[claims], ndtri(pd[claims]), correlation[claims], first_claim, certain_loss)


def reorder_obligors(first_claim: IntArray, order: IntArray) -> tuple[IntArray, IntArray]:
    """The claims' indices when obligors are taken in `order`, and the new `first_claim`."""
    counts = np.diff(first_claim)[order]
    new_first_claim = np.append(0, np.cumsum(counts))
    moved_by = np.repeat(first_claim[order] - new_first_claim[:-1], counts)
    return np.arange(moved_by.size) + moved_by, new_first_claim


def _run_starts(*columns: FloatArray | IntArray) -> IntArray:
    """The rows that differ from the row before in any column."""
    differs = np.ones(columns[0].size, dtype=bool)
    differs[1:] = np.any([column[1:] != column[:-1] for column in columns], axis=0)
    return np.flatnonzero(differs)


def _fingerprints(*columns: FloatArray) -> NDArray[np.uint64]:
    """A 64-bit hash of each row, by the SplitMix64 finaliser. It orders rows, never merges them."""
    mixed = np.zeros(columns[0].size, dtype=np.uint64)
    for column in columns:
        mixed += column.view(np.uint64)
        mixed = (mixed ^ (mixed >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> 27)) * np.uint64(0x94D049BB133111EB)
        mixed ^= mixed >> 31
    return mixed
