"""The six-month forecast against what then happened on synthetic lenders, and its speed.

Run: python -m benchmarks.forecast [--loans N] [--seeds N] [--cycle X] [--book NAME]
    [--timed-loans N]
"""

import argparse
import os
import time

import django
import pandas as pd

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
django.setup()

from riskportal.analyses import ANALYSES  # noqa: E402
from riskportal.analyses.core.series import Series  # noqa: E402
from riskportal.cli.demo.lender.assumptions import Lender  # noqa: E402
from riskportal.cli.demo.lender.history import history  # noqa: E402
from tests.analyses.forecast.study import BOOKS, LAST, dated_of, trials  # noqa: E402

MONTHS = 19


def accuracy(book: str, loans: int, seeds: int, cycle: float) -> None:
    found = [trials(book, loans, MONTHS, seed, cycle=cycle) for seed in range(seeds)]
    for plan in found[0]:
        own = [each[plan] for each in found]
        print(f"\n{book}, lending {plan}: at least {min(e.defaults for e in own):,} defaults")
        errors = pd.DataFrame([each.errors | {"par30 unchanged": each.unchanged} for each in own])
        sizes = errors.abs()
        table = pd.DataFrame(
            {"mean": errors.mean(), "mean size": sizes.mean(), "worst": sizes.max()}
        )
        print(table.to_string(float_format="{:.1%}".format), flush=True)


def timing(loans: int) -> None:
    lender = Lender(loans, 13, cycle=0, products=BOOKS["the example lender"])
    dated = [dated_of(month, month.loans) for month in history(lender, LAST)]
    times = []
    for model in "forecast", "transitions":
        analysis, start = ANALYSES[model], time.process_time()
        found = {"positions": dated[-1].load(), "series": Series(dated)}
        analysis.run(analysis.case_of(found, analysis.parse({"months": 24})))
        times.append(time.process_time() - start)
    print(f"\n{loans:,} loans, 13 files, 24 months ahead: {times[0]:.1f} s on the processor")
    print(f"That is {times[0] / times[1]:.1f} times the transitions of the same files")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--loans", type=int, default=20_000)
    parser.add_argument("--seeds", type=int, default=8)
    parser.add_argument("--cycle", type=float, default=0)
    parser.add_argument("--book", choices=BOOKS)
    parser.add_argument("--timed-loans", type=int, default=200_000)
    options = parser.parse_args()
    for book in [options.book] if options.book else BOOKS:
        accuracy(book, options.loans, options.seeds, options.cycle)
    if options.timed_loans:
        timing(options.timed_loans)


if __name__ == "__main__":
    main()
