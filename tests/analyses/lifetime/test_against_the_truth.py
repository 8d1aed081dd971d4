"""Short forms of the studies in benchmarks/lifetime_losses.py."""

import numpy as np
import pytest

from engines.impairment import Workouts, workout_lgd
from tests.workouts import COLLECTING, Book, Process, allowance_of


def test_the_true_lgd_lies_in_its_interval_about_as_often_as_stated():
    found, ages = [], np.arange(COLLECTING + 1)
    for seed in range(300):
        book = Book(Process(6, 20, 60, 0.03, seed=seed))
        at = np.flatnonzero((book.default >= 0) & (book.default < 20))
        seen, closes, balance = 19 - book.default[at], book.closes[at], book.frozen[at]
        cash = balance[:, None] * book.shares[at] * book.growth[at, None] ** ages
        followed = np.minimum(seen, closes)
        cases = Workouts(
            balance, book.rate[at], cash * (ages <= seen[:, None]), followed, seen < closes
        )
        found.append(workout_lgd(cases, at, 0.9))
    assert 0.85 < np.mean([each.low <= 0.6 <= each.high for each in found]) < 0.95
    assert np.mean([each.lgd for each in found]) == pytest.approx(0.6, abs=0.008)


@pytest.mark.parametrize(
    "process",
    [Process(6, 18, 1500, 0.015), Process(60, 60, 200, 0.006, repayment="annuity")],
    ids=["six months", "five years"],
)
def test_the_lifetime_loss_is_within_a_tenth_of_the_losses_that_followed(process):
    book = Book(process)
    recoveries, allowance = allowance_of(book.tables)
    assert recoveries.summary["defaults"] >= 2000
    followed = book.losses_after(process.months - 1)
    assert allowance.summary["lifetime_ecl"] == pytest.approx(followed, rel=0.1)
