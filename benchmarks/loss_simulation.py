"""The loss simulation beside chunked NumPy and creditriskengine.

Run: python -m benchmarks.loss_simulation [--creditriskengine PYTHON]

creditriskengine needs pandas below 3, so it runs in an environment of its own. Name that one's
Python with the option or with CREDITRISKENGINE_PYTHON. The contenders take turns and each keeps its
best time, so a busy machine moves the ratios little.
"""

import argparse
import json
import os
import subprocess
import time
from collections.abc import Callable
from functools import partial
from typing import Literal

import numpy as np
from scipy.special import ndtri

from engines.loss import LossModel, LossPortfolio, Simulation, TailRisk, simulate_losses

OBLIGORS = 10_000
SCENARIOS = 100_000
CONFIDENCE = 0.999
ROUNDS = 5
NUMPY_CHUNK = 100
# NumPy's time is linear in the scenarios, so each round runs a share of them.
NUMPY_SCENARIOS = SCENARIOS // ROUNDS
WANTED_ERROR = 0.005
FEWEST_SCENARIOS = 10_000  # The engine refuses fewer at this confidence.
SEEDS = 100
# It holds loans × scenarios in memory several times over, so it too runs in chunks.
CREDITRISKENGINE = """
import json, sys, time
import numpy as np
from creditriskengine.portfolio.copula import credit_var, simulate_single_factor

loss, pd, correlation, chunks, chunk, confidence = map(np.array, json.load(sys.stdin))
start = time.perf_counter()
losses = [
    simulate_single_factor(pd, np.ones(pd.size), loss, float(correlation), int(chunk), seed)
    for seed in range(chunks)
]
var = credit_var(np.concatenate(losses), confidence)
print(json.dumps([time.perf_counter() - start, var]))
"""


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


def creditriskengine_run(python: str, portfolio: LossPortfolio) -> tuple[float, float]:
    """Its seconds for NUMPY_SCENARIOS, without starting and importing, and its VaR."""
    loans = (portfolio.loss_given_default, portfolio.pd, portfolio.correlation[0])
    chunks = [NUMPY_SCENARIOS // NUMPY_CHUNK, NUMPY_CHUNK]
    given = json.dumps([*(column.tolist() for column in loans), *chunks, CONFIDENCE])
    return tuple(
        json.loads(subprocess.check_output([python, "-c", CREDITRISKENGINE], input=given.encode()))
    )


def var_noise(
    portfolio: LossPortfolio, sampling: Literal["plain", "importance"], scenarios: int
) -> float:
    """VaR's relative standard error, from its spread between seeds."""
    var = [engine_tail(portfolio, sampling, scenarios, 2, seed).var for seed in range(SEEDS)]
    return float(np.std(var, ddof=1) / np.mean(var))


def compare(rival: str | None) -> None:
    portfolio, sparse = book(OBLIGORS), book(10 * OBLIGORS, pd_scale=0.1)
    seconds = best_seconds(
        {
            "NumPy": partial(numpy_var, portfolio),
            "plain, one thread": partial(engine_tail, portfolio),
            "plain, two threads": partial(engine_tail, portfolio, threads=2),
            "importance, one thread": partial(engine_tail, portfolio, "importance"),
            "fewest": partial(engine_tail, portfolio, "importance", FEWEST_SCENARIOS),
            "sparse": partial(engine_tail, sparse),
        }
    )
    seconds["NumPy"] *= SCENARIOS / NUMPY_SCENARIOS
    sparse_seconds, fewest_seconds = seconds.pop("sparse"), seconds.pop("fewest")
    var = {"the engine": engine_tail(portfolio, "importance").var, "NumPy": numpy_var(portfolio)}
    if rival:
        taken, var["creditriskengine"] = min(
            creditriskengine_run(rival, portfolio) for _ in range(ROUNDS)
        )
        seconds["creditriskengine"] = taken * SCENARIOS / NUMPY_SCENARIOS

    print(f"{OBLIGORS:,} obligors, {SCENARIOS:,} scenarios, VaR at {CONFIDENCE:.1%}")
    for name, taken in seconds.items():
        print(f"  {name:<24}{taken:8.3f} s{seconds['NumPy'] / taken:8.1f} × NumPy's speed")
    if not rival:
        print("  creditriskengine was not run: see --help")
    found = ", ".join(f"{name} {amount:,.0f}" for name, amount in var.items())
    print(f"VaR: {found} (the others from {NUMPY_SCENARIOS:,} scenarios)")
    ratio = sparse_seconds / seconds["plain, one thread"]
    print(f"10 × the loans at a tenth of the PD: {ratio:.2f} × the time")

    # NumPy's estimator is plain sampling, so its error is that of the engine's plain runs.
    plain = var_noise(portfolio, "plain", SCENARIOS)
    importance = var_noise(portfolio, "importance", FEWEST_SCENARIOS)
    numpy_seconds = seconds["NumPy"] * (plain / WANTED_ERROR) ** 2
    engine_seconds = fewest_seconds * max(1, (importance / WANTED_ERROR) ** 2)
    print(
        f"Standard error of VaR over {SEEDS} seeds: {plain:.2%} from {SCENARIOS:,} plain "
        f"scenarios, {importance:.2%} from {FEWEST_SCENARIOS:,} with importance sampling"
    )
    print(
        f"Time to {WANTED_ERROR:.1%} or better: NumPy {numpy_seconds:.0f} s (scaled), the engine "
        f"{engine_seconds:.3f} s, {numpy_seconds / engine_seconds:,.0f} times shorter"
    )


def models() -> dict[str, tuple[LossPortfolio, LossModel | None]]:
    def sectors(loans: int, count: int, between: float) -> LossModel:
        matrix = between + (1 - between) * np.eye(count)
        return LossModel(factor=np.arange(loans) % count, factor_correlation=matrix)

    loans, bonds = book(OBLIGORS), book(300)
    exposure = loans.loss_given_default / 0.45
    return {
        "one factor": (loans, None),
        "10 sectors at 0.5": (loans, sectors(OBLIGORS, 10, 0.5)),
        "10 independent sectors": (loans, sectors(OBLIGORS, 10, 0)),
        "Student t, 4 degrees": (loans, LossModel(degrees_of_freedom=4)),
        "Beta LGD": (loans, LossModel(exposure=exposure, lgd_std=0.25)),
        "300 issuers at 0.3": (
            LossPortfolio(bonds.loss_given_default, bonds.pd, 1),
            sectors(300, 300, 0.3),
        ),
    }


def time_models() -> None:
    """Time each model. The last column is the ratio of ES's variances, plain over importance."""
    print(f"{SCENARIOS:,} scenarios with importance sampling, CPU seconds of one run")
    print(f"  {'':24}{'plan':>7}{'draw':>7}{'second pass':>13}{'steps/s':>9}{'gain':>7}")
    for name, (portfolio, model) in models().items():
        options = {"scenarios": SCENARIOS, "seed": 1, "model": model}
        plain = simulate_losses(portfolio, sampling="plain", **options).tail(CONFIDENCE)
        clock = [time.process_time()]
        simulation = Simulation(portfolio, **options)
        clock.append(time.process_time())
        drawn = [simulation.draw(part) for part in range(simulation.parts)]
        sample = simulation.gather(drawn)
        tail = sample.tail(CONFIDENCE)
        clock.append(time.process_time())
        attributed = [simulation.attribute(k, tail.var, losses) for k, losses in enumerate(drawn)]
        simulation.contributions(sample, attributed)
        plan, draw, second = np.diff([*clock, time.process_time()])
        print(
            f"  {name:<24}{plan:7.2f}{draw:7.2f}{second:13.2f}{simulation.work / draw:9.1e}"
            f"{(plain.es_error / tail.es_error) ** 2:7,.0f}"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--creditriskengine", metavar="PYTHON", default=os.environ.get("CREDITRISKENGINE_PYTHON")
    )
    compare(parser.parse_args().creditriskengine)
    time_models()


if __name__ == "__main__":
    main()
