"""Basel II and III capital for credit risk: standardised, foundation and advanced IRB."""

from engines.basel.adequacy import OutputFloor, output_floor
from engines.basel.approaches import CapitalWorkings, Treatment, regulatory_capital
from engines.basel.categories import (
    BankGrade,
    Collateral,
    Counterparty,
    Guarantor,
    Slot,
    Specialised,
    Undrawn,
)
from engines.basel.classifying import Adjustment
from engines.basel.exploring import (
    Decomposition,
    class_correlation,
    decompose,
    indifference_lgd,
    indifference_pd,
)
from engines.basel.exposures import Exposures, Guarantee, NationalChoices, Pledge
from engines.basel.formulas import (
    effective_maturity,
    maturity_coefficient,
    maturity_factor,
    stressed_pd,
)
from engines.basel.guarantees import Protection
from engines.basel.irb import IrbLoans, IrbWorkings, Rule, asset_correlation, irb_capital
from engines.basel.ratings import Rating
from engines.basel.regimes import BASEL2, BASEL3, AssetClass, Regime
from engines.basel.standardised import StandardisedWorkings, standardised_capital
from engines.basel.weights import Basis

__all__ = [
    "BASEL2",
    "BASEL3",
    "Adjustment",
    "AssetClass",
    "BankGrade",
    "Basis",
    "CapitalWorkings",
    "Collateral",
    "Counterparty",
    "Decomposition",
    "Exposures",
    "Guarantee",
    "Guarantor",
    "IrbLoans",
    "IrbWorkings",
    "NationalChoices",
    "OutputFloor",
    "Pledge",
    "Protection",
    "Rating",
    "Regime",
    "Rule",
    "Slot",
    "Specialised",
    "StandardisedWorkings",
    "Treatment",
    "Undrawn",
    "asset_correlation",
    "class_correlation",
    "decompose",
    "effective_maturity",
    "indifference_lgd",
    "indifference_pd",
    "irb_capital",
    "maturity_coefficient",
    "maturity_factor",
    "output_floor",
    "regulatory_capital",
    "standardised_capital",
    "stressed_pd",
]
