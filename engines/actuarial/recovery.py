"""Beta recovery: its moments, and the few losses that stand for it on a grid."""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc, betaln, xlog1py, xlogy

from engines.actuarial.portfolio import Events
from engines.arguments import FloatArray, IntArray

# The events that matter most are integrated over each band, for this many bands in all.
BANDS_INTEGRATED = 1_000_000
# The next ones take Gauss rules, as (events, nodes), and the rest take 2 nodes. n nodes match
# 2n − 1 moments. The rules take turns, so that equal loans do not pile up on the same few losses.
GAUSS_RULES = ((4_000, range(12, 28)), (40_000, range(3, 7)))
# A Beta narrower than a band needs no more than its moments.
NARROW_STD_IN_BANDS = 0.5


class Outcomes(NamedTuple):
    """The losses that events may bring. The masses of an event add up to 1."""

    event: IntArray
    mass: FloatArray
    loss: FloatArray


def raw_moments(events: Events) -> list[FloatArray]:
    """E[B], E[B²] and E[B³] of each event's loss B."""
    mean, std = events.mean, events.std
    second = mean * mean
    third = second * mean
    if (beta := np.flatnonzero(std)).size:
        variance = std[beta] ** 2
        second[beta] += variance
        third[beta] += variance * (3 * mean[beta] + _skewness(events, beta) * std[beta])
    return [mean, second, third]


def beta_shape(events: Events, which: IntArray) -> tuple[FloatArray, FloatArray]:
    """The parameters a and b of the LGD."""
    mean, std = (each[which] / events.exposure[which] for each in (events.mean, events.std))
    size = np.maximum(mean * (1 - mean) / std**2 - 1, 1e-12)
    return mean * size, (1 - mean) * size


def rough_outcomes(events: Events) -> Outcomes:
    """With the right mean, variance and skewness."""
    return _joined([_fixed(events), _two_nodes(events, np.flatnonzero(events.std))])


def outcomes(events: Events, unit: float, points: int) -> Outcomes:
    parts = [_fixed(events)]
    beta = np.flatnonzero((events.std > 0) & (events.probability > 0))
    is_narrow = events.std[beta] < NARROW_STD_IN_BANDS * unit
    parts.append(_two_nodes(events, beta[is_narrow]))
    wide = beta[~is_narrow]
    wide = wide[np.argsort(-events.probability[wide] * events.std[wide] ** 2, kind="stable")]
    bands = np.minimum(np.ceil(events.exposure[wide] / unit), points).astype(np.int64)
    done = max(int(np.searchsorted(np.cumsum(bands), BANDS_INTEGRATED, "right")), 1)
    parts.append(_integrated(events, wide[:done], bands[:done], unit))
    for count, rules in GAUSS_RULES:
        for turn, nodes in enumerate(rules):
            if (which := wide[done + turn : done + count : len(rules)]).size:
                parts.append(_gauss(events, which, nodes))
        done += count
    return _joined([*parts, _two_nodes(events, wide[done:])])


def _joined(parts: list[Outcomes]) -> Outcomes:
    filled = [part for part in parts if part.event.size] or parts[:1]
    if len(filled) == 1:
        return filled[0]
    return Outcomes(*map(np.concatenate, zip(*filled, strict=True)))


def _fixed(events: Events) -> Outcomes:
    which = np.flatnonzero((events.std == 0) & (events.probability > 0))
    return Outcomes(which, np.ones(which.size), events.mean[which])


def _skewness(events: Events, which: IntArray) -> FloatArray:
    a, b = beta_shape(events, which)
    return 2 * (b - a) * np.sqrt(a + b + 1) / ((a + b + 2) * np.sqrt(a) * np.sqrt(b))


def _two_nodes(events: Events, which: IntArray) -> Outcomes:
    half = _skewness(events, which) / 2
    reach = np.hypot(1, half)
    upper = (1 - half / reach) / 2
    losses = events.mean[which] + events.std[which] * np.array([half - reach, half + reach])
    return Outcomes(np.tile(which, 2), np.append(1 - upper, upper), losses.clip(0).ravel())


def _gauss(events: Events, which: IntArray, nodes: int) -> Outcomes:
    """Golub and Welsch (1969), from the canonical moments of a Beta distribution."""
    a, b = (each[:, None] for each in beta_shape(events, which))
    k = np.arange(nodes)
    odd = (a + k) / (a + b + 2 * k)
    even = k[1:] / (a + b + 2 * k[1:] - 1)
    rise, fall = odd.copy(), even * (1 - odd[:, :-1])
    rise[:, 1:] *= 1 - even
    jacobi = np.zeros((which.size, nodes, nodes))
    jacobi[:, k, k] = rise
    jacobi[:, k[1:], k[1:]] += fall
    jacobi[:, k[1:], k[:-1]] = np.sqrt(rise[:, :-1] * fall)
    lgd, vectors = np.linalg.eigh(jacobi)
    losses = lgd.clip(0, 1) * events.exposure[which, None]
    return Outcomes(np.repeat(which, nodes), (vectors[:, 0] ** 2).ravel(), losses.ravel())


def _integrated(events: Events, which: IntArray, bands: IntArray, unit: float) -> Outcomes:
    """One outcome in each band, at its mean, and one for all that lies beyond the grid."""
    owner = np.repeat(np.arange(which.size), bands + 1)
    last = np.cumsum(bands + 1) - 1
    band = np.arange(owner.size) - (last - bands)[owner]
    shape = beta_shape(events, which)
    a, b = (each[owner] for each in shape)
    exposure = events.exposure[which][owner]
    edge = np.minimum(band * unit / exposure, 1)
    # P(LGD > edge), and E[LGD − its mean; LGD > edge]
    above = betainc(b, a, 1 - edge)
    excess = np.exp(xlogy(a, edge) + xlog1py(b, -edge) - betaln(*shape)[owner]) / (a + b)

    def in_band(beyond: FloatArray) -> FloatArray:
        following = np.roll(beyond, -1)
        following[last] = 0
        return beyond - following

    mass = in_band(above)
    kept = mass > 0
    lgd = (a / (a + b))[kept] + in_band(excess)[kept] / mass[kept]
    lowest, highest = band * unit, (band + 1) * unit
    highest[last] = exposure[last]
    losses = np.clip(lgd * exposure[kept], lowest[kept], highest[kept])
    return Outcomes(which[owner[kept]], mass[kept], losses)
