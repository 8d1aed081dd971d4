"""The analytic method beside chunked NumPy. Run: python -m benchmarks.loss_analytic

NumPy simulates 100,000 scenarios of the 10,000 obligors. Everything runs on one thread.
"""

from functools import partial

import numpy as np

from benchmarks.loss_simulation import (
    CONFIDENCE,
    NUMPY_SCENARIOS,
    OBLIGORS,
    SCENARIOS,
    best_seconds,
    book,
    numpy_var,
)
from engines.loss import LossPortfolio, TailRisk
from engines.loss.analytic import loss_distribution

LOANS = 1_000_000


def analytic_tail(portfolio: LossPortfolio, contributions: bool = False) -> TailRisk:
    distribution = loss_distribution(portfolio, confidence=CONFIDENCE)
    if contributions:
        distribution.contributions(CONFIDENCE)
    return distribution.tail(CONFIDENCE)


def with_obligors_and_own_correlations(portfolio: LossPortfolio) -> LossPortfolio:
    """About two loans an obligor, and an R that falls with each loan's PD."""
    codes = np.random.default_rng(1).integers(0, LOANS // 2, LOANS)
    correlation = 0.03 + 0.13 * np.exp(-35 * portfolio.pd)
    return LossPortfolio(portfolio.loss_given_default, portfolio.pd, correlation, codes)


def main() -> None:
    small, large = book(OBLIGORS), book(LOANS)
    books = {
        f"{OBLIGORS:,} obligors": small,
        f"{LOANS:,} loans": large,
        f"{LOANS:,} loans, shared obligors": with_obligors_and_own_correlations(large),
    }
    contenders = {"NumPy": partial(numpy_var, small)}
    for name, portfolio in books.items():
        contenders[name] = partial(analytic_tail, portfolio)
        contenders[f"{name}, with contributions"] = partial(analytic_tail, portfolio, True)
    seconds = best_seconds(contenders)
    seconds["NumPy"] *= SCENARIOS / NUMPY_SCENARIOS

    for name, taken in seconds.items():
        print(f"{name:<54}{taken:8.3f} s{taken / seconds['NumPy']:8.3f} of NumPy's time")
    for name, portfolio in books.items():
        tail = analytic_tail(portfolio)
        bracket = max(tail.var_high - tail.var, tail.var - tail.var_low) / tail.var
        print(f"{name}: VaR within {bracket:.3%}, ES within {tail.es_error / tail.es:.0e}")


if __name__ == "__main__":
    main()
