"""Compares each group with the rest inside strata, as Mantel and Haenszel (1959) do."""

from dataclasses import dataclass

import numpy as np
import scipy

from engines.monitoring.hotspots.loans import numbered

# A group must be shown to be worse by more than this. In a large book any difference is
# significant, even one that comes from how ages were banded.
TOLERANCE = 1.15
SIGN = -np.log(0.01)  # the surprise that is enough for a test made after another
PRIOR_EVENTS = 3.0  # how many events it takes for a cell's own rate to weigh half
NOISE = 1e-9


def over(top: np.ndarray, bottom: np.ndarray, otherwise: float = 0.0) -> np.ndarray:
    shape = np.broadcast_shapes(np.shape(top), np.shape(bottom))
    return np.divide(top, bottom, np.full(shape, float(otherwise)), where=bottom > 0)


def surprise(events: np.ndarray, trials: np.ndarray, chance: np.ndarray) -> np.ndarray:
    """Minus the log of the binomial chance of so many events or more. Counts may be fractions."""
    is_above = (events > trials * chance * (1 + NOISE)) & (chance > 0)
    k, n, p = (each[is_above] for each in np.broadcast_arrays(events, trials, chance))
    others = np.maximum(n - k, 0)
    tail = scipy.special.betainc(k, others + 1, p)
    # Where the tail underflows, Chernoff's bound takes over.
    bound = scipy.special.rel_entr(k, n * p) + scipy.special.rel_entr(others, n * (1 - p))
    found = np.zeros(is_above.shape)
    found[is_above] = np.where(tail > 1e-300, -np.log(np.maximum(tail, 1e-300)), bound)
    return found


def fitted(events: np.ndarray, trials: np.ndarray, *factors: np.ndarray) -> np.ndarray:
    """Each row's expected events, with a rate that is a product of one term for each factor.

    The terms are fitted in turn. Each shrinks towards 1 where its cell has few events.
    """
    expected = trials * (events.sum() / trials.sum() if trials.any() else 0.0)
    for cell in factors:
        seen, due = (np.bincount(cell, each) + PRIOR_EVENTS for each in (events, expected))
        expected = expected * (seen / due)[cell]
    return expected


@dataclass(frozen=True)
class Comparison:
    """One value for each group. `expected` is what it would have at the rest's rates."""

    events: np.ndarray
    expected: np.ndarray
    surprise: np.ndarray

    @property
    def ratio(self) -> np.ndarray:
        """Events over those expected. One more of each keeps it finite."""
        return (self.events + 1) / (self.expected + 1)


def compared(
    group: np.ndarray,
    size: int,
    own: tuple[np.ndarray, np.ndarray],
    rest: tuple[np.ndarray, np.ndarray],
    tolerance: float = TOLERANCE,
) -> Comparison:
    """Compare groups with their references. Each has events and a size, for each stratum.

    Given a stratum's events, the group's part of them is binomial. Their sum is tested as one
    binomial, which has the heavier tail (Hoeffding, 1956). A stratum with no rest says nothing.
    """
    (events, weight), (rest_events, rest_weight) = own, rest
    is_shared = (rest_weight > NOISE * weight) & (weight > 0)
    both = (events + rest_events) * is_shared
    chance = over(tolerance * weight, tolerance * weight + rest_weight)
    due = np.where(is_shared, weight * over(rest_events, rest_weight), events)
    seen, trials, mean, total, expected = (
        np.bincount(group, each, size)
        for each in (events * is_shared, both, both * chance, events, due)
    )
    return Comparison(total, expected, surprise(seen, trials, over(mean, trials)))


class Strata:
    """The rows of a table, by stratum and by the group that they have in one column."""

    def __init__(self, stratum: np.ndarray, codes: np.ndarray, is_hot: np.ndarray) -> None:
        """Groups marked in `is_hot` are no part of any other's rest, nor are unknown codes."""
        self._cell, one = numbered([stratum, codes])
        self._is_known = codes[one] >= 0
        self._stratum, self._group = stratum[one], np.maximum(codes[one], 0)
        self._is_rest, self._size = ~is_hot[self._group], is_hot.size

    def _cells(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._cell, values, self._group.size) * self._is_known

    def _rest(self, own: np.ndarray) -> np.ndarray:
        counted = own * self._is_rest
        return np.maximum(np.bincount(self._stratum, counted)[self._stratum] - counted, 0)

    def compare(self, events: np.ndarray, weight: np.ndarray) -> Comparison:
        own = self._cells(events), self._cells(weight)
        return compared(self._group, self._size, own, (self._rest(own[0]), self._rest(own[1])))

    def pooled(self, events: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Each group's expected events at the rates of its strata, its own loans included."""
        seen, size = self._cells(events), self._cells(weight)
        rest_seen, rest_size = self._rest(seen), self._rest(size)
        return np.bincount(self._group, size * over(seen + rest_seen, size + rest_size), self._size)

    def sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._group, self._cells(values), self._size)


def shift(
    events: np.ndarray, due: np.ndarray, other_events: np.ndarray, other_due: np.ndarray
) -> np.ndarray:
    """The surprise that so many of a group's events are of the first kind, and not the other."""
    chance = over(TOLERANCE * due, TOLERANCE * due + other_due)
    return surprise(events, events + other_events, chance)
