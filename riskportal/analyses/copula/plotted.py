"""The points of each segment's charts, as they are stored with the result."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from engines.copulas import pseudo_observations
from riskportal.analyses.copula.marginals import ChosenMarginal
from riskportal.analyses.copula.measuring import Segment

MOST_SEGMENTS, MOST_OBSERVED, SIMULATED, CURVE = 12, 240, 250, 60


def plotted(
    segments: Sequence[Segment], expected_losses: Sequence[float], seed: int
) -> dict[str, dict[str, list[float]]]:
    """The chart points of the segments that lose most, by their place in the table of copulas."""
    largest = np.argsort(-np.array(expected_losses), kind="stable")[:MOST_SEGMENTS]
    return {f"segment_{index}": _points(segments[index], seed) for index in sorted(largest)}


def _points(segment: Segment, seed: int) -> dict[str, list[float]]:
    u, w = np.random.default_rng(seed).random((2, SIMULATED))
    drawn = {"default_rate": u, "exposure": segment.pair.copula.conditional_quantile(u, w)}
    points: dict[str, ArrayLike] = {}
    for each in segment.rate, segment.exposure:
        own = {**_marginal(each), "simulated": each.marginal.quantile(drawn[each.variable])}
        points |= {f"{each.variable}_{key}": values for key, values in own.items()}
    rates, exposures = segment.rate.observed, segment.exposure.observed
    if segment.pair.evidence and rates is not None and exposures is not None:
        x, y = special.ndtri(pseudo_observations(rates, exposures))
        points |= {"default_rate_score": _thinned(x), "exposure_score": _thinned(y)}
    # Lists of runs read these, so they are kept short.
    return {key: [float(f"{x:.6g}") for x in np.ravel(values)] for key, values in points.items()}


def _marginal(each: ChosenMarginal) -> dict[str, ArrayLike]:
    marginal, seen = each.marginal, each.observed
    points: dict[str, ArrayLike] = {}
    zeros = marginal.zero_share
    low, high = marginal.quantile(zeros + (1 - zeros) * np.array([0.005, 0.995]))
    if seen is not None:
        points["observed"] = _thinned(seen)
    if seen is not None and np.ptp(seen) > 1e-5 * seen.max():
        drawn = seen[seen > 0] if zeros else seen  # as the density, which leaves zeros apart
        counts, edges = np.histogram(drawn, min(int(np.sqrt(seen.size)) + 2, 25))
        margin = (edges[-1] - edges[0]) / 4
        low = max(min(low, edges[0]), edges[0] - margin)
        high = min(max(high, edges[-1]), edges[-1] + margin)
        points |= {
            "edges": edges,
            "bars": counts / seen.size / np.diff(edges),
            "sorted": _thinned(np.sort(seen)),
            "quantiles": marginal.quantile(_thinned((np.arange(seen.size) + 0.5) / seen.size)),
        }
    if marginal.is_continuous and high > low:
        x = low + (high - low) * (np.arange(CURVE) + 0.5) / CURVE
        points |= {"x": x, "density": np.nan_to_num(marginal.density(x), posinf=0)}
    return points


def _thinned(values: np.ndarray) -> np.ndarray:
    places = np.linspace(0, values.size - 1, min(values.size, MOST_OBSERVED))
    return values[places.round().astype(int)]
