"""Detects total rows by their amounts. Read as positions, they would double the balance."""

import math
from collections import Counter

import numpy as np

from riskportal.intake.cleaning.numerals import read_numerals
from riskportal.intake.formats.sheet import Sheet, matches

_CENT = 0.01
_FEWEST_ROWS_OF_A_SUM = 3  # among fewer, a balance too often equals the rest by chance
MOST_NESTED = 1000  # subtotals under one total
_SAYS_TOTAL = r"(?i)(^|\PL)(sub)?total(es|s)?(\PL|$)"
_MOST_SPARE_PAIRS = 50  # of equal neighbours, which a book of equal loans is made of


def _rounding(total: float, count: int) -> float:
    """The gap that rounding can explain: balances to the cent, and a total to the unit."""
    return max(_CENT * math.sqrt(count), 0.5 if total % 1 == 0 else 0) + 1e-12 * abs(total)


def ties(total: float, sums: np.ndarray, count: int) -> bool:
    if not math.isfinite(total):
        return False
    return bool((np.abs(sums - total) <= _rounding(total, count)).any())


def ends_with_its_sum(balances: np.ndarray) -> bool:
    """Whether the last row may be a total with no label."""
    above = balances[:-1]
    if np.count_nonzero(above) < _FEWEST_ROWS_OF_A_SUM:
        return False
    return ties(balances[-1], np.array([above.sum()]), len(above))


def tied_totals(
    sheet: Sheet, data: np.ndarray, totals: np.ndarray, balance: int, key: int | None
) -> np.ndarray:
    """The rows of `data` that say total and tie with their block. `totals` are already known."""
    labels = _total_labels(sheet, data, key)
    found = np.zeros(len(data), bool)
    if not labels:
        return found
    numerals = read_numerals(sheet.columns[balance])
    counts = Counter(labels.values())
    for decimal in ".,":
        values = np.where(data, np.nan_to_num(numerals.values(decimal), posinf=0, neginf=0), 0)
        tied = _tied(values, labels, totals)
        # A text that mostly does not tie is a borrower's name or a category.
        ties_of = Counter(labels[at] for at in tied)
        tied = [at for at in tied if 2 * ties_of[labels[at]] > counts[labels[at]]]
        if len(tied) > found.sum():
            found[:] = False
            found[tied] = True
    return found


def _total_labels(sheet: Sheet, data: np.ndarray, key: int | None) -> dict[int, str]:
    """The labels that say total, by row. A row with an identifier of its own has none."""
    nameless = data if key is None else data & ~sheet.columns[key].filled
    labels: dict[int, str] = {}
    for position, cells in enumerate(sheet.columns):
        possible = data if position == key else nameless
        if not possible.any():
            continue
        places = np.flatnonzero(possible & matches(cells.text, "(?i)total"))
        places = places[matches(cells.text.take(places), _SAYS_TOTAL)]
        if 3 * len(places) <= 2 * data.sum():
            labels |= zip(places.tolist(), cells.text.take(places).to_pylist(), strict=True)
    return labels


def _tied(values: np.ndarray, labels: dict[int, str], totals: np.ndarray) -> list[int]:
    running = np.concatenate([[0], np.cumsum(values, dtype=np.longdouble)]).astype(float)
    counted = np.concatenate([[0], np.cumsum(values != 0)])
    stops = sorted({*labels, *np.flatnonzero(totals).tolist()})
    cuts, start, removed = [0.0], 0, 0.0
    tied, longest = [], 0
    for at, following in zip(stops, [*stops[1:], len(values)], strict=True):
        here, value = running[at] - removed, values[at]
        if at in labels:
            above = int(counted[at] - counted[start])
            below = int(counted[following] - counted[at + 1])
            # Straight after a subtotal comes the total of several.
            earlier = cuts[-1:] if above else [0.0, *cuts[-MOST_NESTED:]]
            blocks = [(here - cut, above or int(counted[at])) for cut in earlier]
            blocks.append((running[following] - running[at + 1], below))
            sizes = [size for sum_, size in blocks if abs(sum_ - value) <= _rounding(value, size)]
            if not (value and any(sizes)):
                continue
            tied.append(at)
            longest = max(longest, *sizes)
            removed += value
        cuts.append(here)
        start = at + 1
    # One row equals its neighbour too often by chance.
    return tied if longest > 1 or len(tied) > 1 else []


def unlabelled_subtotals(balances: np.ndarray) -> np.ndarray:
    """The subtotals, if all the rows fall into blocks that each end, or each start, with theirs."""
    found = np.zeros(len(balances), bool)
    places = np.flatnonzero(np.nan_to_num(balances))
    if not len(places):
        return found
    whole = balances[places].sum()
    grand = [at for at in places[[0, -1]] if _near(3 * balances[at], whole, 9 * len(places))]
    for apart in ([], *([at] for at in grand)):
        rest = places[places != apart[0]] if apart else places
        for order in (rest, rest[::-1]):
            if ends := _block_ends(balances[order]):
                found[[*order[ends], *apart]] = True
                return found
    return found


def _near(one: float, other: float, count: int) -> bool:
    return abs(one - other) <= _CENT * math.sqrt(count) + 1e-12 * abs(other)


def _block_ends(values: np.ndarray) -> list[int]:
    """The places of the subtotals that end each block, or none unless all rows fall in blocks.

    It works from the last row up, so a real book fails soon.
    """
    running = np.concatenate([[0], np.cumsum(values)])
    rising = np.maximum.accumulate(running)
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
