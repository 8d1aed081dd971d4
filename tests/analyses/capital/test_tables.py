"""The tables add up to the summary, the summary to the workings, and each loan is explained."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

from engines.basel import Adjustment, Basis, Rule
from riskportal.analyses.capital import CAPITAL, columns, explain
from riskportal.analyses.capital.rules import IRB_RULES, STANDARDISED_RULES
from riskportal.intake import POSITIONS, read_file
from tests.analysing import analyse
from tests.mixed_book import mixed_book

EVERY_METHOD = pytest.mark.parametrize(
    ("regime", "approach"),
    [(r, a) for r in ("basel2", "basel3") for a in ("standardised", "foundation", "advanced")],
)
GIVEN = {
    "loan_splitting": True,
    "retail_limit": 90_000,
    "market_rwa": 1e6,
    "operational_rwa": 2e6,
    "cet1": 5e6,
    "minimum_ratio": 0.1,
}


@cache
def run(regime, approach):
    book = mixed_book(1_500)
    book["obligor"] //= 9
    if approach == "foundation":
        book.loc[book.asset_class == "qrre", "lgd"] = np.nan
    table = read_file(book.to_csv(index=False).encode(), POSITIONS)
    frame = table.frame.assign(portfolio=pd.Categorical(np.where(book.id % 3, "North", "South")))
    return analyse(
        "capital", replace(table, frame=frame), regime=regime, approach=approach, **GIVEN
    )


def details(result, key):
    table = pd.DataFrame(result.tables[key])
    return table[table.level == "detail"] if "level" in table else table


@EVERY_METHOD
def test_breakdowns_add_up_to_the_summary_and_the_summary_to_the_workings(regime, approach):
    result = run(regime, approach)
    loans = result.workings.assign(loans=1)
    keys = {"loans", "exposure", "undrawn", "provisions", "ead", "rwa", "capital", "expected_loss"}
    for key in keys & set(loans):
        assert loans[key].sum() == pytest.approx(result.summary[key])
        for name in "by_class", "by_portfolio", "by_treatment", "by_pd_band":
            if result.tables[name]:
                assert details(result, name)[key].sum() == pytest.approx(result.summary[key])
    by_portfolio = details(result, "by_portfolio").set_index("portfolio").rwa.to_dict()
    assert by_portfolio == pytest.approx(loans.groupby("portfolio").rwa.sum().to_dict())
    assert (loans.ead * loans.risk_weight).tolist() == pytest.approx(loans.rwa.tolist())
    assert set(result.workings) <= set(CAPITAL.workings)
    json.dumps(result.to_stored(), allow_nan=False)


@EVERY_METHOD
def test_the_regulatory_tables_add_up(regime, approach):
    result = run(regime, approach)
    loans, summary = result.workings, result.summary
    covered = {
        "cr4": ["standardised"],
        "cr5": ["standardised"],
        "cr6": ["foundation", "advanced"],
        "slotting": ["slotting"],
    }
    for name, treatments in covered.items():
        own = loans[loans.treatment.isin(treatments)]
        assert bool(result.tables[name]) == bool(len(own))
        for key in ("ead", "rwa") if len(own) else ():
            total = pytest.approx(own[key].sum())
            assert (details(result, name)[key].sum(), result.tables[name][-1][key]) == (
                total,
                total,
            )
    ov1 = {row["item"]: row["rwa"] for row in result.tables["ov1"]}
    assert details(result, "ov1").rwa.sum() == pytest.approx(summary["total_rwa"])
    assert details(result, "ov1").capital.sum() == pytest.approx(0.1 * ov1["total"])
    for treatment, rwa in loans.groupby("treatment").rwa.sum().items():
        assert ov1[treatment] == pytest.approx(rwa)
    assert details(result, "own_funds").amount.sum() == pytest.approx(summary["own_funds"])


def test_cr4_and_cr5_agree_with_the_workings_class_by_class():
    result = run("basel3", "standardised")
    loans, total = result.workings, result.tables["cr4"][-1]
    assert total["on_balance"] == pytest.approx((loans.exposure - loans.provisions).sum())
    assert total["off_balance"] == pytest.approx(loans.undrawn.sum())
    assert total["on_balance_after"] + total["off_balance_after"] == pytest.approx(loans.ead.sum())
    cr4 = details(result, "cr4").set_index("exposure_class")
    wholesale = loans.asset_class.isin(["corporate", "sovereign", "bank"])
    failed = loans.defaulted == 1
    failed |= wholesale & loans.obligor.isin(loans.obligor[failed])
    assert cr4.rwa["defaulted"] == pytest.approx(loans.rwa[failed].sum())
    by_class = details(result, "cr5").groupby("exposure_class")[["ead", "rwa"]].sum()
    pd.testing.assert_frame_equal(by_class, cr4[["ead", "rwa"]].sort_index())
    homes = details(result, "cr5").query("exposure_class == 'residential'")
    assert homes.risk_weight.tolist() == [
        0.2,
        0.3,
        0.75,
        1.125,
    ]  # split, with and without a mismatch


def test_cr6_agrees_with_the_workings_cell_by_cell():
    result = run("basel3", "advanced")
    loans = result.workings.dropna(subset="pd")
    band = np.searchsorted([0.0015, 0.0025, 0.005, 0.0075, 0.025, 0.1, 1], loans.pd, "right")
    cells = [cell for _key, cell in loans.groupby(["treatment", "asset_class", band])]
    for row, cell in zip(details(result, "cr6").itertuples(), cells, strict=True):
        assert row.obligors == cell.obligor.nunique()
        means = [np.average(cell[name], weights=cell.ead) for name in ("pd", "lgd", "maturity")]
        assert [row.average_pd, row.average_lgd, row.average_maturity] == pytest.approx(
            means, nan_ok=True
        )
        if cell.undrawn.any():
            assert row.average_ccf == pytest.approx(
                (cell.ccf * cell.undrawn).sum() / cell.undrawn.sum()
            )
    subtotals = [row["rwa"] for row in result.tables["cr6"] if row["level"] == "subtotal"]
    assert subtotals == pytest.approx(
        loans.groupby(["treatment", "asset_class"]).rwa.sum().tolist()
    )


@pytest.mark.parametrize("approach", ["standardised", "advanced"])
def test_a_row_of_the_comparison_is_what_that_run_gives(approach):
    for row in run("basel3", approach).tables["comparison"][1:]:
        if row["approach"] != "foundation":  # whose book lacks some LGDs
            summary = run(row["regime"], row["approach"]).summary
            for key in "ead", "rwa", "expected_loss":
                assert row[key] == pytest.approx(summary[key])


def test_every_rule_and_basis_has_words():
    assert (list(IRB_RULES), list(STANDARDISED_RULES)) == (list(Rule), list(Adjustment))
    assert list(columns.BASIS_NAMES) == list(Basis)


@EVERY_METHOD
def test_a_loans_page_tells_of_every_rule_in_its_workings(regime, approach):
    result = run(regime, approach)
    tables = {"sa_rules": STANDARDISED_RULES} | (
        {"rules": IRB_RULES} if "rules" in result.workings else {}
    )
    for loan in result.workings.drop_duplicates([*tables, "sa_basis"]).to_dict("records"):
        notes = " ".join(s.note for group in explain(loan, result.parameters) for s in group.steps)
        for column, table in tables.items():
            applied = [w for rule, w in table.items() if rule.name.lower() in loan[column].split()]
            assert [words.note for words in applied if words.note not in notes] == []


def test_a_loan_is_explained_step_by_step_with_paragraphs():
    book = "exposure,pd,undrawn,collateral_type,collateral_value\n80,0,50,commercial_property,60\n"
    result = analyse("capital", book, asset_class="corporate", approach="foundation")
    (loan,) = result.workings.to_dict("records")
    groups = explain(loan, result.parameters)
    steps = {step.label: (step.value, step.paragraph) for group in groups for step in group.steps}
    assert steps["PD as given"] == ("0%", "")
    assert steps["PD used"] == ("0.05%", "CRE32.4")
    assert steps["Conversion factor used"] == ("40%", "CRE32.33")
    assert steps["Secured share"] == ("36%", "CRE32.10-11")
    assert steps["LGD used"][0] == "32.8%"
    assert steps["Standardised risk weight"] == ("100%", "CRE20.85")
    assert loan["paragraphs"].startswith("formula CRE31.5; pd_floor CRE32.4;")
    assert loan["sa_paragraphs"] == "commercial CRE20.85; converted CRE20.95-100"


def test_a_weight_cites_the_paragraph_of_its_own_class():
    book = "asset_class,exposure,pd,lgd,slot\nqrre,1,0.01,0.6,\ncorporate,1,,,good\n"
    result = analyse("capital", book)
    retail, slotted = (
        {s.label: s.paragraph for group in explain(loan, result.parameters) for s in group.steps}
        for loan in result.workings.to_dict("records")
    )
    assert (retail["Risk weight"], retail["EAD"]) == ("CRE31.14-16", "CRE32.62")
    assert slotted["Risk weight"] == "CRE33"


def test_workings_stored_by_an_earlier_release_are_explained():
    loan = {
        "asset_class": "qrre",
        "exposure_input": 1.0,
        "exposure": 1.0,
        "pd": 0.001,
        "k": 0.01,
        "rules": "pd_floor",
    }
    groups = explain(loan, {"regime": "basel3", "scaling": 1.0})
    assert ("PD used", "0.1%", "CRE32.58") in [step[:3] for step in groups[1].steps]
