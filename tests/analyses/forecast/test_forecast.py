import pytest

from tests.analyses.forecast.study import trials
from tests.analysing import analyse, by, refusal, warnings

HEAD = (
    "id,product,exposure,days_past_due,interest_rate,remaining_months,repayment,saldo castigado\n"
)
TABLE = "category,days_from,days_to,rate\nA,0,0,0.01\nB,1,30,0.1\nC,31,,0.5\n"
TYPED = {"pd": 0, "write_off_days": 90, "disbursements": 0, "as_of": "2024-01-31"}
COSTS = {"funding_cost": 0.06, "operating_cost": 0.1, "capital_share": 0.1, "hurdle_rate": 0.2}


def month(number):
    """Each month ten loans of 300 are lent, over three months. One never pays, and is written off
    in the month after it is 45 days late."""
    rows = []
    for age in range(4):
        for loan in range(10):
            owes, days, gone = 300 - 100 * age, 0, 0
            if loan == 0 and age:
                owes, days, gone = 300 * (age < 3), 30 * age - 15, 300 * (age == 3)
            if owes or gone:
                rows.append(
                    f"{number - age}-{loan},Micro,{owes},{days},0.3,{3 - age},linear,{gone}"
                )
    return HEAD + "\n".join(rows) + "\n"


MONTHS = [month(number) for number in range(9)]


def column(result, key, table="forecast"):
    return [row[key] for row in result.tables[table]]


@pytest.mark.parametrize("book", ["six-month loans", "five-year loans"])
def test_the_six_month_forecast_is_within_a_tenth_of_what_happened(book):
    for trial in trials(book, loans=12_500, months=10, seed=1, risk=3).values():
        assert trial.defaults >= 2000
        assert trial.errors == pytest.approx(dict.fromkeys(trial.errors, 0), abs=0.1)


def test_with_no_defaults_the_balance_is_the_contracts():
    loans = (
        HEAD + "A,X,10000,0,0.3,36,annuity,0\nB,X,1200,0,0.3,12,linear,0\nC,X,50,0,0.3,2,bullet,0"
    )
    result, j = analyse("forecast", loans, months=3, **TYPED), 1.3 ** (1 / 12) - 1
    owed, expected = 10_000, []
    for others in 1150, 1000, 900:
        owed = owed * (1 + j) - 10_000 * j / (1 - (1 + j) ** -36)
        expected.append(owed + others)
    assert column(result, "exposure") == pytest.approx(expected)
    assert column(result, "date") == ["2024-02-29", "2024-03-31", "2024-04-30"]


def test_typed_values_stand_in_for_a_history():
    loans = HEAD + "A,X,1000,0,0.3,60,bullet,0\nB,X,200,75,0.3,60,bullet,0\n"
    given = TYPED | {"pd": 1 - 0.99**12, "prepayment": 0.1, "provision_table": TABLE}
    result = analyse("forecast", loans, months=2, **given)
    assert column(result, "write_offs") == pytest.approx([200, 0])
    assert column(result, "exposure") == pytest.approx([891 + 10, 891 * 0.891 + 8.91 + 10])
    assert column(result, "required")[1] == pytest.approx(891 * 0.891 * 0.01 + 0.891 + 5)
    assert column(result, "charge")[0] == pytest.approx(8.91 + 1 - 110 + 200)
    assert {"short_history", "no_record"} <= set(warnings(result))


def test_a_steady_lender_goes_on_much_as_it_was():
    result = analyse("forecast", MONTHS, months=3)
    # 300 of the 5,700 that are up to date fall behind, as they do in every month.
    assert column(result, "disbursed") == pytest.approx([3000] * 3)
    assert column(result, "write_offs") == pytest.approx([300] * 3)
    assert result.summary["par30"] == pytest.approx(300 / 6300)
    assert column(result, "over30")[:2] == pytest.approx([300, 300])
    assert column(result, "actual_write_offs", "record") == [300] * 6


def test_the_record_is_the_forecast_that_was_made_then():
    then = analyse("forecast", MONTHS[:3], months=6, disbursements=3000)
    now = analyse("forecast", MONTHS, disbursements=1, pd=0.5, write_off_days=30)
    for key in "date", "exposure", "par30", "write_offs":
        assert column(now, key, "record") == pytest.approx(column(then, key))


def test_a_late_loan_that_vanishes_is_written_off_and_never_repaid():
    vanishing = ["\n".join(r for r in m.splitlines() if not r.endswith(",300")) for m in MONTHS]
    result = analyse("forecast", vanishing, months=1)
    assert result.summary["write_offs"] == pytest.approx(300)
    assert "left_late" in warnings(result)


def test_a_missing_month_is_not_taken_for_one_months_change():
    result = analyse("forecast", [*MONTHS[:4], None, *MONTHS[5:]], months=1)
    assert (result.summary["periods"], result.tables["record"]) == (6, [])
    assert result.summary["monthly_disbursements"] == pytest.approx(3000)


def test_a_scenario_multiplies_the_one_year_pd_in_its_years():
    loans = HEAD + "A,X,1000,0,0.3,60,bullet,0\nB,Y,1000,0,0.3,60,bullet,0\n"
    scenarios = "scenario,weight,year,product,pd_factor\nBase,0.75,,,\nBad,0.25,2,X,3\n"
    given = TYPED | {"pd": 0.1, "scenario_set": scenarios}
    result = analyse("forecast", loans, months=24, **given)
    base, bad = result.tables["scenarios"]

    def sound(name, month):  # what is not yet lost, three months on, was up to date then
        rows = [row for row in result.tables["scenario_months"] if row["scenario"] == name]
        return 2000 - sum(row["write_offs"] for row in rows[: month + 3])

    assert sound("Bad", 12) == pytest.approx(1800)
    assert sound("Bad", 18) == pytest.approx(900 * (0.9**0.5 + 0.7**0.5))
    assert base["write_offs"] == pytest.approx(result.summary["write_offs"])
    weighted = 0.75 * base["write_offs"] + 0.25 * bad["write_offs"]
    assert result.tables["weighted"][0]["write_offs"] == pytest.approx(weighted)


def test_a_plan_by_segment_leaves_the_rest_to_the_others():
    loans = (
        HEAD + "A,Agrícola,100,0,0.3,9,linear,0\nB,Y,100,0,0.3,9,linear,0\nC,Z,300,0,0.3,9,linear,0"
    )
    plan = TYPED | {"disbursements": 500, "segment_disbursements": "agricola=100"}
    rows = analyse("forecast", loans, **plan).tables["segments"]
    assert by("segment", rows, "monthly_disbursements") == {"Agrícola": 100, "Y": 100, "Z": 300}
    for stated, code in ("Y=600", "conflicting_parameters"), ("W=1", "unknown_segment"):
        assert (
            refusal("forecast", loans, **plan | {"segment_disbursements": stated})[0].code == code
        )


def test_a_national_rule_is_applied_to_states_that_no_loan_is_in_yet():
    """Peru's consumer loans: 61 to 120 days is Dudoso, at 60%, and later is Pérdida, at 100%."""
    loans = HEAD + "A,consumer,1000,45,0.3,24,annuity,0\n"
    given = TYPED | {"write_off_days": 360, "rules": "pe"}
    result = analyse("forecast", loans, months=3, **given)
    assert result.summary["required"] == 250
    assert column(result, "required") == pytest.approx([600, 600, 1000])


def test_the_break_even_rate_pays_for_every_cost():
    loans = HEAD + "A,X,1000,0,0.2,60,bullet,0\nB,Y,1000,0,0.4,60,bullet,0\n"
    given = TYPED | COSTS | {"pd": 1 - 0.99**12, "lgd": 0.5, "segment_operating_costs": "Y=0.04"}
    result = analyse("forecast", loans, **given)
    short, sound = result.tables["break_even"]
    assert (short["segment"], short["loss_rate"]) == ("X", pytest.approx(0.06))
    assert short["break_even_rate"] == pytest.approx(1.02**12 - 1)
    assert sound["margin"] == pytest.approx(0.4 - (1.015**12 - 1))
    assert "“X”" in warnings(result)["under_break_even"].message


def test_with_no_lgd_the_loss_is_that_of_the_write_offs():
    (row,) = analyse("forecast", MONTHS, **COSTS).tables["break_even"]
    assert row["loss_rate"] == pytest.approx(12 * 300 / 5700)


@pytest.mark.parametrize(
    ("loans", "given", "fields"),
    [
        (MONTHS[:1], {}, ["pd"]),
        ([MONTHS[0], None, MONTHS[2]], {"pd": 0.1}, ["write_off_days"]),
        ("id,exposure,days_past_due\nA,5,0\n", TYPED, ["interest_rate", "remaining_months"]),
        (HEAD + "A,X,5,,0.3,9,linear,0\nB,X,5,0,0.3,9,linear,0\n", TYPED, ["days_past_due"]),
        (MONTHS, {"funding_cost": 0.05}, ["operating_cost"]),
        (MONTHS, {"months": 25}, ["months"]),
    ],
)
def test_what_is_missing_is_asked_for(loans, given, fields):
    assert [each.field for each in refusal("forecast", loans, **given)] == fields
