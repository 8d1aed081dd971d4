"""Finds identifiers among others, by their hashes first. Each match is then checked on its text."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_WORD, _BYTES_HASHED = 8, 64
_ODD = 0x9E3779B97F4A7C15  # 2⁶⁴ over the golden ratio: Knuth's multiplier for hashing
_FIRST_BYTES = np.array([2 ** (8 * count) - 1 for count in range(_WORD + 1)], np.uint64)


def places_among(ids: pd.Series, known: pd.Series) -> np.ndarray:
    """The first place of each identifier among the known ones, or -1. A blank is never found."""
    wanted, among = _texts(ids), _texts(known)
    return _checked(_first_places(_hashes(wanted), _hashes(among)), wanted, among)


def factorized(ids: pd.Series) -> tuple[np.ndarray, "pd.Index[Any]"]:
    """As `pandas.factorize`, in a third of its time for a column in which most texts differ."""
    if ids.dtype != "str" or ids.hasnans:
        return pd.factorize(ids)
    texts = _texts(ids)
    first = _first_places(hashes := _hashes(texts), hashes)
    is_new = first == np.arange(first.size)
    again = np.flatnonzero(~is_new)
    if pc.equal(texts.take(again), texts.take(first[again])).false_count:  # two share a hash
        return pd.factorize(ids)
    return (np.cumsum(is_new) - 1)[first], pd.Index(texts.filter(is_new), dtype="str")


class Register:
    """Numbers identifiers from 0, in the order in which they appear."""

    def __init__(self) -> None:
        self._ids, self._hashes = pd.Series([], dtype="str"), np.zeros(0, np.uint64)
        self._latest = np.zeros(0, np.int32)  # the numbers of those last given to `add`

    def __len__(self) -> int:
        return self._hashes.size

    def places(self, ids: pd.Series) -> np.ndarray:
        """The number of each, or -1."""
        return self._places(wanted := _texts(ids), _hashes(wanted))

    def add(self, ids: pd.Series) -> np.ndarray:
        """The number of each of these, which must differ. New ones take the next numbers."""
        at = self._places(wanted := _texts(ids), hashes := _hashes(wanted))
        new = np.flatnonzero(at < 0)
        at[new] = len(self) + np.arange(new.size)
        self._ids = pd.Series(pa.concat_arrays([_texts(self._ids), wanted.take(new)]), dtype="str")
        self._hashes, self._latest = np.append(self._hashes, hashes[new]), at.astype(np.int32)
        return at

    def _places(self, wanted: pa.Array, hashes: np.ndarray) -> np.ndarray:
        """Most of a month's loans were in the month before, so years of others are seldom read."""
        among_latest = _first_places(hashes, self._hashes.take(self._latest))
        places = np.append(self._latest, -1).astype(np.intp).take(among_latest)
        rest = np.flatnonzero(places < 0)
        alike = np.flatnonzero(_first_bits_among(self._hashes, hashes[rest]))
        places[rest] = np.append(alike, -1)[_first_places(hashes[rest], self._hashes[alike])]
        return _checked(places, wanted, _texts(self._ids))


def _first_bits_among(hashes: np.ndarray, few: np.ndarray) -> np.ndarray:
    """Mark every hash that is among the few, and about one in thirty of the others."""
    bits = min(few.size.bit_length() + 4, 24)
    is_taken = np.zeros(2**bits, bool)
    is_taken[(few >> 64 - bits).view(np.int64)] = True
    return is_taken.take((hashes >> 64 - bits).view(np.int64))


def _checked(places: np.ndarray, wanted: pa.Array, among: pa.Array) -> np.ndarray:
    """The places that hashes gave, if the texts there are the wanted ones."""
    if wanted.null_count:
        places[np.asarray(wanted.is_null())] = -1
    is_found = places >= 0
    is_same = pc.equal(among.take(pa.array(places, mask=~is_found)), wanted)
    if is_same.true_count == np.count_nonzero(is_found):
        return places
    # Two texts share a hash. Arrow's own search is exact, and several times slower.
    return np.array(pc.index_in(wanted, value_set=among, skip_nulls=True).fill_null(-1), np.intp)


def _texts(ids: pd.Series) -> pa.Array:
    texts = pa.array(ids, pa.large_string())
    if isinstance(texts, pa.ChunkedArray):
        return texts.chunk(0) if texts.num_chunks == 1 else texts.combine_chunks()
    return texts


def _hashes(texts: pa.Array) -> np.ndarray:
    """Mix each text's bytes into 64 bits, eight bytes at a time."""
    hashes = np.zeros(len(texts), np.uint64)
    if not len(texts):
        return hashes
    _validity, offsets, data = texts.buffers()
    bounds = np.frombuffer(offsets, np.int64)[texts.offset :][: len(texts) + 1]
    padded = b"".join([data or b"", bytes(_BYTES_HASHED)])
    from_each_byte = np.ndarray(len(padded) - _WORD + 1, "<u8", padded, strides=(1,))
    lengths = np.diff(bounds)
    for start in range(0, min(lengths.max(), _BYTES_HASHED), _WORD):
        word = from_each_byte[start:][bounds[:-1]]
        word &= _FIRST_BYTES.take(lengths - start, mode="clip")
        word ^= word >> 29
        word *= np.uint64(pow(_ODD, start + 1, 2**64))
        hashes += word ^ word >> 32
    return hashes


def _first_places(wanted: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The first place of each wanted hash among the known ones, or -1.

    Each known hash is written in the slot of a table that its top bits name. Those whose slot
    another took are tried again, mixed anew, with the wanted ones that met such a slot.
    """
    if not (wanted.size and known.size):
        return np.full(wanted.size, -1, np.intp)
    wanted, known = wanted * np.uint64(_ODD), known * np.uint64(_ODD)
    bits = known.size.bit_length() + 1
    table = np.full(2**bits, -1, np.int32)
    slots = (known >> 64 - bits).view(np.int64)
    table[slots[::-1]] = np.arange(known.size, dtype=np.int32)[::-1]  # the last one written stays
    places = table.take((wanted >> 64 - bits).view(np.int64)).astype(np.intp)
    unsettled = np.flatnonzero((places >= 0) & (known.take(places) != wanted))
    if unsettled.size:
        displaced = np.flatnonzero(known.take(table.take(slots)) != known)
        again = _first_places(wanted[unsettled], known[displaced])
        places[unsettled] = np.append(displaced, -1)[again]
    return places
