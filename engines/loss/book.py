"""A portfolio in a standard form that depends on neither row order nor obligor codes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from engines.arguments import FloatArray, IntArray
from engines.loss.factors import Factors, pivoted_cholesky
from engines.loss.model import LossModel, beta_lgds, loan_factors
from engines.loss.portfolio import LossPortfolio


@dataclass(frozen=True, eq=False)
class Book:
    """Claims, grouped by obligor. A claim is all of an obligor's loans with one PD and one R.

    Where LGDs are drawn, each loan is a claim. Claims that are certain to default, or that cannot
    lose, are left out.
    """

    loss: FloatArray  # (claims,) money, at the mean LGD
    pd: FloatArray  # (claims,)
    default_point: FloatArray  # (claims,) G(PD), or the quantile of Student t
    correlation: FloatArray  # (claims,)
    factor: IntArray  # (claims,) a column of factors.loadings
    beta_lgd: FloatArray  # (claims, 3 or 0) see beta_lgds
    kind: NDArray[np.uint64]  # (claims,) equal for equal claims of equal obligors
    first_claim: IntArray  # (obligors + 1,) obligor k has claims first_claim[k]:first_claim[k + 1]
    claim_of_loan: IntArray  # (loans,) −1 for a loan that is left out
    certain_loss: float
    factors: Factors

    @property
    def obligor_loss(self) -> FloatArray:
        """What each obligor loses if all its claims default, (obligors,)."""
        return np.add.reduceat(self.loss, self.first_claim[:-1])

    @property
    def highest_loss(self) -> FloatArray:
        """The most that each claim can lose, (claims,)."""
        return np.maximum(self.loss, self.beta_lgd[:, 0]) if self.beta_lgd.size else self.loss

    def for_each_claim(self, of_obligors: FloatArray) -> FloatArray:
        return np.repeat(of_obligors, np.diff(self.first_claim))


def standard_book(portfolio: LossPortfolio, model: LossModel | None = None) -> Book:
    model = model or LossModel()
    loss, pd, correlation = portfolio.loss_given_default, portfolio.pd, portfolio.correlation
    factor, beta_lgd = loan_factors(portfolio, model), beta_lgds(portfolio, model)
    certain_loss = math.fsum(loss[pd == 1])
    rows = np.flatnonzero((loss > 0) & (pd > 0) & (pd < 1))

    starts, first_claim = np.arange(rows.size), np.arange(rows.size + 1)
    if portfolio.obligor is not None:
        # Sorting by loss too fixes the order of the additions, and so their rounding.
        keys = (*beta_lgd.T, loss, correlation, pd, portfolio.obligor)
        rows = rows[np.lexsort([key[rows] for key in keys])]
        if not beta_lgd.size:
            starts = _run_starts(portfolio.obligor[rows], pd[rows], correlation[rows])
        first_claim = np.append(_run_starts(portfolio.obligor[rows[starts]]), starts.size)
    loss, leading = np.add.reduceat(loss[rows], starts), rows[starts]
    pd, correlation, beta_lgd = pd[leading], correlation[leading], beta_lgd[leading]
    factors, factor = _factors_in_use(model, factor[leading])

    # Obligors that tie have the same claims, so their order cannot change a figure.
    # The loss enters by its rank, so that the currency unit does not change the draws.
    # The shapes enter in single precision for the same reason.
    rank = np.unique(loss, return_inverse=True)[1].astype(float)
    shapes = np.log1p(beta_lgd[:, 1:]).astype(np.float32).astype(float)
    of_claims = _fingerprints(rank, pd, correlation, factor, *shapes.T)
    fingerprint = np.add.reduceat(of_claims, first_claim[:-1])
    kind = _fingerprints(of_claims, np.repeat(fingerprint, np.diff(first_claim)))
    order = np.argsort(fingerprint)
    # Neighbours with equally many claims make the kernel's branches predictable.
    order = order[np.argsort(np.diff(first_claim)[order], kind="stable")]
    claims, first_claim = reorder_obligors(first_claim, order)

    place = np.empty_like(claims)
    place[claims] = np.arange(claims.size)
    claim_of_loan = np.full(portfolio.pd.size, -1)
    claim_of_loan[rows] = np.repeat(place, np.diff(starts, append=rows.size))
    return Book(
        loss=loss[claims],
        pd=pd[claims],
        default_point=factors.default_point(pd[claims]),
        correlation=correlation[claims],
        factor=factor[claims],
        beta_lgd=beta_lgd[claims],
        kind=kind[claims],
        first_claim=first_claim,
        claim_of_loan=claim_of_loan,
        certain_loss=certain_loss,
        factors=factors,
    )


def _factors_in_use(model: LossModel, factor: IntArray) -> tuple[Factors, IntArray]:
    """The factors that some claim has, and the claims' indices among those."""
    if model.factor_correlation is None or factor.size == 0:
        return Factors(np.ones((1, 1)), model.degrees_of_freedom), factor
    used = np.flatnonzero(np.bincount(factor))
    loadings, order = pivoted_cholesky(model.factor_correlation[np.ix_(used, used)])
    place = np.empty(used[-1] + 1, dtype=np.int64)
    place[used[order]] = np.arange(used.size)
    return Factors(loadings, model.degrees_of_freedom), place[factor]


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


def _fingerprints(*columns: FloatArray | IntArray | NDArray[np.uint64]) -> NDArray[np.uint64]:
    """A 64-bit hash of each row, by the SplitMix64 finaliser."""
    mixed = np.zeros(columns[0].size, dtype=np.uint64)
    for column in columns:
        mixed += column.view(np.uint64)
        mixed = (mixed ^ (mixed >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        mixed = (mixed ^ (mixed >> 27)) * np.uint64(0x94D049BB133111EB)
        mixed ^= mixed >> 31
    return mixed
