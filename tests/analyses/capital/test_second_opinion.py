"""10,000 loans against creditriskengine 0.31.0, recorded by reference/record_creditriskengine.py.

Each reason for a difference is a set of loans. Outside those sets every loan must agree, and a
reason that explains no difference fails too.
"""

from functools import cache

import numpy as np
import pandas as pd
import pytest

from riskportal.intake import POSITIONS, read_file
from tests.analysing import analyse
from tests.data import REFERENCE
from tests.mixed_book import mixed_book

RECORDED_DIGITS = 1e-8  # the file has nine
BOOK = mixed_book(10_000)
THEIRS = pd.read_csv(REFERENCE / "creditriskengine_mixed_book.csv.xz")

CORPORATE, SOVEREIGN, BANK, MORTGAGE, QRRE, OTHER_RETAIL = (
    BOOK.asset_class == name
    for name in ("corporate", "sovereign", "bank", "residential_mortgage", "qrre", "other_retail")
)
# It takes each loan alone, but outside retail default is the obligor's (CRE20.104, CRE36.68).
SPREAD = BOOK.obligor.isin(BOOK.obligor[BOOK.defaulted == 1]) & (BOOK.defaulted == 0)
SPREAD &= CORPORATE | SOVEREIGN | BANK
BY_OBLIGOR = {"it does not spread a default to the obligor's other loans (CRE36.68)": SPREAD}
PERFORMING = (BOOK.defaulted == 0) & ~SPREAD
SLOTTED, SECURED = BOOK.slot.notna(), BOOK.collateral_type.notna()
SUBORDINATED, UNDRAWN = BOOK.seniority == "subordinated", BOOK.undrawn > 0
LTV = (BOOK.exposure + BOOK.undrawn) / BOOK.collateral_value
WHOLESALE = (CORPORATE | SOVEREIGN | BANK) & ~SLOTTED
# The limit is on the group's sales, which any of its loans may give (CRE30.34).
LARGE = BOOK.sales.isna() & CORPORATE & BOOK.obligor.isin(BOOK.obligor[BOOK.sales > 500])
LARGE |= BOOK.sales > 500
BARRED = (BANK | (LARGE & (BOOK.hvcre != 1) & (BOOK.income_producing != 1))) & ~SLOTTED
FORMULA_DIFFERENCES = {
    "it floors a sovereign's PD, which CRE32.4 exempts": SOVEREIGN & (BOOK.pd < 0.0005),
    "it has no multiplier for large banks (CRE31.7)": BOOK.counterparty_type.notna(),
    "it has no correlation for HVCRE (CRE31.11)": BOOK.hvcre == 1,
}


@cache
def ours(**parameters):
    return analyse("capital", table(), **parameters).workings


@cache
def table():
    return read_file(BOOK.to_csv(index=False).encode(), POSITIONS)


def check(mine, theirs, among, at_least, differences=None):
    differ = among & ~np.isclose(mine, theirs, rtol=RECORDED_DIGITS, atol=1e-12)
    explained = pd.Series(False, BOOK.index)
    for reason, loans in (differences or {}).items():
        assert (differ & loans).any(), f"No loan differs because {reason}"
        explained |= loans
    assert BOOK.id[differ & ~explained].tolist() == []
    assert (among & ~explained).sum() >= at_least


def test_standardised_weights():
    commercial = (BOOK.collateral_type == "commercial_property") & (BOOK.income_producing == 0)
    unrated, income = BOOK.rating.isna(), BOOK.income_producing == 1
    differences = {
        **BY_OBLIGOR,
        "it gives an unrated SME 100%, for 85% (CRE20.47)": unrated & (BOOK.sales <= 50),
        "it takes a loan with years left as a three-month one (CRE20.19)": BANK
        & (BOOK.original_maturity == 0.25)
        & (BOOK.maturity > 0.25),
        "it passes no low rating to the obligor's unrated loans (CRE21.12)": unrated
        & (CORPORATE | SOVEREIGN | BANK)
        & BOOK.obligor.isin(BOOK.obligor[BOOK.rating.isin(["BB+", "BB-", "B+", "B-", "CCC+"])]),
        "it does not see that specialised lending depends on its property (CRE20.87)": commercial
        & (SLOTTED | (BOOK.hvcre == 1)),
        "it has no 45% for transactors (CRE20.68)": BOOK.transactor == 1,
        "it has no short-term weights by grade (CRE20.21)": unrated
        & (BOOK.original_maturity == 0.25),
        "it splits the LTV band from 60% to 80% at 70% (CRE20.82, 20.84)": MORTGAGE
        & (LTV > 0.7)
        & (LTV <= 0.8),
        "it gives 75% from LTV 60% to 80%, for the counterparty's weight (CRE20.85)": commercial
        & ~income
        & (LTV > 0.6)
        & (LTV <= 0.8),
    }
    mine = ours(approach="standardised")
    check(100 * mine.risk_weight, THEIRS.standardised_weight, BOOK.id >= 0, 8_000, differences)
    check(mine.ead, THEIRS.standardised_ead, THEIRS.standardised_ead.notna(), 300)


def test_the_loans_that_it_leaves_performing_are_in_default():
    mine = ours(approach="foundation")
    assert (mine.sa_basis[SPREAD].isin(["defaulted"]) & (mine.rwa[SPREAD] == 0)).all()


def test_slotting():
    check(100 * ours().risk_weight, THEIRS.slotting_weight, SLOTTED, 200, BY_OBLIGOR)


def test_the_advanced_approach():
    """A weight is LGD times a function of the rest, so the two are compared apart."""
    mine, own = ours(), ~SLOTTED & ~BARRED
    differences = {
        "it floors a sovereign's LGD, which CRE32.16 exempts": SOVEREIGN & (BOOK.lgd < 0.25),
        "its floor for other retail is 25%, for 30% less collateral (CRE32.58)": OTHER_RETAIL
        & (BOOK.lgd < 0.3),
        "any collateral gives its whole floor, with no blend (CRE32.17)": CORPORATE
        & SECURED
        & (BOOK.lgd < 0.25),
    }
    check(mine.lgd, THEIRS.advanced_lgd, own & PERFORMING, 7_000, differences)
    differences = {
        **{reason: loans for reason, loans in FORMULA_DIFFERENCES.items() if (loans & own).any()},
        "its PD floor for revolvers is 0.05%, for 0.10% (CRE32.58)": QRRE
        & (BOOK.transactor == 0)
        & (BOOK.pd < 0.001),
    }
    per_lgd = 100 * mine.risk_weight / mine.lgd, THEIRS.advanced_weight / THEIRS.advanced_lgd
    check(*per_lgd, own & PERFORMING, 7_500, differences)
    differences = {
        "it floors a CCF at 50%, not at half of the standardised one (CRE32.36)": BOOK.ccf < 0.5,
        "it takes an own CCF for a loan that does not revolve (CRE32.36)": CORPORATE
        & (BOOK.revolving == 0),
    }
    check(
        mine.ead, THEIRS.advanced_ead, own & ((BOOK.defaulted == 0) | ~UNDRAWN), 7_500, differences
    )
    differences = {
        "it needs no capital for LGD above the best estimate (CRE31.3)": mine.lgd
        > BOOK.el_best_estimate,
        **BY_OBLIGOR,
    }
    check(100 * mine.risk_weight, THEIRS.advanced_weight, own & ~PERFORMING, 50, differences)


def test_what_basel3_bars_from_the_advanced_approach_takes_the_foundation_one():
    """creditriskengine would use the lender's own LGD for them."""
    assert ((ours().treatment == "foundation") == BARRED).all()
    assert ours().rwa[BARRED].equals(ours(approach="foundation").rwa[BARRED])


def test_the_foundation_approach():
    mine = ours(approach="foundation")
    per_lgd = 100 * mine.risk_weight / mine.lgd, THEIRS.foundation_weight / THEIRS.foundation_lgd
    with_loss = (mine.lgd > 0) & (THEIRS.foundation_lgd > 0)
    check(*per_lgd, WHOLESALE & PERFORMING & with_loss, 3_000, FORMULA_DIFFERENCES)
    check(
        100 * mine.risk_weight, THEIRS.foundation_weight, WHOLESALE & ~PERFORMING, 100, BY_OBLIGOR
    )
    differences = {
        "it keeps Basel II's LGDs for corporates (CRE32.6, 32.11)": CORPORATE,
        "its calculator takes every loan as senior (CRE32.7)": SUBORDINATED,
    }
    check(mine.lgd, THEIRS.foundation_lgd, WHOLESALE & PERFORMING, 1_200, differences)


def test_its_foundation_values_are_those_of_basel2():
    mine, among = ours(approach="foundation", regime="basel2", scaling=1), WHOLESALE & PERFORMING
    needed = BOOK.collateral_type.map({"cash": 0, "receivables": 1.25}).fillna(1.4)
    differences = {
        "its PD floor is Basel III's, and reaches sovereigns (¶285)": BOOK.pd < 0.0005,
        "it has no correlation for HVCRE (¶283)": BOOK.hvcre == 1,
        "its calculator takes every loan as senior (¶288)": SUBORDINATED,
        "it asks for no excess of collateral (¶295)": BOOK.collateral_value < needed * mine.ead,
        "it counts property that repays the loan (¶507)": BOOK.income_producing == 1,
        "it measures cover against the drawn amount (¶291)": SECURED & UNDRAWN,
    }
    check(
        mine.rwa, THEIRS.foundation_weight / 100 * THEIRS.foundation_ead, among, 2_300, differences
    )
    assert mine.ead[among].tolist() == pytest.approx(THEIRS.foundation_ead[among].tolist())
