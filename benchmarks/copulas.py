"""The long checks of the copula engine, and the time of a whole run, all on synthetic data.

python -m benchmarks.copulas [recovery] [size] [power] [close] [speed]
"""

import argparse
import os
import sys
import time

import django
import numpy as np
import pandas as pd

from engines.copulas import (
    COPULA_FAMILIES,
    Copula,
    fit_copula,
    goodness_of_fit,
    rank_copulas,
    too_close_to_call,
)

SPEARMAN, OBSERVATIONS, SAMPLES = 0.62, 1000, 199


def draw(copula: Copula, count: int, *seed: int) -> tuple[np.ndarray, np.ndarray]:
    u, w = np.random.default_rng(seed).random((2, count))
    return u, copula.conditional_quantile(u, w)


def truth(family: str, spearman: float, repeat: int) -> Copula:
    """The true copula of a trial. Clayton and Gumbel take their two rotations in turn."""
    rotations = (0, 180) if spearman > 0 else (90, 270)
    rotation = rotations[repeat % 2] if family in ("clayton", "gumbel") else 0
    return Copula.from_rank_correlation(family, spearman, rotation=rotation)


def recovery() -> bool:
    passed = True
    for index, family in enumerate(COPULA_FAMILIES):
        for sign in 1, -1:
            found, signs, errors = [], [], []
            for repeat in range(200):
                true = truth(family, sign * SPEARMAN, repeat)
                best = rank_copulas(*draw(true, OBSERVATIONS, 1, index, sign + 1, repeat))[0].copula
                found.append((best.family, best.rotation) == (family, true.rotation))
                signs.append(best.kendall_tau * sign > 0)
                errors.append(best.kendall_tau - true.kendall_tau)
            print(
                f"{family:10} {sign * SPEARMAN:+}: family and rotation {np.mean(found):.1%}, "
                f"sign {np.mean(signs):.1%}, bias of tau {np.mean(errors):+.4f}"
            )
            passed &= np.mean(found) >= 0.75 and all(signs)
    return passed


def rejects(true: Copula, fitted: str, count: int, repeat: int) -> bool:
    x, y = draw(true, count, 2, count, repeat)
    test = goodness_of_fit(x, y, fit_copula(x, y, fitted), samples=SAMPLES, seed=repeat)
    return test.p_value <= 0.05


def size() -> bool:
    passed = True
    for count in OBSERVATIONS, 66:
        rejected = []
        for repeat in range(400):
            family = COPULA_FAMILIES[repeat % 5]
            true = truth(family, SPEARMAN * (-1) ** (repeat // 5), repeat // 10)
            rejected.append(rejects(true, family, count, repeat))
        each = dict(
            zip(COPULA_FAMILIES, np.reshape(rejected, (-1, 5)).sum(0).tolist(), strict=True)
        )
        print(f"400 true models of {count} observations: {np.mean(rejected):.2%} rejected {each}")
        passed &= 0.02 <= np.mean(rejected) <= 0.09
    return passed


def power() -> bool:
    clayton = Copula.from_rank_correlation("clayton", SPEARMAN)
    share = np.mean([rejects(clayton, "gaussian", OBSERVATIONS, repeat) for repeat in range(100)])
    print(f"100 Gaussian fits to Clayton data: {share:.0%} rejected")
    return share >= 0.9


def close() -> bool:
    said = []
    for repeat in range(400):
        x, y = draw(truth(COPULA_FAMILIES[repeat % 5], 0.15, repeat), 66, 3, repeat)
        best, *others = rank_copulas(x, y)
        said.append(any(too_close_to_call(x, y, best, other) for other in others))
    print(f"66 months at Spearman 0.15: too close to call in {np.mean(said):.2%} of 400")
    return np.mean(said) >= 0.9


def speed() -> bool:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "tests.settings")
    django.setup()
    from tests.analysing import analyse
    from tests.histories import synthetic_history

    history: pd.DataFrame = synthetic_history(segments=8, months=66)
    for turn in "first, with loading", "second":
        started = time.process_time()
        analyse("copula", history.to_csv(index=False), lgd=0.5, threads=1)
        seconds = time.process_time() - started
        print(f"8 segments, 66 months, 1,000 samples, 1,000,000 scenarios: {seconds:.1f} s, {turn}")
    return seconds <= 30


CHECKS = {each.__name__: each for each in (recovery, size, power, close, speed)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", help=", ".join(CHECKS))
    failed = [name for name in parser.parse_args().checks or CHECKS if not CHECKS[name]()]
    sys.exit(f"Outside the limits: {', '.join(failed)}" if failed else 0)
