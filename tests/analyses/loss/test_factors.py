"""Sectors, issuer matrices, Student t and Beta LGD, from files to figures."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.analysing import analyse, refusal, warnings
from tests.data import third_party

PAIR = "id,issuer,sector,exposure,pd,lgd\n1,A,Agro,100,0.1,1\n2,B,Pesca,100,0.1,1\n"
TRIO = PAIR + "3,C,Minería,100,0.1,1\n"
# Above a VaR of 100, ES = 100 + 100 × P(both default) / 0.1.
DRAWS = {"method": "simulation", "confidence": 0.9, "scenarios": 200_000}
SECTORS = {**DRAWS, "factors": "sectors", "asset_correlation": 0.64}
ISSUERS = {**DRAWS, "factors": "issuers"}


def assert_both_default_with(result, probability):
    summary = result.summary
    assert summary["var"] == 100
    assert summary["es"] == pytest.approx(100 + 1000 * probability, abs=4 * summary["es_error"])
    assert summary["es_error"] < 0.5


def both_default(correlation):
    matrix = [[1, correlation], [correlation, 1]]
    return stats.multivariate_normal(cov=matrix).cdf([stats.norm.ppf(0.1)] * 2)


@pytest.mark.parametrize("table", [
    "sector,other,correlation\nPESCA,agro,0.5\n",
    ";Agro;Pesca;Otro\nAgro;1;0,5;0,1\nPesca;0,5;1;0,2\nOtro;0,1;0,2;1\n",
    "sector,other,correlation,date\nAgro,Pesca,0.9,2020-01-01\nPesca,Agro,0.5,2021-01-01\n"
    "Agro,Pesca,0,2030-01-01\n",
])  # fmt: skip
def test_sectors_multiply_their_correlation_by_the_loadings(table):
    further = {"sector_correlations": table}
    result = analyse("loss", PAIR, further=further, as_of="2025-01-31", **SECTORS)
    assert_both_default_with(result, both_default(0.64 * 0.5))
    assert result.summary["mean_factor_correlation"] == 0.5


def test_an_issuer_matrix_needs_no_class_and_knows_aliases():
    further = {
        "correlations": "issuer,other,correlation\nAcme,b,0.7\n",
        "issuers": "issuer,aliases\nAcme,A\n",
    }
    assert_both_default_with(analyse("loss", PAIR, further=further, **ISSUERS), both_default(0.7))


def test_a_correlation_of_one_is_valid():
    given = ISSUERS | {"factor_correlation": 1, "confidence": 0.95}
    assert analyse("loss", PAIR, **given).summary["var"] == 200


def test_student_t_ties_obligors_that_are_uncorrelated():
    result = analyse(
        "loss", PAIR, asset_correlation=0, dependence="student_t", degrees_of_freedom=3, **DRAWS
    )
    point = stats.t.ppf(0.1, 3)
    both = stats.chi2(3).expect(lambda scale: stats.norm.cdf(point * np.sqrt(scale / 3)) ** 2)
    assert_both_default_with(result, both)


def test_a_beta_lgd_has_the_stated_dispersion():
    book = "exposure,pd,lgd\n100,0.5,0.4\n0,0.5,0.4\n100,0.5,0\n"
    summary = analyse("loss", book, asset_correlation=0.1, lgd_model="beta", **DRAWS).summary
    # A dispersion of 1/4 is a + b = 3.
    assert summary["var"] == pytest.approx(100 * stats.beta(1.2, 1.8).ppf(0.8), rel=0.01)


def test_a_missing_pair_is_refused_or_filled_with_a_warning():
    further = {"sector_correlations": "sector,other,correlation\nAgro,Pesca,0.5\n"}
    (problem,) = refusal("loss", TRIO, further=further, **SECTORS)
    assert (problem.code, "Minería" in problem.message) == ("missing_correlations", True)
    result = analyse("loss", TRIO, further=further, factor_correlation=0.2, **SECTORS)
    assert result.summary["mean_factor_correlation"] == pytest.approx(0.3)
    assert "took 20%" in warnings(result)["correlation_assumed"].message


def test_impossible_correlations_are_refused_by_name():
    further = {"correlations": "issuer,other,correlation\nA,B,0.9\nA,C,0.9\nB,C,-0.9\n"}
    book = TRIO + "4,D,Agro,100,0.1,1\n"
    (problem,) = refusal("loss", book, further=further, factor_correlation=0, **ISSUERS)
    assert problem.code == "impossible_correlations"
    assert "among “A”, “B” and “C” cannot" in problem.message


def test_a_loan_with_no_sector_is_named_unless_its_issuer_has_one():
    book, given = PAIR.replace("Pesca", ""), SECTORS | {"factor_correlation": 0}
    (problem,) = refusal("loss", book, **given)
    assert (problem.code, problem.field, problem.rows) == ("missing_value", "sector", (3,))
    result = analyse("loss", book, further={"issuers": "issuer,sector\nB,Banca\n"}, **given)
    assert result.workings["sector"].tolist() == ["Agro", "Banca"]


def test_an_obligor_in_two_sectors_follows_its_larger_one():
    book = PAIR + "3,B,Agro,101,0.1,1\n"
    result = analyse("loss", book, **SECTORS)
    assert (warnings(result)["factor_of_obligor"].rows, result.summary["factor_count"]) == ((3,), 1)


def test_a_published_matrix_of_issuers_matches_its_one_factor_form():
    """Every pair in it is 0.36, which the analytic method can do."""
    matrix = third_party("bond_correlation.csv")
    names = pd.read_csv(matrix, index_col=0).index
    book = pd.DataFrame({"issuer": names, "exposure": 10 + np.arange(25), "pd": 0.02, "lgd": 0.6})
    further = {"correlations": matrix.read_bytes()}
    text = book.to_csv(index=False)
    drawn = analyse("loss", text, further=further, method="simulation", factors="issuers").summary
    exact = analyse("loss", text, asset_correlation=0.36).summary
    assert drawn["factor_count"] == 25
    assert drawn["es"] == pytest.approx(exact["es"], abs=4 * drawn["es_error"])
    assert drawn["var"] == pytest.approx(exact["var"], rel=0.02)
