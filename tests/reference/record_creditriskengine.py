"""Records what creditriskengine gives for the mixed book, from an environment that has it.

python -m venv /tmp/second && /tmp/second/bin/pip install creditriskengine==0.31.0
/tmp/second/bin/python -m tests.reference.record_creditriskengine
"""

from pathlib import Path

import pandas as pd
from creditriskengine.core.exposure import Collateral, Exposure
from creditriskengine.core.types import CreditQualityStep, IRBSpecialisedLendingType
from creditriskengine.rwa.crm import comprehensive_approach
from creditriskengine.rwa.irb.advanced import AdvancedIRBCalculator
from creditriskengine.rwa.irb.foundation import FoundationIRBCalculator
from creditriskengine.rwa.irb.slotting import SlottingCategory, slotting_risk_weight
from creditriskengine.rwa.standardized import credit_risk_sa as sa

from tests.mixed_book import RATINGS, mixed_book

STEPS = dict(zip(RATINGS, [1, 1, 2, 2, 3, 3, 4, 4, 5, 5, 6], strict=True))
RETAIL = {
    "residential_mortgage": "residential_mortgage",
    "qrre": "qualifying_revolving_retail",
    "other_retail": "other_retail",
}


def standardised(loan):
    step = CreditQualityStep(STEPS.get(loan.rating, 0))
    mortgage, mismatch = loan.asset_class == "residential_mortgage", bool(loan.currency_mismatch)
    income = bool(loan.income_producing)
    if loan.defaulted:
        return sa.get_defaulted_risk_weight(
            loan.provisions / loan.exposure, mortgage and not income
        )
    if loan.seniority == "subordinated":
        return sa.get_subordinated_debt_risk_weight()
    if loan.asset_class == "sovereign":
        return sa.get_sovereign_risk_weight(step)
    if loan.asset_class == "bank":
        return sa.get_bank_risk_weight(
            step if loan.rating else None,
            scra_grade=loan.bank_grade,
            is_short_term=loan.original_maturity <= 0.25,
        )
    own = sa.get_retail_risk_weight(is_currency_mismatched=mismatch)
    if loan.asset_class == "corporate":
        own = sa.get_corporate_risk_weight(step, is_sme=(loan.sales or 51) <= 50)
    if not mortgage and loan.collateral_type != "commercial_property":
        return own
    ltv = (loan.exposure + loan.undrawn) / loan.collateral_value
    if mortgage:
        return sa.get_residential_re_risk_weight(
            ltv, is_cashflow_dependent=income, is_currency_mismatched=mismatch
        )
    counterparty = own if loan.asset_class == "corporate" else sa.get_retail_risk_weight()
    return sa.get_commercial_re_risk_weight(ltv, counterparty, income)


def as_exposure(loan):
    kind = {"commercial_property": "cre_collateral"}.get(loan.collateral_type, loan.collateral_type)
    return Exposure(
        exposure_id=str(loan.id),
        counterparty_id=str(loan.obligor),
        ead=loan.exposure,
        drawn_amount=loan.exposure,
        undrawn_commitment=loan.undrawn,
        jurisdiction="bcbs",
        approach="advanced_irb",
        irb_asset_class="retail" if loan.asset_class in RETAIL else loan.asset_class,
        irb_retail_subclass=RETAIL.get(loan.asset_class),
        pd=loan.pd,
        lgd=loan.lgd,
        ccf=loan.ccf,
        maturity_years=loan.maturity,
        turnover_eur_millions=loan.sales,
        is_defaulted=bool(loan.defaulted),
        collaterals=[Collateral(collateral_type=kind, value=loan.collateral_value)] if kind else [],
    )


def record(loan):
    """Weights are in percent."""
    found = {"standardised_weight": standardised(loan)}
    if loan.collateral_type == "cash" and not loan.undrawn:
        net = loan.exposure - loan.provisions
        after = comprehensive_approach(net, loan.collateral_value, "cash")
        found["standardised_ead"] = after["adjusted_exposure"]
    if loan.slot:
        kind = IRBSpecialisedLendingType("hvcre" if loan.hvcre else "project_finance")
        slot = SlottingCategory("default" if loan.defaulted else loan.slot)
        return found | {"slotting_weight": slotting_risk_weight(slot, kind)}
    calculators = {"advanced": AdvancedIRBCalculator()}
    if loan.asset_class not in RETAIL:
        calculators["foundation"] = FoundationIRBCalculator()
    for name, calculator in calculators.items():
        result = calculator.calculate(as_exposure(loan))
        found |= {f"{name}_weight": result.risk_weight, f"{name}_lgd": result.details["lgd"]}
        found[f"{name}_ead"] = result.ead
    return found


if __name__ == "__main__":
    book = mixed_book(10_000)
    loans = book.astype(object).where(book.notna(), None).itertuples()
    pd.DataFrame(map(record, loans)).sort_index(axis=1).to_csv(
        Path(__file__).with_name("creditriskengine_mixed_book.csv.xz"),
        index=False,
        float_format="%.9g",
    )
