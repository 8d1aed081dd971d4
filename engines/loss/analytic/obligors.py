"""The loans whose loss is uncertain, gathered by obligor, the largest first."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.special import ndtri

from engines.arguments import FloatArray, IntArray
from engines.loss.portfolio import LossPortfolio

# Stands for √(1 − R) at R = 1. The next R below 1 has 10⁻⁸.
LEAST_OWN_LOADING = 1e-14
MOST_OCTAVES = 60
# An amount this close, relatively, to a multiple of a unit is that multiple.
UNIT_TOLERANCE = 1e-13
MOST_UNITS = 1e10


@dataclass(frozen=True, eq=False)
class Obligors:
    """A debt is the loans of one obligor with equal PD and R. Given the factor z, it defaults
    when its obligor's shock is below intercept − slope·z."""

    certain_loss: float  # Money, of the loans with PD 1
    scale: float  # Money, of the largest obligor. Sizes are in this unit.
    # For each debt:
    loss: FloatArray  # Money
    size: FloatArray
    pd: FloatArray
    intercept: FloatArray
    slope: FloatArray
    # Obligor i has the debts from first_debt[i] to first_debt[i + 1].
    first_debt: IntArray
    # An octave holds the obligors within a factor of two in size.
    octave: IntArray
    first_of_octave: IntArray
    largest_of_octave: FloatArray
    total_of_octave: FloatArray
    # The portfolio's uncertain loans: their rows, and the debt of each.
    rows: IntArray
    debt_of_row: IntArray

    @property
    def count(self) -> int:
        return self.octave.size

    @property
    def debts(self) -> int:
        return self.loss.size

    @property
    def moves_as_one(self) -> bool:
        """Whether the factor alone decides every default."""
        return bool((self.slope >= 1 / LEAST_OWN_LOADING).all())


@dataclass(frozen=True)
class Unit:
    """An amount that divides every loss. As a ratio, it keeps whole multiples whole."""

    amount: float
    parts: int

    @property
    def money(self) -> float:
        return self.amount / self.parts

    def times(self, multiples: FloatArray) -> FloatArray:
        return multiples * self.amount / self.parts


def gather(portfolio: LossPortfolio) -> Obligors:
    amounts, pds = portfolio.loss_given_default, portfolio.pd
    rows = np.flatnonzero((amounts > 0) & (pds > 0) & (pds < 1))
    rows = rows[_descending(amounts[rows], pds[rows], portfolio.correlation[rows])]
    loss, pd, correlation = amounts[rows], pds[rows], portfolio.correlation[rows]
    debt_of_row, first_debt, total = np.arange(rows.size), np.arange(rows.size + 1), loss
    if portfolio.obligor is not None and rows.size:
        owner, total = _rank_owners(portfolio.obligor[rows], loss)
        if total.size < rows.size:
            order = _descending(-owner.astype(float), pd, correlation)
            rows, owner, pd, correlation = rows[order], owner[order], pd[order], correlation[order]
            changes = (np.diff(owner) != 0) | (np.diff(pd) != 0) | (np.diff(correlation) != 0)
            opens = np.concatenate(([True], changes))
            debt_of_row = np.cumsum(opens) - 1
            loss = np.bincount(debt_of_row, amounts[rows]).astype(float)
            pd, correlation = pd[opens], correlation[opens]
            first_debt = np.searchsorted(owner[opens], np.arange(total.size + 1))

    scale = float(total[0]) if total.size else 1.0
    total = np.maximum(total / scale, np.finfo(float).tiny)
    halvings = np.minimum(-np.log2(total) + 1e-9, MOST_OCTAVES).astype(np.int64)
    opens_octave = np.diff(halvings, prepend=-1) != 0
    first_of_octave = np.flatnonzero(opens_octave)
    own_loading = np.maximum(np.sqrt(1 - correlation), LEAST_OWN_LOADING)
    return Obligors(
        certain_loss=math.fsum(amounts[pds == 1]),
        scale=scale,
        loss=loss,
        size=loss / scale,
        pd=pd,
        intercept=ndtri(pd) / own_loading,
        slope=np.sqrt(correlation) / own_loading,
        first_debt=first_debt,
        octave=np.cumsum(opens_octave) - 1,
        first_of_octave=np.append(first_of_octave, total.size),
        largest_of_octave=total[first_of_octave],
        total_of_octave=np.add.reduceat(total, first_of_octave),
        rows=rows,
        debt_of_row=debt_of_row,
    )


def common_unit(losses: FloatArray) -> Unit | None:
    """The largest amount of which every loss is a multiple, unless it is too small to matter."""
    smallest, parts = float(losses.min()), 1
    most_parts = int(MOST_UNITS * smallest / losses.sum())
    while parts <= most_parts:
        multiples = losses / smallest * parts
        apart = np.abs(multiples - np.rint(multiples)) > UNIT_TOLERANCE * multiples
        if not apart.any():
            return Unit(smallest, parts)
        parts *= _denominator(float(multiples[apart][-1]))
    return None


def _denominator(ratio: float) -> int:
    """That of the simplest fraction which equals `ratio`, but for rounding."""
    limit = 2
    while abs((near := Fraction(ratio).limit_denominator(limit)) - ratio) > UNIT_TOLERANCE * ratio:
        limit *= 2
    return max(near.denominator, 2)


def _descending(key: FloatArray, *tie_breaks: FloatArray) -> IntArray:
    """An order that does not depend on that of the rows. Only ties pay for a slow sort."""
    order = np.argsort(-key)
    equal = np.diff(key[order]) == 0
    tied = np.flatnonzero(np.append(equal, False) | np.append(False, equal))
    rows = np.sort(order[tied])
    order[tied] = rows[np.lexsort([-column[rows] for column in (*tie_breaks[::-1], key)])]
    return order


def _rank_owners(codes: IntArray, loss: FloatArray) -> tuple[IntArray, FloatArray]:
    """Each loan's obligor, numbered from the largest down, and the obligors' losses."""
    _, first_loan, owner = np.unique(codes, return_index=True, return_inverse=True)
    total = np.bincount(owner, loss).astype(float)
    order = _descending(total, -first_loan.astype(float))
    rank = np.empty_like(order)
    rank[order] = np.arange(order.size)
    return rank[owner], total[order]
