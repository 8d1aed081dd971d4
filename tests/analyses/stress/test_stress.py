import math

import pytest

from tests.analysing import analyse, by, refusal, warnings

BOOK = """id,exposure,currency,pd,lgd,product,issuer
A,1000,PEN,0.02,0.5,Micro,
B,250,USD,0.04,0.5,Consumo,
"""
GIVEN = {"asset_class": "other_retail", "currency": "PEN", "exchange_rates": "USD=4"}
FUNDS = {"cet1": 250, "operational_rwa": 500, "minimum_ratio": 0.1}
HEAD = "scenario,column,value,pd_factor,pd_add,lgd_add,spread_bp,exchange_factor\n"


def stressed(rows="", book=BOOK, **parameters):
    given = {"approach": "standardised", **GIVEN, **FUNDS, **parameters}
    return analyse("stress", book, scenario_set=rows and HEAD + rows, **given)


def test_standardised_scenarios_by_hand():
    result = stressed("All,,,2,,,,\nPart,product,consumo,,6%,10%,,\nFall,currency,USD,,,,,1.5\n")
    assert (result.summary["expected_loss"], result.summary["total_ratio"]) == (30, 250 / 2000)
    keys = "expected_loss", "capital", "total_ratio"
    found = {row["scenario"]: [row[key] for key in keys] for row in result.tables["scenarios"]}
    assert found["All"] == pytest.approx([60, 120, 220 / 2000])
    assert found["Part"] == pytest.approx([70, 120, 210 / 2000])
    assert found["Fall"] == pytest.approx([40, 150, 240 / 2375])
    # 250 − 30·(k − 1) = 10% of 2,000
    assert result.summary["breaking_pd_factor"] == pytest.approx(1 + 50 / 30)


def test_an_irb_scenario_is_the_capital_of_the_shocked_file():
    shocked = BOOK.replace("0.02,0.5", "0.06,0.6").replace("0.04,0.5", "0.12,0.6")
    capital = analyse("capital", shocked, **GIVEN, **FUNDS).summary
    [row] = stressed("S,,,3,,10%,,\n", approach="advanced").tables["scenarios"]
    for key in "expected_loss", "rwa", "capital", "total_ratio":
        assert row[key] == pytest.approx(capital[key])


def test_at_the_breaking_shock_an_irb_ratio_is_its_minimum():
    factor = stressed(approach="advanced").summary["breaking_pd_factor"]
    shocked = BOOK.replace("0.02,", f"{0.02 * factor},").replace("0.04,", f"{0.04 * factor},")
    assert analyse("capital", shocked, **GIVEN, **FUNDS).summary["total_ratio"] == pytest.approx(
        0.1
    )


def test_a_spread_raises_the_default_intensity_of_issuers_alone():
    result = stressed("S,,,,,,300,\n", BOOK.replace("Micro,", "Micro,Perú"))
    [row] = result.tables["scenarios"]
    assert row["expected_loss"] == pytest.approx(500 * (1 - 0.98 * math.exp(-0.03 / 0.6)) + 20)


def test_caps_and_idle_shocks_are_told():
    result = stressed("Big,,,40,,60%,,\nIdle,product,Agro,2,,,,\nFlat,,,,,,100,\n")
    assert by("scenario", result.tables["scenarios"])["Big"]["expected_loss"] == pytest.approx(
        1799.9
    )
    said = [(each.code, each.rows) for each in result.warnings if each.code.startswith("shock")]
    assert said == [("shock_capped", (3,)), ("shock_capped", (2, 3)), *[("shock_unused", ())] * 2]


@pytest.mark.parametrize(
    ("cet1", "code"), [(None, "no_own_funds"), (100, "under_minimum"), (5000, "never_breaks")]
)
def test_with_no_breaking_shock_the_result_says_why(cet1, code):
    result = stressed(cet1=cet1)
    assert result.summary["breaking_pd_factor"] is None
    (why,) = (each for each in result.warnings if each.code == code)
    assert why.is_routine == (code == "never_breaks")


@pytest.mark.parametrize("row", ["S,,,,,,,", "S,,,0,,,,", "S,agencia,Sur,2,,,,"])
def test_a_senseless_row_is_refused(row):
    [problem] = refusal("stress", BOOK, scenario_set=f"{HEAD}{row}\n", **GIVEN)
    assert problem.code in ("invalid_row", "missing_column")


@pytest.mark.parametrize(
    ("rows", "field"), [("S,,,2,,,,\nTotal,,,2,,,,", "scenario"), ("S,,,n/a,,5%,,", "pd_factor")]
)
def test_a_total_or_a_mark_in_place_of_a_shock_is_refused(rows, field):
    [problem] = refusal("stress", BOOK, scenario_set=f"{HEAD}{rows}\n", **GIVEN)
    assert (problem.code, problem.field) == ("invalid_row", field)


@pytest.mark.parametrize("approach", ["foundation", "advanced"])
def test_an_lgd_shock_that_cannot_reach_capital_is_told(approach):
    result = stressed("Pérdida total,,,,,30%,,\n", approach=approach, asset_class="corporate")
    [row] = result.tables["scenarios"]
    stands = row["own_funds"] == result.summary["own_funds"]
    assert stands == ("lgd_not_in_capital" in warnings(result)) == (approach == "foundation")


def test_a_guarantee_grows_with_its_loan_unless_it_is_in_another_currency():
    book = "exposure,currency,pd,lgd,guarantor_type,guaranteed_amount,guarantee_mismatch\n"
    book += "250,USD,0.04,0.5,listed mdb,100,0\n250,USD,0.04,0.5,listed mdb,100,1\n"
    result = stressed("Fall,currency,USD,,,,,1.5\n", book)
    [row] = result.tables["scenarios"]
    assert row["rwa"] == pytest.approx(0.75 * (1500 - 600 + 1500 - 400 * 0.92))
    assert warnings(result)["guarantors_unshocked"].rows == (2, 3)


def test_further_defaults_are_provided_for_under_the_rule():
    """Peru asks 1% of a consumer loan that is up to date, and 100% after 120 days."""
    loans = (
        "product,exposure,days_past_due,pd,lgd,asset_class\n"
        "consumer,1000,0,0.1,0.5,other_retail\nconsumer,200,100,0.1,0.5,other_retail\n"
    )
    scenarios = "scenario,pd_factor\nWorse,3\nBetter,0.5\n"
    result = analyse("stress", loans, rules="pe", scenario_set=scenarios)
    assert result.summary["required"] == pytest.approx(10 + 120)
    required = [row["required"] for row in result.tables["scenarios"]]
    assert required == pytest.approx([130 + 0.2 * 990, 130])
    assert "required" not in analyse("stress", loans, scenario_set=scenarios).summary


def test_a_table_with_no_category_for_later_days_costs_only_the_provisions():
    loan = "exposure,days_past_due,pd,lgd,asset_class\n1000,0,0.1,0.5,other_retail\n"
    table, scenarios = "category,days_from,days_to,rate\nA,0,90,0.01\n", "scenario,pd_factor\nW,3\n"
    result = analyse("stress", loan, provision_table=table, scenario_set=scenarios)
    (row,) = result.tables["scenarios"]
    assert (row["required"], row["expected_loss"]) == (None, pytest.approx(150))
    assert "provisions_unknown" in warnings(result)
