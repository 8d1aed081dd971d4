"""Runs tasks in a thread pool, while the calling thread reports progress."""

from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

from engines.arguments import whole_number

Outcome = TypeVar("Outcome")
Progress = Callable[[float], None]

LONGEST_SILENCE_SECONDS = 0.1
TASKS_QUEUED_PER_THREAD = 4


def run_in_order(
    tasks: Sequence[Callable[[], Outcome]],
    threads: int,
    progress: Progress | None,
    take: Callable[[Outcome], object] = lambda outcome: None,
) -> None:
    """Hands each task's outcome to `take`, in the tasks' order and in the calling thread."""
    threads = whole_number("threads", threads, 1)
    report = progress or (lambda fraction: None)
    pool = ThreadPoolExecutor(threads, thread_name_prefix="loss-simulation")
    try:
        queued: deque[Future[Outcome]] = deque()
        for done in range(len(tasks)):
            report(done / len(tasks))
            ahead = tasks[done + len(queued) : done + TASKS_QUEUED_PER_THREAD * threads]
            queued.extend([pool.submit(task) for task in ahead])
            while not wait([queued[0]], timeout=LONGEST_SILENCE_SECONDS).done:
                report(done / len(tasks))
            take(queued.popleft().result())
    finally:
        pool.shutdown(cancel_futures=True)
    report(1.0)


def run_aside(task: Callable[[], Outcome], progress: Progress) -> Outcome:
    """The outcome of one task, during which `progress` still hears from the calling thread."""
    outcomes: list[Outcome] = []
    run_in_order([task], 1, progress, outcomes.append)
    return outcomes[0]
