"""The loss simulation beside chunked NumPy. Run: python -m benchmarks.loss_simulation

The contenders take turns and each keeps its best time, so a busy machine moves the ratios little.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import ndtri

from engines.loss import LossPortfolio, TailRisk, expected_work, simulate_losses

OBLIGORS = 10_000
SCENARIOS = 100_000
CONFIDENCE = 0.999
ROUNDS = 5
NUMPY_CHUNK = 100
# NumPy's time is linear in the scenarios, so each round runs a share of them.
NUMPY_SCENARIOS = SCENARIOS // ROUNDS


def book(obligors: int, pd_scale: float = 1.0) -> LossPortfolio:
    """PD log-uniform from 0.1% to 10%, lognormal exposure with σ 1, LGD 45%, R 0.15."""
    generator = np.random.default_rng(0)
    pd = pd_scale * 10 ** generator.uniform(-3, -1, obligors)
    return LossPortfolio(0.45 * generator.lognormal(0, 1, obligors), pd, 0.15)


def numpy_var(portfolio: LossPortfolio) -> float:
    generator = np.random.default_rng(1)
    root = np.sqrt(1 - portfolio.correlation)
    intercept, slope = ndtri(portfolio.pd) / root, np.sqrt(portfolio.correlation) / root
    losses = []
    for _ in range(NUMPY_SCENARIOS // NUMPY_CHUNK):
        z = generator.standard_normal((NUMPY_CHUNK, 1))
        defaulted = generator.standard_normal((NUMPY_CHUNK, root.size)) < intercept - slope * z
        # einsum stays on one core, where a matrix product would start BLAS threads.
        losses.append(np.einsum("sl,l->s", defaulted, portfolio.loss_given_default))
    return float(np.quantile(np.concatenate(losses), CONFIDENCE))


def engine_tail(
    portfolio: LossPortfolio,
    sampling: Literal["plain", "importance"] = "plain",
    scenarios: int = SCENARIOS,
    threads: int = 1,
    seed: int = 1,
) -> TailRisk:
    return simulate_losses(
        portfolio, scenarios=scenarios, seed=seed, sampling=sampling, threads=threads
    ).tail(CONFIDENCE)


def best_seconds(contenders: dict[str, Callable[[], object]]) -> dict[str, float]:
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(ROUNDS):
        for name, run in contenders.items():
            start = time.perf_counter()
            run()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def var_noise(portfolio: LossPortfolio, sampling: Literal["plain", "importance"]) -> float:
    """VaR's relative standard error in SCENARIOS scenarios, from the width of its intervals."""
    tails = [engine_tail(portfolio, sampling, seed=seed, threads=2) for seed in range(ROUNDS)]
    return float(np.mean([(tail.var_high - tail.var_low) / tail.var for tail in tails])) / 3.92


def main() -> None:
    portfolio, sparse = book(OBLIGORS), book(10 * OBLIGORS, pd_scale=0.1)
    seconds = best_seconds(
        {
            "NumPy": partial(numpy_var, portfolio),
            "plain, one thread": partial(engine_tail, portfolio),
            "plain, two threads": partial(engine_tail, portfolio, threads=2),
            "importance, one thread": partial(engine_tail, portfolio, "importance"),
            "sparse": partial(engine_tail, sparse),
        }
    )
    seconds["NumPy"] *= SCENARIOS / NUMPY_SCENARIOS
    sparse_seconds, plain_seconds = seconds.pop("sparse"), seconds["plain, one thread"]

    print(f"{OBLIGORS:,} obligors, {SCENARIOS:,} scenarios, VaR at {CONFIDENCE:.1%}")
    for name, taken in seconds.items():
        print(f"  {name:<24}{taken:8.3f} s{seconds['NumPy'] / taken:8.1f} × NumPy's speed")
    print(f"10 × the loans at a tenth of the PD: {sparse_seconds / plain_seconds:.2f} × the time")
    steps = expected_work(portfolio, SCENARIOS, "plain")
    print(f"Steps a second on one thread: {steps / plain_seconds:.1e}")

    plain, importance = var_noise(portfolio, "plain"), var_noise(portfolio, "importance")
    gain = (plain / importance) ** 2 * seconds["NumPy"] / seconds["importance, one thread"]
    print(f"Standard error of VaR: plain {plain:.2%}, importance {importance:.3%}")
    print(f"For the same error, importance sampling has {gain:,.0f} × NumPy's speed")


if __name__ == "__main__":
    main()
