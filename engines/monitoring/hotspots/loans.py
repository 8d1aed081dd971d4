"""What the search reads: the loans at the cut-off, and those that fell behind in earlier months."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

UNKNOWN = -1  # as a code: the file did not say
VINTAGE, PRODUCT = 0, 1  # the first two columns of codes. A vintage's code is its month's number


class Group(NamedTuple):
    """The loans with one code in a column. A vintage may span several months from that code."""

    column: int
    code: int
    span: int = 1

    def holds(self, codes: np.ndarray) -> np.ndarray:
        own = codes[self.column]
        return (own >= self.code) & (own < self.code + self.span)


@dataclass(frozen=True, kw_only=True)
class Loans:
    """The loans at the cut-off, and after them those that were lately written off.

    `codes` has a row for each column. `share` is 1 over the number of the client's loans, so a
    client counts once however they fall behind together. A loan that `is_removed` was kept out of
    the arrears by a write-off or by new terms, for the amount `removed`.
    """

    month: int
    codes: np.ndarray
    share: np.ndarray
    balance: np.ndarray
    is_late: np.ndarray
    is_removed: np.ndarray
    removed: np.ndarray


@dataclass(frozen=True, kw_only=True)
class Entries:
    """Loans that could have fallen behind in a month, and those that did. Rows may be sums.

    `at_risk` and `fell` are in clients, as `Loans.share`; `amount` is the balance that fell. A loan
    is at risk only until it first falls, so that arrears which persist count once.
    """

    month: np.ndarray
    codes: np.ndarray
    at_risk: np.ndarray
    fell: np.ndarray
    amount: np.ndarray


def numbered(columns: Iterable[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """Number the combinations of these codes: each row's number, and one row of each number."""
    key, size = np.zeros(1, np.int64), 1
    for codes in columns:
        low = int(codes.min(initial=0))
        width = int(codes.max(initial=0)) - low + 1
        if size * width >= 2**62:
            key, size = _dense(key, size)
        key, size = key * width + (codes - low), size * width
    key, size = _dense(key, size)
    one = np.zeros(size, np.intp)
    one[key] = np.arange(key.size)
    return key, one


def _dense(key: np.ndarray, size: int) -> tuple[np.ndarray, int]:
    if size > 8 * key.size:
        found, key = np.unique(key, return_inverse=True)
        return key, found.size
    is_used = np.zeros(size, bool)
    is_used[key] = True
    return (np.cumsum(is_used) - 1)[key], int(is_used.sum())
