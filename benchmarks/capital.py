"""Every approach on 1,000,000 loans, beside the bare NumPy formula on the same loans.

python -m benchmarks.capital
"""

import os
import time
from collections.abc import Callable
from functools import partial

import django
import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from engines.basel import BASEL3, Exposures, Treatment, regulatory_capital, standardised_capital
from tests.mixed_book import mixed_book

LOANS = 1_000_000
REPEATS = 5


def bare_formula(exposure: np.ndarray, p: np.ndarray, lgd: np.ndarray, m: np.ndarray) -> float:
    """Capital for one class, with no checks, floors, tables or workings."""
    w = (1 - np.exp(-50 * p)) / (1 - np.exp(-50))
    r = 0.12 * w + 0.24 * (1 - w)
    b = (0.11852 - 0.05478 * np.log(p)) ** 2
    k = lgd * (ndtr((ndtri(p) + np.sqrt(r) * ndtri(0.999)) / np.sqrt(1 - r)) - p)
    return float((k * (1 + (m - 2.5) * b) / (1 - 1.5 * b) * exposure).sum())


def bare_mixed_formula(loans: Exposures) -> float:
    """The same with the classes and the SME term, without which a mixed book would be wrong."""
    code, p, m, sales = loans.asset_class, loans.pd, loans.maturity, loans.sales
    w = (1 - np.exp(-50 * p)) / (1 - np.exp(-50))
    v = (1 - np.exp(-35 * p)) / (1 - np.exp(-35))
    wholesale = 0.12 * w + 0.24 * (1 - w) - (code == 0) * 0.04 * (50 - sales.clip(5, 50)) / 45
    r = np.select([code < 3, code == 3, code == 4], [wholesale, 0.15, 0.04], 0.16 - 0.13 * v)
    b = (0.11852 - 0.05478 * np.log(p)) ** 2
    k = loans.lgd * (ndtr((ndtri(p) + np.sqrt(r) * ndtri(0.999)) / np.sqrt(1 - r)) - p)
    return float((k * np.where(code < 3, (1 + (m - 2.5) * b) / (1 - 1.5 * b), 1)) @ loans.exposure)


def best_times(jobs: dict[str, Callable[[], object]]) -> dict[str, float]:
    """Each job's best CPU time. They take turns, so that a busy spell falls on all of them."""
    times = dict.fromkeys(jobs, np.inf)
    for _ in range(REPEATS):
        for name, job in jobs.items():
            start = time.process_time()
            job()
            times[name] = min(times[name], time.process_time() - start)
    return times


def main() -> None:
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
    django.setup()
    from riskportal.analyses.capital.analysis import CAPITAL, prepare
    from riskportal.analyses.core.declaration import Case
    from riskportal.analyses.core.parameters import Values
    from riskportal.intake import POSITIONS, read_file
    from riskportal.intake.formats.exports import write_csv

    def case_of(book: pd.DataFrame) -> Case:
        inputs = {"positions": read_file(write_csv(book), POSITIONS)}
        given = CAPITAL.parse({"currency": "USD", "cet1": 1e9})
        return Case(inputs=inputs, parameters=Values(given))

    random = np.random.default_rng(1)
    arrays = {
        "exposure": random.lognormal(8, 1, LOANS),
        "pd": np.exp(random.uniform(np.log(0.001), np.log(0.1), LOANS)),
        "lgd": random.uniform(0.25, 0.9, LOANS),
        "maturity": random.uniform(1, 5, LOANS),
    }
    corporate = case_of(
        pd.DataFrame({"id": np.arange(LOANS), **arrays, "asset_class": "corporate"})
    )
    ours = CAPITAL.run(corporate).summary["capital"]
    np.testing.assert_allclose(ours, bare_formula(*arrays.values()), rtol=1e-12)
    for title, case, bare in [
        ("Corporate loans", corporate, lambda _loans: bare_formula(*arrays.values())),
        (
            "Six classes, with collateral, ratings, slots and defaults",
            case_of(mixed_book(LOANS)),
            bare_mixed_formula,
        ),
    ]:
        loans = prepare(case).loans.exposures
        times = best_times(
            {
                "bare NumPy formula, once": partial(bare, loans),
                "engine: standardised": partial(standardised_capital, loans, BASEL3),
                "engine: advanced": partial(regulatory_capital, loans, BASEL3, Treatment.ADVANCED),
                "whole analysis: all six, tables": partial(CAPITAL.run, case),
            }
        )
        print(title)
        for name, seconds in times.items():
            ratio = seconds / times["bare NumPy formula, once"]
            print(f"  {name:35}{1000 * seconds:5.0f} ms {ratio:6.2f}x")


if __name__ == "__main__":
    main()
