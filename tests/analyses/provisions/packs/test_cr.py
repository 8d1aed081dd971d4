"""Costa Rica's pack. The expected figures are worked by hand from Acuerdo CONASSIF 14-21."""

from math import log

import pytest

from tests.analyses.provisions.packs.providing import (
    column,
    figures,
    notes,
    provide,
    refused,
    table_of,
)

RATES = {
    "revolving": [2, 7.5, 15, 30, 50, 70, 100, 100],
    "consumer": [1, 3.5, 7.5, 15, 25, 50, 75, 100],
    "vehicle": [0.5, 3.5, 7.5, 15, 25, 50, 75, 100],
    "housing": [0.5, 3.5, 7.5, 15, 25, 50, 75, 100],
    "business1": [0.5, 2, 7.5, 15, 25, 50, 75, 100],
    "business2": [1, 2, 7.5, 15, 25, 50, 75, 100],
    "business3": [1, 3.5, 7.5, 15, 25, 50, 75, 100],
}


def loan(product="consumer", days=0, exposure=100, **more):
    return {"product": product, "exposure": exposure, "days_past_due": days, **more}


def lost(**more):
    """A loan whose default rate is 100%, so that its provision is its LGD in percent."""
    return loan(days=181, **more)


def backed(kind, value, date="2026-06-30", **more):
    return lost(collateral_class=kind, collateral_value=value, appraisal_date=date, **more)


def owed(*loans, by="A"):
    return [each | {"obligor": by} for each in loans]


def step(name, loans, **parameters):
    return pytest.approx(column(provide("cr", loans, **parameters), name), abs=1e-9)


def categories(loans, **parameters):
    return [int(each) for each in column(provide("cr", loans, **parameters), "category")]


def test_the_worked_cases():
    home = {
        "collateral_class": "property",
        "collateral_value": 60e6,
        "appraisal_date": "2023-06-30",
    }
    bond = {"collateral_class": "listed_debt", "collateral_value": 8e6, "collateral_rating": "BBB"}
    result = provide(
        "cr",
        [
            loan("consumer", 45, 1e6),
            loan("consumer", 0, 1e6, payment_history=3),
            loan("revolving", 0, 500_000, undrawn=1_500_000),
            loan("housing", 45, 50e6, **home),
            loan("business3", 0, 10e6, **bond),
            loan("business3", 45, 10e6, guarantor_type="public_sector", guaranteed_amount=6e6),
        ],
    )
    expected = [75_000, 150_000, 11_800, 1_382_184.88, 35_400, 414_000]
    assert column(result, "required") == pytest.approx(expected, abs=0.005)
    assert column(result, "mitigation")[3:5] == pytest.approx([35_078_742.58, 6.8e6], abs=0.005)
    assert figures(result)["total_guaranteed"] == pytest.approx(24_000)


def test_a_category_its_stage_and_its_rate_change_the_day_after_each_limit():
    days = [each + step for each in (0, 30, 60, 90, 120, 150, 180) for step in (0, 1)]
    places = [0, 1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6, 6, 7]
    result = provide("cr", [loan(product, each) for product in RATES for each in days])
    expected = [rates[at] for rates in RATES.values() for at in places]
    assert column(result, "required") == pytest.approx(expected)
    assert "".join(column(result, "stage")[:14]) == "11122223333333"


def test_payment_history_is_a_floor_by_level_or_by_score():
    assert categories([loan(payment_history=e) for e in (1, "Nivel 2", "deficiente")]) == [1, 2, 4]
    assert categories([loan(payment_score=e) for e in (0, 2.33, 2.34, 3.66, 3.67)]) == [
        1,
        1,
        2,
        2,
        4,
    ]
    mixed = [loan(days=91, payment_history=3), loan(payment_history=1, payment_score=4)]
    assert categories([*mixed, *owed(loan(payment_history=2), loan())]) == [5, 4, 2, 2]


def test_no_payment_history_is_level_one_with_a_warning():
    assert notes(provide("cr", [loan()]), "rule_skipped")["payment_history"] == ()
    result = provide("cr", [*owed(loan(payment_history=1), loan()), loan()])
    assert notes(result, "rule_skipped")["payment_history"] == (4,)


def test_capacity_to_pay_counts_only_for_the_larger_businesses():
    loans = [loan(e, capacity=level) for e in ("business1", "business2") for level in (1, 2, 3, 4)]
    result = provide("cr", [*loans, loan("business3", capacity=4), loan("business1")])
    assert "".join(column(result, "category")) == "1245124511"
    assert notes(result, "capacity_missing") == {"capacity": (11,)}


def test_a_large_business_takes_all_its_loans_to_its_segment_and_its_worst_category():
    large = owed(loan("business2"), loan("housing", 20), loan("business1"))
    small = owed(loan("business3"), loan("housing", 20), by="B")
    assert step("required", large + small) == [2, 2, 2, 1, 3.5]
    assert categories(owed(loan("business2"), loan(in_court=1))) == [8, 8]
    elsewhere = owed(loan("business2", 31, id="X"))
    assert step("required", owed(loan("housing")), others=elsewhere) == [7.5]


def test_a_business_over_its_segments_threshold_is_named():
    debts = [
        ("business3", 500e6),
        ("business3", 500e6 + 1),
        ("business2", 1e9),
        ("business2", 1e9 + 1),
    ]
    loans = [loan(product, 0, debt) for product, debt in debts]
    housed = owed(loan("business3"), loan("housing", 0, 600e6))
    assert list(notes(provide("cr", loans + housed), "segment_too_low").values()) == [(3, 5)]


def test_the_other_floors():
    assert categories(owed(loan(no_bureau_consent=1), loan(), loan(days=91))) == [4, 4, 5]
    assert categories(owed(loan(in_court=1), loan())) == [8, 1]
    assert categories(owed(loan(bankrupt=1), loan())) == [8, 8]
    assert categories([loan(own_category=5), loan(days=31, own_category=2)]) == [5, 3]


def test_modifications_hold_all_the_debtors_loans_until_four_instalments_are_paid():
    assert categories([loan(recent_modifications=e) for e in (1, 2, 3, 4)]) == [1, 4, 7, 7]

    def paid(*counts):
        modified = [loan(rescheduled=1, instalments_since_modified=each) for each in counts]
        return categories(owed(*modified, loan(recent_modifications=3)))

    assert [paid(3), paid(4), paid(4, 3), paid(4, None)] == [[7, 7], [1, 1], [7] * 3, [7] * 3]


def test_with_no_count_modifications_come_from_the_last_24_months_or_the_times_rescheduled():
    now, quiet = [loan(modified_in_month=1)], [loan(modified_in_month=0)]
    assert categories(now, earlier=[now, *[quiet] * 22]) == [4]
    assert categories(now, earlier=[now, *[quiet] * 23]) == [1]
    result = provide(
        "cr", [loan(times_rescheduled=2), loan(times_rescheduled=3, recent_modifications=1)]
    )
    assert column(result, "category") == ["4", "1"]
    assert notes(result, "rule_skipped")["recent_modifications"] == (2,)


def test_the_exposure_has_receivables_and_contingent_credit_less_its_deposit():
    factors = {"uncommitted": 0, "bid_bond": 5, "export_letter": 5, "other_guarantee": 25}
    factors |= {"automatic_line": 50, "undisbursed": 100, "other_contingent": 100}
    loans = [loan(exposure=0, undrawn=100, contingent_class=each) for each in factors]
    assert step("base", loans) == list(factors.values())
    more = [
        loan(accrued_interest=7, other_charges=3),
        loan(undrawn=100, prior_deposit=60, undrawn_type="performance_bond"),
        loan(undrawn=100, prior_deposit=101),
        loan(undrawn=100),
    ]
    result = provide("cr", more)
    assert column(result, "base") == [110, 110, 100, 200]
    assert notes(result, "deposit_over_principal") == {"prior_deposit": (4,)}


@pytest.mark.parametrize("year", range(2025, 2029))
def test_the_factor_of_cards_rises_each_january(year):
    card, factor = [loan("revolving", 0, 0, undrawn=100)], 2 * (year - 2023)
    assert step("base", card, as_of=f"{year - 1}-12-31") == [factor - 2]
    assert step("base", card, as_of=f"{year}-01-01") == [factor]


def test_a_card_line_asks_for_the_cut_off_date():
    (problem,) = refused("cr", [loan(), loan("revolving", undrawn=1)], as_of=None)
    assert (problem.code, problem.field, problem.rows) == ("missing_parameter", "as_of", (3,))


def test_physical_collateral_loses_value_after_its_first_year():
    classes = {"jewels": (90, 0.05), "property": (70, 0.15), "vehicle": (60, 0.3)}
    classes |= {"machinery": (50, 0.3), "other_physical": (40, 0.4)}
    ages = {"2026-06-30": 1, "2025-06-30": 1, "2025-06-29": 1 + 1 / 365, "2021-06-30": 5}
    loans = [backed(each, 100, date) for each in classes for date in ages]
    covers = [rate * (1 - f * log(t)) for rate, f in classes.values() for t in ages.values()]
    assert step("required", loans) == [10 + 0.9 * (100 - each) for each in covers]
    in_360 = step("mitigation", [backed("property", 100, "2023-06-30")], years_of_360_days=True)
    assert in_360 == [70 * (1 - 0.15 * log(3.04))]


def test_an_appraisal_that_is_too_old_or_undated_counts_for_nothing_and_says_so():
    loans = [backed("other_physical", 100, each) for each in ("2014-06-30", "2013-06-30", None)]
    result = provide("cr", loans)
    assert column(result, "mitigation") == pytest.approx([40 * (1 - 0.4 * log(12)), 0, 0])
    assert column(result, "required")[1:] == [100, 100]
    assert notes(result, "appraisal_too_old") == {"appraisal_date": (3,)}
    assert notes(result, "rule_skipped")["appraisal_date"] == (4,)


def test_financial_collateral_takes_the_haircut_of_its_rating():
    ratings = ["AAA", "BBB-", "Baa3", "BB+", "BB-", "B+", "B-", "CCC+", "NR", None]
    haircuts = {
        "listed_debt": [15, 15, 15, 20, 20, 25, 25, 100, 40, 40],
        "listed_equity": [30, 30, 30, 40, 40, 50, 50, 100, 40, 40],
    }
    flat = {"cash": 0, "supervised_debt": 30, "invoices": 40, "unlisted_shares": 50}
    haircuts |= {name: [each] * len(ratings) for name, each in flat.items()}
    loans = [backed(name, 100, collateral_rating=each) for name in haircuts for each in ratings]
    assert step("required", loans) == [5 + 0.95 * e for own in haircuts.values() for e in own]


def test_the_minimum_lgd_of_both_kinds_is_weighted_by_their_adjusted_values():
    assert step("required", [backed("property", 1000), backed("cash", 101), lost()]) == [10, 5, 100]
    both = backed("property", 100, collateral_class_2="cash", collateral_value_2=10)
    least = (70 * 0.1 + 10 * 0.05) / 80
    expected = 100 * (least + (1 - least) * 0.2)
    assert step("required", [both, lost(physical_cover=70, financial_cover=10)]) == [expected] * 2


def test_collateral_with_only_a_basel_type_is_classed_where_it_can_be():
    types = ["cash", "residential_property", "vehicle", "receivables", None]
    result = provide("cr", [backed(None, 100, collateral_type=each) for each in types])
    assert column(result, "mitigation") == pytest.approx([100, 70, 40, 0, 0])
    assert notes(result, "collateral_class_assumed") == {"collateral_class": (4,)}
    assert notes(result, "collateral_unclassed") == {"collateral_class": (5, 6)}


def test_shared_collateral_goes_by_the_contract_or_else_by_the_exposures_of_any_debtor():
    second = {"collateral_class_2": "cash", "collateral_value_2": 80, "shared_collateral_2": "G1"}
    loans = [
        backed("cash", 80, shared_collateral="G1"),
        lost(exposure=300, **second),
        backed("cash", 80, shared_collateral="G2", collateral_share="30%"),
        backed("cash", 80, shared_collateral="G2", collateral_share="70%"),
        backed("cash", 80, shared_collateral="G3", collateral_share="60%"),
        backed("cash", 80, shared_collateral="G3"),
        backed("cash", 80, cover_unenforceable=1),
    ]
    result = provide("cr", loans)
    assert column(result, "financial") == pytest.approx([20, 60, 24, 56, 48, 40, 0])
    assert notes(result, "collateral_overshared") == {"collateral_share": (6, 7)}


def test_the_guaranteed_part_takes_the_guarantors_rate():
    def guaranteed(kind, amount=100, **more):
        return lost(guarantor_class=kind, guaranteed_amount=amount, **more)

    ratings = {"BBB-": 0.5, "BB+": 5, "BB-": 5, "B+": 10, "B-": 10, "CCC+": 100, None: 100}
    foreign = [guaranteed("foreign_standby", guarantor_rating=each) for each in ratings]
    assert step("required", foreign) == [10 + 0.9 * each for each in ratings.values()]
    local = [guaranteed("local_standby", guarantor_category=each) for each in range(1, 9)]
    assert step("required", local) == [10 + 0.9 * e for e in (0.5, 2, 7.5, 15, *[100] * 4)]
    funds = [
        guaranteed("FONADE", 50, fund_coverage=each, fund_provision_rate="2%")
        for each in ("80%", "100%", "120%", None)
    ]
    result = provide("cr", [guaranteed("public_body", 500), *funds, lost(guaranteed_amount=50)])
    assert column(result, "required") == pytest.approx([20.4, 60.8, 51, 51, 100, 100])
    assert notes(result, "guarantee_not_counted") == {"guarantor_class": (6, 7)}


def test_collateral_covers_what_the_guarantor_leaves():
    both = backed("cash", 30, guarantor_class="public_body", guaranteed_share="50%")
    assert step("required", [both]) == [60 * (0.05 + 0.95 * 0.5) + 40 * 0.005]


@pytest.mark.parametrize(
    ("bad", "code", "field"),
    [
        (loan("microcredit"), "unknown_loan_type", "type_column"),
        (loan(payment_history=4), "unknown_value", "payment_history"),
        (backed("boat", 1), "unknown_value", "collateral_class"),
        (backed("property", 1, "2026-07-01"), "appraisal_in_future", "appraisal_date"),
        (
            loan(guarantor_class="local_standby", guaranteed_amount=1),
            "missing_column",
            "guarantor_category",
        ),
    ],
)
def test_bad_input_names_its_row(bad, code, field):
    (problem,) = refused("cr", [loan(), bad])
    assert (problem.code, problem.field, problem.rows) == (code, field, (3,))


def test_columns_that_only_share_a_header_are_left_unread():
    own = {"Capacidad de pago": "1500.50", "Payment history": "001200", "Fecha de tasación": "x"}
    assert not {"capacity", "payment_history", "appraisal_date"} & {*table_of([loan(**own)]).frame}
    assert "capacity" in table_of([loan(**{"Capacidad de pago": "Nivel 2"})]).frame
    pending = table_of([loan(appraisal_date=each) for each in ("2025-01-31", "pendiente")])
    assert len(pending.frame) == 2
    assert "doubtful_column" in [each.code for each in pending.warnings]
