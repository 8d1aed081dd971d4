"""The same plain simulation many times over, to see how far each estimator strays (Navarrete)."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from engines.arguments import FloatArray, whole_number
from engines.loss.portfolio import LossPortfolio
from engines.loss.sampling import require_enough_scenarios
from engines.loss.simulation import Simulation

SCENARIOS_AT_ONCE = 2**20


@dataclass(frozen=True, eq=False)
class Repetitions:
    """Each estimator's value in each run, shape (runs,). NaN where a run leaves it undefined."""

    mean: FloatArray
    median: FloatArray
    mode: FloatArray  # the lowest of the most frequent losses; NaN when none repeats
    std: FloatArray
    skewness: FloatArray
    excess_kurtosis: FloatArray
    jarque_bera: FloatArray
    maximum: FloatArray
    var: FloatArray  # at 99.9% and 10,000 scenarios, the 9,990th loss


def repeat_simulation(
    portfolio: LossPortfolio,
    *,
    runs: int,
    scenarios: int,
    seed: int,
    confidence: float = 0.999,
    threads: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Repetitions:
    """`runs` independent plain simulations of `scenarios` each. Threads change no figure."""
    runs = whole_number("runs", runs, 1)
    require_enough_scenarios(scenarios, confidence, "plain")
    report = progress or (lambda fraction: None)
    at_once = max(1, SCENARIOS_AT_ONCE // scenarios)
    firsts = range(0, runs, at_once)
    seeds = np.random.SeedSequence(whole_number("seed", seed, 0)).generate_state(
        len(firsts), np.uint64
    )

    def batch(first: int, own_seed: int) -> FloatArray:
        count = min(at_once, runs - first)
        simulation = Simulation(
            portfolio, scenarios=count * scenarios, seed=own_seed, sampling="plain"
        )

        def draw(part: int) -> FloatArray:
            def advance(done: float) -> None:
                report((first + count * (part + done) / simulation.parts) / runs)

            return simulation.draw(part, threads=threads, progress=advance)

        losses = np.concatenate([draw(part) for part in range(simulation.parts)])
        return _estimators(losses.reshape(count, scenarios), confidence)

    return Repetitions(*np.hstack(list(map(batch, firsts, seeds.tolist()))))


def _estimators(losses: FloatArray, confidence: float) -> FloatArray:
    """From (runs, scenarios) to (estimators, runs), in the order of `Repetitions`."""
    losses.sort(axis=1)
    n = losses.shape[1]
    mean = losses.mean(axis=1)
    deviation = losses - mean[:, None]
    variance = np.mean(deviation * deviation, axis=1)
    varies = losses[:, 0] < losses[:, -1]
    standard = deviation / np.where(varies, np.sqrt(variance), np.nan)[:, None]
    squared = standard * standard
    skewness, kurtosis = np.mean(squared * standard, axis=1), np.mean(squared**2, axis=1) - 3

    def quantile(level: float) -> FloatArray:
        return losses[:, math.ceil(round(level * n, 6)) - 1]

    return np.array(
        [
            mean,
            quantile(0.5),
            [_mode(run) for run in losses],
            np.sqrt(variance * n / (n - 1)) * varies,
            skewness,
            kurtosis,
            n / 6 * (skewness**2 + kurtosis**2 / 4),
            losses[:, -1],
            quantile(confidence),
        ]
    )


def _mode(ordered: FloatArray) -> float:
    starts = np.flatnonzero(np.diff(ordered, prepend=-np.inf))
    counts = np.diff(starts, append=ordered.size)
    return float(ordered[starts[counts.argmax()]]) if counts.max() > 1 else math.nan
