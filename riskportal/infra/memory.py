"""When a process asks the system for memory, and gives it back. Only glibc can be told."""

import ctypes
import mmap
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, TypeVar

import pyarrow as pa

IDLE_SECONDS = 2
MOST_BYTES_HELD_IDLE = 550_000_000  # in all. A worker's process starts at half of that
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # as malloc.h numbers them

FunctionT = TypeVar("FunctionT", bound=Callable[..., Any])

_is_reusing = False
_timers: list[threading.Timer] = []


def reuse_freed_arrays() -> None:
    """Keeps them until `release`. Asking the system for each anew took a quarter of a run."""
    global _is_reusing
    _is_reusing = True
    _call("mallopt", _MMAP_THRESHOLD, 32 * 2**20)  # the most that it takes
    _call("mallopt", _TRIM_THRESHOLD, 256 * 2**20)
    share_one_heap()


def share_one_heap() -> None:
    """Otherwise each thread keeps its own, which `release` cannot empty."""
    _call("mallopt", _ARENA_MAX, 1)


@contextmanager
def released_when_idle() -> Iterator[None]:
    """Around a piece of work. One that follows at once reuses its memory, unless that is much."""
    while _timers:
        _timers.pop().cancel()
    try:
        yield
    finally:
        if _is_reusing and _resident_bytes() <= MOST_BYTES_HELD_IDLE:
            _timers.append(timer := threading.Timer(IDLE_SECONDS, release))
            timer.daemon = True
            timer.start()
        else:
            release()


def release() -> None:
    """Gives it all back, so that an idle process does not hold its peak."""
    pa.default_memory_pool().release_unused()
    _call("malloc_trim", 0)


def with_room_for_calls(function: FunctionT) -> FunctionT:
    """Gives a function so large a frame that Python sets a megabyte aside for the calls under it.

    Python keeps frames in blocks of 16 KB. It maps a block whenever a call crosses the end of one,
    and unmaps it on return. That took a tenth of the time of a page, and a fifth of a PDF's.
    """
    function.__code__ = function.__code__.replace(co_stacksize=2**16)
    return function


def _resident_bytes() -> int:
    """Without those of files, which processes share. Zero where the system does not say."""
    with suppress(OSError):
        _all, resident, of_files, *_rest = map(int, Path("/proc/self/statm").read_text().split())
        return (resident - of_files) * mmap.PAGESIZE
    return 0


def _call(name: str, *arguments: int) -> None:
    with suppress(AttributeError, OSError, TypeError):
        getattr(ctypes.CDLL(None), name)(*arguments)
