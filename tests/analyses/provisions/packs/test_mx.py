"""Mexico's pack. The expected figures are worked here from articles 91 to 97 Bis 14 and 129."""

import math

import numpy as np
import pytest

from riskportal.analyses import ANALYSES
from riskportal.analyses.provisions.requirement import Requirement
from riskportal.common.problems import Refusal
from tests.analyses.provisions.packs.providing import column, notes, provide, refused, table_of

SEVERITIES = {  # up to so many missed payments, and 100% above the last
    "durables": {4: 86, 5: 91, 6: 94, 7: 95, 9: 97, 10: 98, 13: 99},
    "auto": {4: 72, 5: 73, 6: 78, 7: 82, 8: 86, 9: 88, 10: 90, 11: 92, 12: 94, 14: 96, 19: 99},
    "payroll": {4: 68, 5: 73, 6: 79, 7: 84, 8: 89, 9: 93, 10: 96, 11: 97, 13: 98, 17: 99},
    "personal": {4: 71, 5: 73, 6: 78, 7: 82, 8: 85, 9: 87, 10: 89, 11: 90, 12: 92, 14: 93}
    | {15: 94, 17: 95, 19: 96},
    "other": {4: 81, 5: 83, 6: 88, 7: 91, 8: 94, 9: 95, 10: 96, 11: 97, 14: 98, 17: 99},
    "micro_group": {4: 78, 5: 86, 6: 91, 7: 94, 8: 96, 9: 98},
}
SEVERITIES["micro_individual"] = SEVERITIES["personal"]
USUAL = {
    "exposure": 10_000,
    "missed_payments": 0,
    "max_missed_payments": 3,
    "paid_share": 0.9,
    "original_amount": 12_500,
    "bureau": "consulted",
    "months_since_delay": 5,
    "bureau_payments": 3000,
    "bureau_balance": 60_000,
    "payments_due": 2000,
    "borrower_income": 10_000,
    "months_as_client": 20,
    "months_with_banks": 40,
    "group_cycles": 3,
    "group_members": 12,
    "interest_rate": "12%",
    "remaining_months": 48,
}


def loan(product="personal", **more):
    """Its risk level is medium, whatever its type."""
    return {"product": product, **USUAL, **more}


def steps(name, loans, **parameters):
    return column(provide("mx", loans, **parameters), name)


def logistic(z):
    return 1 / (1 + math.exp(-z))


def test_the_worked_cases():
    new = {"exposure": 20_000, "missed_payments": 0, "max_missed_payments": 0, "paid_share": 1}
    result = provide("mx", [{"product": "micro_individual", "bureau": "no_record", **new}])
    assert column(result, "score") == pytest.approx([-2.8068])
    assert column(result, "required") == pytest.approx([808.80], abs=0.005)
    assert column(result, "category") == ["B-2"]

    late = {"missed_payments": 2, "paid_share": 0.5, "months_since_delay": 0}
    result = provide("mx", [loan("auto", exposure=200_000, months_with_banks=60, **late)])
    names = ("one_year", "yearly_payment", "required")
    found = [column(result, name)[0] for name in names]
    assert found == pytest.approx([42_251.92, 65_846.89, 67_684.15], abs=0.005)
    assert column(result, "score") == pytest.approx([-0.87885])
    assert column(result, "category") == ["D"]
    assert [(row["value"], row["loans"]) for row in result.tables["breakdowns"]] == [("2", 1)]


def test_each_model_has_its_own_equation():
    expected = {
        "durables": -2.5456 + 2.2337 * 0.5 + 1.0526 * 0.8 + 0.0780 - 0.0152 * 20 - 0.0672 * 5,
        "auto": -2.0471 + 1.0837 * 0.5 - 0.7863 * 0.9 + 0.0587 - 0.1559 * 5,
        "payroll": -2.4285 + 1.4298 * 3 + 0.0616 - 0.0470 * 5,
        "personal": -1.2924 + 0.8074 * 0.5 - 1.1984 + 0.3155 * 3 - 0.8247 * 0.9 + 0.0405 - 0.27,
        "other": -1.6044 + 1.1518 * 0.5 + 1.1215 * 0.8 - 1.8447 * 0.9 + 1.1554 * 0.05 - 0.0689 * 5,
        "micro_individual": -1.2924 + 0.4037 + 0.3155 * 3 - 0.8247 * 0.9 + 0.0405 - 0.27 - 0.0282,
        "micro_group": 0.6297 * 0.5 - 4.1889 * 0.9 + 0.2320,
    }
    loans = [loan(each, missed_payments=0.5, payroll_deduction="yes") for each in expected]
    reserves = [100 * SEVERITIES[each][4] * logistic(z) for each, z in expected.items()]
    assert steps("required", loans) == pytest.approx(reserves)


@pytest.mark.parametrize(
    ("product", "payments", "tenure", "months", "coefficients"),
    [
        ("auto", 6500, "months_with_banks", 54, (0.5473, 0.0587, -0.6060)),
        ("payroll", 4000, "months_as_client", 29, (0.4428, 0.0616, -0.5044)),
        ("personal", 5100, "months_as_client", 28, (0.4404, 0.0405, -0.4809)),
        ("micro_individual", 5100, "months_as_client", 28, (0.4404, 0.0405, -0.4809)),
    ],
)
def test_each_side_of_a_risk_levels_limits(product, payments, tenure, months, coefficients):
    sides = [(0.01, 0), (0, 0), (0.01, 1), (0, 1)]
    loans = [loan(product, bureau_payments=payments + a, **{tenure: months + b}) for a, b in sides]
    result, (high, medium, low) = provide("mx", loans), coefficients
    assert column(result, "risk_level") == ["high", "medium", "medium", "low"]
    scores = column(result, "score")
    assert [scores[0] - scores[1], scores[3] - scores[1]] == pytest.approx(
        [high - medium, low - medium]
    )


def test_the_risk_level_of_durables_and_of_groups():
    sides = [(634, 5000), (634.01, 1268.02), (634.01, 1268.03)]
    loans = [loan("durables", payments_due=a, bureau_payments=b) for a, b in sides]
    low, medium, high = steps("score", loans)
    assert [high - medium, low - medium] == pytest.approx([0.4361 - 0.078, -0.5141 - 0.078])
    sides = [(2, 10), (3, 10), (2, 11), (4, 16), (5, 15), (5, 16)]
    loans = [loan("micro_group", group_cycles=a, group_members=b) for a, b in sides]
    assert [z + 4.1889 * 0.9 for z in steps("score", loans)] == pytest.approx(
        [0.847, 0.232, 0.232, 0.232, 0.232, -1.079]
    )


def test_the_pesos_of_durables_are_converted_like_the_loans_amounts():
    loans = [loan("durables", payments_due=each, currency="MXN") for each in (634, 1500)]
    found = steps("risk_level", loans, currency="USD", exchange_rates="MXN=0.05")
    assert found == ["low", "medium"]


def test_with_no_record_or_no_consultation_the_rule_gives_the_variables():
    unknown = dict.fromkeys(("months_since_delay", "bureau_payments", "borrower_income"))
    loans = [loan("auto", bureau="Sin registro", **unknown)]
    loans += [loan("durables", bureau="no_record", payments_due=each) for each in (634, 635)]
    loans += [loan(bureau="No consultado", missed_payments=each) for each in (0, 0.5, 1)]
    loans += [loan(months_since_delay=each) for each in (13, 14)]
    result = provide("mx", loans)
    assert column(result, "months_clean") == [13, 5, 5, 10, 0, 0, 13, 13]
    assert column(result, "risk_level")[:6] == ["medium", "low", "medium", "high", "high", "high"]
    assert notes(result, "part_of_a_payment") == {"bureau": (6,)}
    others = [loan("other", bureau=each) for each in ("no_record", "not_consulted")]
    assert steps("bureau_multiple", others) == [0.5, 0.8]


def test_no_income_or_a_lost_payroll_account_is_high_risk():
    loans = [loan(each, borrower_income=None) for each in ("auto", "payroll")]
    result = provide("mx", [*loans, loan("payroll", payroll_lost="sí"), loan("payroll")])
    assert column(result, "risk_level") == ["high", "high", "high", "medium"]
    assert notes(result, "rule_skipped")["borrower_income"] == (2, 3)


def test_women_with_no_missed_payment_have_a_lower_pd():
    loans = [loan(each, borrower_sex=sex) for each in SEVERITIES for sex in ("Mujer", "Hombre")]
    pds = steps("default_probability", loans)
    ratios = [woman / man for woman, man in zip(pds[::2], pds[1::2], strict=True)]
    assert ratios == pytest.approx([0.96, 0.96, 0.98, 0.96, 1, 1, 1])
    others = [{"origination_date": each} for each in ("2022-05-28", "2022-05-27")]
    others += [{"missed_payments": 0.23}, {"own_stage": 2}]
    factors = steps("women_factor", [loan(borrower_sex="F", **each) for each in others])
    assert factors == pytest.approx([0.96, math.nan, math.nan, math.nan], nan_ok=True)
    # M is Mujer in some files and Masculino in others.
    assert [each.rows for each in refused("mx", [loan(borrower_sex="M")])] == [(2,)]


def test_each_side_of_the_stages():
    loans = [loan(missed_payments=each) for each in (1, 1.01, 3, 3.01)]
    loans += [loan(own_stage="Etapa 2"), loan(missed_payments=2, own_stage=1), loan(defaulted=1)]
    result = provide("mx", loans)
    assert column(result, "stage") == ["1", "2", "2", "3", "2", "2", "3"]
    assert [each == 1 for each in column(result, "default_probability")] == [0, 0, 0, 1, 0, 0, 1]


def test_each_side_of_every_severity_and_stage_3_needs_no_variables():
    loans, expected = [], []
    for product, bands in SEVERITIES.items():
        rates = [*bands.values(), 100]
        for at, limit in enumerate(bands):
            bare = {"product": product, "exposure": 100}
            loans += [bare | {"missed_payments": limit + more} for more in (0, 0.01)]
            expected += rates[at : at + 2]
    assert steps("required", loans) == pytest.approx(expected)


@pytest.mark.parametrize("rate", [0, 0.12, 1.2])
def test_the_lifetime_reserve_is_the_discounted_loss_of_each_year(rate):
    terms = {"missed_payments": 2, "interest_rate": f"{rate:.0%}", "remaining_months": 60}
    loans = [loan("micro_group", repayment=each, **terms) for each in ("annuity", "bullet")]
    pd, rate = logistic(0.6297 * 2 - 4.1889 * 0.9 + 0.232), rate or 1e-7
    factors = [(1 + rate) ** -year for year in range(1, 6)]
    annuity = [10_000 * sum(factors[: 5 - year]) / sum(factors) for year in range(5)]
    expected = [
        sum(0.78 * pd * (1 - pd) ** year * owed[year] * factors[year] for year in range(5))
        for owed in (annuity, [10_000] * 5)
    ]
    assert steps("lifetime_reserve", loans) == pytest.approx(expected, abs=0.001)


def test_a_term_is_at_least_a_year_and_then_the_one_year_reserve_is_the_larger():
    ends = ("2026-01-31", "2027-06-30", "2027-07-01", "2030-06-30")
    result = provide("mx", [loan(missed_payments=2, maturity_date=each) for each in ends])
    assert column(result, "years") == pytest.approx([1, 1, 366 / 365.25, 4])
    assert column(result, "required")[:3] == column(result, "one_year")[:3]
    assert column(result, "required")[3] == column(result, "lifetime_reserve")[3]


def test_each_side_of_every_grade():
    grades = ["A-1", "A-2", "B-1", "B-2", "B-3", "C-1", "C-2", "D", "E"]
    loans, expected = [], []
    for at, limit in enumerate((2, 3, 4, 5, 6, 8, 15, 35)):
        paid = (0.847 + 0.6297 - math.log(limit / (78 - limit))) / 4.1889
        group = loan("micro_group", missed_payments=1, group_cycles=1, group_members=5)
        loans += [group | {"paid_share": paid - less} for less in (0, 1e-6)]
        expected += grades[at : at + 2]
    assert steps("category", loans) == expected


def test_the_exposure_has_accrued_interest_and_a_repaid_loan_needs_nothing():
    loans = [loan(missed_payments=4, accrued_interest=500), {"product": "auto", "exposure": 0}]
    assert steps("required", loans) == pytest.approx([7455, 0])


def test_the_highest_arrears_of_four_months_come_from_earlier_files():
    months = [[loan(missed_payments=each, max_missed_payments=None)] for each in (3, 2, 1, 0, 0)]
    result = provide("mx", months[-1], earlier=months[:-1])
    assert column(result, "max_atr") == [2]
    assert not notes(result, "arrears_history_short")
    for earlier in months[2:-1], [[loan(missed_payments=None)], *months[2:-1]]:
        result = provide("mx", months[-1], earlier=earlier)
        assert notes(result, "arrears_history_short") == {"max_missed_payments": (2,)}


def test_with_no_record_the_months_since_a_delay_are_the_lenders_own():
    def month(days):
        unknown = loan(bureau="no_record", months_since_delay=None, days_past_due=0)
        return [unknown | {"obligor": "A"}, loan(obligor="A", days_past_due=days)]

    assert steps("months_clean", month(0), earlier=[month(2), month(1), month(0)]) == [3, 5]
    result = provide("mx", month(2))
    assert column(result, "months_clean") == [13, 5]
    assert notes(result, "own_delays_unknown") == {"months_since_delay": (2,)}


@pytest.mark.parametrize(
    ("product", "field", "value"),
    [
        ("personal", "missed_payments", None),
        ("personal", "max_missed_payments", None),
        ("personal", "paid_share", None),
        ("personal", "bureau", None),
        ("auto", "months_since_delay", None),
        ("auto", "interest_rate", None),
        ("micro_group", "group_members", None),
        ("durables", "original_amount", 0),
        ("other", "bureau_balance", 0),
    ],
)
def test_a_variable_that_a_loan_needs_is_asked_for_by_row(product, field, value):
    loans = [loan(product), loan(product, missed_payments=2) | {field: value}]
    assert [(each.field, each.rows) for each in refused("mx", loans)] == [(field, (3,))]


def test_a_card_is_refused_by_row():
    (found,) = refused("mx", [loan(), loan("Tarjeta")])
    assert (found.code, found.rows) == ("unknown_loan_type", (3,))


def test_the_share_paid_may_pass_one_and_has_one_unit():
    for written in (0.5, 1.2), (50, 120), ("50%", "120%"):
        frame = table_of([loan(paid_share=each) for each in written]).frame
        assert frame["paid_share"].tolist() == [0.5, 1.2]
    with pytest.raises(Refusal):
        table_of([loan(paid_share=each) for each in (1, 50)])


def test_columns_that_files_have_for_other_purposes_are_left_alone():
    others = {"Bureau": 640, "Missed payments": "Sí", "ATR": "A", "Sexo": "M", "Payments due": "x"}
    others |= {"Monthly income": 9, "Ingreso mensual": 9, "Antigüedad": 3, "Etapa": 1, "Cuota": 5}
    others |= {"Aportes": 9, "Libranza": "Sí", "Garantía": "x", "Ciclo": 2, "Active member": 7}
    assert set(table_of([{"exposure": 1, **others}]).frame) == {"row", "id", "obligor", "exposure"}


def test_a_forecast_counts_a_missed_payment_for_each_month_late():
    analysis, table = ANALYSES["provisions"], table_of([loan()])
    case = analysis.case_of({"positions": table, "rules": None}, analysis.parse({"rules": "mx"}))
    found = Requirement(case).if_late(np.zeros(3, int), np.array([30, 91, 121]))
    assert found == pytest.approx([steps("required", [loan(missed_payments=1)])[0], 7100, 7300])
