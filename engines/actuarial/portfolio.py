"""The loans of an actuarial model, and the ways in which each obligor can default."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numba import njit
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, IntArray, numbers_between

LARGEST_AMOUNT = 1e100  # its cube is still a float


@dataclass(frozen=True, eq=False)
class Events:
    """One for each loan whose loss is uncertain, by obligor and then by falling PD.

    In an event, that loan and the obligor's earlier ones default, and no later one. An obligor's
    events exclude each other, and their probabilities add up to its highest PD.
    """

    loan: IntArray  # position in the portfolio
    obligor: IntArray  # 0, 1, 2 and so on, ascending
    starts: IntArray  # (obligors + 1,) where each obligor's events begin
    probability: FloatArray
    exposure: FloatArray
    mean: FloatArray  # of the loss, in money
    std: FloatArray

    @property
    def obligors(self) -> int:
        return self.starts.size - 1

    def by_obligor(self, values: FloatArray) -> FloatArray:
        if self.obligors == self.loan.size:
            return values
        return np.bincount(self.obligor, values, self.obligors).astype(np.float64, copy=False)

    def from_here_on(self, values: FloatArray) -> FloatArray:
        """The sum over the events in which each loan defaults."""
        return _running_sums(values[::-1].copy(), self.obligor[::-1].copy())[::-1]


@dataclass(frozen=True, eq=False, init=False)
class ActuarialPortfolio:
    """Loans that lose exposure × LGD with probability PD. The arrays have shape (loans,).

    Args:
        exposure: money.
        pd: a fraction for each loan, or one for all. 1 is a certain loss of exposure × LGD.
        lgd: its mean, for each loan or one for all.
        lgd_std: 0 for a fixed LGD. Otherwise LGD is Beta, and this is under √(LGD × (1 − LGD)).
        obligor: a code of 0 or more for each loan. An obligor's loans default together as far as
            their PDs allow, and recover together. Without codes, each loan is an obligor.
    """

    exposure: FloatArray
    pd: FloatArray
    lgd: FloatArray
    lgd_std: FloatArray
    obligor: IntArray | None

    def __init__(
        self,
        exposure: ArrayLike,
        pd: ArrayLike,
        lgd: ArrayLike = 1.0,
        *,
        lgd_std: ArrayLike = 0.0,
        obligor: ArrayLike | None = None,
    ) -> None:
        amounts = numbers_between("exposure", exposure, 0, LARGEST_AMOUNT)
        if amounts.ndim != 1:
            raise ValueError(f"exposure must be one amount a loan; got shape {amounts.shape}")
        rates = {"pd": pd, "lgd": lgd, "lgd_std": lgd_std}
        columns = {name: for_each_loan(name, given, amounts.size) for name, given in rates.items()}
        mean, std = columns["lgd"], columns["lgd_std"]
        if (impossible := np.flatnonzero((std > 0) & (std**2 >= mean * (1 - mean)))).size:
            raise ValueError(
                f"lgd_std must be under √(lgd × (1 − lgd)); got {std[impossible[0]]} "
                f"at index {impossible[0]}"
            )
        for name, column in {"exposure": amounts, **columns}.items():
            column.flags.writeable = False
            object.__setattr__(self, name, column)
        codes = None if obligor is None else np.array(obligor)
        if codes is not None and (
            codes.shape != amounts.shape or codes.dtype.kind not in "iu" or (codes < 0).any()
        ):
            raise ValueError("obligor must hold one integer code of 0 or more for each loan")
        object.__setattr__(self, "obligor", codes)

    @cached_property
    def certain_loss(self) -> float:
        """Of the loans in default. It shifts the whole distribution."""
        defaulted = self.pd == 1
        return float(self.exposure[defaulted] @ self.lgd[defaulted])

    @cached_property
    def _events(self) -> Events:
        loan = np.flatnonzero((self.pd > 0) & (self.pd < 1) & (self.exposure * self.lgd > 0))
        is_first = np.ones(loan.size, dtype=bool)
        if self.obligor is not None:
            loan = loan[np.argsort(self.obligor[loan], kind="stable")]
            is_first[1:] = np.diff(self.obligor[loan]) != 0
        obligor = np.cumsum(is_first) - 1
        starts = np.append(np.flatnonzero(is_first), loan.size)
        shared = np.flatnonzero(np.diff(starts)[obligor] > 1)
        loan[shared] = loan[shared[np.lexsort((-self.pd[loan[shared]], obligor[shared]))]]

        probability, exposure = self.pd[loan], self.exposure[loan]
        amounts = [exposure, exposure * self.lgd[loan], exposure * self.lgd_std[loan]]
        if shared.size:
            probability[:-1] -= probability[1:] * ~is_first[1:]
            amounts = [_running_sums(each, obligor) for each in amounts]
            # A speck of Beta beside a large fixed loss would have no shape that floats can hold.
            amounts[2] *= amounts[2] > 1e-6 * amounts[1]
        return Events(loan, obligor, starts, probability, *amounts)


def events_of(portfolio: ActuarialPortfolio) -> Events:
    return portfolio._events


def for_each_loan(name: str, values: ArrayLike, loans: int) -> FloatArray:
    fractions = numbers_between(name, values, 0, 1)
    if fractions.shape not in ((), (loans,)):
        raise ValueError(f"{name} must have shape () or ({loans},); got {fractions.shape}")
    return np.broadcast_to(fractions, loans)


@njit(cache=True, nogil=True)
def _running_sums(values: FloatArray, group: IntArray) -> FloatArray:
    """Differences of one long cumulative sum would lose the cents of a large book."""
    sums = values.copy()
    for i in range(1, sums.size):
        if group[i] == group[i - 1]:
            sums[i] += sums[i - 1]
    return sums
