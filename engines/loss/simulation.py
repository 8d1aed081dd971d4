"""Runs a plan's chunks in a thread pool, while the calling thread reports progress."""

from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

import numpy as np

from engines.loss.arguments import whole_number
from engines.loss.plan import plan_simulation
from engines.loss.portfolio import LossPortfolio
from engines.loss.sample import LossSample
from engines.loss.sampling import Sampling, require_enough_scenarios
from engines.loss.stratified import sort_strata

Outcome = TypeVar("Outcome")

LONGEST_SILENCE_SECONDS = 0.1
CHUNKS_QUEUED_PER_THREAD = 4


def simulate_losses(
    portfolio: LossPortfolio,
    *,
    scenarios: int,
    seed: int,
    sampling: Sampling,
    confidence: float = 0.999,
    threads: int = 1,
    progress: Callable[[float], None] | None = None,
) -> LossSample:
    """Simulate the portfolio's loss. Memory is 8 bytes a scenario, plus some for each loan.

    Args:
        scenarios: at least `minimum_scenarios(confidence, sampling)`.
        seed: 0 or more. The same seed gives the same figures, bit for bit, whatever the threads,
            the order of the rows and the obligors' codes.
        sampling: "importance" spends about half of the scenarios where the factor makes the tail.
        confidence: the level that importance sampling aims at. The sample serves others too.
        progress: called from the calling thread, at least ten times a second, with the fraction
            done. An exception that it raises stops the simulation and propagates.
    """
    require_enough_scenarios(scenarios, confidence, sampling)
    seed = whole_number("seed", seed, 0)
    threads = whole_number("threads", threads, 1)
    report = progress or (lambda fraction: None)

    def outcome(future: Future[Outcome], fraction: float) -> Outcome:
        report(fraction)
        while not wait([future], timeout=LONGEST_SILENCE_SECONDS).done:
            report(fraction)
        return future.result()

    def fill(chunk: int) -> None:
        positions, chunk_losses = plan.simulate_chunk(chunk, seed)
        losses[positions] = chunk_losses

    report(0.0)
    losses = np.empty(scenarios)
    pool = ThreadPoolExecutor(threads, thread_name_prefix="loss-simulation")
    try:
        # Planning and sorting go to the pool too: on a large run they take a second.
        plan = outcome(
            pool.submit(plan_simulation, portfolio, int(scenarios), sampling, confidence), 0.0
        )
        queued: deque[Future[None]] = deque()
        for done in range(plan.chunks):
            ahead = min(done + CHUNKS_QUEUED_PER_THREAD * threads, plan.chunks)
            queued.extend([pool.submit(fill, chunk) for chunk in range(done + len(queued), ahead)])
            outcome(queued.popleft(), done / plan.chunks)
        sorting = pool.submit(sort_strata, losses, plan.strata, plan.largest_obligor_loss)
        sample = LossSample(sampling, outcome(sorting, (plan.chunks - 1) / plan.chunks))
    finally:
        pool.shutdown(cancel_futures=True)
    report(1.0)
    return sample
