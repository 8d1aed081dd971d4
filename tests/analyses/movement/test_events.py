"""Write-offs, reschedulings and unexplained exits in a movement."""

import pytest
from django.template.loader import render_to_string
from hypothesis import given, settings, strategies as st

from riskportal.reports.presenting import ResultView
from tests.analyses.movement.test_movement import RATES, RETAIL, causes, moved
from tests.analysing import analyse, warnings

HEAD = "id,exposure,days_past_due,written_off,written_off_amount,rescheduled,currency,pd,lgd\n"
STEADY = "k,100,0,0,0,0,PEN,0.02,0.5\n"


def book(row, currency="PEN"):
    """The loan x, beside one that never changes."""
    return HEAD + STEADY + (f"x,{row},{currency},0.02,0.5\n" if row else "")


def nonzero(result, table="movement"):
    return {name: round(each, 6) for name, each in causes(result, table).items() if each}


def reading(result):
    view = ResultView(result)
    return " ".join(render_to_string(view.templates["reading"], {"view": view}).split())


def test_a_write_off_is_a_cause_of_its_own_and_no_improvement():
    before, after = book("1000,200,0,0,0"), book("0,200,0,1000,0")
    result = moved(before, after, approach="standardised", **RETAIL)
    assert nonzero(result) == {"written_off": -500}
    assert nonzero(result, "rwa_movement") == {"written_off": -1500}
    assert (result.summary["written_off_amount"], result.summary["written_off_loans"]) == (1000, 1)
    assert result.summary["change_before_write_offs"] == 0
    assert "a loss taken, and no improvement" in reading(result)


def test_a_written_off_row_needs_no_pd_or_lgd():
    result = moved(book("1000,200,0,0,0"), book(None) + "x,0,,1,1000,0,PEN,,\n")
    assert nonzero(result) == {"written_off": -500}


@pytest.mark.parametrize("model", ["capital", "loss"])
def test_a_written_off_row_is_in_no_count_of_loans(model):
    result = analyse(model, book("0,200,1,1000,0"), **RETAIL)
    assert result.summary["loans"] == 1
    assert sum(row["loans"] for row in result.tables["by_pd_band"]) == 1


@pytest.mark.parametrize(
    ("before", "after", "expected", "amount", "codes"),
    [
        # In part, with a repayment; then more; then the rest is paid.
        ("1000,200,0,0,0", "500,230,0,400,0", {"written_off": -200, "balance": -50}, 400, set()),
        ("600,200,0,400,0", "500,230,0,500,0", {"written_off": -50}, 100, set()),
        ("600,200,0,400,0", "0,0,0,400,0", {"balance": -300}, 0, {"left_in_default"}),
        # A performing loan defaults first.
        ("1000,0,0,0,0", "0,0,0,1000,0", {"pd": 490, "written_off": -500}, 1000, set()),
        ("1000,200,0,,0", "0,,1,,0", {"written_off": -500}, 1000, {"written_off_no_amount"}),
        ("0,200,1,1000,0", "0,230,1,1000,0", {}, 0, set()),
        ("0,200,1,1000,0", None, {}, 0, set()),
        (None, "0,200,1,1000,0", {}, 0, {"written_off_on_arrival"}),
        ("0,200,1,1000,0", "0,230,1,700,0", {}, 0, {"written_off_fell"}),
        ("0,200,1,,0", "0,230,1,1000,0", {}, 0, {"written_off_above_fall"}),
        ("1000,200,0,0,0", "0,0,0,1100,0", {"written_off": -500}, 1100, {"written_off_above_fall"}),
        # The balance goes a month after the mark.
        ("1000,200,0,0,0", "1000,230,1,1000,0", {}, 0, {"written_off_above_fall"}),
        ("1000,230,1,1000,0", None, {"written_off": -500}, 1000, set()),
        ("1000,200,0,0,0", None, {"left": -500}, 0, {"left_in_default"}),
    ],
)
def test_a_period_counts_only_its_own_write_offs(before, after, expected, amount, codes):
    result = moved(book(before), book(after))
    assert (nonzero(result), result.summary["written_off_amount"]) == (expected, amount)
    assert {c for c in warnings(result) if c.startswith(("written_off", "left"))} == codes
    assert (result.summary["new_loans"], result.summary["loans_left"]) == (0, "left" in expected)


def test_a_loan_in_default_that_vanishes_is_not_called_repaid_even_with_no_such_columns():
    head = "id,exposure,days_past_due,pd,lgd\nk,100,0,0.02,0.5\n"
    result = moved(head + "x,1000,200,0.02,0.5\n", head)
    assert (result.summary["left_in_default"], result.summary["left_in_default_loss"]) == (1, 500)
    assert "Nothing shows that they were repaid" in reading(result)


def test_a_new_exchange_rate_is_no_write_off():
    first, second = book("100,200,0,0,0", "USD"), book("60,230,0,40,0", "USD")
    result = moved(first, second, **RATES)
    assert nonzero(result) == {"written_off": -40 * 3 * 0.5, "exchange_rate": 60 * 0.5}
    assert result.summary["written_off_amount"] == 40 * 4
    assert nonzero(moved(second, second, **RATES)) == {"exchange_rate": 30}


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ("1000,120,0,0,0", "1000,0,0,0,1", {"rescheduled": -490}),
        ("1000,120,0,0,1", "1000,0,0,0,1", {"rescheduled": -490}),
        ("1000,120,0,0,0", "1000,0,0,0,0", {"pd": -490}),
        ("1000,0,0,0,0", "1000,120,0,0,1", {"pd": 490}),
    ],
)
def test_a_fall_in_pd_through_rescheduling_is_a_cause_of_its_own(before, after, expected):
    result = moved(book(before), book(after), approach="standardised", **RETAIL)
    assert nonzero(result) == expected
    is_relief = "rescheduled" in expected
    assert causes(result, "rwa_movement")["rescheduled"] == (750 - 1500) * is_relief
    assert ("is no cure" in reading(result)) == is_relief


def test_a_late_loan_that_may_have_a_new_identifier_is_warned_of():
    head = "id,obligor,exposure,days_past_due,pd,lgd\n"
    after = head + "other,B,50,0,0.02,0.5\nx2,A,1000,0,0.02,0.5\n"
    result = moved(head + "x,A,1000,120,0.02,0.5\n", after)
    assert warnings(result)["rescheduled_as_new"].rows == (3,)


books = st.dictionaries(
    st.sampled_from("ABCDE"),
    st.tuples(
        *map(st.sampled_from, ([0, 400, 1000], [0, 200], [0, 1], ["", 0, 400, 1000], [0, 1])),
        *map(st.sampled_from, (["PEN", "USD"], [0.02, 0.3], [0.4, 1])),
    ),
)


@settings(max_examples=30, derandomize=True, deadline=None)
@given(books, books, st.sampled_from(["advanced", "standardised"]))
def test_a_movement_with_events_adds_up(before, after, approach):
    def as_file(loans):
        rows = (",".join(map(str, (name, *each))) + "\n" for name, each in loans.items())
        return HEAD + STEADY + "".join(rows)

    def loss(loans, usd):
        return 1 + sum(
            owed * lgd * (1 if days or flag or lost else pd_) * (usd if code == "USD" else 1)
            for owed, days, flag, lost, _marked, code, pd_, lgd in loans.values()
        )

    result = moved(as_file(before), as_file(after), approach=approach, **RATES, **RETAIL)
    assert sum(causes(result).values()) == pytest.approx(loss(after, 4) - loss(before, 3), abs=1e-6)
    in_cr8 = sum(causes(result, "rwa_movement").values())
    assert in_cr8 == pytest.approx(result.summary["change_rwa"], abs=1e-6)
    assert max(causes(result)["written_off"], causes(result)["rescheduled"]) <= 0
