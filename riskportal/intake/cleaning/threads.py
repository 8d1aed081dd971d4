"""Works on several columns of a large file at once. Arrow and NumPy release Python's lock."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar, copy_context
from typing import TypeVar

from django.utils import translation

T = TypeVar("T")
R = TypeVar("R")
FEWEST_ROWS = 50_000  # below this, threads cost more than they save
_MOST_THREADS = 4  # each holds several copies of its column
files_at_once = ContextVar("files_at_once", default=1)  # being read, which share the cores


@contextmanager
def in_parallel(work: Callable[[T], R], items: Iterable[T], rows: int) -> Iterator[Iterator[R]]:
    """Give the results in the order of `items`. Leaving early drops the work not yet begun."""
    threads = min((os.cpu_count() or 1) // files_at_once.get(), _MOST_THREADS)
    if rows < FEWEST_ROWS or threads <= 1:
        yield map(work, items)
        return
    language = translation.get_language()

    def worded_alike(item: T) -> R:
        with translation.override(language):
            return work(item)

    pool = ThreadPoolExecutor(threads, thread_name_prefix="intake")
    try:
        futures = [pool.submit(copy_context().run, worded_alike, each) for each in items]
        yield (each.result() for each in futures)
    finally:
        pool.shutdown(cancel_futures=True)
