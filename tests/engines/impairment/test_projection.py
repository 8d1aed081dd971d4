import numpy as np
import pytest

from engines.impairment.projection import break_even_rate, project
from engines.impairment.roll_rates import (
    STATES,
    Basis,
    Flows,
    RollRates,
    arrears_state,
    first_state_over,
    one_year_pd,
)


def flows_of(*moves, segments=1):
    """Each move is (loans, segment, before, after, opening, closing, written off, scheduled)."""
    columns = np.repeat(np.array(moves, float)[:, 1:], [each[0] for each in moves], axis=0).T
    names = "segment", "before", "after", "opening", "closing", "written_off", "scheduled"
    given = {k: v.astype(int) if at < 3 else v for at, (k, v) in enumerate(zip(names, columns))}  # noqa: B905
    return Flows.of_month(segments, **given)


# A tenth falls behind. Half of those catch up, and the others are written off two months later.
RATES = RollRates.of(
    flows_of(
        (90, 0, 0, 0, 100, 75, 0, 75),
        (10, 0, 0, 1, 100, 100, 0, 75),
        (5, 0, 1, 0, 100, 50, 0, 50),
        (5, 0, 1, 2, 100, 100, 0, 50),
        (5, 0, 2, 0, 100, 0, 100, 25),
    )
)


def up_to_date(*balances):
    schedules = np.zeros((1, STATES, len(balances)))
    schedules[0, 0] = balances
    return schedules


def run_off(rates, *balances):
    book = up_to_date(*balances)
    return project(rates, book, 0 * book, np.zeros((len(balances) - 1, 1)))


def test_exactly_thirty_days_is_not_over_thirty():
    assert arrears_state(np.array([0, 1, 30, 31, 90, 91, 5000.0])).tolist() == [
        0,
        1,
        1,
        2,
        3,
        4,
        25,
    ]
    assert [first_state_over(days) for days in (0, 30, 90, 100)] == [1, 2, 4, 5]


def test_a_late_balance_stands_still_and_is_followed_past_maturity():
    """A loan of 1,000 in two instalments, worked out path by path."""
    found = run_off(RATES, 1000, 500, 0, 0, 0)
    assert found.balances[1, 0, :3] == pytest.approx([450, 100, 0])
    assert found.balances[2, 0, :3] == pytest.approx([0, 45, 50])
    assert found.write_offs[:, 0] == pytest.approx([0, 0, 50, 22.5])
    assert found.repaid.sum() == pytest.approx(1000 - 72.5)


def test_a_loan_that_catches_up_owes_what_its_contract_says():
    found = run_off(RATES, 900, 600, 300)
    assert found.balances[2, 0, 0] == pytest.approx(300 * (0.9 * 0.9 + 0.1 * 0.5))


def test_new_loans_are_the_sum_of_their_vintages():
    unit, lent = up_to_date(1, 0.5, 0, 0, 0), np.array([[1000.0], [2000], [0], [0]])
    found = project(RATES, 0 * unit, unit, lent)
    alone = run_off(RATES, 1, 0.5, 0, 0, 0).balances[:, 0]
    assert found.balances[4, 0] == pytest.approx(1000 * alone[3] + 2000 * alone[2])


def test_the_pd_and_the_loss_are_those_of_the_whole_path():
    assert RATES.default_hazard(4) == pytest.approx([0.05])
    assert RATES.loss_rate() == pytest.approx([0.05])
    assert one_year_pd(RATES.with_pd(0.2, 4).default_hazard(4)) == pytest.approx([0.2])


def test_no_shock_makes_more_than_every_loan_fall_behind():
    assert RATES.slipping(np.array([50.0])).moves[0, 0, :2] == pytest.approx([0, 1])


def test_a_thin_segment_takes_the_rates_of_the_whole_book():
    sound, slipping = (0, 0, 100, 100, 0, 100), (0, 1, 100, 100, 0, 100)
    flows = flows_of((990, 0, *sound), (5, 1, *sound), (5, 1, *slipping), segments=2)
    rates = RollRates.of(flows)
    assert rates.moves[:, 0, 1] == pytest.approx([0, 0.005])
    assert rates.basis[:, :2].tolist() == [
        [Basis.OWN, Basis.UNSEEN],
        [Basis.WHOLE_BOOK, Basis.UNSEEN],
    ]


def test_one_rescheduled_loan_does_not_multiply_the_others():
    rates = RollRates.of(flows_of((1, 0, 0, 0, 100, 100, 0, 1)))
    assert run_off(rates, 1000, 900, 800).balances[:, 0, 0] == pytest.approx([1000] * 3)


def test_one_percent_a_month_is_the_textbook_effective_rate():
    assert break_even_rate(np.array(0.12)) == pytest.approx(0.126825, abs=1e-6)
