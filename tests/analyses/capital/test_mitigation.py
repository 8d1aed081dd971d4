"""Collateral and guarantees, from a file to each loan's page. Figures are worked by hand."""

import pytest

from riskportal.analyses.capital import explain
from tests.analysing import analyse, warnings

# Published weights at PD 1%, LGD 45% and 2.5 years, and at PD 0.1% (Basel II, Annex 5).
AT_1, AT_01 = 0.9232, 0.2965
IRB = {"approach": "foundation", "output_floor_year": 2022}


def run(*rows, approach="standardised", **parameters):
    """Loans of 1,000 to unrated corporates with a PD of 1%, unless a row says otherwise."""
    usual = {"asset_class": "corporate", "exposure": 1000, "pd": "1%", "lgd": "45%"}
    names = list(dict.fromkeys(name for row in (usual, *rows) for name in row))
    lines = [names, *([str((usual | row).get(name, "")) for name in names] for row in rows)]
    book = "".join(",".join(line) + "\n" for line in lines)
    return analyse("capital", book, approach=approach, **{"rating_scale": "global", **parameters})


def rwa(*rows, **parameters):
    return pytest.approx(run(*rows, **parameters).workings.rwa.tolist(), abs=0.1)


def rows_of(result, code):
    return warnings(result)[code].rows


def guarantee(kind, cover, end="", **more):
    size = "guaranteed_share" if isinstance(cover, str) else "guaranteed_amount"
    return {
        name + end: value for name, value in {"guarantor_type": kind, size: cover, **more}.items()
    }


def pledge(kind, value, end="", **more):
    given = {"type": kind, "value": value, **more}
    return {f"collateral_{name}{end}": each for name, each in given.items()}


def test_collateral_that_ends_before_its_loan_counts_in_part():
    rows = [
        {
            "exposure": 1_000_000,
            "maturity": 5,
            **pledge("sovereign_debt", value, rating="AA", maturity=t),
        }
        for value, t in ((500_000, 2), (1_000_000, 0.2), (500_000, 5))
    ]
    result = run(*rows)
    assert result.workings.rwa.tolist() == pytest.approx([821_000, 1_000_000, 514_142], abs=1)
    assert rows_of(result, "collateral_shorter") == (2, 3)


@pytest.mark.parametrize("regime", ["basel2", "basel3"])
def test_a_maturity_mismatch_under_irb(regime):
    row = {"asset_class": "bank", "maturity": 4.25, **pledge("cash", 1000, maturity=1.25)}
    result = run(row, regime=regime, **IRB)
    assert (result.workings.lgd[0], rows_of(result, "collateral_shorter")) == (
        pytest.approx(0.3375),
        (2,),
    )


def test_a_maturity_mismatch_reaches_the_floor_of_an_own_lgd():
    row = {"lgd": "1%", "maturity": 4.25, **pledge("cash", 1000, maturity=1.25)}
    assert run(row, approach="advanced").workings.lgd[0] == pytest.approx(0.75 * 0.25)


def test_a_cover_is_set_against_the_last_payment_or_else_five_years():
    cash = pledge("cash", 950, maturity=1.25)
    rows = {"maturity": 1, "maturity_date": "2035-01-01", **cash}, cash, {"maturity": 1, **cash}
    result = run(*rows, as_of="2025-01-01")
    assert result.workings.rwa.tolist() == pytest.approx([800, 800, 50])
    assert rows_of(result, "loan_term_assumed") == (3,)


def test_two_collaterals():
    shop, cash = pledge("commercial_property", 1000), pledge("cash", 300, "_2")
    assert rwa(pledge("cash", 100) | cash) == [600]
    # Property sets the weight wherever it stands, and two of a kind add up.
    assert rwa(pledge("cash", 300) | pledge("commercial_property", 2000, "_2")) == [420]
    assert rwa(shop, shop | pledge("commercial_property", 1000, "_2")) == [1000, 600]
    # CRE32.14: 300 at 0%, 600 at 20% and 100 at 40%.
    assert run(shop | cash, **IRB).workings.lgd[0] == pytest.approx(0.16)
    # ¶296: 280 is under 30% of the loan, but not of the 700 that the cash leaves.
    small = pledge("commercial_property", 280)
    found = run(small, small | cash, regime="basel2", **IRB).workings.lgd
    assert found.tolist() == pytest.approx([0.45, 0.2 * 0.35 + 0.5 * 0.45])


@pytest.mark.parametrize("regime", ["basel2", "basel3"])
def test_a_type_and_a_size_are_enough(regime):
    rows = guarantee("Reactiva", "90%"), guarantee("FOGAPI", 500), guarantee("listed mdb", 2000), {}
    result = run(*rows, regime=regime, sovereign_rating="BBB")
    assert result.workings.rwa.tolist() == pytest.approx([550, 750, 0, 1000])
    assert rows_of(result, "guarantor_own_state") == (2,)
    assert rows_of(result, "fund_as_public_body") == (3,)


def test_a_rating_or_a_stated_weight_refines_it():
    rows = [
        guarantee("guarantee_fund", 500, guarantor_rating="AA"),
        guarantee("guarantee_fund", 500, guarantor_weight="10%"),
        guarantee("", 500, guarantor_weight="10%"),
    ]
    result = run(*rows)
    assert result.workings.rwa.tolist() == pytest.approx([600, 550, 550])
    assert rows_of(result, "guarantor_weight_stated") == (3, 4)


def test_only_the_own_state_in_local_currency_takes_the_national_weight():
    rows = [
        guarantee("sovereign", "100%"),
        guarantee("sovereign", "100%", guarantor_rating="A"),
        guarantee("sovereign", "100%", guarantee_mismatch=1),
    ]
    given = {"sovereign_rating": "BBB", "local_sovereign_weight": 0}
    assert rwa(*rows, **given) == [0, 200, 920 * 0.5 + 80]


def test_a_guarantee_that_does_not_count_says_why():
    rows = [
        guarantee("individual", 500, guarantor_weight="0%"),
        guarantee("company", 500),
        guarantee("bank", 500, guarantor_rating="CCC"),
        guarantee("", 500),
        {"guarantor_type": "sovereign"},
        guarantee("no_guarantor", 0),
    ]
    result = run(*rows)
    assert result.workings.rwa.tolist() == [1000] * 6
    assert rows_of(result, "guarantor_ineligible") == (2, 3)
    assert rows_of(result, "guarantee_no_relief") == (4,)
    assert rows_of(result, "guarantee_incomplete") == (5, 6)


def test_basel2_asks_a_company_for_a_rating_of_a():
    rows = [{"rating": "B"} | guarantee("company", 1000, guarantor_rating=r) for r in ("A-", "BBB")]
    assert (rwa(*rows, regime="basel2"), rwa(*rows)) == ([500, 1500], [500, 750])


def test_a_guarantee_in_another_currency_or_for_less_time():
    row = guarantee("listed_development_bank", 500, guarantee_mismatch=1, guarantee_maturity=1.25)
    result = run({"maturity": 2.25, **row})
    assert result.summary["rwa"] == pytest.approx(1000 - 500 * 0.92 * 0.5)
    assert rows_of(result, "guarantee_shorter") == (2,)


def test_a_guaranteed_amount_is_in_the_currency_of_its_row():
    row = {"currency": "USD", **guarantee("listed_development_bank", 400)}
    assert rwa(row, currency="PEN", exchange_rates="USD=4") == [2400]


def test_collateral_goes_first_and_then_the_best_guarantor():
    bank = guarantee("bank", 600, guarantor_rating="AA")
    cash, best = pledge("cash", 300), guarantee("listed_development_bank", 500, "_2")
    assert rwa(cash | bank | best) == [200 * 0.2]
    # A share is of what the collateral leaves, and an amount beside it is its limit.
    half = guarantee("listed_development_bank", "50%")
    assert rwa(cash | half, half | {"guaranteed_amount": 100}) == [350, 900]


def test_the_guaranteed_part_of_a_defaulted_loan():
    row = {"defaulted": 1, "provisions": 100, **guarantee("listed_development_bank", "80%")}
    assert rwa(row) == [900 * 0.2 * 1.5]
    assert run(row, **IRB).summary["expected_loss"] == pytest.approx(200 * 0.4)


@pytest.mark.parametrize("approach", ["foundation", "advanced"])
def test_under_irb_a_guarantor_brings_its_pd_or_else_its_standardised_weight(approach):
    rows = [
        guarantee("bank", 600, guarantor_pd="0.1%"),
        guarantee("bank", 600, guarantor_rating="AA"),
        guarantee("bank", 600, guarantor_pd="99%"),
    ]
    result = run(*rows, regime="basel2", approach=approach)
    own = 1.06 * AT_1
    expected = [400 * own + 600 * 1.06 * AT_01, 400 * own + 600 * 0.2, 1000 * own]
    assert result.workings.rwa.tolist() == pytest.approx(expected, abs=0.1)
    assert result.workings.expected_loss.tolist() == pytest.approx([1.8 + 0.27, 1.8, 4.5])
    assert rows_of(result, "guarantor_standardised") == (3,)
    assert rows_of(result, "guarantor_ineligible") == (4,)
    assert ("guarantee_with_own_lgd" in warnings(result)) == (approach == "advanced")


def test_a_guaranteed_retail_loan_takes_the_guarantors_formula():
    row = {"asset_class": "other_retail", **guarantee("bank", "100%", guarantor_pd="0.1%")}
    assert rwa(row, approach="advanced") == [1000 * AT_01]


def test_under_irb_a_guarantee_takes_what_collateral_leaves():
    row = pledge("cash", 500) | guarantee("listed_development_bank", 400)
    assert rwa(row, **IRB) == [100 * AT_1 * 40 / 45]


@pytest.mark.parametrize("approach", ["standardised", "foundation"])
def test_a_loans_page_shows_each_guarantee(approach):
    row = guarantee("bank", 500, guarantor_rating="AA") | guarantee("listed mdb", "25%", "_2")
    result = run(row, approach=approach)
    (loan,) = result.workings.to_dict("records")
    steps = {step.label: step.value for step in explain(loan, result.parameters)[1].steps}
    assert steps["Weight with no guarantee"][:2] == ("82" if approach == "foundation" else "10")
    labels = "Guaranteed part of EAD", "Weight of the guaranteed part"
    assert [steps[label + end] for end in ("", " (2)") for label in labels] == [
        "50%",
        "20%",
        "25%",
        "0%",
    ]
    assert "guarantee CRE22.79, 32.24" in loan["sa_paragraphs"]


def test_cr4_and_cr5_move_a_guaranteed_part_to_its_guarantors_class():
    result = run(guarantee("sovereign", "80%", guarantor_rating="A"), {})
    names = "exposure_class", "loans", "on_balance", "on_balance_after", "rwa"
    assert [tuple(row[name] for name in names) for row in result.tables["cr4"]] == [
        ("sovereign", 0, 0, 800, pytest.approx(160)),
        ("corporate", 2, 2000, pytest.approx(1200), pytest.approx(1200)),
        ("total", 2, 2000, pytest.approx(2000), pytest.approx(1360)),
    ]
    cells = [(row["risk_weight"], round(row["ead"])) for row in result.tables["cr5"]]
    assert cells == [(0.2, 800), (1, 1200), (None, 2000)]


def test_the_tables_tie_when_only_loans_under_irb_are_guaranteed():
    retail = {"asset_class": "other_retail", "lgd": ""}
    result = run(guarantee("listed_development_bank", 500), retail, **IRB)
    assert [result.tables[name][-1]["rwa"] for name in ("cr4", "cr5")] == [750, 750]


def test_a_book_with_no_guarantee_has_no_such_step():
    assert not [name for name in run({}, **IRB).workings if "guarant" in name or "_2" in name]


def test_an_expired_cover_counts_nothing_for_an_overdue_loan():
    late = {"maturity_date": "2024-06-15", "days_past_due": 200}
    rows = [
        late | guarantee("listed_development_bank", "100%", guarantee_maturity=0),
        late | pledge("cash", 1000, maturity=0),
        late | pledge("cash", 1000, maturity=0.1),
        late | pledge("cash", 1000),
    ]
    result = run(*rows, as_of="2025-01-01")
    assert result.workings.rwa.tolist() == pytest.approx([1500, 1500, 0, 0])
    assert rows_of(result, "guarantee_shorter") == (2,)
    assert rows_of(result, "collateral_shorter") == (3,)


def test_what_holds_only_for_the_output_floor_says_so():
    rows = [
        guarantee("company", "100%", guarantor_pd="0.5%"),
        guarantee("sovereign", "100%", guarantor_pd="0%"),
        guarantee("bank", "100%", guarantor_pd="0.1%", guarantor_weight="50%"),
        guarantee("individual", "100%"),
        {"asset_class": "other_retail", "lgd": "", **guarantee("company", "100%")},
    ]
    result = run(*rows, approach="foundation", output_floor_year=2030)
    expected = [696.1 * 40 / 45, 0, 1000 * AT_01, 1000 * AT_1 * 40 / 45, 750]
    assert result.workings.rwa.tolist() == pytest.approx(expected, abs=0.1)
    found = warnings(result)
    for code, row in (
        ("guarantor_ineligible", 2),
        ("guarantee_no_relief", 3),
        ("guarantor_weight_stated", 4),
    ):
        assert found[f"{code}_for_floor"].rows == (row,)
        assert "for the output floor, and not under IRB: " in str(found[f"{code}_for_floor"])
    assert not {"guarantee_no_relief", "guarantor_weight_stated"} & set(found)
    refused = [each.rows for each in result.warnings if each.code == "guarantor_ineligible"]
    assert refused == [(5,), (6,)]


@pytest.mark.parametrize("end", ["", "_2"])
def test_a_guarantors_pd_of_zero_is_pointed_out(end):
    rows = [guarantee(kind, "100%", end, guarantor_pd="0%") for kind in ("sovereign", "individual")]
    result = run(*rows, **IRB)
    assert result.workings.rwa.tolist() == pytest.approx([0, 1000 * AT_1 * 40 / 45], abs=0.1)
    assert rows_of(result, "guarantor_pd_zero") == (2,)
    assert "guarantor_pd_zero" not in warnings(run(*rows))


def test_a_second_property_of_another_type_is_said_not_to_count():
    shop, home = ("commercial_property", 100), ("residential_property", 5000)
    pairs = (shop, home), (home, shop), (home, home), (("cash", 100), home)
    result = run(*(pledge(*first) | pledge(*second, "_2") for first, second in pairs))
    assert result.workings.rwa.tolist() == pytest.approx([1000, 200, 200, 180])
    assert rows_of(result, "second_property_unused") == (2, 3)
