"""Whether LGDs and PD curves from history hold up, on synthetic lenders with a known process.

python -m benchmarks.lifetime_losses [STUDY ...], with the names in STUDIES

Each estimate reads only the files up to a date, and is set against the truth or what followed.
"""

import datetime
import os
import sys
from collections.abc import Callable
from dataclasses import replace
from itertools import islice

import django
import numpy as np
import pandas as pd

SOLES = {"currency": "PEN", "exchange_rates": "USD=3.75"}
LAST = datetime.date(2035, 12, 31)


def coverage() -> None:
    """How often the 95% interval holds the true LGD, by number of defaults and spread of sizes."""
    from tests.analysing import analyse
    from tests.workouts import Book, Process

    for granted, spread in (12, 0.7), (60, 1.3), (400, 0.7):
        process = Process(6, 20, granted, 0.03, spread=spread)
        books = (Book(replace(process, seed=seed)) for seed in range(100))
        found = pd.DataFrame(analyse("recoveries", book.tables).summary for book in books)
        held = (found["lgd_low"] <= process.lgd) & (process.lgd <= found["lgd_high"])
        print(
            f"{found['defaults'].mean():5.0f} defaults, log spread {spread}: held in "
            f"{held.mean():.1%} of {held.size}; mean LGD {found['lgd'].mean():.1%}, of closed "
            f"cases alone {found['lgd_closed'].mean():.1%}, true {process.lgd:.0%}",
            flush=True,
        )


def losses() -> None:
    """The lifetime loss of all loans at the last file's date, over the losses that followed."""
    from tests.workouts import Book, Process, allowance_of

    processes = {
        "6 months, 24 files": Process(6, 24, 1500, 0.015),
        "6 months, 7 files": Process(6, 7, 6000, 0.015),
        "6 months, one payment": Process(6, 24, 1200, 0.1, 0.6, "bullet", only_at_maturity=True),
        "5 years, 60 files": Process(60, 60, 300, 0.006, repayment="annuity"),
    }
    for name, process in processes.items():
        errors = []
        for seed in range(10):
            book = Book(replace(process, seed=seed))
            recoveries, allowance = allowance_of(book.tables)
            followed = book.losses_after(process.months - 1)
            errors.append(allowance.summary["lifetime_ecl"] / followed - 1)
        _report(name, errors, recoveries.summary)


def backtest() -> None:
    """The verdicts of `ecl_backtest` on parameters from another, larger history of the process."""
    from tests.analysing import analyse
    from tests.workouts import Book, Process, saved_from

    process = Process(18, 28, 150, 0.012)
    saved = saved_from(Book(replace(process, granted=2000, seed=1000)).tables)[1]
    books = (Book(replace(process, seed=seed)) for seed in range(60))
    found = pd.DataFrame(analyse("ecl_backtest", book.tables, **saved).summary for book in books)
    verdicts, ratio = found["verdict"].value_counts().to_dict(), found["loss_ratio"].mean()
    print(f"Backtest, {found['defaults'].mean():.0f} defaults: {verdicts}; mean ratio {ratio:.1%}")


def _report(name: str, errors: list[float], last: dict[str, object]) -> None:
    print(
        f"{name}: {np.mean(errors):+.1%} on average, from {min(errors):+.1%} to "
        f"{max(errors):+.1%} in {len(errors)}; {last['defaults']} defaults; LGD {last['basis']}",
        flush=True,
    )


def _read(lender: object, months: object) -> list[object]:
    from riskportal.cli.demo.lender.files import loan_file, loan_table
    from riskportal.intake import POSITIONS, read_file

    return [read_file(loan_file(m, loan_table(m, lender.products))[1], POSITIONS) for m in months]


def example_coverage() -> None:
    """The same on the example lender's files, product by product."""
    from riskportal.cli.demo.lender.assumptions import Lender
    from riskportal.cli.demo.lender.history import history
    from tests.analysing import analyse

    held = []
    for seed in range(12):
        lender = Lender(months=24, seed=seed)
        files = _read(lender, history(lender, LAST))
        rows = analyse("recoveries", files, by_cover=False, **SOLES).tables["groups"]
        held += [
            row["lgd_low"] <= lender.products[row["value"]].lgd <= row["lgd_high"]
            for row in rows
            if row["value"] and row["basis"] != "few"
        ]
    print(f"Example lender: held in {np.mean(held):.1%} of {len(held)}", flush=True)


def example_losses() -> None:
    """The same on the example lender, with its slips, cures, rescheduling and unseen risks."""
    from riskportal.cli.demo.lender.assumptions import PRODUCTS, Lender
    from riskportal.cli.demo.lender.history import history
    from tests.workouts import allowance_of

    for term, files, loans in (6, 24, 20_000), (60, 60, 12_000):
        product = replace(PRODUCTS["Microempresa"], terms=(term,), share=1.0, covers={})
        errors = []
        for seed in range(2):
            lender = Lender(loans, files + term + 18, seed, 0.0, {"Microempresa": product})
            last = pd.Period("2023-12", "M") + lender.months  # `analyse` starts in January 2024
            months = history(lender, last.end_time.date())
            tables = _read(lender, islice(months, files - 1))
            today = next(months)
            recoveries, allowance = allowance_of([*tables, *_read(lender, [today])])
            errors.append(allowance.summary["lifetime_ecl"] / _example_losses(today, months) - 1)
        _report(f"Example lender, {term} months, {files} files", errors, recoveries.summary)


def _example_losses(today: object, later: object) -> float:
    """The discounted shortfalls of the loans on the books `today`, from the lender's own draws."""
    from riskportal.cli.demo.lender.assumptions import MISSED_AT_DEFAULT
    from riskportal.cli.demo.lender.history import RECOVERY_CURVE, monthly_rate

    loans = today.loans[today.loans["balance"] > 0]
    bad = loans[(loans["missed"] >= MISSED_AT_DEFAULT) & (loans["catches_up_at"] < 0)]
    since = bad["missed"] - MISSED_AT_DEFAULT
    coming = bad["balance_at_default"] * (1 - bad["loss"])
    coming *= (1 - RECOVERY_CURVE.cumsum()[since]) * (1 + monthly_rate(bad)) ** since
    total = (bad["balance"] - coming).sum()
    for month in later:
        new = month.loans[month.loans["missed"] == MISSED_AT_DEFAULT]
        new, ahead = new[new["loan"].isin(loans["loan"])], month.number - today.number
        discount = 1 / (1 + monthly_rate(new))
        owed = discount ** max(ahead - MISSED_AT_DEFAULT, 0)
        total += (new["balance"] * (owed - (1 - new["loss"]) * discount**ahead)).sum()
    return float(total)


STUDIES: dict[str, Callable[[], None]] = {
    "coverage": coverage,
    "losses": losses,
    "backtest": backtest,
    "example-coverage": example_coverage,
    "example-losses": example_losses,
}

if __name__ == "__main__":
    os.environ.setdefault("DJANGO_SETTINGS_MODULE", "tests.settings")
    django.setup()
    for name in sys.argv[1:] or STUDIES:
        STUDIES[name]()
