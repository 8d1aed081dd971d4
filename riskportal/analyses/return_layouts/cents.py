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

    `amounts` is (rows, items), and `totals` is (rows,) in cents. If a total is within a cent of its
    row's sum, no amount moves by a whole cent, and one already in cents does not move. If it is
    further, a zero still stays one, and the largest amount takes what the others cannot.
    """
    cents = units(amounts)
    gaps = (totals - cents.sum(axis=1))[:, None]
    excess = np.where(amounts == 0, np.inf, (cents - amounts * 100) * np.sign(gaps))
    ranks = np.argsort(np.argsort(excess, axis=1, kind="stable"), axis=1)
    cents += np.sign(gaps) * ((ranks < np.abs(gaps)) & (amounts != 0))
    cents[np.arange(len(cents)), np.abs(amounts).argmax(axis=1)] += totals - cents.sum(axis=1)
    return cents


def settled(amounts: np.ndarray, total: int) -> np.ndarray:
    """The amounts in cents that add up to `total`."""
    return apportioned(amounts[None, :], np.array([total]))[0]
