"""Lifetime PD curves: their estimate from history, and the curve that a table gives a loan."""

import datetime

import numpy as np
import pytest

from engines.impairment.hazards import Experience, Hazards, fit_hazards
from riskportal.analyses.tables.pd_curves import PD_CURVE_SETS, curves_of
from riskportal.common.problems import Refusal
from riskportal.intake import POSITIONS, read_file
from tests.analysing import analyse, by, refusal, warnings
from tests.workouts import Book, Process

LATE = {"days_from": 1, "days_to": 90, "delay_pd": 0.4}


def files(*kinds):
    """Each kind is a count of loans, their months left at first, and their days month by month."""
    return [
        "id,exposure,days_past_due,remaining_months\n"
        + "".join(
            f"{kind}-{number},100,{days[month]},{max(term - month, 0)}\n"
            for kind, (count, term, days) in enumerate(kinds)
            for number in range(count)
            if month < len(days)
        )
        for month in range(max(len(days) for _count, _term, days in kinds))
    ]


def test_a_default_is_dated_at_its_first_miss_and_followed_past_maturity():
    kinds = (10, 1, [0, 20, 50, 80, 110]), (30, 1, [0, 20]), (60, 1, [0])
    result = analyse("lifetime_pd", files(*kinds))
    [row] = result.tables["hazards"]
    assert (row["at_risk"], row["monthly_pd"], row["months_to_default"]) == (100, 0.1, 4)
    assert row["prepayment"] == 0  # they left at maturity
    delays = by("days_from", result.tables["delays"], "delay_pd")
    assert delays == pytest.approx({1: 0.25, 31: 1, 61: 1})
    assert "history_short" in warnings(result)


def test_prepayment_competes_with_default():
    kinds = (10, 9, [0, 100]), (20, 9, [0]), (70, 9, [0, 0])
    result = analyse("lifetime_pd", files(*kinds))
    # Those that remain have eight instalments left, and each month 70% run on.
    assert result.summary["lifetime_pd"] == pytest.approx(0.1 * (1 - 0.7**8) / 0.3)
    assert result.tables["hazards"][0]["months_to_default"] == 1


def test_saved_curves_that_fall_short_of_the_history_are_named():
    months = files((10, 9, [0, 100]), (90, 9, [0, 0]))
    low, right = (
        analyse("lifetime_pd", months, pd_curves=PD_CURVE_SETS.of_rows("Own", [{"monthly_pd": pd}]))
        for pd in (0.01, 0.1)
    )
    assert low.summary["saved_lifetime_pd"] == pytest.approx(1 - 0.99**8)
    assert ["curves_understated" in warnings(each) for each in (low, right)] == [True, False]


def test_a_tiny_group_leans_towards_the_book():
    counts = [np.array([[each, 0], [0, 0]], float) for each in (5, 0, 1, 0)]
    book = Hazards(None, 10_000, 100, default=0.01, prepayment=0.02, rescheduling=0)
    [own] = fit_hazards(Experience(*counts), book)
    assert (own.default, own.prepayment) == pytest.approx((1 / 105, 3 / 105))


def test_a_saved_table_is_drawn():
    [chart] = PD_CURVE_SETS.charts(PD_CURVE_SETS.of_rows("Own", [{"monthly_pd": 0.01}, LATE]))
    assert chart.series["The whole book"] == pytest.approx(1 - 0.99 ** np.arange(61))


@pytest.mark.parametrize(("days", "lag"), [(0, 1), (45, 2), (100, 4)])
def test_another_definition_of_default_moves_its_date(days, lag):
    months = files((10, 1, [0, 20, 50, 80, 110]), (90, 1, [0]))
    [row] = analyse("lifetime_pd", months, default_days=days).tables["hazards"]
    assert (row["monthly_pd"], row["months_to_default"]) == pytest.approx((0.1, lag))


def test_a_missing_month_is_not_taken_for_one():
    months = files((10, 9, [0, 100, 130, 160, 190]), (20, 9, [0, 0, 0, 100, 130]), (70, 9, [0] * 5))
    months[2] = None
    [row] = analyse("lifetime_pd", months).tables["hazards"]
    assert (row["defaults"], row["at_risk"]) == (10, 170)


def test_a_term_is_asked_for_and_a_history_with_no_default_offers_a_typed_table():
    months = ["id,exposure,days_past_due\nA,1,0\n"] * 2
    assert refusal("lifetime_pd", months)[0].field == "remaining_months"
    [said] = refusal("lifetime_pd", months, remaining_months=12)
    assert (said.code, "your own rates" in said.message) == ("too_few_defaults", True)


def test_ages_get_their_own_rates_only_where_they_differ():
    flat, early = (
        analyse("lifetime_pd", Book(Process(24, 14, 500, 0.01, early=factor)).tables)
        for factor in (1, 2)
    )
    [row] = flat.tables["hazards"]
    assert row["monthly_pd_low"] < 0.01 < row["monthly_pd_high"]
    assert row["prepayment"] == pytest.approx(0.015, rel=0.1)
    ages = by("age_from", early.tables["hazards"], "monthly_pd")
    assert (ages[3], ages[12]) == pytest.approx((0.02, 0.01), rel=0.15)


def test_a_loan_with_one_payment_has_its_risk_at_maturity():
    process = Process(6, 18, 800, 0.1, repayment="bullet", only_at_maturity=True)
    [row] = analyse("lifetime_pd", Book(process).tables).tables["hazards"]
    assert (row["last_pd"], row["monthly_pd"]) == pytest.approx((0.1, 0), abs=0.012)


def curves(rows, text, months=12):
    table = read_file(text.encode(), POSITIONS)
    return curves_of(
        PD_CURVE_SETS.of_rows("Own", rows),
        table,
        as_of=datetime.date(2025, 6, 30),
        needed=np.ones(len(table.frame), bool),
        remaining=np.full(len(table.frame), float(months)),
    )


def test_a_loan_moves_through_its_groups_ages_and_takes_the_last_instalments_rate():
    own = {"column": "product × rescheduled", "value": "Agro · 0"}
    rows = [
        {"monthly_pd": 0.05},
        LATE,
        own | {"monthly_pd": 0.02, "last_pd": 0.3},
        own | {"age_from": 0, "age_to": 2, "monthly_pd": 0.01},
    ]
    text = (
        "product,rescheduled,origination_date,days_past_due,exposure\n"
        "AGRO,,2025-05-20,0,1\nAgro,0,,45,1\nAgro,1,2025-05-20,0,1\n"
    )
    found = curves(rows, text, months=4)
    wanted = [[0.01, 0.01, 0.02, 0.3], [0.02, 0.02, 0.02, 0.3], [0.05] * 4]
    assert found.hazard[found.curve, :4].tolist() == wanted
    assert (found.late_pd.tolist(), found.late_lag.tolist()) == ([0, 0.4, 0], [0, 2, 0])
    assert found.one_year_pd[2] == pytest.approx(1 - 0.95**12)
    assert {each.code: each.rows for each in found.notes} == {
        "pd_curve_general": (4,),
        "age_unknown": (3,),
    }


def test_a_curve_allows_for_being_rescheduled_later():
    rows = [
        {"monthly_pd": 0.01, "prepayment": 0.02, "rescheduling": 0.05},
        {"column": "rescheduled", "value": "1", "monthly_pd": 0.08},
    ]
    moves = np.array([[0.92, 0.05, 0.01], [0, 0.92, 0.08], [0, 0, 1]])
    found = curves(rows, "rescheduled,days_past_due,exposure\n0,0,1\n1,0,1\n")
    assert found.one_year_pd == pytest.approx(np.linalg.matrix_power(moves, 12)[:2, 2])


@pytest.mark.parametrize("days", ["20", ""])
def test_a_loan_that_no_row_covers_is_refused(days):
    with pytest.raises(Refusal) as refused:
        curves([{"monthly_pd": 0.01}], f"days_past_due,exposure\n0,1\n{days},1\n")
    assert refused.value.problems[0].rows == (3,)


@pytest.mark.parametrize(
    ("row", "said"),
    [
        ({"monthly_pd": 0.02}, "Two rows"),
        ({"delay_pd": 0.2}, "late loans"),
        ({"prepayment": 0.2}, "either"),
        (LATE | {"prepayment": 0.1}, "takes no"),
        ({"days_from": 1, "monthly_pd": 0.1}, "days blank"),
        ({"product": "Agro", "age_from": 3, "monthly_pd": 0.1}, "blank ages"),
        ({"product": "Agro", "monthly_pd": 0.6, "prepayment": 0.6}, "more than 100%"),
    ],
)
def test_a_table_that_could_be_read_two_ways_is_refused(row, said):
    with pytest.raises(Refusal, match=said):
        PD_CURVE_SETS.of_rows("Own", [{"monthly_pd": 0.01}, row])
