"""Risk figures of equally likely losses, simulated or observed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from engines.arguments import confidence_level


@dataclass(frozen=True, kw_only=True)
class LossFigures:
    """`var` is inf{x: F(x) ≥ α}, and `es` is var + E[(L − var)⁺]/(1 − α).

    Errors are standard errors. `var_low` and `var_high` are order statistics that enclose the true
    quantile at least 95% of the time. What the losses are too few to measure is None.
    """

    confidence: float
    expected_loss: float
    expected_loss_error: float
    var: float
    var_low: float | None
    var_high: float | None
    credit_var: float
    es: float
    es_error: float | None


def loss_figures(losses: ArrayLike, levels: Sequence[float]) -> list[LossFigures]:
    ordered = np.sort(np.asarray(losses, float), axis=None)
    count = ordered.size
    if np.ndim(losses) != 1 or count < 2 or not np.isfinite(ordered[[0, -1]]).all():
        raise ValueError("losses must be one series of at least two finite numbers")
    mean, error = float(ordered.mean()), float(ordered.std(ddof=1) / math.sqrt(count))
    figures = []
    for level in map(confidence_level, levels):
        rank = max(math.ceil(round(count * level, 6)), 1)
        var = float(ordered[rank - 1])
        excess = ordered[rank:] - var
        mean_excess = float(excess.sum() / count)
        variance = max(float((excess**2).sum()) / count - mean_excess**2, 0) / (count - 1)
        low, high = map(int, scipy.stats.binom.ppf([0.025, 0.975], count, level))
        figures.append(
            LossFigures(
                confidence=level,
                expected_loss=mean,
                expected_loss_error=error,
                var=var,
                var_low=float(ordered[low - 1]) if low else None,
                var_high=float(ordered[high]) if high < count else None,
                credit_var=var - mean,
                es=var + mean_excess / (1 - level),
                es_error=math.sqrt(variance) / (1 - level) if high < count else None,
            )
        )
    return figures
