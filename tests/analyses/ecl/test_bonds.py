import pytest

from riskportal.analyses import KINDS
from riskportal.analyses.ecl.explaining import explain
from tests.analysing import analyse, refusal, warnings

HEAD = "id,issuer,exposure,coupon,maturity_date,seniority,rating,purchase_rating"
TABLES = {
    "ratings": "rating,pd\nA,0.1%\nBBB,0.2%\nBB+,0.5%\nBB,1%\nB,4%\nAA(col),1%\n",
    "recovery_rates": "seniority,recovery\nsenior_unsecured,40%\nsubordinated,25%\n",
}
GIVEN = {"as_of": "2025-06-30", "coupon_frequency": 1, "day_count": "30/360"}


def bond(rating="BB", bought="BB", name="X", seniority="senior_unsecured"):
    return f"{name},Uno,1000,8%,2028-06-30,{seniority},{rating},{bought}"


def allowance(*rows, head=HEAD, further=None, **parameters):
    book = "\n".join([head, *rows, ""])
    return analyse("ecl", book, further=TABLES | (further or {}), **GIVEN | parameters)


def refused(*rows, **parameters):
    found = refusal("ecl", "\n".join([HEAD, *rows, ""]), further=TABLES, **GIVEN | parameters)
    return [(each.code, each.field, each.rows) for each in found]


def policy(**values):
    return KINDS["staging_policy"].of_example(values)


def shortfalls(pd, lgd, rate, months=36):
    """LGD of every payment still to come, by the month of the default, discounted to today."""
    payments = {12: 80, 24: 80, 36: 1080}
    return sum(
        ((1 - pd) ** ((month - 1) / 12) - (1 - pd) ** (month / 12))
        * lgd
        * paid
        / (1 + rate) ** (due / 12)
        for month in range(1, months + 1)
        for due, paid in payments.items()
        if due >= month
    )


LEAP_DAY = 1e-4  # the effective rate counts days, and the payments above whole years


def test_the_allowance_is_the_present_value_of_the_shortfalls():
    result = allowance(bond(), bond("B", "BB", "Y", "subordinated"))
    assert list(result.workings["stage"]) == [1, 2]
    wanted = [shortfalls(0.01, 0.6, 0.08, 12), shortfalls(0.04, 0.75, 0.08)]
    assert list(result.workings["ecl"]) == pytest.approx(wanted, rel=LEAP_DAY)
    assert set(warnings(result)) == {"bought_at_par"}


@pytest.mark.parametrize("basis", ["effective", "monthly"])
def test_the_yield_at_purchase_gives_amortised_cost_and_the_discount_rate(basis):
    result = allowance(f"{bond('B', 'BB')},14%", head=f"{HEAD},purchase_yield", rate_basis=basis)
    assert result.summary["gross"] == pytest.approx(80 / 1.14 + 80 / 1.14**2 + 1080 / 1.14**3)
    assert result.summary["ecl"] == pytest.approx(shortfalls(0.04, 0.6, 0.14), rel=2 * LEAP_DAY)
    assert (result.summary["exposure"], warnings(result)) == (1000, {})


def test_interest_accrues_and_a_price_changes_nothing():
    plain = allowance(bond(), as_of="2025-09-30")
    assert plain.summary["gross"] == pytest.approx(1020)
    priced = allowance(f"{bond()},45", head=f"{HEAD},price", as_of="2025-09-30")
    assert priced.summary == plain.summary
    assert refused(bond(), pd_source="market")[0][1] == "pd_source"


@pytest.mark.parametrize(
    ("now", "then", "values", "stage"),
    [
        ("BB", "BB+", {}, 1),
        ("BB+", "Baa2", {}, 2),
        ("BB+", "BBB", {"downgrade_notches": 3}, 1),
        ("BBB", "BB", {}, 1),
        ("BBB", "A", {}, 2),
        ("BBB", "A", {"low_risk": True}, 1),
        ("BB+", "A", {"low_risk": True}, 2),
        ("AA(col)", "AAA(col)", {"low_risk": True}, 2),
        ("SD", "BB", {}, 3),
    ],
)
def test_a_bond_is_staged_by_its_fall_since_purchase(now, then, values, stage):
    result = allowance(bond(now, then), staging_policy=policy(**values))
    assert list(result.workings["stage"]) == [stage]
    if stage == 3:
        assert result.summary["ecl"] == pytest.approx(600)


@pytest.mark.parametrize("then", ["", "AAA(col)", "Normal"])
def test_a_rating_that_cannot_be_compared_is_pointed_out(then):
    assert warnings(allowance(bond(), bond("BB", then, "Y")))["rating_not_compared"].rows == (3,)


def test_an_unrated_bond_is_an_error_and_may_take_its_issuers_rating():
    assert refused(bond(), bond("", "", "Y"), bond("CCC", "B", "Z")) == [
        ("no_rating", "rating", (3,)),
        ("no_rating_pd", "rating", (4,)),
    ]
    issuers = {"issuers": "issuer,date,rating\nUno,2024-01-01,BB\nUno,2025-07-01,B\n"}
    assert allowance(bond(""), further=issuers).summary == allowance(bond()).summary


def test_a_bond_needs_its_lgd_and_its_terms_and_takes_no_loan_curve():
    assert refused(bond(seniority="")) == [("no_lgd", "seniority", (2,))]
    assert refused(bond(), day_count=None) == [("missing_column", "day_count", (2,))]
    curves = "days_from,days_to,monthly_pd,delay_pd\n,,0.004,\n1,90,,0.3\n"
    assert refused(bond(), pd_curves=curves) == [("invalid_parameter", "pd_curves", (2,))]


def test_the_institutions_rule_for_loans_does_not_stop_a_bond_book():
    result = allowance(bond(), rules="pe")
    assert result.summary == allowance(bond()).summary
    assert "rule_not_for_bonds" in {each.code for each in result.warnings}


def test_loans_and_bonds_share_a_file():
    head = f"{HEAD},pd,lgd,interest_rate,remaining_months,repayment,days_past_due"
    loan, old = "L,,10000,,,,,,5%,60%,30%,36,annuity,0", bond(name="Old").replace("2028", "2024")
    result = allowance(loan, f"{bond()},9%,,,,,0", f"{old},,,,,,0", head=head)
    wanted = [239.55, shortfalls(0.01, 0.6, 0.08, 12), 600 * (1 - 0.99 ** (1 / 12))]
    assert list(result.workings["ecl"]) == pytest.approx(wanted, rel=LEAP_DAY)
    said = warnings(result)
    assert (said["pd_from_rating"].rows, said["matured"].rows) == ((3,), (4,))


def test_a_downgrade_of_the_issuer_rolls_forward_as_a_move_to_stage_2():
    further = {
        "issuers": "issuer,date,rating\nUno,2024-01-01,BB\nUno,2025-06-10,B\n",
        "previous": f"{HEAD}\n{bond('')}\n",
    }
    result = allowance(bond(""), further=further, previous_as_of="2025-05-31")
    assert (result.workings["opening_stage"][0], result.workings["stage"][0]) == (1, 2)
    assert result.tables["quality_by_grade"][0]["grade"] == "B"


def test_a_bonds_explanation_adds_up_to_its_allowance():
    result = allowance(bond("B", "BB"))
    (own,) = result.workings.astype(object).where(result.workings.notna(), None).to_dict("records")
    *_others, months = explain(own, result)
    assert (len(months.steps), months.steps[-1].value) == (37, f"{own['ecl']:.2f}")
