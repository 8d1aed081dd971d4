"""The loans of the one-factor Gaussian default model."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, IntArray, numbers_between

# Far above any amount of money, and far below where a variance overflows.
LARGEST_AMOUNT = 1e100


@dataclass(frozen=True, eq=False, init=False)
class LossPortfolio:
    """Loans that default when √R·Z + √(1−R)·ε < G(PD) (Vasicek, 2002).

    Z is common to all loans, and ε to the loans of one obligor. Both are standard normal, and G
    is the inverse of their CDF. The arguments are copied into read-only arrays of shape (loans,).

    Args:
        loss_given_default: money lost if the loan defaults, EAD × LGD.
        pd: a fraction for each loan, or one for all. 1 is a certain loss.
        correlation: the asset correlation R, not the loading √R, for each loan or one for all.
        obligor: a code of 0 or more for each loan; only equality matters. An obligor's loans
            default together where PD and R are equal, and each keeps its own PD where they
            differ. Without codes, each loan is an obligor.
    """

    loss_given_default: FloatArray
    pd: FloatArray
    correlation: FloatArray
    obligor: IntArray | None

    def __init__(
        self,
        loss_given_default: ArrayLike,
        pd: ArrayLike,
        correlation: ArrayLike,
        obligor: ArrayLike | None = None,
    ) -> None:
        loss = numbers_between("loss_given_default", loss_given_default, 0, LARGEST_AMOUNT)
        if loss.ndim != 1:
            raise ValueError(
                f"loss_given_default must hold one amount for each loan; got shape {loss.shape}"
            )
        columns = {
            "loss_given_default": loss,
            "pd": _fractions("pd", pd, loss.size),
            "correlation": _fractions("correlation", correlation, loss.size),
            "obligor": None if obligor is None else _obligor_codes(obligor, loss.size),
        }
        for name, column in columns.items():
            if column is not None:
                column.flags.writeable = False
            object.__setattr__(self, name, column)


def expected_loss(portfolio: LossPortfolio) -> float:
    """Σ PD × loss given default, in money. Exact, whatever the order of the rows."""
    return math.fsum(portfolio.pd * portfolio.loss_given_default)


def _fractions(name: str, values: ArrayLike, loans: int) -> FloatArray:
    fractions = numbers_between(name, values, 0, 1)
    if fractions.ndim == 0:
        return np.full(loans, fractions)
    if fractions.shape != (loans,):
        raise ValueError(
            f"{name} must be one number, or one for each of the {loans} loans; "
            f"got shape {fractions.shape}"
        )
    return fractions


def _obligor_codes(obligor: ArrayLike, loans: int) -> IntArray:
    given = np.asarray(obligor)
    if given.shape != (loans,) or (loans and given.dtype.kind not in "iu"):
        raise ValueError(
            f"obligor must hold one integer code for each of the {loans} loans; "
            f"got {given.dtype} of shape {given.shape}"
        )
    codes = given.astype(np.int64)
    # pandas codes a blank as -1, which would make one borrower of all the unnamed ones.
    if (codes < 0).any():
        raise ValueError(f"obligor codes must be from 0 to 2**63 - 1; got {given[codes < 0][0]}")
    return codes
