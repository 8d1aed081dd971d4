import pytest

from tests.analysing import analyse, refusal, warnings
from tests.data import MICROFINANCE

BOOK = MICROFINANCE.read_bytes()


@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_the_microfinance_book_against_its_exact_distribution(sampling):
    result = analyse("loss", BOOK, sampling=sampling, asset_correlation=0.05, scenarios=2_000_000)
    summary = result.summary
    assert summary["expected_loss"] == pytest.approx(4580.93, abs=0.005)
    assert summary["var"] == pytest.approx(18_976, rel=0.01)
    assert summary["es"] == pytest.approx(20_897.07, rel=0.01)
    assert summary["std"] == pytest.approx(3098.60, rel=0.01)
    assert summary["var_low"] < summary["var"] < summary["var_high"]
    assert summary["economic_capital"] == summary["var"] - summary["expected_loss"]
    assert summary["basel_var"] == pytest.approx(12_979.77, abs=0.005)
    assert summary["basel_confidence"] == pytest.approx(0.98253, abs=0.0005)


@pytest.mark.parametrize(
    ("given", "exact_var"), [({"factor_loading": 0.05}, 15_343), ({}, 19_240)], ids=str
)
def test_a_loading_is_squared_and_the_default_is_basels_correlation(given, exact_var):
    summary = analyse("loss", BOOK, scenarios=2_000_000, **given).summary
    assert summary["var"] == pytest.approx(exact_var, rel=0.01)


def test_levels_fill_the_table_of_quantiles():
    rows = analyse("loss", BOOK, asset_correlation=0.05, levels="0.99,0.9").tables["quantiles"]
    assert [row["confidence"] for row in rows] == [0.9, 0.99, 0.999]
    assert rows[1]["var"] == pytest.approx(14_211, rel=0.02)


def test_threads_change_nothing_and_the_seed_does():
    one, two = (analyse("loss", BOOK, threads=threads).summary for threads in (1, 2))
    assert one == two
    assert analyse("loss", BOOK, seed=2).summary["es"] != one["es"]


@pytest.mark.parametrize(("column", "second", "var"), [
    ("obligor", "X", 200), ("issuer", "X", 200), ("obligor", "Y", 100), ("obligor", "", 100),
])  # fmt: skip
def test_loans_of_one_obligor_default_together(column, second, var):
    book = f"id,{column},exposure,pd,lgd\nA,X,100,0.02,1\nB,{second},100,0.02,1\n"
    assert analyse("loss", book, asset_correlation=0, confidence=0.99).summary["var"] == var


def test_a_placeholder_obligor_is_pointed_out():
    book = "obligor,exposure,pd,lgd\n" + "0,100,0.02,0.5\n" * 3 + "X,100,0.02,0.5\n"
    result = analyse("loss", book, asset_class="qrre")
    assert (result.summary["obligors"], result.summary["largest_obligor_share"]) == (2, 0.75)
    assert warnings(result)["large_obligor"].rows == (2, 3, 4)


def test_a_defaulted_book_loses_its_lgd_for_certain():
    result = analyse("loss", "id,exposure,pd,lgd\nA,100,1,0.4\n", asset_class="qrre")
    assert [result.summary[key] for key in ("expected_loss", "var", "es", "std")] == [40, 40, 40, 0]
    assert set(warnings(result)) == {"certain_loss"}


def test_a_class_is_needed_only_for_basels_correlation():
    book = "id,exposure,pd,lgd\nA,100,0.02,1\n"
    assert refusal("loss", book)[0].code == "missing_asset_class"
    assert "basel_var" not in analyse("loss", book, asset_correlation=0.1).summary


@pytest.mark.parametrize(
    ("given", "code"),
    [
        ({"scenarios": 500, "sampling": "plain"}, "too_few_scenarios"),
        ({"levels": [0.99999]}, "too_few_scenarios"),
        ({"asset_correlation": 0.05, "factor_loading": 0.2}, "conflicting_parameters"),
        ({"method": None}, "missing_parameter"),
        ({"sampling": None}, "missing_parameter"),
    ],
)
def test_refusals(given, code):
    assert [each.code for each in refusal("loss", BOOK, **given)] == [code]


def test_a_job_that_would_take_hours_is_refused_with_a_size_that_fits():
    book = "exposure,pd,lgd\n" + "100,0.3,0.5\n" * 50_000
    (problem,) = refusal("loss", book, asset_class="qrre", scenarios=20_000_000)
    assert (problem.code, problem.field) == ("too_much_work", "scenarios")
