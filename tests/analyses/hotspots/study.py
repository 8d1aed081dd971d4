"""Seeded synthetic books, sound or with planted trouble, and what `hotspots` finds in them.

The generator shares nothing with the search. A loan misses a payment when a normal variable, made
of its client's lasting quality, its client's month and its own, falls below a threshold. That
moves with the product, the loan's age and size, and a cycle that hits some products harder.
Branches differ in size, in product mix and in age; officers specialise; balances are lognormal.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from riskportal.analyses import ANALYSES
from riskportal.analyses.core.series import Dated, Series
from riskportal.intake import POSITIONS, Table, read_file

BRANCHES, DESKS, RUN_IN = 12, 8, 30
PRODUCTS = np.array(["Consumo", "Micro", "Pyme", "Vivienda"])
MISSING = np.array([0.07, 0.05, 0.035, 0.012])  # in a month, at the age of the peak
MEDIAN = np.array([1500, 4000, 25_000, 60_000])
TERMS = np.array([[6, 12, 18], [12, 18, 24], [24, 30, 36], [60, 90, 120]])
CYCLE = np.array([0.12, 0.08, 0.1, 0.05])  # on the normal scale
QUALITY, SHARED_MONTH = 0.35, 0.65  # loadings of what a client's loans have in common
CURING = np.array([0, 0.5, 0.3, 0.2, 0.1, 0.1, 0.05])  # by instalments missed
LAST = pd.Period("2026-06", "M")
BRANCH, OFFICER, VINTAGE = ("Agencia", "A03"), ("Asesor", "A07-2"), ("vintage", "2025-Q3")


@dataclass(frozen=True, kw_only=True)
class Book:
    """Each factor multiplies the chance of missing a payment."""

    seed: int
    loans: int = 20_000  # about so many are open in the last month
    months: int = 13
    branch: float = 1
    officer: float = 1
    vintage: float = 1
    branch_months: int = 1000  # how long the branch has been bad
    hiding: str = ""  # what the branch does with loans 30 days late: "written_off", "rescheduled"


PLANTED = {"branch": 2.0, "officer": 4.0, "vintage": 2.5}


@cache
def _blank() -> Table:
    return read_file(b"id,exposure\nA,1\n", POSITIONS)


def _every_loan(book: Book, random: np.random.Generator, last: int) -> pd.DataFrame:
    count = round(book.loans * (last + 1) / 13)
    sizes = random.uniform(0.5, 1.5, BRANCHES)
    officer = random.choice(BRANCHES * DESKS, count, p=(sizes / sizes.sum() / DESKS).repeat(DESKS))
    opened = np.zeros(BRANCHES, int)
    opened[[0, 5, 10]] = last - np.array([5, 10, 16])  # young branches
    start = opened[officer // DESKS]
    # Clients have 1.6 loans on average, of one officer, and take them within a few months.
    is_same = (random.random(count) < 0.375) & (np.arange(count) > 0)
    client = np.maximum.accumulate(np.where(is_same, 0, np.arange(count)))
    officer, start = officer[client], start[client]
    born = (random.integers(-4, last + 1, count)[client] + random.integers(0, 5, count)).clip(0)
    mixes = random.dirichlet([3, 3, 1, 0.4], BRANCHES).repeat(DESKS, axis=0)
    mixes = np.array([random.dirichlet(8 * each + 0.05) for each in mixes]).cumsum(axis=1)
    product = (random.random(count)[:, None] > mixes[officer, :-1]).sum(axis=1)
    loans = pd.DataFrame(
        {
            "client": client,
            "officer": officer,
            "born": born,
            "product": product,
            "size": random.normal(0, 1, count),
            "term": TERMS[product, random.integers(3, size=count)],
            "quality": random.normal(size=count)[client],
            "sector": random.integers(6, size=count)[client],
        }
    )
    return loans[(born >= start) & (born <= last)].reset_index(drop=True)


def tables(book: Book) -> Iterator[tuple[pd.Period, Table]]:
    random, last = np.random.default_rng(book.seed), RUN_IN + 12
    loans = _every_loan(book, random, last)
    client, officer, born, product, size, term, quality, sector = (
        each.to_numpy() for _name, each in loans.items()
    )
    branch, count = officer // DESKS, len(loans)
    granted = pd.PeriodIndex.from_ordinals(LAST.ordinal - last + born, freq="M")
    factor = np.where(officer == 7 * DESKS + 2, book.officer, 1)
    factor = factor * np.where(granted.asfreq("Q") == "2025Q3", book.vintage, 1)
    amount = (MEDIAN[product] * np.exp(size)).round(2)
    names = np.array([f"A{each // DESKS:02}-{each % DESKS}" for each in range(BRANCHES * DESKS)])
    described = pd.DataFrame(
        {
            "id": np.arange(count).astype(str),
            "obligor": client.astype(str),
            "product": PRODUCTS[product],
            "sector": np.array(list("ABCDEF"))[sector],
            "origination_date": granted.to_timestamp(),
            "kept:Agencia": names.astype("U3")[officer],
            "kept:Asesor": names[officer],
        }
    )
    missed, balance, state = np.zeros(count, int), np.zeros(count), random.normal()
    is_rescheduled = np.zeros(count, bool)
    for month in range(last + 1):
        state = 0.85 * state + 0.53 * random.normal()
        age, is_open = month - born, balance > 0
        seasoning = 0.35 + 0.65 * (age.clip(0) / 7) ** 2 * np.exp(2 - 2 * age.clip(0) / 7)
        usual = ndtr(ndtri(MISSING[product] * seasoning) + CYCLE[product] * state - 0.05 * size)
        is_bad = (branch == 3) & (last - month < book.branch_months)
        chance = (usual * factor * np.where(is_bad, book.branch, 1)).clip(max=0.9)
        shared = QUALITY * quality + SHARED_MONTH * random.normal(size=client.max() + 1)[client]
        own = np.sqrt(1 - QUALITY**2 - SHARED_MONTH**2) * random.normal(size=count)
        cures = random.random(client.max() + 1)[client] < CURING[missed]
        missed = np.where(missed > 0, (missed + 1) * ~cures, shared + own < ndtri(chance)) * is_open
        is_hidden = (branch == 3) & (missed == 2) & (random.random(count) < 0.6)
        ends = (missed == len(CURING)) | is_hidden & (book.hiding == "written_off")
        if book.hiding == "rescheduled":
            is_rescheduled, missed = is_rescheduled | is_hidden, missed * ~is_hidden
        lost, missed = balance * ends, missed * ~ends
        stays = is_open & ~ends & ((missed > 0) | (random.random(count) > 0.01)) | (age == 0)
        balance = np.where(missed > 0, balance, amount * (1 - age / term).clip(0)).round(2) * stays
        if last - month < book.months:
            at = np.flatnonzero((balance > 0) | ends)
            frame = described.iloc[at].reset_index(drop=True)
            frame = frame.assign(
                row=np.arange(at.size) + 2,
                exposure=balance[at],
                days_past_due=(30.0 * missed[at] - 10).clip(0),
                rescheduled=is_rescheduled[at] * 1.0,
                written_off_amount=lost[at],
            )
            yield LAST - (last - month), replace(_blank(), frame=frame, source_hash=str(month))


def run(months: list[tuple[pd.Period, Table]], **given: object):
    dated = [Dated(period.end_time.date(), "", lambda t=table: t) for period, table in months]
    analysis, found = ANALYSES["hotspots"], {"positions": months[-1][1], "series": Series(dated)}
    return analysis.run(analysis.case_of(found, analysis.parse(given)))


def groups_of(result) -> list[tuple[str, str]]:
    return [(row["column"], row["value"]) for row in result.tables["hotspots"]]


def found_in(book: Book) -> list[tuple[str, str]]:
    return groups_of(run(list(tables(book))))


def is_of_the_vintage(group: tuple[str, str]) -> bool:
    """Whether it is the planted quarter, or one of its months."""
    return group[0] == "vintage" and group[1] in (VINTAGE[1], "2025-07", "2025-08", "2025-09")
