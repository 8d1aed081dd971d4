import json

import pytest

from tests.analysing import analyse, refusal, warnings
from tests.data import MICROFINANCE

BOOK = MICROFINANCE.read_bytes()
QUICK = {"repetitions": 0, "sweep": "0"}


def by(key, rows):
    return {row[key]: row for row in rows}


@pytest.mark.parametrize(
    ("loading", "mean_var", "mean_maximum"), [(0, 15_098.7, 18_598), (0.05, 15_274.8, 18_861)]
)
def test_the_repetition_study(loading, mean_var, mean_maximum):
    result = analyse("basel-test", BOOK, factor_loading=loading, sweep="0")
    statistics = by("statistic", result.tables["statistics"])
    assert result.parameters["repetitions"] == 3000
    assert statistics["var"]["mean_of_runs"] == pytest.approx(mean_var, abs=30)
    assert statistics["var"]["std_of_runs"] == pytest.approx(400, rel=0.1)
    largest = statistics["maximum"]
    error = largest["std_of_runs"] / 3000**0.5
    assert largest["mean_of_runs"] == pytest.approx(mean_maximum, abs=4 * error)
    for name in "mean", "median", "std", "skewness":
        assert statistics[name]["mean_of_runs"] == pytest.approx(
            statistics[name]["exact"], rel=0.01
        )
    assert result.tables["settling"][-1]["var"] == pytest.approx(statistics["var"]["mean_of_runs"])


def test_the_gap_at_each_correlation():
    result = analyse("basel-test", BOOK, repetitions=0, sweep="0;0.0025;0.05")
    loan, _band, median, *stated = result.tables["by_correlation"]
    assert [row["model_var"] for row in (loan, *stated)] == [19_240, 15_166, 15_343, 18_976]
    covered = [row["basel_confidence"] for row in (loan, *stated)]
    assert covered == pytest.approx([0.98185, 0.99496, 0.99449, 0.98253], abs=5e-6)
    assert (result.summary["median_pd"], median["correlation"]) == pytest.approx(
        (0.05345, 0.05002), abs=5e-6
    )
    assert result.summary["basel_capital"] == pytest.approx(8398.84, abs=0.005)
    assert result.summary["basel_gap_share"] == pytest.approx(19_240 / 12_979.77 - 1, abs=1e-6)


def test_all_fifty_loans_are_too_large_for_their_pool():
    result = analyse("basel-test", BOOK, **QUICK)
    size, granularity = result.tables["retail_tests"]
    assert (granularity["limit"], granularity["obligors_over"]) == (345, 50)
    assert (size["obligors_over"], "retail_limit_unknown" in warnings(result)) == (None, True)


def test_retail_limits_are_by_obligor_and_inclusive():
    book = (
        "obligor,exposure,pd,lgd,asset_class\n"
        "A,600000,0.01,1,qrre\nA,400001,0.01,1,other_retail\nB,1000000,0.01,1,other_retail\n"
        "B,5000000,0.01,1,residential_mortgage\nC,9000000,0.01,1,corporate\n"
    )
    size, _ = analyse("basel-test", book, currency="EUR", **QUICK).tables["retail_tests"]
    assert (size["obligors"], size["obligors_over"], size["exposure_over"]) == (2, 1, 1_000_001)
    pool = "exposure,pd,lgd\n" + "0.1,0.01,1\n" * 500
    _, granularity = analyse("basel-test", pool, asset_class="qrre", **QUICK).tables["retail_tests"]
    assert granularity["obligors_over"] == 0


def test_a_study_too_long_for_the_book_is_left_out_or_refused():
    book = "exposure,pd,lgd\n" + "100,0.3,0.5\n" * 2000
    given = {"asset_class": "qrre", "scenarios": 1_000_000, "sweep": "0"}
    assert "fewer_repetitions" in warnings(analyse("basel-test", book, **given))
    (problem,) = refusal("basel-test", book, repetitions=3000, **given)
    assert (problem.code, problem.field) == ("too_much_work", "repetitions")


@pytest.mark.parametrize("row", ["0,0.1,0.5", "100,1,0.5", "100,0,0.5"])
def test_a_book_with_no_risk_has_no_gap(row):
    result = analyse("basel-test", f"exposure,pd,lgd\n{row}\n", asset_class="qrre", repetitions=20)
    assert (result.summary["basel_gap"], result.summary["basel_confidence"]) == (0, 1)
    assert "NaN" not in json.dumps(result.to_json())


def test_the_retail_limit_is_in_local_currency_as_it_is_for_capital():
    book = "id,exposure,pd,lgd,currency\nA,25,0.01,1,USD\nB,26,0.01,1,USD\n"
    given = {"asset_class": "qrre", "local_currency": "PEN", **QUICK}
    for limit in {"retail_limit": 100}, {"euro_rate": 0.0001}:
        result = analyse("basel-test", book, exchange_rates="PEN=0.25", **limit, **given)
        size, _ = result.tables["retail_tests"]
        assert (size["limit"], size["exposure_over"]) == (25, 26)
        assert "rate_unused" not in warnings(result)
    unconverted = analyse("basel-test", book, retail_limit=100, **given)
    assert warnings(unconverted)["retail_limit_unknown"].field == "exchange_rates"


@pytest.mark.parametrize(("model", "given"), [("basel-test", QUICK), ("loss", {})])
def test_basels_var_names_what_capital_reads_and_it_does_not(model, given):
    book = (
        "exposure,pd,lgd,undrawn,sales_local,hvcre,slot,counterparty_type\n"
        "1,0.01,1,5,,,,company\n1,0.01,1,0,900,,,\n1,0.01,1,0,,1,,\n1,0.01,1,0,,,good,\n"
        "1,0.01,1,0,,,,large_financial\n"
    )
    result = analyse(model, book, asset_class="corporate", **given)
    codes = "undrawn_ignored", "capital_differs"
    assert {each.field: each.rows for each in result.warnings if each.code in codes} == {
        "undrawn": (2,),
        "sales_local": (3,),
        "hvcre": (4,),
        "slot": (5,),
        "counterparty_type": (6,),
    }
