"""Ecuador's pack. The days here are examples of what a lender enters, and no rule."""

import pytest

from tests.analyses.provisions.packs.providing import column, figures, notes, provide, refused

HOUSING = [0, 30, 60, 120, 180, 210, 270, 450]


def loan(product="housing", days=0, exposure=100, **more):
    return {"product": product, "exposure": exposure, "days_past_due": days, **more}


def test_the_worked_cases():
    result = provide("ec", [loan("housing", 150, 40_000)], housing_days=HOUSING)
    assert column(result, "category") == ["B2"]
    assert (result.summary["required"], figures(result)["total_maximum"]) == pytest.approx(
        (4000, 7996)
    )
    micro = [loan("microcredit", 123, 5000)]
    for days, expected in ("0,15,30,45,60,75,90,120", 5000), ("5 20 35 50 65 80 95 125", 3000):
        assert provide("ec", micro, microcredit_days=days).summary["required"] == expected


@pytest.mark.parametrize("product", ["productive", "consumer", "microcredit", "housing"])
def test_a_category_changes_the_day_after_each_limit_of_its_own_type(product):
    loans = [loan(product, each + step) for each in HOUSING for step in (0, 1)]
    result = provide("ec", loans, **{f"{product}_days": HOUSING})
    for name, rates in (
        ("required", [1, 2, 3, 6, 10, 20, 40, 60, 100]),
        ("maximum_provision", [1.99, 2.99, 5.99, 9.99, 19.99, 39.99, 59.99, 99.99, 100]),
    ):
        assert column(result, name) == pytest.approx([e for e in rates for _ in "ab"][1:-1])


def test_the_lenders_category_counts_if_worse_or_if_there_are_no_days():
    loans = [loan(days=31, own_category=each) for each in ("A-1", "C-1")]
    result = provide("ec", [*loans, loan("consumer", own_category="B1")], housing_days=HOUSING)
    assert column(result, "category") == ["A3", "C1", "B1"]
    assert notes(result, "days_not_checked") == {"own_category": (4,)}
    assert notes(result, "secondary_sources")


def test_no_days_are_assumed():
    (problem,) = refused("ec", [loan(), loan("consumer")], housing_days=HOUSING)
    assert (problem.code, problem.field, problem.rows) == (
        "missing_parameter",
        "consumer_days",
        (3,),
    )


@pytest.mark.parametrize(
    "days",
    [HOUSING[1:], HOUSING[::-1], [0, *HOUSING[:-1]], [-1, *HOUSING[1:]], [0.5, *HOUSING[1:]], 8],
)
def test_days_must_be_eight_rising_whole_numbers(days):
    (problem,) = refused("ec", [loan()], housing_days=days)
    assert (problem.code, problem.field) == ("invalid_parameter", "housing_days")
