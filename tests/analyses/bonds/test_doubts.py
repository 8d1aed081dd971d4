"""Doubts about a bond's own columns stop only the analyses that need them."""

import pytest

from riskportal.intake import POSITIONS, ReadOptions, read_file
from tests.analyses.bonds.books import CONVENTIONS, valued
from tests.analysing import analyse, refusal, warnings

GOOD = {
    **{"coupon": "5%", "price": "100", "day_count": "30/360", "coupon_frequency": "2"},
    **{"coupon_type": "fixed", "issue_date": "2020-06-30", "redemptions": "2027-06-30:1"},
}


def book(**second):
    first = GOOD | dict.fromkeys(second.keys() - GOOD.keys(), "5%")
    lines = [",".join(first.values()), ",".join((first | second).values())]
    rows = (f"{name},1000,0.02,0.5,2,{line}\n" for name, line in zip("AB", lines, strict=True))
    return f"issuer,exposure,pd,lgd,maturity,{','.join(first)}\n" + "".join(rows)


@pytest.mark.parametrize(
    ("field", "cell", "code"),
    [
        ("price", "0.98", "ambiguous_unit"),
        ("price", "-3", "negative_value"),
        ("coupon", "SOFR+2", "invalid_number"),
        ("day_count", "BUS/252", "unknown_value"),
        ("coupon_type", "step-up", "unknown_value"),
        ("coupon_frequency", "180", "unknown_value"),
        ("issue_date", "unknown", "invalid_date"),
        ("redemptions", "yes", "invalid_cash_flows"),
    ],
)
def test_issuer_risk_keeps_every_row_and_the_valuation_names_the_cell(field, cell, code):
    table = read_file(book(**{field: cell}).encode(), POSITIONS, ReadOptions(skip_bad_rows=True))
    result = analyse("issuer-risk", table, scenarios=2000, **CONVENTIONS)
    assert (result.summary["expected_loss"], warnings(result)[code].field) == (20, field)
    if field == "redemptions":
        assert result.summary["expected_loss_lifetime"] is None
    errors = refusal("bonds", table, **CONVENTIONS)
    assert [(e.code, e.field, e.rows) for e in errors] == [(code, field, (3,))]
    assert cell in errors[0].message


def test_each_analysis_is_stopped_only_by_what_it_reads():
    assert valued(book(purchase_yield="?!", **{"yield": "?!"})).summary["market_value"] == 2000
    (error,) = refusal("ecl", book(purchase_yield="?!"), **CONVENTIONS)
    assert (error.field, error.rows) == ("purchase_yield", (3,))
    allowances = [analyse("ecl", book(price=p), **CONVENTIONS).summary for p in ("100", "0.98")]
    assert allowances[0]["ecl"] == allowances[1]["ecl"] > 0


def test_prices_from_a_terminal_do_not_put_the_files_decimals_in_doubt():
    file = b"issuer;exposure;lgd;price\nA;500.000;0,45;98.5\n"
    assert read_file(file, POSITIONS).frame[["exposure", "price"]].values.tolist() == [[5e5, 98.5]]


def test_a_file_with_a_price_and_no_coupon_is_not_told_that_it_has_no_price():
    (error,) = refusal("bonds", "id,exposure,maturity,price\nA,1000,5,80\n", **CONVENTIONS)
    assert (error.code, "needs both" in error.message) == ("missing_column", True)
