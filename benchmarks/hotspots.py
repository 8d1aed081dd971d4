"""How often `hotspots` finds planted trouble, and how often it sees some in a sound book.

Run: python -m benchmarks.hotspots [--seeds N] [--loans N] [--timed-loans N]
"""

import argparse
import os
import time

import django

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "riskportal.settings")
django.setup()

from tests.analyses.hotspots import study  # noqa: E402
from tests.analyses.hotspots.study import BRANCH, OFFICER, PLANTED, Book  # noqa: E402

FIRST_SEED = 1000  # apart from those of the tests
OF_THE_BRANCH = {
    "writes off": {"branch": 2, "hiding": "written_off"},
    "reschedules": {"branch": 2, "hiding": "rescheduled"},
    "bad for four months": {"branch": 2.5, "branch_months": 4},
}


def found(loans: int, seeds: int, **trouble: object) -> dict[int, list[list[tuple[str, str]]]]:
    """By how many months were read, the hotspots of each book."""
    groups: dict[int, list[list[tuple[str, str]]]] = {13: [], 1: []}
    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
        tables = list(study.tables(Book(seed=seed, loans=loans, **trouble)))  # type: ignore[arg-type]
        for months, own in groups.items():
            own.append(study.groups_of(study.run(tables[-months:])))
    return groups


def accuracy(loans: int, seeds: int) -> None:
    print(f"Books of about {loans:,} loans", flush=True)
    for months, books in found(loans, seeds).items():
        print(f"  sound, {months} months: no hotspot in {books.count([])} of {seeds}", flush=True)
    for months, books in found(loans, seeds, **PLANTED).items():
        branch, officer = (sum(each in book for book in books) for each in (BRANCH, OFFICER))
        vintage = sum(any(map(study.is_of_the_vintage, book)) for book in books)
        others = sum(
            any(g not in (BRANCH, OFFICER) and not study.is_of_the_vintage(g) for g in book)
            for book in books
        )
        print(
            f"  planted, {months} months, of {seeds}: branch {branch}, officer {officer}, "
            f"vintage {vintage}; any other group {others}",
            flush=True,
        )
    for name, trouble in OF_THE_BRANCH.items():
        books = found(loans, max(seeds // 4, 1), **trouble)[13]
        print(f"  a branch that {name}: {sum(BRANCH in b for b in books)} of {len(books)}")


def timing(loans: int) -> None:
    tables = list(study.tables(Book(seed=FIRST_SEED, loans=loans, **PLANTED)))  # type: ignore[arg-type]
    for months in 1, 13:
        started = time.process_time()
        result = study.run(tables[-months:])
        spent, count = time.process_time() - started, result.summary["loans"]
        print(f"{count:,} loans, {months} months: {spent:.1f} CPU s", study.groups_of(result))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--loans", type=int, default=20_000)
    parser.add_argument("--timed-loans", type=int, default=1_000_000)
    given = parser.parse_args()
    if given.seeds:
        accuracy(given.loans, given.seeds)
    if given.timed_loans:
        timing(given.timed_loans)


if __name__ == "__main__":
    main()
