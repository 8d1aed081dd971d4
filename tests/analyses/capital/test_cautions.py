"""No field is accepted and then ignored: it moves a figure, or the result names it."""

import pytest

from riskportal.intake.schemas.capital_fields import CAPITAL_FIELDS
from tests.analyses.capital.test_mitigation import AT_1, IRB, guarantee, pledge, rows_of, run, rwa
from tests.analysing import warnings

BANK, HOME = {"asset_class": "bank"}, {"asset_class": "residential_mortgage"}
CARD, LINE = {"asset_class": "qrre", "lgd": "60%"}, {"undrawn": 500}
ABROAD = BANK | {"bank_grade": "a", "foreign": 1, "sovereign_rating": "CCC"}
SHOP = pledge("commercial_property", 2000)
LOW = {"lgd": "1%", "maturity": 4}  # under its floor, which collateral moves


def covers(end):
    bond = LOW | pledge("other_debt", 500, end, rating="AA", maturity=4)
    bank = {"maturity": 4} | guarantee("bank", 500, end, guarantor_rating="A")
    changes = {
        "collateral_type": (bond, "cash"),
        "collateral_value": (bond, 600),
        "collateral_rating": (bond, "BBB"),
        "collateral_maturity": (bond, 2),
        "collateral_mismatch": (bond, 1),
        "guarantor_type": (bank, "sovereign"),
        "guaranteed_amount": (bank, 600),
        "guaranteed_share": (bank, "10%"),
        "guarantor_rating": (bank, "AA"),
        "guarantor_weight": (bank, "5%"),
        "guarantor_pd": (bank, "0.05%"),
        "guarantee_maturity": (bank, 2),
        "guarantee_mismatch": (bank, 1),
    }
    return {name + end: each for name, each in changes.items()}


# For each field: a loan to which it matters, and a value.
CHANGES = {
    "provisions": ({}, 600),
    "counterparty_type": ({"lgd": "25%"}, "listed_development_bank", {"pd": "0.01%"}),
    "sales_local": ({}, 10_000_000),
    "foreign": ({"asset_class": "sovereign"}, 1),
    "own_currency": (ABROAD, 1),
    "issue_rating": ({}, "AA"),
    "sovereign_rating": (guarantee("sovereign", 500), "AA"),
    "bank_grade": (BANK, "a"),
    "original_maturity": (LINE | {"undrawn_type": "trade_letter"}, 3),
    "cash_flows": (pledge("cash", 500, maturity=1) | {"lgd": "1%"}, "2:1000"),
    "currency_mismatch": (CARD, 1),
    "undrawn_type": (LINE, "credit_substitute"),
    "ccf": (CARD | LINE, "90%"),
    "revolving": (
        {"cash_flows": "1:900|3:200"},
        1,
    ),
    "ltv": (LOW | {"collateral_type": "residential_property"}, "50%"),
    "income_producing": (LOW | SHOP, 1),
    "property_eligible": (LOW | pledge("residential_property", 2000), 0),
    "specialised_lending": (LOW | SHOP, "project_construction"),
    "slot": ({}, "default"),
    "hvcre": (SHOP, 1),
    **covers(""),
    **covers("_2"),
}


@pytest.mark.parametrize("regime", ["basel2", "basel3"])
@pytest.mark.parametrize("approach", ["standardised", "foundation", "advanced"])
def test_every_field_moves_a_figure_or_is_named(regime, approach):
    assert set(CHANGES) == {each.name for each in CAPITAL_FIELDS}
    rows = []
    for name, (loan, value, *more) in CHANGES.items():
        loan = loan | dict(*more)
        rows += [loan, loan | {name: value}]
    given = {"euro_rate": 1, "sovereign_rating": "BBB", "foundation_own_maturity": True}
    result = run(*rows, regime=regime, approach=approach, **given)
    figures = result.workings.rwa.to_numpy()
    moved = dict(zip(CHANGES, figures[::2] != figures[1::2], strict=True))
    (note,) = (each for each in result.warnings if each.code == "columns_of_no_use")
    of_no_use = {each.code for each in note.terms}
    assert [name for name in of_no_use if moved[name]] == []
    named = {
        name
        for at, name in enumerate(CHANGES)
        for each in result.warnings
        if each.field == name and 3 + 2 * at in each.rows and 2 + 2 * at not in each.rows
    }
    assert [name for name in CHANGES if not (moved[name] or name in of_no_use | named)] == []


ANY = [
    ("default_suspected", {"rescheduled": 1}),
    ("default_suspected", {"provisions": 600}),
    ("default_suspected", {"rating": "D"}),
    ("default_suspected", {"maturity_date": "2024-01-01"}),
    ("default_days_exceeded", {"days_past_due": 150}),
    ("class_contradicted", {"asset_class": "sovereign", "counterparty_type": "financial"}),
    ("class_contradicted", BANK | {"counterparty_type": "company", "sales": 9}),
    ("class_contradicted", {"counterparty_type": "individual"}),
    ("mortgage_without_home", HOME | {"collateral_type": "unsecured"}),
    ("collateral_repeated", {"obligor": "X"} | pledge("cash", 900)),
    ("collateral_repeated", {"obligor": "X"} | pledge("cash", 900)),
    ("ltv_contradicted", HOME | {"ltv": "50%", "collateral_value": 900}),
    ("prior_lien_ignored", HOME | {"ltv": "30%", "seniority": "subordinated"}),
    ("cover_currency_assumed", {"currency": "USD"} | pledge("cash", 10)),
    ("cover_currency_assumed", {"currency": "USD"} | guarantee("sovereign", 10)),
]
STANDARDISED = [
    ("specialised_unknown", {"slot": "strong"}),
    ("specialised_unknown", {"income_producing": 1}),
    ("property_income_unused", BANK | SHOP | {"income_producing": 1}),
    ("transactor_doubtful", CARD | {"transactor": 1, "days_past_due": 60}),
    ("term_contradicted", BANK | {"original_maturity": 0.25, "maturity": 4}),
    ("lien_shorter", pledge("commercial_property", 900, maturity=1)),
    ("daily_valuation_assumed", pledge("listed_shares", 900)),
]
ADVANCED = [
    ("not_qrre", CARD | {"exposure": 400_001}),
    ("not_qrre", CARD | {"revolving": 0}),
    ("not_qrre", CARD | pledge("cash", 10)),
    (
        "sme_over_retail_limit",
        SHOP | {"asset_class": "other_retail", "counterparty_type": "sme", "exposure": 4_000_001},
    ),
    ("company_size_assumed", {"counterparty_type": "company"}),
    ("write_off_not_in_ead", {"written_off_amount": 400}),
    ("pd_zero", {"asset_class": "sovereign", "pd": "0%"}),
    ("cash_flows_short", {"cash_flows": "1:50|2:50"}),
    ("hvcre_unknown", {"specialised_lending": "land_development"}),
]


@pytest.mark.parametrize(
    ("approach", "cases"), [("standardised", ANY + STANDARDISED), ("advanced", ANY + ADVANCED)]
)
def test_what_no_rule_can_settle_is_warned_of_by_row(approach, cases):
    given = {"currency": "PEN", "exchange_rates": "USD=4", "euro_rate": 4, "default_days": 180}
    rows = [row for _code, row in cases]
    result = run(*rows, {}, CARD, approach=approach, as_of="2025-01-01", **given)
    codes = {code for code, _row in cases}
    found = {
        (each.code, row) for each in result.warnings if each.code in codes for row in each.rows
    }
    assert found == {(code, row) for row, (code, _loan) in enumerate(cases, 2)}


def test_a_retail_sme_is_named_when_its_limit_cannot_be_tested():
    row = {"asset_class": "other_retail", "counterparty_type": "sme", "currency": "PEN"}
    assert "sme_limit_untested" in warnings(run(row, **IRB))


def test_a_low_rating_and_large_sales_pass_to_the_obligors_other_loans():
    rows = [
        {"obligor": name, "rating": r}
        for name, r in zip("XXYY", ("CCC", "", "AA", ""), strict=True)
    ]
    result = run(*rows)
    assert result.workings.rwa.tolist() == [1500, 1500, 200, 1000]
    assert rows_of(result, "taken_from_obligor") == (3,)
    rows = [{"obligor": "X", "lgd": "25%", "sales": sales} for sales in (900, "")]
    assert rwa(*rows, approach="advanced") == [820.59] * 2


def test_property_that_repays_its_loan_is_known_by_any_field():
    kinds = {"hvcre": 1}, {"specialised_lending": "project_construction"}
    assert rwa(*(SHOP | each for each in kinds)) == [700, 1300]
    assert run(*(SHOP | each for each in kinds), **IRB).workings.lgd.tolist() == [0.4, 0.4]
    assert rwa({"specialised_lending": "residential_development", "property_eligible": 0}) == [1500]


def test_physical_collateral_and_receivables_must_meet_basels_conditions():
    rows = (
        pledge("other_physical", 2000) | {"property_eligible": 0},
        pledge("receivables", 2000, maturity=3),
    )
    result = run(*rows, **IRB)
    assert result.workings.rwa.tolist() == pytest.approx([1000 * AT_1 * 40 / 45] * 2, abs=0.1)
    assert rows_of(result, "collateral_ignored") == (2, 3)


def test_an_original_term_is_never_shorter_than_what_is_left():
    bank = BANK | {"rating": "BBB", "original_maturity": 0.25}
    assert rwa(bank | {"maturity": 4}, bank | {"maturity": 0.1}) == [500, 200]
    line = {"exposure": 0, "undrawn": 1000, "original_maturity": 1, "maturity": 3}
    assert rwa(line, regime="basel2") == [500]


def test_an_own_factor_is_only_for_commitments():
    bond = {"exposure": 0, "undrawn": 1000, "undrawn_type": "performance_bond"}
    result = run(bond | {"ccf": "10%", "revolving": 1}, approach="advanced")
    assert (result.summary["ead"], rows_of(result, "ccf_not_allowed")) == (500, (2,))
