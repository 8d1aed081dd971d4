"""Limits on how many of a worker's processes may do one kind of thing at once.

A seat is a lock on one byte of a file that the processes inherit, so it is free again the moment
its process dies. A worker that was not started by `riskportal worker` has no limits.
"""

import fcntl
import mmap
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

_BYTES_A_NAME = 2**16


class Seats:
    """Make it before forking. `counts` has the number of seats of each kind; others have one."""

    def __init__(self, counts: Mapping[str, int]) -> None:
        self._counts = counts
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self.flags = mmap.mmap(-1, mmap.PAGESIZE)  # memory that the processes share

    def take(self, kind: str, owner: object) -> int | None:
        first = zlib.crc32(f"{kind} {owner}".encode()) * _BYTES_A_NAME
        for place in range(first, first + self._counts.get(kind, 1)):
            try:
                fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB, 1, place)
            except (BlockingIOError, PermissionError):
                continue
            return place
        return None

    def leave(self, place: int) -> None:
        fcntl.lockf(self._file, fcntl.LOCK_UN, 1, place)


of_this_worker: Seats | None = None


@contextmanager
def seat(kind: str, owner: object = "") -> Iterator[bool]:
    """Holds one of an owner's seats of a kind. It gives False at once if all are taken."""
    if (seats := of_this_worker) is None:
        yield True
    elif (place := seats.take(kind, owner)) is None:
        yield False
    else:
        try:
            yield True
        finally:
            seats.leave(place)
