import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from riskportal.analyses import ANALYSES
from riskportal.analyses.actuarial.options import METHODS
from riskportal.cli.demo.examples import synthetic_book
from riskportal.intake import ReadOptions
from tests.analysing import analyse, refusal, warnings
from tests.data import REFERENCE

COLOMBIA = (REFERENCE / "colombia_25.csv").read_bytes()
OBLIGORS = pd.read_csv(REFERENCE / "creditriskplus_obligors.csv").assign(lgd=1)
PERCENTILES = pd.read_csv(REFERENCE / "creditriskplus_percentiles.csv")
WEIGHTS = ["w_general", "w_us", "w_japan", "w_europe"]
MARKET = (
    "obligor,sector,exposure,pd,lgd,defaulted\n"
    "A,Agro,100,0.01,0.4,0\nA,Agro,300,0.01,0.6,0\nB,agro,100,0.02,0.5,0\nC,Agro,100,0.03,0.5,0\n"
    "D,Pesca,100,0.05,0.5,0\nE,Pesca,100,0.06,0.5,0\nF,Pesca,100,0.07,0.2,0\n"
    "G,Pesca,100,0.5,0.9,1\nH,Pesca,100,,0.9,0\n"
)


def pool(loans, pd):
    return "exposure,pd,lgd\n" + f"1,{pd},1\n" * loans


def codes(result):
    return set(warnings(result)) - {"ids_from_rows"}


def example(name, frame=None, keep=WEIGHTS, **parameters):
    loans = OBLIGORS[OBLIGORS.example == name] if frame is None else frame
    options = ReadOptions(map={"pd": "pd_mean"}, keep=keep)
    text = loans.to_csv(index=False, sep=";", decimal=",")
    return analyse("actuarial", text, options=options, method="creditriskplus", **parameters)


@pytest.mark.parametrize(
    ("method", "var", "es", "doubts"),
    [
        ("individual", 98.98, 107.18, {"independence_assumed"}),
        ("normal", 18.63, 20.25, {"independence_assumed", "high_skewness"}),
        ("normal_power", 185.97, 223.91, {"independence_assumed", "high_skewness"}),
        ("poisson", 98.98, 107.65, {"independence_assumed"}),
        ("negative_binomial", 98.98, 107.94, set()),
    ],
)
def test_the_colombian_firms(method, var, es, doubts):
    result = analyse("actuarial", COLOMBIA, method=method)
    found = [result.summary[key] for key in ("expected_loss", "var", "es")]
    assert found == pytest.approx([0.5380, var, es], rel=1e-3)
    assert codes(result) == doubts


@pytest.mark.parametrize("name", ["1A", "1B", "2", "3"])
def test_the_creditriskplus_examples_from_a_file(name):
    published = PERCENTILES[PERCENTILES.example == name][1:]
    levels = [float(each) / 100 for each in published.percentile]
    unit = int(published.loss_unit.iloc[0])
    result = example(name, loss_unit=unit, levels=levels[:-1], sector_weights=",".join(WEIGHTS))
    found = pd.DataFrame(result.tables["quantiles"])
    assert list(found.var_interpolated) == pytest.approx(list(published.published_loss), abs=1)
    assert list(found["var"]) == list(published.recomputed_grid_quantile)
    assert "high_pds" in codes(result)
    assert ("sectors_independent" in codes(result)) == (name in "23")
    if name == "1A":
        assert result.summary["std"] == pytest.approx(12_668_742, abs=1)


def test_a_column_of_sectors_is_the_same_as_whole_weights():
    loans = OBLIGORS[OBLIGORS.example == "2"]
    spelt = loans[WEIGHTS].idxmax(axis=1)
    spelt.iloc[::2] = spelt.iloc[::2].str.upper()
    result = example("2", loans.assign(sector=spelt), loss_unit=202389)
    assert result.summary["var_interpolated"] == pytest.approx(68_017_542, abs=1)
    assert len(result.tables["by_sector"]) == 3


def test_each_sector_takes_its_volatility_from_the_file():
    book = (
        "sector,exposure,pd,lgd,pd_std,specific_weight\n"
        "A,10,0.02,1,0.02,0\nA,10,0.04,1,0.01,0.5\n,10,0.01,1,,\nA,10,1,1,0.3,0\n"
    )
    result = analyse("actuarial", book, method="creditriskplus", pd_volatility=0.8)
    rows = {row["sector"]: row["pd_volatility"] for row in result.tables["by_sector"]}
    assert rows == pytest.approx({"A": 0.025 / 0.04, None: 0.8, "": 0})
    assert result.summary["std"] ** 2 == pytest.approx(7 + (0.625 * 0.4) ** 2 + (0.8 * 0.1) ** 2)
    for code in "sector_blank", "std_filled", "weight_blank":
        assert warnings(result)[code].rows == (4,)


@pytest.mark.parametrize(
    ("cells", "named", "code"),
    [
        ("0.7,0.6", "a,b", "invalid_weights"),
        ("30,70", "a,b", "invalid_weights"),
        ("-0.1,half", "a,b", "invalid_weights"),
        ("0.5,0.5", "a,c", "missing_column"),
        ("0.5,0.5", "a,A", "missing_column"),
    ],
)
def test_bad_weights_are_refused(cells, named, code):
    book = f"exposure,pd,lgd,a,b\n1,0.1,1,30%,70%\n1,0.1,1,{cells}\n"
    options = ReadOptions(keep=["a", "b"])
    (problem,) = refusal(
        "actuarial", book, options=options, method="creditriskplus", sector_weights=named
    )
    assert (problem.code, problem.rows) == (code, (3,) if code == "invalid_weights" else ())


@pytest.mark.parametrize(
    ("column", "parameters"),
    [("pd_std", {"method": "negative_binomial"}), ("recovery_std", {"lgd_model": "beta"})],
)
def test_an_impossible_standard_deviation_names_its_row(column, parameters):
    book = f"exposure,pd,lgd,{column}\n1,0.02,0.9,0.01\n1,0.02,0.9,0.5\n"
    (problem,) = refusal("actuarial", book, **parameters)
    assert (problem.code, problem.rows) == ("impossible_std", (3,))


@pytest.mark.parametrize("method", ["individual", "normal"])
def test_beta_recovery_takes_the_files_deviation_or_else_the_parameter(method):
    book = "exposure,pd,recovery,recovery_std\n100,0.02,0.6,0.2\n10,0.05,0.5,\n"
    result = analyse("actuarial", book, method=method, lgd_model="beta", loss_unit=0.1)
    variance = 0.02 * 20**2 + 0.02 * 0.98 * 40**2 + 0.05 * 2.5**2 + 0.05 * 0.95 * 5**2
    assert result.summary["std"] ** 2 == pytest.approx(variance)
    assert "lgd_std_ignored" in codes(analyse("actuarial", book, method=method))


@pytest.mark.parametrize("algorithm", ["fft", "panjer"])
def test_panjer_does_not_underflow_on_twenty_thousand_loans(algorithm):
    given = {"method": "poisson", "algorithm": algorithm, "levels": "0.99"}
    result = analyse("actuarial", pool(20_000, 0.05), **given)
    assert [row["var"] for row in result.tables["quantiles"]] == [1074, 1099]
    assert result.summary["grid_mass"] == pytest.approx(1, abs=1e-10)
    assert result.summary["banding_var_error"] == 0


def test_a_unit_too_small_is_refused_with_one_that_is_accepted():
    (problem,) = refusal("actuarial", COLOMBIA, method="poisson", loss_unit=1e-9)
    assert (problem.code, problem.field) == ("loss_unit_too_small", "loss_unit")
    # The far tail is near 800, and the largest grid has 2^23 points.
    assert re.search(r"Use (\S+) or more", problem.message)[1] == "0.0001"


def test_a_coarse_unit_is_pointed_out_with_its_error():
    result = analyse("actuarial", COLOMBIA, loss_unit=60)
    assert "coarse_loss_unit" in codes(result)
    assert result.summary["banding_var_error"] == pytest.approx(120 - 98.98, abs=0.02)


def test_a_level_beyond_the_grid_gets_a_grid_of_its_own():
    book = pool(100, 0.05) + "1000000000.37,0.0005,1\n"
    result = analyse("actuarial", book, levels="0.9999")
    at_confidence, higher = (row["var"] for row in result.tables["quantiles"])
    assert at_confidence == stats.binom(100, 0.05).ppf(0.999 / 0.9995)
    assert higher == pytest.approx(1e9, rel=1e-4)
    assert "NaN" not in json.dumps(result.to_json())


def test_methods_say_when_they_cannot_be_trusted():
    assert codes(analyse("actuarial", pool(5000, 0.05), method="normal")) == {
        "independence_assumed"
    }
    found = warnings(analyse("actuarial", pool(3, 0.5), method="poisson"))
    assert {"high_pds", "above_largest_loss"} <= set(found)
    assert "41.42%" in found["high_pds"].message  # √(1 / (1 − PD)) − 1


def test_simulation_brackets_the_exact_var_and_needs_enough_scenarios():
    given = {"algorithm": "simulation", "confidence": 0.99}
    summary = analyse("actuarial", pool(400, 0.05), scenarios=20_000, **given).summary
    assert summary["var_low"] <= stats.binom(400, 0.05).ppf(0.99) <= summary["var_high"]
    assert refusal("actuarial", COLOMBIA, scenarios=500, **given)[0].code == "too_few_scenarios"
    assert refusal("actuarial", COLOMBIA, method="poisson", **given)[0].field == "algorithm"


@pytest.mark.parametrize("method", METHODS)
def test_contributions_add_up_in_every_table_and_the_result_reproduces(method):
    book = synthetic_book().iloc[::40]
    book = book.assign(sector=np.resize(list("ABC"), len(book)), specific_weight=0.3)
    book = book.assign(obligor=np.arange(len(book)) // 2, defaulted=np.arange(len(book)) % 17 == 0)
    result = analyse("actuarial", book.to_csv(index=False), method=method)
    tables = [rows for name, rows in result.tables.items() if name.startswith("by_")]
    assert len(tables) == 3 + (method == "creditriskplus")
    for frame in result.workings, *map(pd.DataFrame, tables):
        for key in "var", "std":
            assert frame[f"{key}_contribution"].sum() == pytest.approx(result.summary[key])
    assert set(result.workings) <= set(ANALYSES["actuarial"].workings)
    again = analyse("actuarial", book[::-1].to_csv(index=False), **result.parameters)
    assert again.summary == pytest.approx(result.summary, rel=1e-8)


@pytest.mark.parametrize("method", METHODS)
def test_a_book_with_no_uncertain_loss(method):
    result = analyse("actuarial", "exposure,pd,lgd\n100,1,0.4\n0,0.1,0.5\n", method=method)
    assert [result.summary[key] for key in ("var", "es", "std")] == [40, 40, 0]
    assert "NaN" not in json.dumps(result.to_json())


def test_receivables_take_their_sectors_averages_only_where_blank():
    book = "id,sector,exposure,pd\nR1,AGRO,100,\nR2,Pesca,100,0.1\nR3,Minería,100,\n"
    result = analyse("actuarial", book, further={"reference": MARKET}, averages="sector")
    assert list(result.workings.pd) == pytest.approx([0.02, 0.1, 0.04])
    assert list(result.workings.lgd) == pytest.approx([0.5, 0.4, 0.45])
    assert list(result.workings.pd_from) == ["sector_average", "file", "market_average"]
    assert warnings(result)["sector_unknown"].rows == (4,)
    assert warnings(result)["reference_rows_unused"].rows == (9, 10)
    assert "thin_sector" in codes(result)
    table = result.tables["reference_sectors"]
    assert [(row["sector"], row["firms"]) for row in table] == [("Agro", 3), ("Pesca", 3)]
    # Ranks 1 to 3 and 4 to 6: H = 12/42 × (6²/3 + 15²/3) − 21.
    assert result.summary["kruskal_pd_statistic"] == pytest.approx(27 / 7)
    assert result.summary["kruskal_pd_p_value"] == pytest.approx(stats.chi2(1).sf(27 / 7))
    assert result.tables["averaging"][0]["sector_ratio"] == pytest.approx(11.6 / 13.2)


def test_the_colombian_ratios_of_specific_to_averaged_results():
    receivables = pd.read_csv(REFERENCE / "colombia_25.csv")[["id", "exposure"]].to_csv(index=False)
    result = analyse("actuarial", receivables, further={"reference": COLOMBIA}, averages="market")
    assert result.summary["var"] == pytest.approx(10_053.3, rel=1e-3)
    ratios = [row["market_ratio"] for row in result.tables["averaging"][:4]]
    expected = [0.5380 / 60.481, 5.856 / 702.09, 98.98 / 10_053.3, 107.18 / 10_132]
    assert ratios == pytest.approx(expected, rel=1e-3)


def test_a_reference_in_another_currency_gives_ratios_but_no_amounts():
    further = {"reference": "exposure,currency,pd,lgd\n100,EUR,0.01,0.5\n300,EUR,0.03,0.5\n"}
    given = {"further": further, "averages": "market", "method": "normal"}
    book = "exposure,currency\n100,PEN\n"
    row = analyse("actuarial", book, **given).tables["averaging"][0]
    assert (row["specific"], row["market_ratio"]) == (None, pytest.approx(5 / 4))
    converted = analyse("actuarial", book, exchange_rates="EUR=4", **given)
    assert converted.tables["averaging"][0]["specific"] == pytest.approx(20)


def test_averages_need_a_reference_and_sectors():
    book = "id,exposure\nA,100\n"
    assert refusal("actuarial", book)[-1].code == "averages_offered"
    assert refusal("actuarial", book, averages="market")[0].code == "missing_input"
    problems = refusal("actuarial", book, further={"reference": COLOMBIA}, averages="sector")
    assert [each.field for each in problems] == ["reference", "sector"]


def test_a_firm_in_two_sectors_counts_once_in_the_market():
    reference = "obligor,sector,exposure,pd,lgd\nA,x,1,0.01,0.5\nA,y,1,0.01,0.5\nB,x,1,0.07,0.5\n"
    further = {"reference": reference}
    summary = analyse("actuarial", "exposure\n1000\n", further=further, averages="market").summary
    assert (summary["reference_firms"], summary["reference_pd"]) == (2, pytest.approx(0.04))
    assert summary["expected_loss"] == pytest.approx(20)


def test_a_unit_far_above_every_loss_does_not_pass_in_silence():
    book = "exposure,pd,lgd\n" + "100,0.01,1\n" * 3
    result = analyse("actuarial", book, method="creditriskplus", loss_unit=10**12)
    assert result.summary["var"] == 0
    assert "coarse_loss_unit" in warnings(result)
