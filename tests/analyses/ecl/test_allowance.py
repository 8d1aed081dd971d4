"""The allowance of one file: its amounts, its scenarios and its questions."""

import datetime
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from riskportal.analyses.book.terms import months_until
from riskportal.analyses.tables.parameter_set import PARAMETER_SETS
from riskportal.analyses.tables.scenario_set import SCENARIO_SETS
from riskportal.common.problems import Refusal
from riskportal.intake import POSITIONS, read_file
from riskportal.reports.explaining import explained
from tests.analysing import analyse, by, refusal, warnings

LOAN = {"exposure": 10_000, "interest_rate": 0.3, "remaining_months": 36, "repayment": "annuity"}
LOAN |= {"pd": 0.05, "lgd": 0.6, "days_past_due": 0}
YEAR = {"interest_rate": 0, "remaining_months": 12, "repayment": "bullet", "exposure": 1000}
CURVES = "days_from,days_to,monthly_pd,prepayment,delay_pd\n,,0.01,0.02,\n1,90,,,0.4\n"


def book(*changes, without=()):
    rows = [{"id": f"L{at}", **LOAN, **each} for at, each in enumerate(changes or [{}], 1)]
    return pd.DataFrame(rows).drop(columns=list(without)).to_csv(index=False)


def losses(content, **given):
    return analyse("ecl", content, **given).workings["ecl"].tolist()


def cents(*amounts):
    return pytest.approx(list(amounts), abs=0.005)


def test_each_stage_takes_its_horizon():
    result = analyse("ecl", book(*({"days_past_due": days} for days in (30, 31, 90, 91))))
    stages = result.tables["stages"]
    counted = [(row["stage"], row["loans"], row["exposure"]) for row in stages]
    assert counted == [(1, 1, 10_000), (2, 2, 20_000), (3, 1, 10_000)]
    assert result.workings["ecl"].tolist() == cents(239.55, 395.24, 395.24, 6000)
    assert result.summary["ecl"] == pytest.approx(sum(row["ecl"] for row in stages))
    assert result.summary["exposure"] == 40_000
    assert not warnings(result)


def test_known_losses_from_a_file():
    mortgage = {"exposure": 200_000, "interest_rate": 0.09, "remaining_months": 240}
    loans = (
        *({"repayment": "linear"}, {"repayment": "bullet"}, {"remaining_months": 6}),
        mortgage | {"pd": 0.01, "lgd": 0.2},
        YEAR | {"exposure": 1e6, "pd": 0.005, "lgd": 0.25},  # Illustrative Example 8
    )
    workings = analyse("ecl", book(*loans)).workings
    assert workings["ecl"].tolist() == cents(228.57, 267.06, 87.33, 381.32, 1250)
    assert workings["lifetime_ecl"].tolist() == cents(357.53, 604.85, 87.33, 2776.64, 1250)


@pytest.mark.parametrize(
    ("term", "given"),
    [
        ({"maturity": 3}, {}),
        ({"maturity_date": "2028-02-29"}, {"as_of": "2025-02-28"}),
        ({"maturity_date": "2028-03-15"}, {"as_of": "2025-03-15"}),
        ({}, {"remaining_months": 36}),
        ({"maturity": 3, "interest_rate": 1.3 ** (1 / 12) - 1}, {"rate_basis": "monthly"}),
        ({"maturity": 3, "interest_rate": 12 * 1.3 ** (1 / 12) - 12}, {"rate_basis": "nominal"}),
    ],
)
def test_every_way_to_state_the_terms_gives_one_loss(term, given):
    content = book(term | {"days_past_due": 45}, without=["remaining_months"])
    assert losses(content, **given) == cents(395.24)


def test_months_left_never_fall_as_the_date_rises():
    days = np.arange("2024-01-01", "2025-06-01", dtype="datetime64[D]")
    for start in pd.date_range("2024-01-25", "2024-05-03").date:
        months = months_until(days, start)
        assert (np.diff(months) >= 0).all()
        assert (months[days > np.datetime64(start)] > 0).all()
        assert months == pytest.approx((days - np.datetime64(start)).astype(int) / 30.44, abs=0.12)
    assert np.isnan(months_until(np.array(["NaT"], "datetime64[D]"), datetime.date(2024, 1, 1)))


def test_cash_flows_come_before_the_form_of_repayment():
    interest = 10_000 * (1.3 ** (1 / 12) - 1)
    ends = pd.date_range("2024-12-31", periods=38, freq="ME")  # the first two are past
    flows = "|".join(f"{day:%F}:{interest + 10_000 * (day == ends[-1]):.6f}" for day in ends)
    content = book({"cash_flows": flows, "remaining_months": 5, "days_past_due": 45})
    assert losses(content, as_of="2025-01-31") == cents(604.85)
    content = book({"cash_flows": "3:21970"}, {"cash_flows": "3:10000"})
    assert warnings(analyse("ecl", content))["cash_flows_scaled"].rows == (3,)


@pytest.mark.parametrize("field", ["interest_rate", "remaining_months", "pd", "lgd"])
def test_what_is_missing_is_asked_for(field):
    (whole,) = refusal("ecl", book(without=[field]))
    assert (whole.code, whole.field) == ("missing_column", field)
    (blank,) = refusal("ecl", book({}, {field: None}))
    assert (blank.code, blank.field, blank.rows) == ("missing_value", field, (3,))


def test_a_maturity_date_needs_the_cut_off_date():
    content = book({"maturity_date": "2030-01-31"}, without=["remaining_months"])
    assert [each.code for each in refusal("ecl", content)] == ["missing_as_of"]


def test_loans_in_default_or_with_no_balance_need_no_terms():
    blank = dict.fromkeys(["interest_rate", "remaining_months", "pd", "repayment"])
    content = book({}, blank | {"days_past_due": 120}, blank | {"exposure": 0, "lgd": None})
    assert losses(content) == cents(239.55, 6000, 0)


def test_a_one_year_pd_is_doubted_where_it_understates():
    content = book({"days_past_due": 60, "remaining_months": 3}, {"days_past_due": 60})
    typed = PARAMETER_SETS.of_rows("Own", [{"pd": 0.05}])
    assert warnings(analyse("ecl", content, parameter_set=typed))["late_and_short"].rows == (2,)
    estimated = replace(typed, basis={"estimate": {}})
    assert set(warnings(analyse("ecl", book(), parameter_set=estimated))) == {"pd_of_a_year"}
    assert not warnings(analyse("ecl", content, pd_curves=CURVES, as_of="2025-01-31"))


def test_what_was_assumed_is_said():
    content = book({"remaining_months": 0}, without=["repayment", "interest_rate", "days_past_due"])
    result = analyse("ecl", content, interest_rate=0.3)
    said = {"past_maturity", "repayment_assumed", "rate_filled", "no_days_past_due"}
    assert set(warnings(result)) == said
    assert result.summary["ecl"] == pytest.approx(6000 * (1 - 0.95 ** (1 / 12)))


@pytest.mark.parametrize(
    ("header", "cells", "rates"),
    [
        ("Tasa de Interés Anual 23/", ["35.5", "120", "0.5"], [0.355, 1.2, 0.005]),
        ("interest_rate", ["0.3", "1.2", "0.5"], [0.3, 1.2, 0.5]),
        ("TEA (%)", ["2.5", "1.5", "2"], [0.025, 0.015, 0.02]),
        ("Tasa de interés", ["2.5", "1.5", "2"], None),
        ("Tasa de interés", ["Fija", "Variable", "Fija"], None),
    ],
)
def test_a_rate_is_read_only_if_its_unit_is_plain(header, cells, rates):
    content = f"saldo,{header}\n" + "".join(f"100,{each}\n" for each in cells)
    frame = read_file(content.encode(), POSITIONS).frame
    assert (frame["interest_rate"].tolist() if "interest_rate" in frame else None) == rates


def test_accrued_interest_and_exchange_rates_scale_the_loss():
    dollars = {"exposure": 2000, "accrued_interest": 500, "currency": "USD"}
    content = book(dollars, dollars | {"days_past_due": 100})
    result = analyse("ecl", content, currency="PEN", exchange_rates={"USD": 4})
    assert result.workings["ecl"].tolist() == cents(239.55, 6000)
    assert (result.summary["exposure"], result.summary["gross"]) == (16_000, 20_000)


def test_undrawn_amounts_count_by_their_factor_over_their_life():
    line = {"exposure": 0, "undrawn": 20_000, "remaining_months": None}
    content = book(line, line | {"days_past_due": 45}, line | {"days_past_due": 95})
    assert refusal("ecl", content, undrawn_months=36)[0].field == "undrawn_ccf"
    result = analyse("ecl", content, undrawn_ccf=0.5, undrawn_months=36)
    assert result.workings["ecl"].tolist() == cents(267.06, 604.85, 6000)
    assert result.summary["undrawn_ecl"] == pytest.approx(result.summary["ecl"])
    assert losses(book({"undrawn": 20_000, "ccf": 0.5})) == pytest.approx(
        [239.55 + 267.06], abs=0.01
    )


def test_losses_are_weighted_and_not_the_likeliest_taken():
    """The example of the IFRS 9 transition group, December 2015."""
    scenarios = "scenario,weight,pd_factor\nUp,20%,0.3\nBase,50%,0.7\nDown,30%,1.7\n"
    result = analyse("ecl", book(YEAR | {"pd": 0.1, "lgd": 1}), scenario_set=scenarios)
    assert [row["ecl"] for row in result.tables["scenarios"]] == cents(30, 70, 170)
    assert result.summary["ecl"] == pytest.approx(92)


def test_a_years_shock_fades_and_reaches_only_its_loans():
    scenarios = "scenario,weight,year,product,pd_factor,lgd_add\nDrought,1,1,Farm,3,0.1\n"
    long = YEAR | {"remaining_months": 48, "days_past_due": 45, "pd": 0.1, "lgd": 0.5}
    farm = long | {"product": "Farm"}
    content = book(farm, long | {"product": "Shop"}, farm | {"days_past_due": 99})
    years = 0.3 * 600, 0.7 * 0.25 * 575, 0.7 * 0.75 * 0.15 * 525, 0.7 * 0.75 * 0.85 * 0.1 * 500
    assert losses(content, scenario_set=scenarios) == cents(sum(years), 500 * (1 - 0.9**4), 600)
    at_once = 0.3 * 600 + 0.7 * 500 * (1 - 0.9**3)
    assert losses(content, scenario_set=scenarios, fade_years=0)[0] == pytest.approx(at_once)


def test_a_capped_shock_names_its_loans():
    content = book(YEAR | {"pd": 0.5}, YEAR)
    result = analyse("ecl", content, scenario_set="scenario,weight,pd_factor\nBad,1,3\n")
    assert warnings(result)["shock_capped"].rows == (2,)
    assert result.workings["ecl"].tolist() == cents(600, 90)


def test_scenarios_with_no_weights_are_refused():
    (fault,) = refusal("ecl", book(), scenario_set="scenario,pd_factor\nA,1\nB,2\n")
    assert fault.field == "scenario_set"


@pytest.mark.parametrize(
    ("rows", "field"),
    [
        ([("A", 0.5, None), ("B", 0.4, None)], "weight"),
        ([("A", 1, None), ("B", None, None)], "weight"),
        ([("A", 0.5, 1), ("A", 0.4, 2), ("B", 0.5, 1)], "weight"),
        ([("A", 1, 2027)], "year"),
    ],
)
def test_bad_weights_and_years_are_refused(rows, field):
    records = [{"scenario": s, "weight": w, "year": y, "pd_factor": 2} for s, w, y in rows]
    with pytest.raises(Refusal) as refused:
        SCENARIO_SETS.of_rows("Set", records)
    assert [each.field for each in refused.value.problems] == [field]


def test_stress_takes_the_first_year_alone():
    scenarios = "scenario,weight,year,pd_factor\nBase,0.5,,\nBad,0.5,1,2\nBad,,2,5\n"
    result = analyse("stress", book(), scenario_set=scenarios, asset_class="other_retail")
    found = by("scenario", result.tables["scenarios"], "expected_loss")
    assert found == pytest.approx({"Base": 300, "Bad": 600})


def shortfall(instalments, j, first, lag):
    """A linear loan of 6,000 pays nothing from instalment `first`, and 40% of its balance later."""
    owed = [6000 * (1 - past / instalments) for past in range(instalments)]
    due = [6000 / instalments + j * each for each in owed]
    missed = sum(due[k] / (1 + j) ** (k + 1) for k in range(first - 1, instalments))
    return missed - 0.4 * owed[first - 1] / (1 + j) ** (first - 1 + lag)


def test_curves_date_a_default_at_its_first_missed_instalment():
    j, short = 1.3 ** (1 / 12) - 1, {"exposure": 6000, "repayment": "linear", "pd": None}
    loans = {"remaining_months": 5.5}, {"remaining_months": 6, "days_past_due": 45}
    content = book(*(short | each for each in loans), short | {"remaining_months": 0})
    six = sum(0.97 ** (t - 1) * 0.01 * shortfall(6, j, t, 4) for t in range(1, 7))
    expected = six, 0.4 * shortfall(6, j, 1, 2) + 0.6 * six, 0.01 * shortfall(1, j, 1, 4)
    assert losses(content, pd_curves=CURVES, as_of="2025-01-31") == pytest.approx(expected)


@pytest.mark.parametrize("curves", [False, True])
def test_a_loans_months_add_up_to_its_allowance(curves):
    scenarios = "scenario,weight,year,product,pd_factor,lgd_add\nA,0.6,,,,\nB,0.4,1,Farm,2,0.1\n"
    aged = (
        "column,value,age_from,age_to,days_from,days_to,monthly_pd,last_pd,rescheduling,delay_pd\n"
        ",,,,,,0.01,0.03,0.01,\n,,0,9,,,0.02,,,\nrescheduled,1,,,,,0.05,,,\n,,,,1,90,,,0.1,0.4\n"
    )
    common = {"origination_date": "2024-10-15", "rescheduled": 0, "product": "Farm", "ccf": 0.5}
    loans = (
        {"days_past_due": 45, "remaining_months": 40.5, "undrawn": 500},
        {"product": "Shop", "repayment": "linear"},
        {"rescheduled": 1, "cash_flows": "0.5:6000|1.6:7000", "accrued_interest": 90},
    )
    given = {"scenario_set": scenarios, "pd_curves": aged if curves else None, "undrawn_months": 18}
    result = analyse("ecl", book(*(common | each for each in loans)), as_of="2025-01-31", **given)
    for name in "L1", "L2", "L3":
        (loan,) = explained(result, name)
        for scenario in "AB":
            groups = [each for each in loan.groups if each.title.endswith(f": {scenario}")]
            total = sum(float(each.steps[-1].value.replace(",", "")) for each in groups)
            assert total == pytest.approx(loan.workings[f"scenario_ecl:{scenario}"], abs=0.01)


def test_a_loan_explains_its_stage_and_each_month():
    (loan,) = explained(analyse("ecl", book({"days_past_due": 45, "rescheduled": 1})), "L1")
    groups = {each.title: each.steps for each in loan.groups}
    assert [each.label for each in groups["Stage"][1:3]] == [
        "More than 30 days past due",
        "Rescheduled",
    ]
    first, *_others, total = months = groups["Month by month"]
    assert first.note == "Owed 10,000.00 × PD 0.4265% × LGD 60.00% × discount 1.0000"
    assert (len(months), first.value, total.value) == (37, "25.59", "395.24")
