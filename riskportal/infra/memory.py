"""Gives freed memory back to the system, so that an idle process does not keep its peak."""

import ctypes
from contextlib import suppress

import pyarrow as pa


def release() -> None:
    pa.default_memory_pool().release_unused()
    with suppress(AttributeError, OSError, TypeError):  # only glibc has it
        ctypes.CDLL(None).malloc_trim(0)
