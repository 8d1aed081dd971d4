"""Basel II and III capital under internal ratings."""

from engines.basel.formulas import maturity_coefficient, maturity_factor, stressed_pd
from engines.basel.irb import IrbLoans, IrbWorkings, Rule, asset_correlation, irb_capital
from engines.basel.regimes import BASEL2, BASEL3, AssetClass, Regime

__all__ = [
    "BASEL2",
    "BASEL3",
    "AssetClass",
    "IrbLoans",
    "IrbWorkings",
    "Regime",
    "Rule",
    "asset_correlation",
    "irb_capital",
    "maturity_coefficient",
    "maturity_factor",
    "stressed_pd",
]
