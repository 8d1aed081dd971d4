"""Each loan's part in the standard deviation and in VaR, and their sums by obligor and sector."""

from collections.abc import Mapping

import numpy as np

from engines.actuarial import variance_contributions
from riskportal.analyses.actuarial.methods import Method
from riskportal.analyses.actuarial.sectors import Sectors
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.core.result import Row
from riskportal.analyses.loss.exposures import Exposures

OBLIGORS_NAMED = 15

Amounts = Mapping[str, np.ndarray]


def contributions_of(method: Method, expected_loss: np.ndarray, summary: Row) -> Amounts:
    """Share out the standard deviation and economic capital by covariance, as in CreditRisk+."""
    covariance = variance_contributions(method.portfolio, method.model)
    shares = covariance / (covariance.sum() or 1)
    return {
        "std_contribution": shares * summary["std"],
        "var_contribution": expected_loss + shares * summary["economic_capital"],
    }


def by_obligor(exposures: Exposures, amounts: Amounts, var: float) -> list[Row]:
    """List the obligors that add most to VaR, and then all the others as a row with no name."""
    sums = {name: exposures.by_obligor(values) for name, values in amounts.items()}
    sums["loans"] = np.bincount(exposures.obligor)
    part = sums["var_contribution"]
    named = np.argpartition(-part, min(OBLIGORS_NAMED, part.size) - 1)[:OBLIGORS_NAMED]
    named = named[np.lexsort((named, -part[named]))]
    rows: list[Row] = [
        {"obligor": exposures.obligor_name(code), **{k: v[code].item() for k, v in sums.items()}}
        for code in named
    ]
    if named.size < part.size:
        rest = {name: np.delete(values, named).sum().item() for name, values in sums.items()}
        rows.append({"obligor": None, **rest})
    return [row | {"var_share": share(row["var_contribution"], var)} for row in rows]


def by_sector(sectors: Sectors, amounts: Amounts, var: float) -> list[Row]:
    """Sum the amounts by sector, sharing each loan out by its weights. Specific risk is last."""
    sums = {name: values @ sectors.weights for name, values in amounts.items()}
    rows: list[Row] = [
        {
            "sector": name,
            "is_specific": False,
            "pd_volatility": float(np.sqrt(sectors.variances[at])),
            **{key: float(values[at]) for key, values in sums.items()},
        }
        for at, name in enumerate(sectors.names)
    ]
    rows.sort(key=lambda row: -row["var_contribution"])
    specific = 1 - sectors.weights @ np.ones(len(rows))
    if specific.max() > 1e-9:
        own = {name: float(values @ specific) for name, values in amounts.items()}
        rows.append({"sector": "", "is_specific": True, "pd_volatility": 0.0, **own})
    return [row | {"var_share": share(row["var_contribution"], var)} for row in rows]
