from dataclasses import replace
from statistics import NormalDist

import pytest

from riskportal.analyses.tables.scenario_set import SCENARIO_SETS
from tests.analysing import analyse, refusal, warnings

GROWTH = [4, 1, -2, 3, 5, 2, -1, 0, 6, 2, 3, 3]


def rate(growth):
    return NormalDist().cdf(-1.5 - 0.1 * growth)


def table(growth=GROWTH, paths=((2025, -3, "Crisis"), (2026, 1, "Crisis"))):
    rows = [f"{2025 - len(growth) + at},{rate(x):.12f},{x}," for at, x in enumerate(growth)]
    rows += [f"{year},,{x},{name}" for year, x, name in paths]
    return "Año,Tasa de incumplimiento,Crecimiento del PBI,Escenario\n" + "\n".join(rows) + "\n"


def factors(result):
    return [row["pd_factor"] for row in result.tables["factors"]]


def test_a_path_gives_its_rate_over_that_of_the_last_two_years():
    result = analyse("macro", table())
    (slope,) = result.tables["slopes"]
    assert (slope["series"], slope["slope"]) == ("Crecimiento del PBI", pytest.approx(-0.1))
    assert factors(result) == pytest.approx([rate(-3) / rate(3), rate(1) / rate(3)])
    assert set(warnings(result)) == {"beyond_history"}


def test_a_year_exported_as_a_decimal_is_that_year():
    assert analyse("macro", table().replace("2015,", "2015.0,")).summary["periods"] == 12


def test_years_count_from_the_cut_off_date():
    result = analyse("macro", table(), as_of="2025-09-30")
    first = (3 * rate(-3) + 9 * rate(1)) / 12
    assert factors(result) == pytest.approx([first / rate(3), rate(1) / rate(3)])
    assert refusal("macro", table(), as_of="2026-12-31")[0].code == "path_missing"


def test_the_saved_set_shocks_the_pd_in_stress():
    saved = SCENARIO_SETS.of_result("Macro", analyse("macro", table()).to_json(), {})
    loan = "exposure,pd,lgd,asset_class\n1000,0.02,0.5,other_retail\n"
    (row,) = analyse("stress", loan, scenario_set=saved).tables["scenarios"]
    assert row["expected_loss"] == pytest.approx(10 * rate(-3) / rate(3), rel=1e-5)


@pytest.mark.parametrize("model", ["stress", "ecl"])
def test_a_saved_set_says_when_its_years_have_gone_by_unless_they_were_retyped(model):
    def is_doubted(scenarios, day):
        loan = "exposure,pd,lgd,asset_class,interest_rate,maturity\n100,0.02,0.5,other_retail,0,2\n"
        result = analyse(model, loan, scenario_set=scenarios, as_of=day)
        return "scenarios_of_another_date" in warnings(result)

    saved = SCENARIO_SETS.of_result("Macro", analyse("macro", table()).to_json(), {})
    assert [is_doubted(saved, day) for day in ("2025-03-31", "2025-12-31")] == [False, True]
    assert not is_doubted(replace(saved, rows=[saved.rows[1] | {"year": 1}]), "2025-12-31")


def test_a_series_that_explains_nothing_is_said_to():
    rows = (f"{2010 + at},{0.04 + 0.01 * (at % 2)},{at // 2 % 2}" for at in range(12))
    assert "effect_unclear" in warnings(analyse("macro", "year,pd,x\n" + "\n".join(rows)))


def test_quarters_in_spanish_with_percent_signs():
    rows = (
        f"{2019 + at // 4}-T{at % 4 + 1};{100 * rate(x):.8f}%;{x:.1f}%".replace(".", ",")
        for at, x in enumerate(2 * GROWTH)
    )
    result = analyse("macro", "Trimestre;PD;PBI\n" + "\n".join(rows))
    assert result.tables["slopes"][0]["slope"] == pytest.approx(-0.1)
    assert result.summary["last_date"] == "2024-12-31"


MONTHLY = "date,pd,x\n" + "".join(
    f"{2021 + at // 12}-{at % 12 + 1:02},{rate(x):.6f},{x}\n" for at, x in enumerate(3 * GROWTH)
)


@pytest.mark.parametrize(
    ("text", "code", "rows"),
    [
        (table(GROWTH[:9]), "too_few_periods", ()),
        (MONTHLY, "too_few_periods", ()),
        (table([2] * 12), "cannot_fit", ()),
        (table().replace("2015,", "2014,"), "invalid_row", (3, 4, 5)),
        (table().replace("2015,", "quince,"), "invalid_row", (4,)),
        (table().replace(",-2,", ",,"), "invalid_row", (4,)),
        (table().replace(f"{rate(-2):.12f}", "0"), "invalid_row", (4,)),
        (table().replace(",-2,", ",-2%,"), "invalid_number", (4,)),
        ("year,pd,a,b,c,d\n2020,0.1,1,2,3,4\n", "unknown_column", ()),
    ],
)
def test_a_table_that_cannot_be_fitted_is_refused(text, code, rows):
    assert [(each.code, each.rows) for each in refusal("macro", text)] == [(code, rows)]


def test_a_table_without_default_rates_names_the_column():
    assert "default_rate" in {each.field for each in refusal("macro", "period,GDP\n2020,1\n")}
