"""The staging policy, the provision matrix, individual assessments and overlays."""

from dataclasses import replace

import pytest

from engines.impairment import recovery_value
from riskportal.analyses import KINDS
from riskportal.common.problems import Refusal
from tests.analyses.ecl.test_allowance import CURVES, book, cents, losses
from tests.analysing import analyse, by, refusal, warnings

LATE = {"stage": 2, "days_from": 31}
HOUSE = {"amount": 200, "months": 60, "haircut": 0.1, "sale_costs": 0.1, "upkeep": 10}
DEFAULTED = {"obligor": "Big", "days_past_due": 200, "interest_rate": 0.05}


def table(kind, *rows, **values):
    return KINDS[kind].of_rows(kind, list(rows), values)


def staged(content, *rows, given=None, **values):
    policy = table("staging_policy", *rows or [LATE], **values)
    return analyse("ecl", content, staging_policy=policy, **given or {})


def stages(result):
    return result.workings["stage"].tolist()


def met(result, at):
    row = result.workings.iloc[at]
    return {name.removeprefix("rule:") for name in row.index if "rule:" in name and row[name]}


def test_a_loan_records_every_rule_that_it_meets():
    marks = {"rescheduled": 1, "watch_list": 1}
    content = book({}, {"watch_list": 1}, marks | {"days_past_due": 100}, {"defaulted": 1})
    result = analyse("ecl", content)
    assert stages(result) == [1, 2, 3, 3]
    assert met(result, 0) == set()
    assert met(result, 2) == {"default_days", "policy_1", "rescheduled", "watch_list"}
    assert by("rule", result.tables["rules"], "loans")["watch_list"] == 2
    assert stages(staged(content, watch_list=False)) == [1, 1, 3, 3]


def test_a_policys_rows_choose_by_value_and_days():
    loans = ({"product": p, "days_past_due": d} for p in ("Micro", "Home") for d in (10, 70, 120))
    rows = LATE, {"stage": 3, "product": "micro", "days_from": 61}, {"stage": 3, "days_from": 181}
    result = staged(content := book(*loans), *rows)
    assert (stages(result), set(warnings(result))) == ([1, 3, 3, 1, 2, 3], {"rule_overtaken"})
    assert stages(staged(content, *rows, given={"default_days": 180})) == [1, 3, 3, 1, 2, 2]
    assert "rule_unused" in warnings(staged(content, {"stage": 2, "product": "Mikro"}))


def test_a_pd_must_rise_by_the_ratio_and_the_margin_over_the_months_left():
    pds = (0.01, 0.02, 12), (0.001, 0.005, 12), (0.001, 0.005, 60), (0.1, 0.15, 12), (None, 0.5, 12)
    content = book(*({"origination_pd": a, "pd": b, "remaining_months": n} for a, b, n in pds))
    result = staged(content, pd_ratio=2, pd_margin=0.01)
    assert stages(result) == [2, 1, 2, 1, 1]
    assert warnings(result)["pd_not_compared"].rows == (6,)
    assert stages(staged(content, pd_margin=0.01)) == [2, 1, 2, 2, 1]
    with pytest.raises(Refusal, match="origination_pd"):
        staged(book(), pd_ratio=2)


def test_a_curves_pd_is_compared_too():
    content = book({"origination_pd": 0.12}, {"origination_pd": 0.03})
    result = staged(content, pd_ratio=2, given={"pd_curves": CURVES, "as_of": "2025-01-31"})
    assert stages(result) == [1, 2]
    assert result.workings["remaining_pd"][0] == pytest.approx(1 - 0.99**36)


def test_only_investment_grade_bonds_are_exempt_and_only_from_that_test():
    risen = {"origination_pd": 0.001, "issuer": "Andina", "rating": "BBB-"}
    others = {}, {"rating": "BB+"}, {"issuer": None}, {"rating": "AAA(pe)"}, {"days_past_due": 40}
    content = book(*(risen | each for each in others))
    assert stages(result := staged(content, pd_ratio=2, low_risk=True)) == [1, 2, 2, 2, 2]
    assert met(result, 0) == {"low_risk"}
    assert stages(staged(content, pd_ratio=2)) == [2] * 5


def test_a_default_spreads_to_its_obligor_alone():
    gone = {"obligor": "C", "exposure": 0, "written_off": 1}
    late = {"days_past_due": 100}
    content = book(late | {"obligor": "A"}, {"obligor": "A"}, late, {}, gone, {"obligor": "C"})
    assert stages(staged(content, obligor_default=True)) == [3, 3, 3, 1, 3, 1]
    assert stages(staged(content)) == [3, 1, 3, 1, 3, 1]


def test_probation_on_one_previous_file_says_what_it_lacks():
    previous = {"further": {"previous": book({"days_past_due": 100}, {"days_past_due": 40}, {})}}
    content = book({}, {}, {}, {})
    result = staged(content, given=previous, probation_months=1)
    assert (stages(result), [*warnings(result)]) == ([2, 2, 1, 1], ["opening_recomputed"])
    result = staged(content, given=previous, probation_months=2, default_probation_months=1)
    assert stages(result) == [3, 2, 1, 1]
    assert "1 of 3" in warnings(result)["probation_short"].message


def test_the_provision_matrix_of_illustrative_example_12():
    balances, days = (15e6, 7.5e6, 4e6, 2.5e6, 1e6), (0, 30, 60, 90, 91)
    content = "exposure,days_past_due\n" + "".join(map("{:.0f},{}\n".format, balances, days))
    matrix = "days_from,days_to,rate\n0,0,0.3%\n1,30,1.6%\n31,60,3.6%\n61,90,6.6%\n91,,10.6%\n"
    result = analyse("ecl", content, provision_matrix=matrix)
    assert result.summary["ecl"] == pytest.approx(580_000)
    assert [row["ecl"] for row in result.tables["matrix"]] == cents(
        45e3, 120e3, 144e3, 165e3, 106e3
    )
    scenarios = "scenario,weight,pd_factor\nBase,0.5,\nBad,0.5,2\n"
    shocked = analyse("ecl", content, provision_matrix=matrix, scenario_set=scenarios)
    assert shocked.summary["ecl"] == pytest.approx(1.5 * 474_000 + 106_000)


def test_a_matrix_takes_the_loans_that_it_names_and_refuses_a_gap():
    matrix = table("provision_matrix", {"product": "Trade", "days_to": 30, "rate": 0.02})
    content = book({"product": "Trade", "pd": None}, {"product": "Loan"})
    assert losses(content, provision_matrix=matrix) == cents(200, 239.55)
    late = book({"product": "Trade", "days_past_due": 31})
    assert refusal("ecl", late, provision_matrix=matrix)[0].rows == (2,)


def test_the_ecbs_sale_of_collateral():
    """Guidance to banks on non-performing loans, section 7.4.3."""
    assert recovery_value(0.05, **HOUSE) == pytest.approx(83.64, abs=0.005)
    content = book(DEFAULTED | {"exposure": 150}, DEFAULTED | {"exposure": 50}, {"obligor": "B"})
    result = analyse("ecl", content, assessments=table("assessments", {"obligor": "Big", **HOUSE}))
    assert result.workings["ecl"].tolist() == cents(0.75 * 116.363, 0.25 * 116.363, 239.55)
    assert result.tables["assessments"][0]["recovered"] == pytest.approx(83.64, abs=0.005)


def test_a_good_outcome_does_not_offset_a_bad_one():
    rows = [
        {"id": "L1", "outcome": name, "weight": weight, "amount": amount, "months": 12}
        for name, weight, amount in [("Sale", 0.7, 500), ("Nothing", 0.3, 0)]
    ]
    content = book({"exposure": 100, "lgd": None, "pd": None})
    result = analyse("ecl", content, assessments=table("assessments", *rows))
    assert (stages(result), result.summary["ecl"]) == ([2], pytest.approx(30))


def test_an_assessment_ages_and_says_when_it_is_overdue():
    rows = [{"obligor": "Big", "amount": 105, "months": n} for n in (18, 3)]
    rows.append({"obligor": "Typo", "amount": 1, "months": 9})
    dated = replace(table("assessments", *rows, threshold=500), date="2024-06-30")
    content = book(DEFAULTED | {"exposure": 300}, {"obligor": "Other", "days_past_due": 99})
    result = analyse("ecl", content, assessments=dated, as_of="2024-12-31")
    assert result.workings["ecl"][0] == pytest.approx(200)
    said = {code: each.rows for code, each in warnings(result).items()}
    assert said == {"assessment_overdue": (2,), "assessment_unused": (), "not_assessed": (3,)}


def test_an_assessed_loan_needs_its_rate():
    assessed = table("assessments", {"obligor": "Big", **HOUSE})
    content = book(DEFAULTED | {"interest_rate": None})
    assert [e.field for e in refusal("ecl", content, assessments=assessed)] == ["interest_rate"]


def overlays(*rows, **values):
    return table("overlays", *({"reason": "Flood", "author": "Risk"} | r for r in rows), **values)


def test_overlays_are_shown_apart_and_counted_in_their_stage():
    content = book({"product": "Farm"}, {"product": "Shop"}, {"days_past_due": 99})
    chosen = overlays({"amount": 100, "product": "Farm"}, {"release": 1000, "stage": 3})
    result = analyse("ecl", content, overlays=chosen)
    assert result.workings["ecl"].tolist() == cents(339.55, 239.55, 5000)
    assert [row["amount"] for row in result.tables["overlays"]] == [100, -1000]
    summary = result.summary
    assert summary["ecl"] == pytest.approx(summary["modelled_ecl"] - 900)
    assert result.tables["stages"][2]["ecl"] == pytest.approx(5000)


@pytest.mark.parametrize("row", [{"release": 240}, {"amount": 9761}, {"amount": 1, "stage": 2}])
def test_an_overlay_that_its_loans_cannot_take_is_refused(row):
    assert refusal("ecl", book(), overlays=overlays(row))[0].code == "overlay_too_large"


def test_overlays_expire_and_keep_their_currency():
    chosen, content = overlays({"amount": 100}, valid_until="2025-01-31", currency="PEN"), book()
    assert losses(content, overlays=chosen, as_of="2025-01-31") == cents(339.55)
    result = analyse("ecl", content, overlays=chosen, as_of="2025-02-28")
    assert (result.summary["overlays"], set(warnings(result))) == (None, {"overlays_expired"})
    (fault,) = refusal("ecl", content, overlays=chosen, as_of="2025-01-31", currency="USD")
    assert fault.code == "mixed_currencies"


@pytest.mark.parametrize(
    ("kind", "rows", "field"),
    [
        ("staging_policy", [{"stage": 1, "days_from": 5}], "stage"),
        ("staging_policy", [{"stage": 2}], "days_from"),
        (
            "provision_matrix",
            [{"days_to": 30, "rate": 0.1}, {"days_from": 30, "rate": 0.2}],
            "rate",
        ),
        ("assessments", [{"id": "A", "obligor": "B", **HOUSE}], "obligor"),
        ("assessments", [{"id": "A", "outcome": name, **HOUSE} for name in "XY"], "weight"),
        ("assessments", [{"id": "A", "weight": 0.5, **HOUSE}], "weight"),
        ("overlays", [{"reason": "A", "author": "B", "amount": 1, "release": 1}], "amount"),
        ("overlays", [{"reason": "A", "author": None, "amount": 1}], "author"),
    ],
)
def test_a_faulty_table_names_its_column(kind, rows, field):
    with pytest.raises(Refusal) as refused:
        table(kind, *rows)
    assert refused.value.problems[0].field == field
