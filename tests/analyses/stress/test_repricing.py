import math

import pytest

from tests.analyses.bonds.books import CONVENTIONS, bullet_price
from tests.analysing import analyse, by, refusal, warnings

BOOK = """id,issuer,currency,exposure,pd,lgd,coupon,maturity,price
A,Uno,PEN,1000,0.01,0.6,6%,10,100
B,Dos,USD,250,0.01,0.6,6%,2,100
Loan,,PEN,500,0.02,0.5,,,
"""
GIVEN = {"asset_class": "corporate", "approach": "standardised", "cet1": 400, **CONVENTIONS}
GIVEN |= {"currency": "PEN", "exchange_rates": "USD=4"}
HEAD = "scenario,column,value,spread_bp,rate_bp,exchange_factor\n"


def stressed(rows, book=BOOK, **parameters):
    return analyse("stress", book, scenario_set=HEAD + rows, **GIVEN | parameters)


def fall(years, move):
    return 1000 * (bullet_price(0.06, 0.06 + move, years) - 1)


def test_a_spread_shock_reprices_the_bonds_and_is_not_added_to_expected_loss():
    result = stressed("Wider,,,200,,\n")
    (row,), change = result.tables["scenarios"], fall(10, 0.02) + fall(2, 0.02)
    assert (row["market_value"], row["value_change"]) == pytest.approx((2000 + change, change))
    rise = 2000 * 0.6 * 0.99 * -math.expm1(-0.02 / 0.6)
    assert (row["extra_loss"], row["own_funds"]) == pytest.approx((rise, 400 - rise))
    assert result.summary["worst_value_change"] == pytest.approx(change)
    assert result.workings["market_value:Wider"][0] == pytest.approx(1000 + fall(10, 0.02))


def test_rows_add_up_for_the_bonds_that_they_select_and_rates_move_no_pd():
    rows = "Both,,,,100,\nBoth,issuer,Uno,300,,\nCut,,,,-50,\nFall,currency,USD,,100,1.5\n"
    found = by("scenario", stressed(rows).tables["scenarios"])
    assert found["Both"]["value_change"] == pytest.approx(fall(10, 0.04) + fall(2, 0.01))
    assert found["Cut"]["value_change"] == pytest.approx(fall(10, -0.005) + fall(2, -0.005))
    assert found["Cut"]["extra_loss"] == 0
    after = 1000 + fall(2, 0.01)
    moved = found["Fall"]["value_change"], found["Fall"]["exchange_effect"]
    assert moved == pytest.approx((1.5 * after - 1000, 0.5 * after))


def test_a_devaluation_does_not_hide_the_worst_fall_in_prices():
    result = stressed("Mild,,,100,,\nCrisis,,,300,,1.5\n")
    assert result.summary["worst_value_change"] == pytest.approx(fall(10, 0.03) + fall(2, 0.03))


def test_bonds_that_cannot_be_repriced_are_named_and_the_run_goes_on():
    no_day_count = stressed("Wider,,,200,,\n", day_count=None)
    assert "market_value" not in no_day_count.summary
    assert warnings(no_day_count)["not_repriced"].field == "day_count"
    one_unpriced = stressed("Wider,,,200,,\n", BOOK.replace("6%,2,100", ",,"))
    assert warnings(one_unpriced)["not_repriced"].rows == (3,)
    assert one_unpriced.summary["worst_value_change"] == pytest.approx(fall(10, 0.02))


def test_a_rate_shock_to_loans_is_said_to_be_idle_and_an_absurd_one_is_refused():
    assert "shock_unused" in warnings(stressed("Up,,,,100,\n", "id,exposure,pd,lgd\nA,1,0.1,0.5\n"))
    error, *_count = refusal(
        "stress", BOOK, scenario_set=f"{HEAD}Up,,,,100,\nDown,,,,-9000,\n", **GIVEN
    )
    assert (error.code, error.rows) == ("out_of_range", (3,))


def test_a_spread_shock_reads_the_issuers_own_quote_recovery():
    issuers = {"issuers": "issuer,quote_recovery\nUno,25%\n"}
    result = stressed("Wider,issuer,Uno,200,,\n", further=issuers, pd_source="market")
    rise = 600 * 0.99 * -math.expm1(-0.02 / 0.75)
    assert result.tables["scenarios"][0]["extra_loss"] == pytest.approx(rise)
