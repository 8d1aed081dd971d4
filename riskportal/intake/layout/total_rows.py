"""Finds the rows that say total in any cell, and tells them from loans that have the word."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from riskportal.intake.checks.totals import nearest, rounding
from riskportal.intake.cleaning.numerals import read_numerals
from riskportal.intake.formats.sheet import Cells, Sheet
from riskportal.intake.formats.texts import distinct, matches, pieces, stored_bytes

TOTAL = r"(sub[- ]?|grand? |suma )?total(es|s)?"
PLAIN_TOTAL = rf"(?i)^\W*({TOTAL}( general(es)?)?|sum(as?)?)\W*$"
_SAYS_TOTAL = r"(?i)(^|\PL)(sub)?tota(l|les|ls|is)(\PL|$)|^\W*sum(as?)?\W*$"
_SAYS_MEAN = r"(?i)^\W*((saldo |balance )?(promedio|average|mean)\b.*|m[eé]dia|avg)\W*$"
_COUNT = r"^\(?(?P<count>[1-9]\d{0,8}|[1-9]\d{0,2}(?:[.,]\d{3}){1,2})(?:[.,]00?)?(?: \pL+)?\)?$"
_MOST_ROUNDS = 8  # each finds one level of nesting
_MOST_CURRENCIES = 12
_SAMPLED_IDS = 10_000
_COVERED = 0.8  # of the rows, by a series of subtotals: a group of one loan may have none
_FEWEST_ROWS = 3  # fewer add up to a neighbour too often by chance


@dataclass(frozen=True)
class _Suspects:
    """The rows that may be totals, with what speaks for each. `at` has their indices."""

    at: np.ndarray
    column: np.ndarray  # of the label
    known: np.ndarray  # to be totals already
    plain: np.ndarray  # the label is the word alone
    lacking: np.ndarray  # something that every position has
    alone: np.ndarray  # the label is the row's only text
    count: np.ndarray  # the number in place of an identifier, or 0


@dataclass(frozen=True)
class _Ties:
    """For each suspect, the rows that it adds up: from `start` to `stop`, and `size` of them."""

    start: np.ndarray
    stop: np.ndarray
    size: np.ndarray  # 0 if it does not tie
    whole: np.ndarray  # they are all the rows, or all those of a currency
    rows: int  # how many could be added up


def may_say_total(text: pa.Array) -> bool:
    """Whether a column may have a label of total. It is far quicker than a search by cell."""
    stored = stored_bytes(text)
    if stored.max(initial=0) < ord("A"):
        return False
    lower = ((each | 0x20).tobytes() for each in pieces(stored, overlap=3))
    return any(
        (b"t" in each and b"tota" in each) or (b"u" in each and b"sum" in each) for each in lower
    )


def totals_by_label(
    sheet: Sheet,
    data: np.ndarray,
    known: np.ndarray,
    *,
    balance: int,
    key: int | None,
    currency: int | None,
) -> np.ndarray:
    """Find the totals among the rows of `data`, besides those `known`.

    A row that says total is one if it ties and looks unlike a loan. If it looks like one, it must
    add up the whole file or be one of a series of subtotals. The caller checks the sums again, so
    an evident total is returned even if it does not tie.
    """
    found = np.zeros(len(data), bool)
    suspects = _suspects(sheet, data, known, key)
    if suspects is None:
        return found
    groups = [data]
    if currency is not None:
        texts, which = distinct(sheet.columns[currency].text)
        codes = np.argsort(-np.bincount(which))[:_MOST_CURRENCIES]
        groups += [data & (which == code) for code in codes if texts[code] and len(texts) > 1]
    numerals = read_numerals(sheet.columns[balance])
    readings = [np.nan_to_num(numerals.values(each), posinf=0, neginf=0) for each in ".,"]
    readings = [np.clip(each, -1e18, 1e18) for each in readings]
    readings.sort(key=np.count_nonzero, reverse=True)
    tied = max((_tied(values, groups, suspects) for values in readings), key=np.count_nonzero)
    found[suspects.at[tied | _evident(readings[0], data, suspects, tied)]] = True
    return found & data


def means_of_totals(sheet: Sheet, data: np.ndarray, totals: np.ndarray, balance: int) -> np.ndarray:
    """Find the rows right under a total that say average, and are a whole fraction of it."""
    found = np.zeros(len(data), bool)
    at = np.flatnonzero(data[1:] & totals[:-1]) + 1
    for cells in sheet.columns:
        says = at[matches(cells.text.take(at), _SAYS_MEAN)]
        # Where loans have the word too, it is a category, such as a grade of risk.
        if says.size and (data & matches(cells.text, _SAYS_MEAN)).sum() == says.size:
            found[says] = True
    if not (at := np.flatnonzero(found)).size:
        return found
    numerals, fits = read_numerals(sheet.columns[balance]), np.zeros(at.size, bool)
    for values in map(numerals.values, ".,"):
        with np.errstate(all="ignore"):
            loans = np.round(values[at - 1] / values[at])
            fits |= (loans >= 1) & (np.abs(values[at - 1] / loans - values[at]) <= 0.5)
    found[at] = fits
    return found


def _suspects(
    sheet: Sheet, data: np.ndarray, known: np.ndarray, key: int | None
) -> _Suspects | None:
    column, plain = np.full(len(data), -1, np.int16), np.zeros(len(data), bool)
    for position, cells in enumerate(sheet.columns):
        if may_say_total(cells.text):
            encoded = cells.encoded
            if not (labels := matches(encoded.dictionary, _SAYS_TOTAL)).any():
                continue
            which = encoded.indices.to_numpy()
            says = data & labels[which]
            if 3 * says.sum() <= 2 * data.sum():
                column[says & ~plain] = position
                plain |= says & matches(encoded.dictionary, PLAIN_TOTAL)[which]
    at = np.flatnonzero((column >= 0) | known)
    if known[at].all():
        return None
    lacking, count = known[at], np.zeros(len(at), np.int64)
    for cells in sheet.columns:
        if (filled := cells.filled)[data & (column < 0)].all():
            lacking |= ~filled[at]
    if key is not None:
        ids = sheet.columns[key]
        nameless = ~ids.filled[at] | known[at]
        count = _counts(ids, at, np.flatnonzero(data))
        usual = _usual_ids(ids, at, np.flatnonzero(data & (column < 0)))
        nameless |= plain[at] & ~usual & (column[at] != key) & (count == 0)
        keep = nameless | (column[at] == key) | (count > 0) | (lacking & plain[at])
        # A blank cell says little against a row that has an identifier like any other.
        lacking = nameless | lacking & (~usual | (column[at] == key) | (count > 0))
        at, lacking, count = at[keep], lacking[keep], count[keep]
    if known[at].all():
        return None
    texts = sum(matches(cells.text.take(at), r"\pL").astype(int) for cells in sheet.columns)
    return _Suspects(at, column[at], known[at], plain[at], lacking, np.equal(texts, 1), count)


def _usual_ids(ids: Cells, at: np.ndarray, loans: np.ndarray) -> np.ndarray:
    """Which identifiers at `at` have letters, digits and marks in the same order as a loan's."""

    def shapes(places: np.ndarray) -> pa.Array:
        letters = pc.replace_substring_regex(ids.text.take(places), r"\pL+", "a")
        return pc.replace_substring_regex(letters, r"\d+", "9")

    if not loans.size:
        return np.ones(len(at), bool)
    sample = loans[:: 1 + len(loans) // _SAMPLED_IDS]
    usual = pc.is_in(shapes(at), shapes(sample)).to_numpy(zero_copy_only=False)
    return usual & ~(matches(ids.text.take(at), "^0$") & (at > loans[0]))


def _counts(ids: Cells, at: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The identifiers at `at` that may be counts of rows. One in step with its neighbours is 0."""

    def numbers(places: np.ndarray) -> np.ndarray:
        digits = pc.extract_regex(ids.text.take(places), _COUNT).flatten()[0].fill_null("0")
        return pc.cast(pc.replace_substring_regex(digits, r"\D", ""), pa.int64()).to_numpy()

    own, place = numbers(at), rows.searchsorted(at)
    first, last = place == 0, place >= len(rows) - 1
    before = numbers(rows[np.maximum(place - 1, 0)])
    after = numbers(rows[np.minimum(place + 1, len(rows) - 1)])
    between = (before > 0) & (before < own) & (own < after)
    in_step = between | (first & (after == own + 1)) | (last & (before > 0) & (before == own - 1))
    return np.where(in_step | (own > 2 * len(rows)), 0, own)


def _tied(values: np.ndarray, groups: list[np.ndarray], suspects: _Suspects) -> np.ndarray:
    """Find the suspects that are totals by their sums, a level of nesting at a time."""
    found, loans = suspects.known.copy(), np.zeros(len(suspects.at), bool)
    for _round in range(_MOST_ROUNDS):
        before = found.sum()
        for ties, counted, in_group in _trials(values, groups, suspects, found):
            tied = (ties.size > 0) & ~loans
            evident = suspects.lacking | (ties.size == suspects.count)
            # Two neighbours are often equal by chance.
            evident &= (ties.size > 1) | (suspects.lacking & suspects.alone)
            enough = ties.size >= np.where(suspects.alone, 2, _FEWEST_ROWS)
            sure = tied & (found | evident | (ties.whole & enough))
            # What a total counts is a loan, whatever it says.
            loans |= counted & _within(suspects.at, ties, sure)
            tied &= ~loans & ~(counted & _within(suspects.at, ties, tied & (ties.size > 1)))
            found |= sure & ~loans
            for column in np.unique(suspects.column[tied & ~found]):
                alike = (suspects.column == column) & in_group & ~loans
                series = alike & (tied | found)
                covers = ties.size[series].sum() >= _COVERED * (ties.rows - counted[series].sum())
                if covers and series.sum() > 1 and 2 * series.sum() > alike.sum():
                    found |= series
        if found.sum() == before or (found | loans).all():
            break
    return found


def _trials(
    values: np.ndarray, groups: list[np.ndarray], suspects: _Suspects, found: np.ndarray
) -> Iterator[tuple[_Ties, np.ndarray, np.ndarray]]:
    """Yield the ties under each guess of which suspects are totals, for each group of rows.

    With them come the suspects that were counted as loans, and those that are in the group.
    """
    guesses = [found.copy(), found | suspects.lacking | suspects.plain, np.ones(len(found), bool)]
    for left_out in {each.tobytes(): each for each in guesses}.values():
        for group in groups:
            counted = group.copy()
            counted[suspects.at[left_out | found]] = False
            yield _ties(values, counted, suspects.at), counted[suspects.at], group[suspects.at]


def _ties(values: np.ndarray, counted: np.ndarray, at: np.ndarray) -> _Ties:
    """Compare each row of `at` with the rows above and below it, as far as any other of `at`."""
    running = np.concatenate([[0], np.cumsum(values * counted, dtype=np.longdouble)]).astype(float)
    rows = np.concatenate([[0], np.cumsum(counted)])
    edges = np.unique([0, *at, *(at + 1), len(values)])
    edges = edges[np.argsort(running[edges], kind="stable")]
    value, marks = values[at], running[edges]
    above = edges[nearest(marks, running[at] - value)], at
    below = at + 1, edges[nearest(marks, running[at + 1] + value)]
    start, stop, size = np.zeros((3, len(at)), np.int64)
    for first, end in (below, above):
        number = np.maximum(rows[end] - rows[first], 0)
        gap = np.abs(running[end] - running[first] - value)
        better = (gap <= rounding(value, number)) & (number > size) & (value != 0)
        start[better], stop[better], size[better] = first[better], end[better], number[better]
    return _Ties(start, stop, size, size == rows[-1] - counted[at], rows[-1])


def _within(at: np.ndarray, ties: _Ties, chosen: np.ndarray) -> np.ndarray:
    """Which rows of `at` lie among those that the chosen ties add up."""
    opened = np.sort(ties.start[chosen]).searchsorted(at, "right")
    return opened > np.sort(ties.stop[chosen]).searchsorted(at, "right")


def _evident(
    values: np.ndarray, data: np.ndarray, suspects: _Suspects, tied: np.ndarray
) -> np.ndarray:
    """Find the totals that do not tie, as when rows are missing: unlike a loan, and too large."""
    at = suspects.at
    counted = data.copy()
    counted[at] = False
    block = at.searchsorted(np.flatnonzero(counted))
    sizes = np.bincount(block, minlength=len(at) + 1)
    sums = np.bincount(block, values[counted], len(at) + 1)
    largest = np.zeros(len(at) + 1)
    np.maximum.at(largest, block, values[counted])
    found = np.zeros(len(at), bool)
    for side in (slice(None, -1), slice(1, None)):
        counts_them = (suspects.count == sizes[side]) & (values[at] < 2 * sums[side])
        has_count = (suspects.count > 0) & (suspects.plain | counts_them)
        large = (values[at] > largest[side]) & (2 * values[at] > sums[side])
        found |= (suspects.lacking | has_count) & large & (sizes[side] >= _FEWEST_ROWS)
    for column in np.unique(suspects.column[found]):
        alike = suspects.column == column
        if 2 * (alike & (found | tied)).sum() <= alike.sum():  # a category, such as a guarantee
            found &= ~alike
    return found
