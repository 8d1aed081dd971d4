import csv
import datetime
import math

import pytest
import QuantLib as ql

from riskportal.analyses.book.bond_book import BondBook
from riskportal.intake import POSITIONS, ReadOptions, read_file
from tests.analyses.bonds.books import (
    CONVENTIONS,
    DATE,
    FLAT_CURVE,
    HEAD,
    bullet_price,
    holdings,
    valued,
)
from tests.analysing import analyse, by, refusal, warnings
from tests.data import third_party


def refused(book, **parameters):
    return {each.code: each for each in refusal("bonds", book, **CONVENTIONS | parameters)}


def test_a_file_alone_is_valued_and_has_no_spread():
    result = valued(f"{HEAD}A,1000000,6%,2035-06-30,100\nB,500000,8%,2030-03-15,104.5\n")
    par, other = (holdings(result)[name] for name in "AB")
    assert (par["yield"], par["modified_duration"]) == pytest.approx((0.06, (1 - 1.03**-20) / 0.06))
    assert other["accrued_interest"] == pytest.approx(500_000 * 0.08 * 105 / 360)
    assert result.summary["market_value"] == pytest.approx(1_522_500 + other["accrued_interest"])
    assert (par["spread_bp"], result.summary["spread_bp"], par["expected_loss"]) == (None,) * 3
    assert not warnings(result)


@pytest.mark.parametrize("as_of", [None, "2025-02-28", "2025-06-30", "2025-08-14"])
def test_a_maturity_in_years_starts_on_a_coupon_date(as_of):
    price = 100 * bullet_price(0.05, 0.07, 7.5)
    own = holdings(valued(f"{HEAD}A,100,0.05,7.5,{price}\n", as_of=as_of))["A"]
    assert (own["yield"], own["accrued_interest"]) == pytest.approx((0.07, 0))


def test_a_spanish_file_with_its_own_conventions_and_two_currencies():
    book = (
        "ISIN;Emisor;Moneda;Valor nominal;Cupón;Vencimiento;Precio;TIR;Periodicidad;Base\n"
        "A;Uno;USD;1.000,00;6,00;15/03/2030;101,5;;Semestral;Actual/Actual\n"
        "B;Dos;PEN;2.000,00;0;30/06/2027;;5,25;Al vencimiento;Real/365\n"
    )
    result = analyse("bonds", book, as_of=DATE, currency="PEN", exchange_rates="USD=3.5")
    dollars = 1015 + 30 * 107 / 184
    assert holdings(result, "market_value") == pytest.approx(
        {"A": 3.5 * dollars, "B": 2000 / 1.0525**2}
    )
    own = by("currency", result.tables["by_currency"], "market_value_input")
    assert own["USD"] == pytest.approx(dollars)
    assert "mixed_currencies" in refused(book)


@pytest.mark.parametrize(
    ("compounding", "half_yearly"),
    [
        (None, 0.12),
        ("annual", 2 * (1.12**0.5 - 1)),
        ("monthly", 2 * (1.01**6 - 1)),
        ("continuous", 2 * math.expm1(0.06)),
    ],
)
def test_a_yield_is_read_with_its_compounding(compounding, half_yearly):
    book = "id,exposure,coupon,maturity,yield\nA,100,9%,5,12%\n"
    result = valued(book, yield_compounding=compounding)
    own = holdings(result)["A"]
    assert own["yield"] == pytest.approx(half_yearly)
    assert own["price"] == pytest.approx(100 * bullet_price(0.09, half_yearly, 5))
    assert ("compounding_assumed" in warnings(result)) == (compounding is None)


def test_twelve_percent_over_nine_both_effective_is_not_300_basis_points():
    book = "id,exposure,currency,coupon,maturity,yield\nA,100,USD,0,1,12%\n"
    rates = f"date,currency,tenor,rate,compounding\n{DATE},USD,1,9%,annual\n"
    result = valued(book, {"rates": rates}, yield_compounding="annual")
    assert result.summary["spread_bp"] == pytest.approx(1e4 * math.log(1.12 / 1.09))


def test_each_currency_takes_its_own_curve_and_an_old_one_is_named():
    book = "id,exposure,currency,coupon,maturity,price\nA,100,USD,0,1,95\nB,100,PEN,0,1,95\n"
    rates = FLAT_CURVE.replace(DATE, "2025-01-31") + "2025-07-01,PEN,1,5%\n"
    result = valued(book, {"rates": rates}, currency="PEN", exchange_rates="USD=3.5")
    spreads = {"A": pytest.approx(1e4 * (-math.log(0.95) - 0.04)), "B": None}
    assert holdings(result, "spread_bp") == spreads
    assert warnings(result)["no_risk_free_curve"].rows == (3,)
    for code in "stale_curve", "rates_as_continuous":
        assert "USD" in warnings(result)[code].message


def test_settlement_may_follow_the_cut_off():
    book = f"{HEAD}A,360,10%,2030-06-30,100\n"
    assert valued(book, settlement_date="2025-07-02").summary["accrued_interest"] == pytest.approx(
        0.2
    )
    assert (
        refused(book, settlement_date="2025-06-01")["invalid_parameter"].field == "settlement_date"
    )


def test_the_last_period_may_be_quoted_at_simple_interest():
    book = f"{HEAD}Bill,100,0,2025-12-29,96\nLong,100,6%,2030-06-30,100\n"
    found = holdings(valued(book, day_count="actual/360", last_period="simple"), "yield")
    assert found["Bill"] == pytest.approx((100 / 96 - 1) * 360 / 182)
    assert found["Long"] == holdings(valued(book, day_count="ACT/360"), "yield")["Long"]


def test_shocks_reprice_in_full_and_a_floating_bond_feels_only_spreads():
    book = f"{HEAD.strip()},coupon_type\nA,1000,6%,10,100,fijo\nB,1000,6%,10,100,FRN\n"
    result = valued(book)
    fall = 1000 * (bullet_price(0.06, 0.08, 10) - 1)
    assert result.summary["spread_shock_change"] == pytest.approx(2 * fall)
    assert result.summary["rate_shock_change"] == pytest.approx(fall + 1000 * (1.03 / 1.04 - 1))
    assert warnings(result)["coupon_held"].rows == (3,)


def test_a_floating_bond_at_par_has_its_margin_for_a_spread():
    coupon = 100 * (math.expm1(0.05 * 92 / 365) * 360 / 92)
    book = f"id,exposure,currency,coupon,maturity,price,margin_bp\nA,100,USD,{coupon}%,5,100,100\n"
    result = valued(book, {"rates": FLAT_CURVE}, coupon_frequency=4, day_count="ACT/360")
    # The margin is simple ACT/360 interest, and the spread continuous over 365 days.
    continuous = 4 * math.log1p(0.01 * 365 / 360 / 4 / math.exp(0.01))
    assert result.summary["spread_bp"] == pytest.approx(1e4 * continuous, abs=0.05)


def test_the_ladder_counts_each_payment_where_it_falls():
    book = (
        "id,exposure,coupon,maturity_date,price,repayment,redemptions,rating\n"
        "A,100,0,2025-09-30,99,,,Baa3\nB,400,10%,2029-06-30,100,linear,,BBB-\n"
        "C,300,0,2036-06-30,60,,2026-06-30:1|2036-06-30:2,AA+(col)\nD,50,5%,2026-07-01,100,,,\n"
    )
    result = valued(book, coupon_frequency=1)
    ladder = by("band", result.tables["by_maturity"])
    principal = {"3m": 100, "1y": 200, "3y": 250, "5y": 100, "10y": 0, "over_10y": 200}
    assert {band: row["principal_due"] for band, row in ladder.items()} == pytest.approx(principal)
    assert (ladder["5y"]["exposure"], ladder["1y"]["interest_due"]) == pytest.approx((400, 40))
    rated = [
        (r["rating"], r["holdings"], r["investment_grade"]) for r in result.tables["by_rating"]
    ]
    assert rated == [("BBB-", 2, True), ("AA+(col)", 1, None), (None, 1, None)]


def test_matured_defaulted_and_distressed_holdings_are_told_apart():
    book = (
        "id,exposure,coupon,maturity,price,defaulted\nOld,100,5%,2024-10-31,,0\n"
        f"Today,100,5%,{DATE},100,0\nFailed,100,9%,2024-01-15,12,1\nWeak,100,9%,2025-07-01,20,0\n"
    )
    result = valued(book)
    worth = {"Old": 0, "Today": 0, "Failed": 12, "Weak": 20 + 9 * 179 / 360}
    assert holdings(result, "market_value") == pytest.approx(worth)
    rows = {code: each.rows for code, each in warnings(result).items()}
    assert rows == {"matured": (2, 3), "defaulted_bonds": (4,), "distressed_price": (5,)}
    assert result.summary["matured_exposure"] == 200


def test_a_future_cut_off_and_an_unlikely_yield_are_pointed_out():
    assert "future_date" in warnings(valued(f"{HEAD}A,1,5%,3,100\n", as_of="2150-01-31"))
    assert set(warnings(valued(f"{HEAD}A,1,5%,1,150\n"))) == {"unusual_yield"}
    assert not warnings(valued(f"{HEAD}A,1,0.5%,5,105\n"))  # a yield of −0.5% is real


@pytest.mark.parametrize("name", ["day_count", "coupon_frequency"])
def test_a_convention_is_never_assumed(name):
    own = CONVENTIONS[name]
    (whole,) = refused(f"{HEAD}A,1,5%,3,100\n", **{name: None}).values()
    assert (whole.code, whole.field, whole.rows) == ("missing_column", name, (2,))
    book = f"id,exposure,coupon,maturity,price,{name}\nA,1,5%,3,100,{own}\nB,1,5%,3,100,\n"
    (blank,) = refused(book, **{name: None}).values()
    assert (blank.code, blank.field, blank.rows) == ("missing_value", name, (3,))
    assert blank.message.count(name) == 2


@pytest.mark.parametrize(
    ("column", "row", "code", "field"),
    [
        ("rating", "5%,2030-06-30,,", "missing_value", "price"),
        ("rating", "5%,2030-06-30,0,", "out_of_range", "price"),
        ("rating", ",2030-06-30,100,", "missing_value", "coupon"),
        ("rating", "5%,,100,", "missing_value", "maturity_date"),
        ("rating", "5%,2199-12-31,100,", "out_of_range", "maturity_date"),
        ("coupon_type", "5%,2030-06-30,100,zero", "conflicting_terms", "coupon"),
        ("coupon_frequency", "5%,2030-06-30,100,0", "missing_column", "issue_date"),
        ("coupon_days", "5%,2030-06-30,100,2", "out_of_range", "coupon_days"),
        ("issue_date", "5%,2030-06-30,100,2025-07-15", "not_issued", "issue_date"),
        ("redemptions", "5%,2030-06-30,100,2027-06-30:50", "invalid_cash_flows", "redemptions"),
        ("redemptions", "5%,2030-06-30,100,2031-06-30:50", "invalid_cash_flows", "redemptions"),
        ("yield", "5%,2030-06-30,,-250%", "out_of_range", "price"),
    ],
)
def test_a_bad_row_is_named(column, row, code, field):
    book = f"id,exposure,coupon,maturity_date,price,{column}\nA,1,5%,2030-06-30,100,\nB,1,{row}\n"
    assert [(e.code, e.field, e.rows) for e in refused(book).values()] == [(code, field, (3,))]


def test_the_first_day_of_1900_is_no_issue_date():
    book = f"{HEAD.strip()},issue_date\nA,1,5%,2030-06-30,100,1900-01-01\n"
    assert refused(book, coupon_frequency=0)["missing_value"].field == "issue_date"


def test_a_date_is_asked_for_where_it_matters():
    assert "missing_as_of" in refused(f"{HEAD}A,1,5%,2030-06-30,100\n", as_of=None)
    assert "missing_as_of" in refused(f"{HEAD}A,1,5%,5,100\n", as_of=None, day_count="ACT/360")


def test_a_price_prevails_over_its_yield_unless_most_disagree():
    book = "id,exposure,coupon,maturity,price,yield\nA,100,12%,5,100,12.36%\nB,100,6%,5,100,7%\n"
    result = valued(book)
    said = warnings(result)["price_yield_mismatch"]
    assert (said.rows, said.field, result.summary["market_value"]) == ((3,), "value_from", 200)
    assert all(each in said.message for each in ("6.00%", "7.00%", "value_from"))
    asked = refused(book, yield_compounding="coupon")["price_yield_mismatch"]
    assert asked.rows == (2, 3)
    assert all(each in asked.message for each in ("12.00%", "12.36%", "6.00%", "7.00%"))
    for source, price in ("price", 100), ("yield", 100 * bullet_price(0.06, 0.07, 5)):
        result = valued(book, value_from=source)
        assert holdings(result, "market_value")["B"] == pytest.approx(price)
        assert warnings(result)["price_yield_mismatch"].rows == (3,)


def test_holdings_are_repriced_one_by_one_and_those_without_terms_are_unknown():
    book = f"{HEAD}A,100,6%,10,100\nB,100,6%,10,100\nC,100,,10,100\n"
    frame = read_file(book.encode(), POSITIONS).frame
    bonds = BondBook(frame, datetime.date(2025, 6, 30), CONVENTIONS)
    after = bonds.repriced(spread_move=0.008 * (frame["id"] != "B").to_numpy())
    assert after == pytest.approx([100 * bullet_price(0.06, 0.068, 10), 100, math.nan], nan_ok=True)


def test_the_public_bond_files():
    """The file gives no date. Its five-year CDS mature on 25 January 2021."""
    path, day = third_party("bond_positions.csv"), ql.Date(25, 1, 2016)
    options = ReadOptions(map={"id": ""}, exclude={"Instrument type (Bond or CDS)": ["CDS"]})
    given = {"options": options, "as_of": day.ISO(), "coupon_frequency": None}
    issuers = {"issuers": third_party("bond_issuers.csv").read_bytes()}
    result = valued(path.read_bytes(), issuers, **given)
    assert warnings(result)["price_yield_mismatch"].rows == (8, 9, 35)
    lines, counter = list(csv.reader(path.read_text().splitlines())), ql.Thirty360(ql.Thirty360.USA)
    for own in result.tables["by_holding"]:
        *_names, face, maturity, coupon, _two, price = lines[own["row"] - 1][:8]
        parts = list(map(int, maturity.split("/")))
        last = ql.Date(*parts[::-1]) if parts[0] > 12 else ql.Date(parts[1], parts[0], parts[2])
        schedule = ql.MakeSchedule(day - 400, last, ql.Period("6M"), backwards=True)
        theirs = ql.FixedRateBond(0, 100, schedule, [float(coupon[:-1]) / 100], counter)
        clean = ql.BondPrice(float(price.strip("$ ")), ql.BondPrice.Clean)
        value = float(face) * (clean.amount() + theirs.accruedAmount(day)) / 100
        rate = theirs.bondYield(clean, counter, ql.Compounded, 2, day, 1e-12)
        assert (own["market_value"], own["yield"]) == pytest.approx((value, rate), abs=1e-9)
    assert (result.summary["holdings"], result.summary["exposure"]) == (32, 224)
    ratings = by("rating", result.tables["by_rating"], "holdings")
    assert (list(ratings), sum(ratings.values())) == (["BBB", "BB", "B", "CCC"], 32)
