"""Loans that were repaid, written off, refinanced twice, or that a rule does not cover."""

import datetime

import pytest

from riskportal.analyses import ANALYSES
from riskportal.analyses.provisions.packs.related import LoanFile, LoanFiles
from riskportal.reports.presenting import show_parameters
from tests.analyses.provisions.packs.providing import (
    AS_OF,
    column,
    notes,
    provide,
    refused,
    table_of,
)

TYPES = {"cl": "consumer", "br": "C5", "cr": "business1"}
REFINANCED = {"product": "micro", "exposure": 1000, "days_past_due": 0, "rescheduled": 1}


def loan(product, days=0, **more):
    return {"product": product, "exposure": 1000, "days_past_due": days, "obligor": "A", **more}


@pytest.mark.parametrize("rules", TYPES)
def test_the_old_arrears_of_a_repaid_loan_spread_to_no_other_but_those_of_a_write_off_do(rules):
    def required(*others):
        return column(provide(rules, [loan(TYPES[rules]), *others]), "required")[0]

    closed, owing = loan(TYPES[rules], 200, exposure=0), loan(TYPES[rules], 200)
    assert required(closed) == required() < required(owing)
    assert required(closed | {"written_off": 1}) == required(owing)


@pytest.mark.parametrize(("rules", "product"), [*TYPES.items(), ("pe", "micro")])
def test_a_written_off_loan_with_a_balance_is_named_once(rules, product):
    result = provide(rules, [loan(product, written_off=flag) for flag in (0, 1)])
    assert [e.rows for e in result.warnings if e.code == "written_off_provided"] == [(3,)]


def test_a_default_that_colombia_does_not_spread_is_named():
    loans = [loan("no_payroll", active_member=1, defaulted=flag) for flag in (0, 1)]
    result = provide("co-solidaria", loans, entity_type="savings_credit")
    assert notes(result, "category_not_spread") == {"own_category": (2,)}


def test_a_peruvian_debtor_who_may_have_been_refinanced_again_is_named():
    def named(days, **today):
        earlier = [[REFINANCED | {"rescheduled": 0}], [REFINANCED | {"days_past_due": days}]]
        return notes(provide("pe", [REFINANCED | today], earlier=earlier), "refinanced_again")

    assert named(31) == {"category_when_refinanced": (2,)}
    assert named(30) == named(31, category_when_refinanced="Deficiente") == {}


def test_an_earlier_month_is_read_in_a_currency_that_the_book_no_longer_has():
    analysis = ANALYSES["provisions"]
    values = analysis.parse({"rules": "pe", "as_of": AS_OF, "currency": "PEN"})
    before = table_of([loan("micro", 70, currency="USD"), loan("micro", currency="PEN")])
    may = LoanFile("", datetime.date(2026, 5, 31), lambda: before)
    now = table_of([REFINANCED | {"id": "New", "obligor": "A", "currency": "PEN"}])
    found = {"positions": now, "rules": None, "history": LoanFiles([may], {"USD": 4})}
    assert column(analysis.run(analysis.case_of(found, values)), "required") == [600]


def test_a_card_under_mexicos_rule_is_refused_with_the_way_to_leave_it_out():
    [fault] = refused("mx", [loan("Tarjeta", missed_payments=0)])
    assert "exclude" in [each.code for each in fault.terms]


@pytest.mark.parametrize("model", ["provisions", "stress", "forecast", "ecl"])
def test_the_option_of_a_provision_table_is_not_shown_under_a_rule(model):
    def shown(**chosen):
        found = show_parameters(ANALYSES[model], {"worst_category": False, **chosen})
        return "worst_category" in [each.key for each in found]

    assert shown(provision_table="Own")
    assert not shown(rules="pe")
