import pytest

from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from tests.analysing import analyse, refusal, warnings

BOOK = """id,exposure,days_past_due,product,seniority
A,100,0,Micro,senior_secured
B,100,30,micro,subordinated
C,100,31,Agro,senior_unsecured
D,100,91,Agro,senior_unsecured
"""
BY_BAND = "desde,hasta,pd,lgd\n0,0,2%,\n1,30,20%,\n31,90,60%,\n,,,50%\n"
RETAIL = {"asset_class": "other_retail"}


def filled(chosen, book=BOOK, **parameters):
    return analyse("loss", book, parameter_set=chosen, **RETAIL | parameters)


@pytest.mark.parametrize("model", ["capital", "loss", "actuarial", "basel-test", "stress"])
def test_a_table_by_band_fills_a_file_for_any_analysis_and_is_named(model):
    result = analyse(model, BOOK, parameter_set=BY_BAND, **RETAIL)
    assert result.summary["expected_loss"] == pytest.approx(1 + 10 + 30 + 50)
    assert result.parameters["parameter_set"] == result.inputs["parameter_set"]["name"]


def test_a_row_with_a_column_comes_before_the_others_wherever_it_stands():
    result = filled("producto,pd,lgd\n,0.1,0.5\nMICRO,0.03,\nAgro,,0.7\n")
    assert result.workings.pd.tolist() == [0.03, 0.03, 0.1, 1]
    assert result.workings.lgd.tolist() == [0.5, 0.5, 0.7, 0.7]
    assert warnings(result)["pd_general"].rows == (4,)


@pytest.mark.parametrize(
    ("source", "asset_class", "lgds"),
    [
        ("seniority", "corporate", [0.4811, 0.6881, 0.6331, 0.6331]),
        ("supervisory", "corporate", [0.40, 0.75, 0.40, 0.40]),
        ("supervisory", "other_retail", [0.45, 0.75, 0.45, 0.45]),
    ],
)
def test_lgd_from_seniority_or_supervisory_values(source, asset_class, lgds):
    chosen = PARAMETER_SETS.of_rows("set", [{"pd": 0.1}], {"lgd_source": source})
    result = filled(chosen, asset_class=asset_class)
    assert result.workings.lgd.tolist() == pytest.approx(lgds)
    assert ("lgd_supervisory" in warnings(result)) == (asset_class == "other_retail")


def test_it_replaces_the_files_values_and_says_so_but_never_a_default():
    book = "exposure,pd,lgd,rating\n1,0.5,0.3,A\n1,1,0.3,A\n1,0.2,0.3,Z\n"
    result = filled("calificación,pd\nA,0.01\n", book)
    assert result.workings.pd.tolist() == [0.01, 1, 0.2]
    assert "pd" in warnings(result)["columns_replaced"].message
    assert warnings(result)["pd_kept"].rows == (4,)


def test_its_correlation_serves_unless_the_run_states_one():
    chosen = PARAMETER_SETS.of_rows("set", [{"pd": 0.1, "lgd": 0.5}], {"asset_correlation": 0.3})
    assert set(filled(chosen).workings.correlation) == {0.3}
    assert set(filled(chosen, factor_loading=0.5).workings.correlation) == {0.25}
    assert filled(chosen, asset_correlation="basel").workings.correlation.max() < 0.16


@pytest.mark.parametrize(
    ("table", "code", "rows"),
    [
        ("days_from,days_to,pd,lgd\n0,30,0.1,0.5\n", "missing_value", (4,)),
        ("product,pd,lgd\n,0.1,\nMicro,,0.5\n", "missing_value", (4, 5)),
        ("days_from,days_to,pd\n0,30,0.1\n30,90,0.2\n", "invalid_row", (2, 3)),
        ("product,pd\nMicro;Agro,0.1\nagro,0.2\n", "invalid_row", (2, 3)),
        ("days_from,days_to,pd\n31,30,0.1\n", "invalid_row", (2,)),
        ("column,value,pd\nproduct,,0.1\n", "invalid_row", (2,)),
        ("column,value,pd\nagencia,Sur,0.1\n", "missing_column", ()),
        ("days_form,pd\n31,0.1\n", "unknown_column", ()),
    ],
)
def test_a_table_that_leaves_doubt_is_refused(table, code, rows):
    [problem] = refusal("loss", BOOK, parameter_set=table, **RETAIL)
    assert (problem.code, problem.rows) == (code, rows)


def test_a_value_may_list_several_and_one_that_matches_no_loan_is_named():
    book = "exposure,product\n1000,Vivienda\n1000,Hipotecario\n"
    table = "product,pd,lgd\n,2%,60%\nVivienda;{},,25%\n".format
    listed, misspelt = filled(table("Hipotecario;Agro"), book), filled(table("Hipoteca"), book)
    assert (listed.summary["expected_loss"], misspelt.summary["expected_loss"]) == (10, 17)
    assert "lgd_rows_unused" not in warnings(listed)
    said = warnings(misspelt)["lgd_rows_unused"]
    assert (said.rows, "“Hipoteca” matched no loan" in said.message) == ((3,), True)


def test_a_books_own_value_may_have_a_semicolon():
    result = filled("product,pd,lgd\nA;B,2%,50%\n", "exposure,product\n1000,A;B\n")
    assert result.summary["expected_loss"] == 10


def test_blank_days_stop_a_set_by_days_only_if_something_is_owed_or_undrawn():
    book = "exposure,days_past_due,undrawn\n100,0,0\n0,,0\n0,,50\n1,,0\n"
    assert refusal("loss", book, parameter_set=BY_BAND, **RETAIL)[0].rows == (4, 5)
