"""The covariance of issuers' PD levels, from a history with gaps."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from engines.market.arguments import Floats, Integers, probabilities

# A correlation from fewer dates is too noisy to judge another by.
FEWEST_COMMON_DATES = 20
# A variance this small beside its sum of squares is rounding.
ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class PdCovariance:
    """What `pd_covariance` estimated, and how much of it rests on filled gaps.

    Attributes:
        std: shape (issuers,), each issuer's sample standard deviation over its own observations.
            It is 0 for a constant series, and for want of better with fewer than two observations.
        observations: shape (issuers,), the dates with a PD.
        filled_share: the share of all cells that were gaps, leaving out dates with no PD at all.
        correlation_shift: the largest difference between a pair's correlation here and on its
            common dates alone, among pairs that have 20 or more. It is 0 with no gaps.
    """

    std: Floats
    observations: Integers
    filled_share: float
    correlation_shift: float
    _loadings: Floats = field(repr=False)  # Shape (issuers, dates)

    @property
    def matrix(self) -> Floats:
        """Shape (issuers, issuers). Positive semi-definite, and often singular."""
        return self._loadings @ self._loadings.T


def pd_covariance(history: ArrayLike) -> PdCovariance:
    """The covariance of PDs of shape (dates, issuers), with dates in order and NaN for gaps.

    With no gaps it is the sample covariance. Otherwise the correlations come from filled series,
    and the variances from the observations alone. A gap inside a series is interpolated linearly,
    since PD levels persist. Dates before its first or after its last observation take its mean,
    which draws a short series' correlations towards 0.
    """
    history = probabilities("history", history)
    if history.ndim != 2:
        raise ValueError(f"history must have shape (dates, issuers); got {history.shape}")
    series = np.ascontiguousarray(history[~np.isnan(history).all(axis=1)].T)
    gaps = np.isnan(series)
    std, directions = np.zeros(len(series)), np.zeros(series.shape)
    for issuer, pds in enumerate(series):
        dates = np.flatnonzero(~gaps[issuer])
        if dates.size < 2 or np.ptp(pds[dates]) == 0:
            continue
        std[issuer] = pds[dates].std(ddof=1)
        span = np.arange(dates[0], dates[-1] + 1)
        # In units of the range, so that the squares of tiny PDs do not underflow.
        filled = np.interp(span, dates, pds[dates] / np.ptp(pds[dates]))
        deviations = filled - filled.mean()
        directions[issuer, span] = deviations / np.sqrt((deviations**2).sum())
    moving = std > 0
    return PdCovariance(
        std=std,
        observations=(~gaps).sum(axis=1),
        filled_share=float(gaps.sum() / max(gaps.size, 1)),
        correlation_shift=_correlation_shift(series[moving], directions[moving]),
        _loadings=std[:, None] * directions,
    )


def _correlation_shift(series: Floats, directions: Floats) -> float:
    seen = (~np.isnan(series)).astype(np.float64)
    if seen.all():
        return 0.0
    centred = np.nan_to_num(series - np.nanmean(series, axis=1, keepdims=True))
    # Element [i, j] sums issuer i over the dates that it shares with j.
    common, sums, squares = seen @ seen.T, centred @ seen.T, centred**2 @ seen.T
    with np.errstate(all="ignore"):
        variation = squares - sums**2 / common
        pairwise = (centred @ centred.T - sums * sums.T / common) / np.sqrt(variation * variation.T)
    varies = variation > ROUNDING * squares
    comparable = (common >= FEWEST_COMMON_DATES) & varies & varies.T & np.isfinite(pairwise)
    return float(abs(pairwise - directions @ directions.T)[comparable].max(initial=0))
