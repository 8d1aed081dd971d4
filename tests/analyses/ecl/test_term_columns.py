"""Columns of loans' terms as lenders write them, and as release 0.1.0 knew them."""

import json

import pandas as pd
import pytest

from riskportal.analyses.tables.segmentation import Segmentation, definition_of
from riskportal.intake import POSITIONS, ReadOptions, read_file
from tests.analysing import analyse, refusal, warnings

HEAD = "exposure,pd,lgd,days_past_due,repayment,interest_rate,remaining_months\n"


def test_two_columns_of_rates_stop_no_file_and_neither_is_guessed():
    table = read_file("saldo,TEA,Tasa de interés\n100,34.5,30\n".encode(), POSITIONS)
    assert "interest_rate" not in table.frame
    assert [each.code for each in table.warnings].count("doubtful_column") == 2
    table = read_file(b"saldo,TEA,interest_rate\n100,34.5,0.3\n", POSITIONS)
    assert table.frame["interest_rate"].tolist() == [0.3]


@pytest.mark.parametrize("name", ["interest_rate", "remaining_months", "repayment"])
def test_a_column_of_other_things_stops_only_the_allowance(name):
    loan = {"exposure": 100, "pd": 0.1, "lgd": 0.5, "interest_rate": 0.3, "remaining_months": 6}
    other = pd.DataFrame([loan | {name: "Variable"}]).to_csv(index=False)
    assert name not in read_file(other.encode(), POSITIONS).frame
    assert [each.field for each in refusal("ecl", other)] == [name]


def test_one_bad_cell_among_the_terms_is_refused_by_its_row():
    fault = refusal("ecl", HEAD + "100,0.1,0.5,0,linear,0.3,6\n100,0.1,0.5,0,liner,0.3,6\n")[0]
    assert (fault.field, fault.rows) == ("repayment", (3,))


@pytest.mark.parametrize("header", ["remaining_months", "Meses restantes"])
def test_a_loan_past_its_maturity_may_have_negative_months_left(header):
    result = analyse(
        "ecl", HEAD.replace("remaining_months", header) + "100,0.1,0.5,0,bullet,0,-2\n"
    )
    assert result.summary["ecl"] == pytest.approx(50 * (1 - 0.9 ** (1 / 12)))
    assert "past_maturity" in warnings(result)


def test_monthly_rates_read_as_annual_are_doubted():
    def is_doubted(months, **given):
        loan = f"100,0.1,0.5,0,annuity,3.5%,{months}\n"
        return "rate_low" in warnings(analyse("ecl", HEAD + loan, **given))

    assert [is_doubted(12), is_doubted(12, rate_basis="monthly"), is_doubted(240)] == [1, 0, 0]


def test_a_saved_table_still_finds_the_files_own_words_for_repayment():
    loans = "exposure,amortización\n100,Francés\n100,Alemán\n"
    saved = "column,value,pd,lgd\namortización,Francés,0.1,0.5\n,,0.2,0.5\n"
    given = {"parameter_set": saved, "interest_rate": 0, "remaining_months": 1}
    result = analyse("ecl", loans, options=ReadOptions(keep=["amortización"]), **given)
    assert result.workings["pd"].tolist() == [0.1, 0.2]


def test_a_tree_grown_on_a_kept_rate_still_splits_on_it_as_written():
    def month(is_later):
        rows = (
            f"L{n},100,{20 + 40 * (n % 2)},{120 * (is_later and n % 20 in (0, 1, 3, 5, 7, 9))}"
            for n in range(400)
        )
        return "id,exposure,TEA,days_past_due\n" + "\n".join(rows) + "\n"

    as_then = ReadOptions(keep=["TEA"], map={"interest_rate": ""})
    months = [month(False), *[month(True)] * 12]
    grown = analyse("segments", months, options=as_then, predictors=["TEA"])
    tree = Segmentation.of("Tree", json.loads(json.dumps(definition_of(grown.to_json()))))
    given = {"segmentation": tree, "parameter_set": "lgd\n0.5\n", "remaining_months": 12}
    result = analyse("ecl", months[0], options=ReadOptions(keep=["TEA"]), **given)
    assert result.workings["pd"][:2].tolist() == pytest.approx([0.1, 0.5], abs=0.01)
    assert refusal("ecl", months[0], **given)[0].field == "segmentation"
