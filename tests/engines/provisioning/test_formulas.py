import datetime
import math

import pytest

from engines.provisioning import read_pack
from tests.engines.provisioning.small_packs import document, flaws, step, table, worked


def day(text):
    return (datetime.date.fromisoformat(text) - datetime.date(1970, 1, 1)).days


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("2 + 3 * x - x / 4", 7.5),
        ("-x ** 3", -8),
        ("0.7% * 1000", 7),
        ("logistic(-x)", 1 / (1 + math.exp(2))),
        ("ln(exp(x)) + sqrt(16) + abs(-1)", 7),
        ("min(x, 1, 5) + max(x, 3)", 4),
        ("round(2.675, 2)", 2.68),
        ("round(-0.5, 0)", -1),
        ("floor(0.29 * 100) + ceil(1.1 * 10)", 40),
        ("10 * (x > 1) + (x > 5)", 10),
        ("1 if 1 < x <= 2 else 0", 1),
        ("months_between(date('2024-01-31'), date('2024-02-29'))", 1),
        ("months_between(date('2024-01-15'), date('2024-03-14'))", 1),
        ("add_months(date('2023-12-31'), 2)", day("2024-02-29")),
        ("year(date('2026-03-09')) + month(date('2026-03-09')) * day(date('2026-03-09'))", 2053),
    ],
)
def test_arithmetic(formula, expected):
    assert worked(formula, x=[2]) == pytest.approx([expected], rel=1e-12)


def test_a_boundary_is_not_moved_by_binary_arithmetic():
    assert 0.07 * 100 != 7
    assert worked("x >= 7% * y", "flag", x=[7, 6.99], y=[100, 100]) == [True, False]
    assert worked("7% * y > x", "flag", x=[7], y=[100]) == [False]


@pytest.mark.parametrize(
    "formula", ["x + 1", "max(x, 1)", "x ** 0", "1 if x > 0 else 1", "year(x)", "y / 0", "ln(-y)"]
)
def test_a_blank_is_never_taken_for_a_number(formula):
    assert worked(formula, x=[None], y=[1]) == [None]


def test_a_blank_condition_decides_only_what_it_must():
    columns = {"f": [None, None], "x": [0, 1]}
    assert worked("f and x > 0", "flag", **columns) == [False, None]
    assert worked("f or x > 0", "flag", **columns) == [None, True]
    assert worked("not f", "flag", f=[True, False, None]) == [False, True, None]
    assert worked("first(x, y, 9)", x=[1, None, None], y=[2, 2, None]) == [1, 2, 9]


def test_codes_go_in_the_order_of_their_list():
    codes = ["A", "B", "C", None]
    assert worked("max(c, 'B')", "category", c=codes) == ["B", "B", "C", None]
    assert worked("shift(c, -1)", "category", c=codes) == ["A", "A", "B", None]
    assert worked("c not in ['A', 'C']", "flag", c=codes) == [False, True, False, None]


def test_figures_of_a_debtor():
    book = {"debtors": [0, 0, 0, 1], "x": [1, 2, 4, 8], "c": ["A", "C", "A", None]}
    assert worked("debtor_sum(x)", **book) == [7, 7, 7, 8]
    assert worked("debtor_sum(x, c)", **book) == [5, 2, 5, 8]
    assert worked("debtor_min(x)", **book) == [1, 1, 1, 8]
    assert worked("debtor_max(c)", "category", **book) == ["C", "C", "C", None]
    assert worked("debtor_any(x == 2)", "flag", **book) == [True, True, True, False]


@pytest.mark.parametrize(
    ("threshold", "expected"), [(30, "C"), (30.01, "B"), (80, "B"), (80.01, "A"), (9999, "A")]
)
def test_a_debtors_worst_category_counts_what_is_owed_in_it_or_worse(threshold, expected):
    book = {"debtors": [0, 0, 0, 0], "x": [900, 50, 30, 0], "c": ["A", "B", "C", "C"]}
    assert worked(f"debtor_worst(c, x, {threshold})", "category", **book) == [expected] * 4


def test_a_blank_threshold_matters_only_where_categories_differ():
    book = {"debtors": [0, 0, 1, 1], "x": [1, 1, 1, 1], "c": ["A", "B", "C", "C"]}
    assert worked("debtor_worst(c, x, y)", "category", **book) == [None, None, "C", "C"]


def test_a_band_includes_the_end_that_has_a_square_bracket():
    bands = [["[0, 40%]", "1%"], ["(40%, 80%)", "2%"], [0.8, "3%"], ["(80%, inf)", "4%"]]
    found = worked(
        "t(x)", tables=[table("t", ["number"], bands)], x=[-1, 0, 0.4, 0.41, 0.8, 0.81, None]
    )
    assert found == [None, 0.01, 0.01, 0.02, 0.03, 0.04, None]


def test_a_table_with_several_keys():
    rows = [["A", "*", 1, 2], [["B", "C"], True, 3, 4], [["B", "C"], False, 5, None]]
    keys, across = ["category", "flag", "whole"], ["[0, 8]", "[9, inf)"]
    tables = [table("t", keys, rows, "number", across=across)]
    book = {"c": [*"AABCC"], "f": [None, True, True, False, False], "x": [8, 9, 9, 0, 9]}
    assert worked("t(c, f, x)", tables=tables, **book) == [1, 2, 4, 5, None]


@pytest.mark.parametrize(
    ("formula", "code"),
    [
        ("__import__('os')", "unknown_name"),
        ("x.real", "not_allowed"),
        ("[x][0]", "not_allowed"),
        ("(lambda: 1)()", "not_allowed"),
        ("max(*x)", "wrong_arguments"),
        ("x is y", "not_allowed"),
        ("x % 2", "not_allowed"),
        ("x +", "bad_formula"),
        ("z", "unknown_name"),
        ("c + 1", "wrong_type"),
        ("1 if x else 0", "wrong_type"),
        ("1 if c == 'D' else 0", "unknown_code"),
        ("exp(x, y)", "wrong_arguments"),
        ("1e999", "not_a_number"),
        ("-" * 900 + "x", "too_large"),
    ],
)
def test_a_formula_outside_the_language_is_refused(formula, code):
    assert [each[:2] for each in flaws(document(step("z", formula)))] == [(code, "steps.z.formula")]


def test_loans_that_share_a_key_are_added_once_whichever_column_has_it():
    nan = float("nan")
    keys = {"x": [7, 7, 8, nan, 9], "y": [nan, 7, 7, 8, nan]}
    assert worked("sum_sharing(10, x, y)", **keys) == [30, 30, 20, None, 10]
    assert worked("sum_sharing(10, y)", **keys) == [None, 20, 20, 10, None]


def test_limits_are_a_parameter_that_only_one_function_reads():
    def with_limits(formula, **more):
        limits = {"name": "days", "kind": "limits", "label": "Days", "count": 2, **more}
        return document(step("z", formula), parameters=[limits])

    assert read_pack(with_limits("limits_passed(x, days)")).parameters["days"].count == 2
    assert flaws(with_limits("days == days"))[0][0] == "wrong_type"
    assert flaws(with_limits("limits_passed(x, y)"))[0][0] == "wrong_arguments"
    assert flaws(with_limits("1", count=0))[0][:2] == ("not_whole", "parameters.days.count")
    assert flaws(with_limits("1", default=[1, 2]))[0][0] == "unknown_key"
