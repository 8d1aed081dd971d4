"""How well segments tell defaults apart. Each argument has one value for each segment."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from engines.arguments import FloatArray, IntArray, numbers_between


@dataclass(frozen=True, eq=False)
class Gains:
    """Segments taken in `order`, the highest score first. Shares and index are cumulative.

    `index` is the default rate so far over that of all. `gini` is 2 × AUC − 1, with ties counted
    as half. What would divide by zero is NaN.
    """

    order: IntArray
    loan_share: FloatArray
    default_share: FloatArray
    index: FloatArray
    gini: float


def _counts(loans: ArrayLike, defaults: ArrayLike) -> tuple[FloatArray, FloatArray]:
    total = numbers_between("loans", loans, 0, np.inf)
    bad = numbers_between("defaults", defaults, 0, np.inf)
    if total.ndim != 1 or total.shape != bad.shape or (bad > total).any() or not total.any():
        raise ValueError(
            "loans and defaults must be equally long, with defaults ≤ loans, not all 0"
        )
    return total, bad


def gains(loans: ArrayLike, defaults: ArrayLike, scores: ArrayLike) -> Gains:
    total, bad = _counts(loans, defaults)
    ranked = -numbers_between("scores", scores, -np.inf, np.inf)
    order = np.argsort(ranked, kind="stable")
    level = np.unique(ranked, return_inverse=True)[1]
    bad_at, good_at = np.bincount(level, bad), np.bincount(level, total - bad)
    with np.errstate(divide="ignore", invalid="ignore"):
        area = good_at @ (np.cumsum(bad_at) - bad_at / 2) / (bad_at.sum() * good_at.sum())
        loan_share = np.cumsum(total[order]) / total.sum()
        default_share = np.cumsum(bad[order]) / bad.sum()
        return Gains(order, loan_share, default_share, default_share / loan_share, 2 * area - 1)


def misclassification(loans: ArrayLike, defaults: ArrayLike, called_bad: ArrayLike) -> float:
    """The share of loans on the wrong side, if all in the segments `called_bad` are to default."""
    total, bad = _counts(loans, defaults)
    return float(np.where(np.asarray(called_bad, bool), total - bad, bad).sum() / total.sum())
