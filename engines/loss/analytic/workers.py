"""Runs tasks in a thread pool, while the calling thread reports progress."""

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import TypeVar

Task = TypeVar("Task")
Outcome = TypeVar("Outcome")

REPORT_EVERY_SECONDS = 0.1


class Workers:
    def __init__(self, pool: ThreadPoolExecutor, progress: Callable[[float], None] | None) -> None:
        self._pool, self._progress = pool, progress
        self.done = 0.0

    def report(self) -> None:
        if self._progress:
            self._progress(min(self.done, 1.0))

    def each(self, work: Callable[[Task], Outcome], tasks: Iterable[Task]) -> Iterator[Outcome]:
        """The outcomes in the order of the tasks, so that no sum depends on the threads."""
        futures = [self._pool.submit(work, task) for task in tasks][::-1]
        while futures:
            self.report()
            if wait(futures[-1:], timeout=REPORT_EVERY_SECONDS).done:
                yield futures.pop().result()


@contextmanager
def start_workers(threads: int, progress: Callable[[float], None] | None) -> Iterator[Workers]:
    pool = ThreadPoolExecutor(threads, thread_name_prefix="loss-analytic")
    try:
        yield Workers(pool, progress)
    finally:
        pool.shutdown(cancel_futures=True)
