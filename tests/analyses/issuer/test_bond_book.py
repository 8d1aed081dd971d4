import math
from types import SimpleNamespace

import pytest

from riskportal.analyses.bond_book import board
from riskportal.analyses.bond_book.changes import rating_changes
from riskportal.analyses.core.findings import Gravity, Results
from riskportal.analyses.tables.scenario_set import ASKED_SCENARIOS
from tests.analysing import analyse

HEAD = "id,issuer,currency,exposure,rating,maturity_date,coupon,price,seniority,pd\n"
BEFORE = """\
A,Andina,USD,1000,A,2030-03-31,0%,80,senior_unsecured,0.01
B,Boreal,PEN,2000,BBB-,2028-03-31,0%,90,senior_unsecured,0.02
C,Costera,PEN,500,BB,2025-03-15,0%,99,senior_unsecured,0.03
D,Delta,PEN,400,AA(pe),2025-03-20,0%,100,senior_unsecured,0.01
"""
# A is cut and the dollar rises; B falls; C was repaid; D matured and is still held; E is new.
NOW = """\
A,Andina,USD,600,A2,2030-03-31,0%,81,senior_unsecured,0.01
B,Boreal,PEN,2000,BB+,2028-03-31,0%,85,senior_unsecured,0.05
D,Delta,PEN,400,AA+(pe),2025-03-20,0%,100,senior_unsecured,0.01
E,Este,PEN,300,,2025-06-30,0%,98,senior_unsecured,0.04
"""
LGD = 0.6
RECOVERY = {"recovery_rates": "seniority,recovery\nsenior_unsecured,0.4\n"}


def month(rows, as_of, dollar):
    given = {"as_of": as_of, "currency": "PEN", "exchange_rates": {"USD": dollar}}
    return {
        "bond-book": analyse("bond-book", HEAD + rows, **given),
        "bonds": analyse("bonds", HEAD + rows, day_count="30/360", **given),
        "issuer-risk": analyse(
            "issuer-risk", HEAD + rows, further=RECOVERY, scenarios=2000, **given
        ),
    }


@pytest.fixture(scope="module")
def results():
    before, now = month(BEFORE, "2025-02-28", 3), month(NOW, "2025-03-31", 4)
    return Results(now["bond-book"], before["bond-book"], others=now, others_last_month=before)


def test_face_value_by_rating_and_maturity(results):
    book = results.now
    assert [row["rating"] for row in book.tables["by_rating"]] == ["A2", "BB+", "AA+(pe)", None]
    ladder = {row["band"]: row["face_value"] for row in book.tables["by_maturity"]}
    assert ladder == {"matured": 400, "3m": 300, "3y": 2000, "5y": 2400}
    assert book.summary["speculative_share"] == pytest.approx(2000 / 5100)
    assert book.summary["unrated_share"] == pytest.approx(700 / 5100)
    assert book.summary["average_maturity"] == pytest.approx((12000 + 6000 + 75) / 5100)


def test_the_causes_are_those_worked_out_by_hand(results):
    moved = board.movements(results)
    value, loss = (
        {name: amount for name, amount in moved[key].causes.items() if amount}
        for key in ("market_value", "expected_loss")
    )
    assert value == pytest.approx(
        {
            "purchases": 300 * 0.98,
            "sales": -400 * 3 * 0.80,
            "maturities": -500 * 0.99 - 400,
            "prices": 600 * 3 * 0.01 - 2000 * 0.05,
            "exchange_rate": 600 * 0.81,
        }
    )
    assert loss["prices"] == pytest.approx(2000 * 0.03 * LGD)
    for each in moved.values():
        assert each.opening + sum(each.causes.values()) == pytest.approx(each.closing)


def test_another_agencys_spelling_is_no_change_of_rating(results):
    changes = rating_changes(results.last_month, results.now)
    assert [(row["issuer"], row["notches"]) for row in changes] == [("Boreal", -1), ("Delta", 1)]


def test_the_findings_name_the_issuer_and_the_money(results):
    found = {each.code: each for each in board.findings(results)}
    assert found["downgrade"].gravity is Gravity.SERIOUS
    assert "Boreal lost its investment grade" in found["downgrade"].message
    assert "above all in Boreal" in found["bond_expected_loss"].message
    assert (found["bonds_matured"].amount, found["bonds_maturing"].amount) == (400, 300)


def test_without_identifiers_a_new_order_of_rows_is_no_trade():
    rows = ["Andina,100\n", "Boreal,200\n"]
    before, now = (
        analyse("bond-book", "issuer,exposure\n" + "".join(e)) for e in (rows, rows[::-1])
    )
    assert not any(board.movements(Results(now, before))["face_value"].causes.values())


def test_the_board_is_told_which_pds_are_not_the_markets():
    quotes = {"quotes": "issuer,date,tenor,spread_bp\nAndina,2025-03-31,5Y,200\n"}
    book, given = (
        "issuer,exposure,lgd,pd\nAndina,100,0.6,\nBoreal,200,0.6,0.01\n",
        {"as_of": "2025-03-31"},
    )
    risk = analyse("issuer-risk", book, further=quotes, scenarios=2000, **given)
    results = Results(analyse("bond-book", book, **given), None, others={"issuer-risk": risk})
    assert next(board.blocks(results)).note.startswith("With no quotes: Boreal.")


@pytest.mark.parametrize(
    ("column", "fields", "is_proposed"),
    [("product", ["issuer"], False), ("rating", ["issuer"], True), ("product", ["pd"], True)],
)
def test_a_bond_month_end_does_not_open_with_the_loans_scenarios(column, fields, is_proposed):
    assert ASKED_SCENARIOS.proposes(SimpleNamespace(named_columns=[column]), fields) is is_proposed


def test_an_issuer_is_the_same_however_its_file_and_its_quotes_spell_it():
    def measured(issuer, spread, as_of):
        rows = f"id,issuer,exposure,seniority\nA,{issuer},1000,senior_unsecured\n"
        further = RECOVERY | {"quotes": f"issuer,date,tenor,spread_bp\nPerú,{as_of},1,{spread}\n"}
        risk = analyse("issuer-risk", rows, further=further, as_of=as_of, scenarios=2000)
        return analyse("bond-book", rows, as_of=as_of), {"issuer-risk": risk}

    before, risk_before = measured("PERÚ", 80, "2025-02-28")
    now, risk = measured("Peru", 160, "2025-03-31")
    results = Results(now, before, others=risk, others_last_month=risk_before)
    # The LGD is that which the quotes assume, so a year's loss is 1 - exp(-spread).
    lost = [1000 * (1 - math.exp(-spread)) for spread in (0.008, 0.016)]
    causes = board.movements(results)["expected_loss"].causes
    assert [causes["prices"], causes["purchases"]] == pytest.approx([lost[1] - lost[0], 0])
    [issuers] = (each.table for each in board.blocks(results) if each.title == "Issuers")
    assert issuers.lines[0].values[-2:] == pytest.approx([lost[1], lost[1] - lost[0]])
