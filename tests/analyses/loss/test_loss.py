import pytest
from scipy.stats import beta

from tests.analysing import analyse, refusal, warnings
from tests.data import MICROFINANCE

BOOK = MICROFINANCE.read_bytes()
SIMULATION = {"method": "simulation"}
# Navarrete's book, recomputed by exact convolution: std, VaR at 99% and 99.9%, ES, Basel's cover.
EXACT_ROWS = [
    ({"asset_correlation": 0}, 2567.53, 11_981, 15_166, 16_394.68, 0.99496),
    ({"factor_loading": 0.05}, 2595.21, 12_089, 15_343, 16_602.10, 0.99449),
    ({"asset_correlation": 0.05}, 3098.60, 14_211, 18_976, 20_897.07, 0.98253),
    ({}, 3105.89, 14_331, 19_240, 21_226.15, 0.98185),
]


@pytest.mark.parametrize(("given", "std", "var_99", "var", "es", "covered"), EXACT_ROWS, ids=str)
def test_by_default_the_microfinance_book_is_exact(given, std, var_99, var, es, covered):
    result = analyse("loss", BOOK, **given)
    summary = result.summary
    assert [summary[key] for key in ("var_low", "var", "var_high", "model_var")] == [var] * 4
    assert result.tables["quantiles"][1]["var"] == var_99
    assert (summary["std"], summary["es"]) == pytest.approx((std, es), abs=0.005)
    assert summary["basel_confidence"] == pytest.approx(covered, abs=5e-6)
    assert summary["basel_gap"] == pytest.approx(var - 12_979.77, abs=0.005)
    assert (summary["is_exact"], result.parameters["scenarios"]) == (True, None)


@pytest.mark.parametrize("sampling", ["plain", "importance"])
def test_a_simulation_of_the_microfinance_book_against_its_exact_distribution(sampling):
    draws = {"method": "simulation", "sampling": sampling, "scenarios": 2_000_000}
    result = analyse("loss", BOOK, asset_correlation=0.05, **draws)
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
    ("given", "var"), [("asset_correlation", 0.14553), ("factor_loading", 0.04062)]
)
def test_a_correlation_is_not_taken_for_a_loading(given, var):
    pool = "exposure,pd,lgd\n" + "1,0.01,1\n" * 50_000
    summary = analyse("loss", pool, **{given: 0.2}).summary
    assert summary["var"] / 50_000 == pytest.approx(var, abs=2e-4)


def test_es_of_one_bond_that_seldom_defaults():
    bond = "exposure,pd,lgd\n100,0.005,1\n"
    exact, drawn = (
        analyse("loss", bond, asset_correlation=0.2, confidence=0.99, **method).summary
        for method in ({}, SIMULATION)
    )
    assert (exact["var"], exact["es"], drawn["var"]) == (0, pytest.approx(50), 0)
    assert drawn["es"] == pytest.approx(50, abs=4 * drawn["es_error"])


def test_basels_correlation_at_the_median_pd():
    workings = analyse("loss", BOOK, basel_correlation="median").workings
    assert workings["correlation"].tolist() == pytest.approx([0.05002] * 50, abs=5e-6)


def test_each_band_and_class_takes_the_correlation_of_its_own_median():
    def correlations(pds, **given):
        classes = ["corporate"] * 4 + ["other_retail"]
        rows = "".join(f"1,{pd},1,{name}\n" for pd, name in zip(pds, classes, strict=True))
        result = analyse("loss", "exposure,pd,lgd,asset_class\n" + rows, **given)
        return result.workings["correlation"].tolist()

    banded = correlations([0.03, 0.04, 0.09, 0.001, 0.05], basel_correlation="band")
    assert banded == correlations([0.04, 0.04, 0.04, 0.001, 0.05])


def test_a_parameter_that_plays_no_part_is_pointed_out():
    result = analyse("loss", BOOK, scenarios=500, degrees_of_freedom=4)
    assert "scenarios and degrees_of_freedom" in warnings(result)["parameter_unused"].message


def test_a_small_sample_does_not_judge_basel():
    draws = {"sampling": "plain", "scenarios": 500, "confidence": 0.95}
    summary = analyse("loss", BOOK, **SIMULATION, **draws).summary
    assert (summary["basel_confidence"], "basel_gap" in summary) == (None, False)


def test_levels_fill_the_table_of_quantiles():
    rows = analyse("loss", BOOK, asset_correlation=0.05, levels="0.99,0.9").tables["quantiles"]
    assert [row["confidence"] for row in rows] == [0.9, 0.99, 0.999]
    assert rows[1]["var"] == 14_211


def test_threads_change_nothing_and_the_seed_does():
    one, two = (analyse("loss", BOOK, **SIMULATION, threads=threads).summary for threads in (1, 2))
    assert one == two
    assert analyse("loss", BOOK, **SIMULATION, seed=2).summary["es"] != one["es"]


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
        ({**SIMULATION, "scenarios": 500, "sampling": "plain"}, "too_few_scenarios"),
        ({**SIMULATION, "levels": [0.99999]}, "too_few_scenarios"),
        ({"asset_correlation": 0.05, "factor_loading": 0.2}, "conflicting_parameters"),
        ({"dependence": "student_t"}, "needs_simulation"),
        ({"lgd_model": "beta"}, "needs_simulation"),
        ({**SIMULATION, "factors": "sectors"}, "missing_column"),
    ],
)
def test_refusals(given, code):
    assert [each.code for each in refusal("loss", BOOK, **given)] == [code]


def test_a_job_that_would_take_hours_is_refused_with_a_size_that_fits():
    book = "exposure,pd,lgd\n" + "100,0.3,0.5\n" * 50_000
    (problem,) = refusal("loss", book, asset_class="qrre", **SIMULATION, scenarios=20_000_000)
    assert (problem.code, problem.field) == ("too_much_work", "scenarios")


def test_a_beta_lgd_takes_the_files_deviation_and_a_fixed_one_says_that_it_does_not():
    book = "exposure,pd,lgd,lgd_std\n1000,0.5,0.4,0.05\n1,0.5,0.4,\n"
    result = analyse("loss", book, asset_correlation=0, lgd_model="beta", **SIMULATION)
    # Half the years lose nothing, so the 99% loss is the Beta's 98th percentile.
    size = 0.4 * 0.6 / 0.05**2 - 1
    expected = 1000 * beta.ppf(0.98, 0.4 * size, 0.6 * size)
    assert result.tables["quantiles"][1]["var"] == pytest.approx(expected, rel=0.01)
    assert result.workings["lgd_std"].tolist() == pytest.approx([0.05, 0.06**0.5])
    assert "std_filled" in warnings(result)
    assert "lgd_std_ignored" in warnings(analyse("loss", book, asset_correlation=0))


@pytest.mark.parametrize("lgd_std", [0.3, 0.4])
def test_a_deviation_that_no_beta_has_names_its_row(lgd_std):
    book = f"exposure,pd,lgd,lgd_std\n1,0.5,0.4,0.05\n3,0.5,0.1,{lgd_std}\n"
    (found,) = refusal("loss", book, asset_correlation=0, lgd_model="beta", **SIMULATION)
    assert (found.code, list(found.rows)) == ("impossible_std", [3])
