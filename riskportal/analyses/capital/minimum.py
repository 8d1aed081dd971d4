"""Capital at the institution's own minimum ratio. The key `capital` is always at Basel's 8%."""

import math
from dataclasses import replace
from typing import TypeVar

from engines.basel.regimes import MINIMUM_RATIO
from engines.rounding import SAME_SUM
from riskportal.analyses.capital.parameters import MINIMUM
from riskportal.analyses.core.result import Findings, Row

FindingsT = TypeVar("FindingsT", bound=Findings)


def at_own_minimum(findings: FindingsT) -> FindingsT:
    """Add `capital_at_minimum` beside each `capital`. It completes older results too."""
    minimum = findings.parameters.get(MINIMUM.name, MINIMUM_RATIO)

    def completed(row: Row) -> Row:
        if not {"rwa", "capital"} <= row.keys():
            return row
        rwa, total = row["rwa"], _total_rwa(row)
        row = row | {"capital_at_minimum": None if rwa is None else rwa * minimum}
        if total is None:
            return row
        # With nothing on top, the total is the loans' sum in another order, and could round apart.
        total = rwa if math.isclose(total, rwa, rel_tol=SAME_SUM) else total
        return row | {"total_rwa": total, "required_capital": total * minimum}

    tables = {key: [completed(row) for row in rows] for key, rows in findings.tables.items()}
    if ov1 := findings.tables.get("ov1"):  # its own `capital` has always been at the minimum
        tables["ov1"] = [row | {"capital": row["rwa"] * minimum} for row in ov1]
    return replace(findings, summary=completed(findings.summary), tables=tables)


def _total_rwa(row: Row) -> float | None:
    """Total RWA as stored, or else as the row's capital ratio implies."""
    if "total_rwa" not in row and row.get("total_ratio") and row.get("own_funds"):
        return row["own_funds"] / row["total_ratio"]
    return row.get("total_rwa")
