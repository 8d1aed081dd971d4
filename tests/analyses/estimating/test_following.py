"""Identifiers that are given out again, blank months, and tables of counts with totals."""

import pytest

from riskportal.intake import ReadOptions
from tests.analysing import analyse, by, refusal, warnings

HEAD = "id,exposure,days_past_due,origination_date,product\n"
PDS = {"parameter_set": "pd\n2%\n"}
COUNTS = "year,rating,obligors,defaults\n"
YEARS = {2019: (5, 9), 2020: (15, 25), 2021: (1, 3)}
GRADES = "".join(f"{year},A,100,{a}\n{year},B,100,{b}\n" for year, (a, b) in YEARS.items())


def months(*rows):
    """Those of the loan x, beside one that is always up to date."""
    lines = (f"x,{each},P\n" if each else "" for each in rows)
    return [f"{HEAD}k,{100 - at},0,2020-01-05,P\n{line}" for at, line in enumerate(lines)]


def test_an_identifier_with_a_new_origination_date_is_a_new_loan():
    later = [f"900,{days},2024-07-05" for days in (0, 0, 30, 60, 90, 120, 150)]
    book = months("100,0,2024-01-05", "0,0,2024-01-05", *[None] * 4, *later)
    estimate, backtest = analyse("estimate", book), analyse("backtest", book, **PDS)
    assert (estimate.tables["cohorts"][0]["defaults"], backtest.summary["defaults"]) == (0, 0)
    transitions = analyse("transitions", book)
    assert by("vintage", transitions.tables["vintages"], "share_of_loans") == {
        "2024-Q1": 0,
        "2024-Q3": 1,
    }
    tree = analyse("segments", book, predictors="product", months="all", min_months=1, holdout=0)
    assert (tree.summary["loans"], tree.summary["defaults"]) == (3, 1)
    assert all("ids_reused" in warnings(each) for each in (estimate, backtest, transitions, tree))


@pytest.mark.parametrize(
    ("granted", "defaults", "codes"),
    [("2024-07-05", 1, {"ids_reused", "left_late"}), ("", 0, {"loans_returned", "late_returned"})],
)
def test_a_late_exit_stands_if_a_new_loan_is_known_to_have_its_identifier(granted, defaults, codes):
    book = months("100,60,2023-05-05", *[None] * 5, *[f"900,0,{granted}"] * 7)
    result = analyse("backtest", book, **PDS)
    assert result.summary["defaults"] == defaults
    assert codes <= set(warnings(result))


def test_a_corrected_origination_date_leaves_the_loan_the_same():
    book = months("100,0,2023-05-06", "100,0,", *["100,0,2023-06-05"] * 10, "100,95,2023-06-05")
    result = analyse("backtest", book, **PDS)
    assert (result.summary["defaults"], "loans_redated" in warnings(result)) == (1, True)


@pytest.mark.parametrize("absent", [1, 11])
def test_a_blank_month_does_not_erase_a_late_exit(absent):
    result = analyse("estimate", months("100,80,", "100,,", *[None] * absent))
    assert by("days_from", result.tables["pd"], "defaults") == {0: 0, 61: 1}
    assert warnings(result)["left_late"].message.endswith("defaults: 1.")


def test_loans_that_fit_no_vintage_are_counted():
    first, _missing, third, fourth = months(None, None, "100,0,", "100,0,")
    result = analyse("transitions", [first, None, third, fourth + "y,1,0,2025-01-01,P\n"])
    assert result.tables["vintages"] == []
    assert warnings(result)["vintage_unknown"].message.endswith(": 2.")


@pytest.mark.parametrize(
    ("totals", "field", "rows"),
    [
        ("Total,,600,58\n", "period", (8,)),
        ("Total,A,300,21\nTotal,B,300,37\n", "period", (8, 9)),
        ("2019,Total,200,14\n", "grade", (8,)),
        ("2019,Todos,200,14\n2020,Todos,200,40\n", "grade", (8, 9)),
    ],
)
def test_totals_among_default_counts_are_refused(totals, field, rows):
    [problem] = refusal("correlation", COUNTS + GRADES + totals)
    assert (problem.field, problem.rows) == (field, rows)


def test_a_total_that_is_the_only_grade_is_the_whole_book():
    rows = "".join(f"{year},Total,200,{sum(each)}\n" for year, each in YEARS.items())
    assert analyse("correlation", COUNTS + rows).summary["years"] == 3


def test_a_bad_row_of_counts_cannot_be_skipped():
    skipping = ReadOptions(skip_bad_rows=True)
    bad, cure = refusal("correlation", COUNTS + GRADES + "2022,A,100,many\n", options=skipping)
    assert (bad.rows, cure.code) == ((8,), "rows_left_out")
