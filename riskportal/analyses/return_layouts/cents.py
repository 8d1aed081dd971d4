"""Rounding that keeps totals: loans' cents add up to the book's, and parts to their loan's."""

import math

import numpy as np


def units(values: np.ndarray, decimals: int = 2) -> np.ndarray:
    """Count in the last decimal's units. A half goes away from zero, whatever binary made of it."""
    scaled = np.abs(values) * 10.0**decimals
    margin = np.minimum(1e-7 + scaled * 1e-15, 0.01)
    return np.sign(values) * np.floor(scaled + 0.5 + margin)


def total_cents(amounts: np.ndarray) -> int:
    return int(units(np.array(math.fsum(amounts))))


def apportioned(amounts: np.ndarray, totals: np.ndarray) -> np.ndarray:
    """Each row's amounts in cents that add up to its total, by the largest remainders.

    `amounts` is (rows, items), and `totals` is (rows,) in cents, each within a cent of its row's
    sum. No amount moves by a whole cent, and one that is already in cents does not move.
    """
    cents = units(amounts)
    gaps = (totals - cents.sum(axis=1))[:, None]
    order = np.argsort((cents - amounts * 100) * np.sign(gaps), axis=1, kind="stable")
    ranks = np.argsort(order, axis=1)
    return cents + np.sign(gaps) * (ranks < np.abs(gaps))


def settled(amounts: np.ndarray, total: int) -> np.ndarray:
    """The amounts in cents that add up to `total`."""
    return apportioned(amounts[None, :], np.array([total]))[0]
