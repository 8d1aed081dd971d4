"""Detects total rows by their amounts. Read as positions, they would double the balance."""

import math

import numpy as np

_CENT = 0.01
_FEWEST_ROWS_OF_A_SUM = 3  # among fewer, a balance too often equals the rest by chance
_FEWEST_ROWS_OF_A_SURE_SUM = 5  # for a first or last row that equals all the others
MOST_NESTED = 1000  # subtotals under one total
_MOST_SPARE_PAIRS = 50  # of equal neighbours, which a book of equal loans is made of
_SPANS = (3, 6, 20, 100)  # few rows are large enough for a long sum, so those are judged apart
_CHANCE, _TIMES_EXPECTED = 1e-4, 5
_SAMPLE = 2000
_LARGEST = 1e16  # its cents still fit in an integer


def rounding(total: np.ndarray | float, count: np.ndarray | int) -> np.ndarray:
    """The gap that rounding can explain: balances to the cent, and a total to the unit."""
    to_the_unit = 0.5 * (np.rint(total) == total)
    return np.maximum(_CENT * np.sqrt(count), to_the_unit) + 1e-12 * np.abs(total)


def ties(total: float, sums: np.ndarray, count: int) -> bool:
    if not math.isfinite(total):
        return False
    return bool((np.abs(sums - total) <= rounding(total, count)).any())


def ends_with_its_sum(balances: np.ndarray) -> bool:
    """Whether the last row may be a total with no label."""
    above = balances[:-1]
    if np.count_nonzero(above) < _FEWEST_ROWS_OF_A_SUM:
        return False
    return ties(balances[-1], np.array([above.sum()]), len(above))


def improbable_sums(balances: np.ndarray, currency: np.ndarray, odd: np.ndarray) -> np.ndarray:
    """Find the rows that equal the sum of those just above or below, too well for chance.

    Sums are tried over all rows and within each `currency` (a code, or -1 for none). A sum of two
    rows counts only in an `odd` row, which lacks something that a position has.
    """
    found = np.zeros(len(balances), bool)
    usable = (balances > 0) & (balances < _LARGEST)
    codes = np.flatnonzero(np.bincount(currency + 1)[1:])
    groups = [usable & ((currency == code) | (currency < 0)) for code in codes if len(codes) > 1]
    for group in (usable, *groups):
        places = np.flatnonzero(group)
        cents, lacking = np.rint(balances[group] * 100), odd[group]
        for step in (1, -1):
            found[places[::step][_sums_of_previous(cents[::step], lacking[::step])]] = True
    return found


def _sums_of_previous(cents: np.ndarray, odd: np.ndarray) -> np.ndarray:
    """The places of the amounts that add up those just before them, if chance cannot explain it."""
    least = cents[1:-1] + cents[:-2]
    least[1:] += cents[:-3] * ~odd[3:]
    at = 2 + np.flatnonzero(cents[2:] + 100 >= least)  # a total may be rounded to the unit
    running = np.cumulative_sum(cents, include_initial=True)
    value = cents[at]
    start = nearest(running, running[at] - value)
    span = at - start
    slack = 100 * rounding(value / 100, span)
    hit = np.abs(running[at] - running[start] - value) <= slack
    found = hit & (start == 0) & (at == len(cents) - 1) & (span >= _FEWEST_ROWS_OF_A_SURE_SUM)
    for tried in (odd[at] & (span >= 2), *(span >= fewest for fewest in _SPANS)):
        if not (hits := len(np.unique(value[tried & hit]))):
            continue
        # Round amounts tie easily: the chance is their common divisor over their mean.
        some = np.flatnonzero(tried)[:: 1 + tried.sum() // _SAMPLE]
        grain = np.gcd.reduce([cents[at[some] - back].astype(np.int64) for back in range(3)])
        chances = np.maximum(grain, 2 * slack[some]) * span[some] / value[some]
        expected = np.minimum(chances, 1).mean() * tried.sum()
        log_chance = hits * math.log(expected) - math.lgamma(hits + 1)  # Poisson's tail, at most
        if hits > _TIMES_EXPECTED * expected and log_chance < math.log(_CHANCE):
            found |= tried & hit
    return at[found]


def nearest(rising: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The index of the value in `rising` that is closest to each target."""
    after = np.minimum(rising.searchsorted(targets), len(rising) - 1)
    before = np.maximum(after - 1, 0)
    return np.where(targets - rising[before] < rising[after] - targets, before, after)


def unlabelled_subtotals(balances: np.ndarray) -> np.ndarray:
    """The subtotals, if all the rows fall into blocks that each end, or each start, with theirs."""
    found = np.zeros(len(balances), bool)
    places = np.flatnonzero(np.abs(balances) > 0)
    if not len(places):
        return found
    amounts = balances[places]
    whole = amounts.sum()
    grand = [at for at in places[[0, -1]] if _near(3 * balances[at], whole, 9 * len(places))]
    for apart in ([], *([at] for at in grand)):
        rest = places[places != apart[0]] if apart else places
        values = balances[rest] if apart else amounts
        for step in (1, -1):
            if ends := _block_ends(values[::step]):
                found[[*rest[::step][ends], *apart]] = True
                return found
    return found


def _near(one: float, other: float, count: int) -> bool:
    return abs(one - other) <= _CENT * math.sqrt(count) + 1e-12 * abs(other)


def _block_ends(values: np.ndarray) -> list[int]:
    """The places of the subtotals that end each block, or none unless all rows fall in blocks.

    It works from the last row up, so a real book fails soon.
    """
    running = np.cumulative_sum(values, include_initial=True)
    rising = running if values.min(initial=0) == 0 else np.maximum.accumulate(running)
    ends, pairs, end = [], 0, len(values) - 1
    while end > 0:
        target = running[end] - values[end]
        after = min(int(rising.searchsorted(target)), end - 1)
        start = min(after, max(after - 1, 0), key=lambda at: abs(running[at] - target))
        if not _near(running[start], target, end - start):
            return []
        ends.append(end)
        pairs += end - start == 1
        if 2 * pairs > len(ends) + _MOST_SPARE_PAIRS:
            return []
        end = start - 1
    return ends if end < 0 and len(ends) - pairs > 1 else []
