"""The FFT and Panjer's recursion beside gemact's, and the whole analysis on 1,000,000 loans.

python -m benchmarks.actuarial
"""

import os
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import django
import numpy as np
import pandas as pd
from gemact import Frequency
from gemact.calculators import LossModelCalculator as Gemact

from engines.actuarial import ActuarialPortfolio, CollectiveModel, Grid, grid_distribution

POINTS = 2**16
LOANS = 1_000_000


def timed(jobs: list[Callable[[], Any]], repeats: int) -> list[tuple[float, Any]]:
    """Each job's best CPU time and its result. They take turns, to share any busy spell."""
    best: list[tuple[float, Any]] = [(np.inf, None)] * len(jobs)
    for _ in range(repeats):
        for at, job in enumerate(jobs):
            start = time.process_time()
            result = job()
            best[at] = min(best[at][0], time.process_time() - start), result
    return best


def against_gemact(title: str, loss: np.ndarray, pds: np.ndarray, variance: float) -> None:
    """Time both. gemact starts from a banded severity, and Riskportal from the loans."""
    expected = pds.sum()
    frequency = Frequency(dist="poisson", par={"mu": expected})
    if variance:
        shape = {"n": 1 / variance, "p": 1 / (1 + variance * expected)}
        frequency = Frequency(dist="nbinom", par=shape)
    severity = {"fj": np.bincount(loss, pds) / expected}

    def ours(algorithm: Any) -> np.ndarray:
        portfolio, grid = ActuarialPortfolio(loss, pds), Grid(1, POINTS, algorithm=algorithm)
        found = grid_distribution(portfolio, CollectiveModel(variance), grid)
        return np.cumsum(found.probabilities)

    jobs = {
        "fft": (
            partial(Gemact.fast_fourier_transform, severity, frequency, POINTS, 1, False, 0),
            100,
        ),
        "panjer": (partial(Gemact.panjer_recursion, frequency, severity, POINTS, 1), 1),
    }
    print(title)
    for algorithm, (job, repeats) in jobs.items():
        ours(algorithm)  # compiles the kernels
        (their_time, theirs), (our_time, cdf) = timed([job, partial(ours, algorithm)], repeats)
        print(
            f"  {algorithm:7} gemact {1000 * their_time:8.1f} ms, ours {1000 * our_time:6.1f} ms: "
            f"{their_time / our_time:6.1f}x. CDFs differ by {abs(cdf - theirs['cdf']).max():.0e}"
        )


def whole_analyses(random: np.random.Generator) -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
    django.setup()
    from riskportal.intake import POSITIONS, read_file
    from riskportal.intake.formats.exports import write_csv
    from tests.analysing import analyse

    book = pd.DataFrame(
        {
            "id": np.arange(LOANS),
            "exposure": random.lognormal(8, 1, LOANS).round(2),
            "pd": np.exp(random.uniform(np.log(0.001), np.log(0.1), LOANS)).round(6),
            "lgd": random.uniform(0.25, 0.9, LOANS).round(2),
            "sector": random.choice(list("ABCDEFGHIJ"), LOANS),
        }
    )
    alone = read_file(write_csv(book), POSITIONS)
    shared = read_file(write_csv(book.assign(obligor=random.integers(0, LOANS, LOANS))), POSITIONS)
    creditriskplus = {"method": "creditriskplus"}
    print(f"The whole analysis of {LOANS:,} loans in 10 sectors, once the file is read")
    for title, table, model, given in [
        ("CreditRisk+", alone, "actuarial", creditriskplus),
        ("CreditRisk+, 632,000 obligors", shared, "actuarial", creditriskplus),
        ("CreditRisk+, Beta LGD", alone, "actuarial", {**creditriskplus, "lgd_model": "beta"}),
        ("Compound Poisson", alone, "actuarial", {"method": "poisson"}),
        ("Individual model", alone, "actuarial", {}),
        ("Model comparison", alone, "comparison", {"asset_class": "other_retail"}),
    ]:
        job = partial(analyse, model, table, **given)
        ((seconds, result),) = timed([job], 3 if "method" in given else 1)
        error = result.summary.get("banding_var_error")
        note = f"  banding error {error / result.summary['var']:.4%} of VaR" if error else ""
        print(f"  {title:32}{seconds:6.2f} s{note}")


def main() -> None:
    random = np.random.default_rng(1)
    loss = np.ceil(random.lognormal(3, 1, 10_000)).astype(int)
    pds = random.uniform(0, 0.04, loss.size)
    against_gemact("10,000 loans, negative binomial, 2^16 points", loss, pds, 0.25)
    # Panjer's worst case: every band up to a quarter of the grid holds a loan.
    every_band = np.arange(1, POINTS // 4)
    rare = np.full(every_band.size, 0.02 / every_band.size)
    against_gemact("A loan in each of 16,383 bands, Poisson, 2^16 points", every_band, rare, 0)
    whole_analyses(random)


if __name__ == "__main__":
    main()
