"""When a process gives freed memory back to the system. Only glibc can be told."""

import ctypes
from contextlib import suppress

import pyarrow as pa

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # as malloc.h numbers them


def reuse_freed_arrays() -> None:
    """Keeps them until `release`. Asking the system for each anew took a quarter of a run."""
    _call("mallopt", _MMAP_THRESHOLD, 32 * 2**20)  # the most that it takes
    _call("mallopt", _TRIM_THRESHOLD, 256 * 2**20)


def release() -> None:
    """Gives it all back, so that an idle process does not hold its peak."""
    pa.default_memory_pool().release_unused()
    _call("malloc_trim", 0)


def _call(name: str, *arguments: int) -> None:
    with suppress(AttributeError, OSError, TypeError):
        getattr(ctypes.CDLL(None), name)(*arguments)
