import json
import math

import pytest
from django.template.loader import render_to_string

from riskportal.reports.presenting import ResultView
from tests.analysing import analyse, refusal, warnings
from tests.data import REFERENCE

POOL = "exposure,pd,lgd,asset_class,maturity\n" + "100,0.02,0.45,corporate,3\n" * 2000


def models(result):
    return {row["model"]: row for row in result.tables["models"]}


def words(result):
    parts = (f"analyses/comparison/{part}.html" for part in ("reasons", "floors"))
    text = " ".join(render_to_string(part, {"view": ResultView(result)}) for part in parts)
    return " ".join(text.split())


def test_two_names_and_the_floors_explain_the_colombian_gaps():
    result = analyse("comparison", (REFERENCE / "colombia_25.csv").read_bytes())
    rows = models(result)
    assert rows["basel_unfloored"]["capital"] == pytest.approx(9.52, abs=0.005)
    assert result.summary["basel_unfloored_rwa"] == pytest.approx(118.96, abs=0.005)
    assert rows["basel3"]["capital"] == pytest.approx(2421, abs=0.5)
    expected = {"individual": 107.18, "normal": 20.25, "normal_power": 223.91, "poisson": 107.65}
    assert {name: rows[name]["es"] for name in expected} == pytest.approx(expected, rel=1e-3)
    for row in rows.values():
        assert row["capital"] == pytest.approx(row["var"] - row["expected_loss"])
    assert "high_skewness" in rows["normal_power"]["limits"]
    assert set(result.charts["tails"]) == {"loss", *rows} - {"basel_unfloored", "basel3"}
    for phrase in "covers only 9.67%", "two obligors alone", "reflects the floor", "2,421.09":
        assert phrase in words(result)


def test_the_one_factor_capital_states_its_numerical_error():
    book = "exposure,pd,lgd\n" + "".join(f"{100 + n**0.5:.9f},0.02,0.45\n" for n in range(400))
    result, own = (analyse(each, book, asset_class="qrre") for each in ("comparison", "loss"))
    for end in "low", "high":
        expected = own.summary[f"var_{end}"] - own.summary["expected_loss"]
        assert result.summary[f"one_factor_capital_{end}"] == pytest.approx(expected)
    assert "Allowing for numerical error" in words(result)


def test_basels_rwa_on_the_averaged_colombian_firms():
    lines = (REFERENCE / "colombia_25.csv").read_text().splitlines()
    averaged = [lines[0], *(line.rsplit(",", 2)[0] + ",0.004115,0.9469" for line in lines[1:])]
    summary = analyse("comparison", "\n".join(averaged)).summary
    assert summary["basel_unfloored_rwa"] == pytest.approx(15_285.1, rel=1e-3)


def test_a_fine_grained_book_is_explained_by_correlation_and_maturity():
    result = analyse("comparison", POOL)
    rows = models(result)
    assert rows["one_factor"]["var"] == analyse("loss", POOL).summary["var"]
    assert rows["basel3"]["capital"] == analyse("capital", POOL).summary["capital"]
    for phrase in "They are close", "With no bad years", "maturity adjustment", "No floor":
        assert phrase in words(result)


def test_each_step_to_basel_iii_is_the_capital_of_the_book_with_that_rule_alone():
    def book(pd, lgd, maturity):
        return (
            f"exposure,pd,lgd,maturity\n100,{pd},{lgd},{maturity}\n50,0.02,0.5,{min(maturity, 5)}\n"
        )

    steps = analyse("comparison", book(0.0001, 0.1, 7), asset_class="corporate").tables
    books = book(0.0001, 0.1, 1), book(0.0001, 0.1, 7), book(0.0005, 0.1, 5), book(0.0005, 0.25, 5)
    expected = [
        analyse("capital", each, asset_class="corporate", floors=False).summary["capital"]
        for each in books
    ]
    assert [row["capital"] for row in steps["basel_steps"][:4]] == pytest.approx(expected)
    assert steps["basel_steps"][4]["change"] == 0


@pytest.mark.parametrize(
    ("row", "phrase"), [("100,1,0.5", "no uncertain loss"), ("100,0.0002,0.5", "too seldom")]
)
def test_books_with_no_var_beyond_their_expected_loss(row, phrase):
    result = analyse("comparison", f"exposure,pd,lgd\n{row}\n", asset_class="qrre")
    assert "NaN" not in json.dumps(result.to_json())
    assert models(result)["basel3"]["capital_ratio"] is None
    assert phrase in words(result)


def test_basel_needs_an_asset_class():
    assert refusal("comparison", "exposure,pd,lgd\n1,0.1,0.5\n")[0].code == "missing_asset_class"


@pytest.mark.parametrize(
    ("column", "cell", "kind"),
    [("undrawn", 300, "corporate"), ("slot", "weak", "corporate"), ("note", "", "bank")],
)
def test_basels_other_rules_are_not_blamed_on_floors_or_large_obligors(column, cell, kind):
    book = f"exposure,pd,lgd,maturity,{column}\n" + f"100,0.02,0.1,1,{cell}\n" * 3
    result = analyse("comparison", book, asset_class=kind)
    summary, rows = result.summary, models(result)
    # Basel II, annex 5: at a PD of 2%, an LGD of 45% and 2.5 years, the weight is 114.86%.
    b = (0.11852 - 0.05478 * math.log(0.02)) ** 2
    formula = 300 * 0.08 * 1.1486 * (1 - 1.5 * b) * 0.1 / 0.45
    assert rows["basel_unfloored"]["capital"] == pytest.approx(formula, rel=1e-4)
    assert rows["basel_unfloored"]["expected_loss"] == pytest.approx(300 * 0.02 * 0.1)
    assert summary["basel_capital"] == analyse("capital", book, asset_class=kind).summary["capital"]
    floor = formula * (0.25 / 0.1 - 1) if column == "undrawn" else 0
    assert summary["pd_floor_effect"] == 0
    assert summary["lgd_floor_effect"] == pytest.approx(floor, rel=1e-4)
    other = summary["basel_capital"] - formula - floor
    assert summary["other_rules_effect"] == pytest.approx(other, rel=1e-3)
    assert "Its other rules" in words(result)
    on_undrawn = {code for code in warnings(result) if code.startswith("undrawn")}
    assert on_undrawn == ({"undrawn_in_basel_alone"} if column == "undrawn" else set())


def test_a_defaulted_loan_has_capital_under_basel_iii_alone():
    book = "exposure,pd,lgd,el_best_estimate\n1000,1,0.6,0.35\n"
    summary = analyse("comparison", book, asset_class="qrre").summary
    assert summary["basel_one_year_capital"] == summary["basel_unfloored_capital"] == 0
    assert summary["other_rules_effect"] == pytest.approx(250)


def test_a_small_even_book_is_not_explained_by_two_obligors():
    book = "exposure,pd,lgd,maturity\n" + "100,0.02,0.45,1\n" * 50 + "1,0.00002,0.45,0.05\n"
    result = analyse("comparison", book, asset_class="corporate")
    assert "too few obligors" in words(result)
    assert "negative_capital" in warnings(result)
