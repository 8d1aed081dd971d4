"""Quick operations on Arrow arrays of text that have no nulls.

A look at the raw bytes costs a hundredth of a regular expression over every cell. So the reader
first finds which cells, if any, need the closer look.
"""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

TEXT = pa.large_string()
_PIECE_BYTES = 1 << 18  # stays in the processor's cache
_SPARE_ROOM = 1.2
_FINGERPRINTED_BYTES = 40
_MIXER = np.uint64(0x9E3779B97F4A7C15)


def mask(flags: pa.Array) -> np.ndarray:
    flags = flags.fill_null(False) if flags.null_count else flags
    bits = np.frombuffer(flags.buffers()[1] or b"", np.uint8)
    unpacked = np.unpackbits(bits, count=flags.offset + len(flags), bitorder="little")
    return unpacked[flags.offset :].view(bool)


def as_flags(where: np.ndarray) -> pa.Array:
    """The reverse of `mask`."""
    bits = pa.py_buffer(np.packbits(where, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(where), [None, bits])


def matches(text: pa.Array, pattern: str, among: np.ndarray | None = None) -> np.ndarray:
    """Which cells have the pattern. Those that are not `among` the candidates do not."""
    if among is None:
        return mask(pc.match_substring_regex(text, pattern))
    found = among.copy()
    if among.any():
        found[among] = matches(text.filter(as_flags(among)), pattern)
    return found


def _offsets(text: pa.Array) -> np.ndarray:
    if not len(text):
        return np.zeros(1, np.int64)
    kind = np.int64 if text.type == TEXT else np.int32
    return np.frombuffer(text.buffers()[1], kind, text.offset + len(text) + 1)[text.offset :]


def bounds(text: pa.Array) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The bytes under an array, and where each cell starts and ends in them."""
    offsets = _offsets(text)
    stored = np.frombuffer(text.buffers()[2] or b"", np.uint8)
    return stored[: offsets[-1]], offsets[:-1], offsets[1:]


def stored_bytes(text: pa.Array) -> np.ndarray:
    """The bytes of all the cells, with nothing between them."""
    return bounds(text)[0][_offsets(text)[0] :]


def with_bytes(text: pa.Array, stored: np.ndarray) -> pa.Array:
    """The cells of `text`, cut from a changed copy of the bytes that `bounds` gave."""
    buffers = map(pa.py_buffer, (_offsets(text), stored))
    return pa.Array.from_buffers(text.type, len(text), [None, *buffers])


def are_filled(text: pa.Array) -> np.ndarray:
    offsets = _offsets(text)
    return offsets[1:] > offsets[:-1]


def may_be_longer(text: pa.Array, most: int) -> bool:
    """Whether some cell may have more bytes than `most`. It measures many cells together."""
    offsets = _offsets(text)
    return bool(np.diff(offsets[::64], append=offsets[-1]).max() > most)


def edge_bytes(text: pa.Array, *, last: bool = False) -> np.ndarray:
    """The first byte of each cell, or its last. That of an empty cell is a neighbour's."""
    stored, starts, ends = bounds(text)
    if not stored.size:
        return np.zeros(len(text), np.uint8)
    return stored.take(ends - 1 if last else starts, mode="clip")


def pieces(stored: np.ndarray, overlap: int = 0) -> Iterator[np.ndarray]:
    for start in range(0, len(stored), _PIECE_BYTES):
        yield stored[start : start + _PIECE_BYTES + overlap]


def may_have(text: pa.Array, characters: str) -> bool:
    wanted = characters.encode()
    return any(each in piece for piece in map(bytes, pieces(stored_bytes(text))) for each in wanted)


def count_byte(data: bytes, byte: int) -> int:
    """Count a byte several times faster than `bytes.count`."""
    if byte not in data:
        return 0
    return sum(int(np.count_nonzero(each == byte)) for each in pieces(np.frombuffer(data, "u1")))


def distinct(text: pa.Array) -> tuple[list[str], np.ndarray]:
    """The different texts and which each cell has, so that Python sees each only once."""
    encoded = text.dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def are_repeated(text: pa.Array) -> np.ndarray:
    """Which cells have the same text as another."""
    prints = np.sort(_fingerprints(text))
    if (prints[1:] != prints[:-1]).all():
        return np.zeros(len(text), bool)
    which = text.dictionary_encode().indices.to_numpy()
    return np.bincount(which)[which] > 1


def _fingerprints(text: pa.Array) -> np.ndarray:
    """A number for each cell. Equal texts have equal numbers, and others seldom do."""
    stored, starts, ends = bounds(text)
    stored = np.concatenate([stored, np.zeros(8 + _FINGERPRINTED_BYTES, np.uint8)])
    words = np.lib.stride_tricks.sliding_window_view(stored, 8).view("<u8")[:, 0]
    lengths = np.minimum(ends - starts, _FINGERPRINTED_BYTES).astype(np.int16)
    prints = np.zeros(len(text), np.uint64)
    for done in range(0, lengths.max(initial=0), 8):
        foreign_bits = 8 * (done + 8 - lengths).clip(0, 8)  # those of the next cell
        prints *= _MIXER
        prints ^= prints >> 29
        prints += words[done:][starts] << foreign_bits.astype(np.uint8)
    return prints


class GrowingText:
    """Joins arrays of text as they come, in room that the size of the first one foretells."""

    def __init__(self, expected_parts: float) -> None:
        self._room = _SPARE_ROOM * max(expected_parts, 1)
        self._offsets, self._stored = np.zeros(1, np.int64), np.zeros(0, np.uint8)
        self._count = 0

    def append(self, part: pa.Array) -> None:
        stored, first, start = stored_bytes(part), self._count + 1, self._offsets[self._count]
        self._offsets = self._with_room(self._offsets, first, len(part))
        self._stored = self._with_room(self._stored, start, len(stored))
        offsets = _offsets(part)
        np.add(offsets[1:], start - offsets[0], out=self._offsets[first : first + len(part)])
        self._stored[start : start + len(stored)] = stored
        self._count += len(part)

    def _with_room(self, values: np.ndarray, used: int, more: int) -> np.ndarray:
        if used + more <= len(values):
            return values
        larger = np.empty(2 * used + int(self._room * more), values.dtype)  # free until written
        larger[:used] = values[:used]
        return larger

    def finish(self) -> pa.Array:
        buffers = self._offsets[: self._count + 1], self._stored[: self._offsets[self._count]]
        return pa.Array.from_buffers(TEXT, self._count, [None, *map(pa.py_buffer, buffers)])
