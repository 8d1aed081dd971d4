"""An allowance as a result: its summary, its tables, and each loan's workings."""

from typing import Any

import numpy as np
import pandas as pd

from engines.impairment import Repayment
from engines.impairment.roll_forward import STAGES, by_stage
from riskportal.analyses.book.breakdown import share
from riskportal.analyses.book.grouping import Groups
from riskportal.analyses.core.result import Row
from riskportal.analyses.ecl.loans import Method
from riskportal.analyses.ecl.matrix import PROVISION_MATRIX
from riskportal.analyses.ecl.measuring import Allowance, matrix_rates
from riskportal.analyses.tables.pd_curves import PD_CURVES

_REPAYMENTS = (*(each.name.lower() for each in Repayment), "cash_flows")


def totals_by(allowance: Allowance, group: np.ndarray, groups: int) -> list[Row]:
    """A row of totals for each group, numbered from 0. Loans in group -1 are left out."""
    amounts = {
        "exposure": allowance.book.exposure,
        "gross": allowance.gross,
        "ecl": allowance.ecl,
        "loans": allowance.book.live,
    }
    places = group.astype(np.intp) + 1
    sums = {key: np.bincount(places, each, groups + 1)[1:] for key, each in amounts.items()}
    rows = [{key: float(each[at]) for key, each in sums.items()} for at in range(groups)]
    return [r | {"loans": int(r["loans"]), "coverage": share(r["ecl"], r["gross"])} for r in rows]


def summary_of(allowance: Allowance, stages: list[Row]) -> Row:
    total = {key: sum(row[key] for row in stages) for key in ("loans", "exposure", "gross", "ecl")}
    has_undrawn, has_overlays = allowance.loans.undrawn.any(), bool(allowance.overlay_rows)
    return total | {
        "coverage": share(total["ecl"], total["gross"]),
        "stage_2_share": share(stages[1]["gross"], total["gross"]),
        "stage_3_share": share(stages[2]["gross"], total["gross"]),
        "modelled_ecl": float(allowance.modelled.sum()) if has_overlays else None,
        "overlays": float(allowance.overlay.sum()) if has_overlays else None,
        "undrawn": float(allowance.loans.undrawn.sum()) if has_undrawn else None,
        "undrawn_ecl": float(allowance.on_undrawn.sum()) if has_undrawn else None,
        "twelve_month_ecl": float(allowance.twelve_months.sum()),
        "lifetime_ecl": float(allowance.lifetime.sum()),
    }


def tables_of(allowance: Allowance) -> dict[str, list[Row]]:
    stages, live = totals_by(allowance, allowance.stage - 1, len(STAGES)), allowance.book.live
    return {
        "stages": [{"stage": stage, **row} for stage, row in zip(STAGES, stages, strict=True)],
        "rules": [
            rule.described
            | {"loans": int((rule.met & live).sum()), "gross": float(allowance.gross @ rule.met)}
            for rule in sorted(allowance.loans.staging.rules, key=lambda rule: -rule.stage)
        ],
        "products": _by_product(allowance),
        "scenarios": _by_scenario(allowance),
        "methods": _by_method(allowance),
        "matrix": _by_matrix_row(allowance),
        "assessments": allowance.assessment_rows,
        "overlays": allowance.overlay_rows,
    }


def _by_scenario(allowance: Allowance) -> list[Row]:
    """The allowance if each scenario had all the weight."""
    rows, weighted = [], float(allowance.modelled.sum())
    scenarios = zip(allowance.loans.weights.items(), allowance.by_scenario, strict=True)
    for (name, weight), losses in scenarios:
        stages = zip(STAGES, by_stage(allowance.stage, losses).tolist(), strict=True)
        row = {"scenario": name, "weight": weight, "ecl": (ecl := float(losses.sum()))}
        rows.append(row | {f"stage_{s}": own for s, own in stages} | {"difference": ecl - weighted})
    return [row for row in rows if row["scenario"]]


def _by_product(allowance: Allowance) -> list[Row]:
    if "product" not in allowance.book.frame:
        return []
    products = Groups(["product"], "product", most=None)
    codes = products.codes(allowance.loans.case.inputs["positions"])
    rows = zip(products.names, totals_by(allowance, codes, len(products.names)), strict=True)
    found = [{"product": name, **row} for name, row in rows if row["loans"]]
    return sorted(found, key=lambda row: (-row["ecl"], row["product"]))


def _by_method(allowance: Allowance) -> list[Row]:
    """Only where some loans are not measured by their stage, or it would repeat that table."""
    if allowance.method.max() < Method.MATRIX:
        return []
    rows = zip(Method, totals_by(allowance, allowance.method, len(Method)), strict=True)
    return [{"method": method.name.lower(), **row} for method, row in rows if row["loans"]]


def _by_matrix_row(allowance: Allowance) -> list[Row]:
    if (matrix := allowance.loans.case.chosen(PROVISION_MATRIX)) is None:
        return []
    totals = totals_by(allowance, allowance.loans.matrix_row, len(matrix.rows))
    return [row | own for row, own in zip(matrix.rows, totals, strict=True)]


def workings_of(allowance: Allowance) -> pd.DataFrame:
    """Every figure behind each loan's allowance, without the columns that no loan has."""
    loans, book, method = allowance.loans, allowance.book, allowance.method
    schedules, has_undrawn = loans.terms.schedules, loans.undrawn.any()
    is_running = (method <= Method.LIFETIME) & (loans.ead > 0)
    repayment = np.where(loans.terms.is_listed, len(Repayment), schedules.repayment)
    has_overlays, names = bool(allowance.overlay_rows), [name for name in loans.weights if name]
    steps: dict[str, Any] = {
        "accrued_interest": loans.accrued if "accrued_interest" in book.frame else None,
        "premium": loans.premium if loans.premium.any() else None,
        "gross": loans.gross,
        "undrawn": loans.undrawn if has_undrawn else None,
        "ccf": loans.ccf if has_undrawn else None,
        "ead": loans.ead if has_undrawn else None,
        "days_past_due": book.column("days_past_due"),
        **loans.staging.workings,
        **{f"rule:{rule.code}": rule.met for rule in loans.staging.rules},
        "stage": allowance.stage,
        "method": pd.Categorical.from_codes(method, pd.Index([m.name.lower() for m in Method])),
        "interest_rate": loans.terms.annual_rate,
        "remaining_months": np.where(is_running, schedules.months, np.nan),
        "repayment": pd.Categorical.from_codes(
            np.where(is_running, repayment, -1), pd.Index(_REPAYMENTS)
        ),
        "cash_flows": book.frame.get("cash_flows"),
        "pd": np.where(allowance.stage == 3, 1, loans.chances.one_year),
        **loans.chances.workings(),
        "lgd": book.lgd,
        "loss_rate": matrix_rates(loans) if (method == Method.MATRIX).any() else None,
        "shock_group": loans.shocks.group + 1 if len(loans.shocks.steps) > 1 else None,
        "twelve_month_ecl": allowance.twelve_months,
        "lifetime_ecl": allowance.lifetime,
        **{f"scenario_ecl:{name}": allowance.by_scenario[at] for at, name in enumerate(names)},
        "undrawn_ecl": allowance.on_undrawn if has_undrawn else None,
        "modelled_ecl": allowance.modelled if has_overlays else None,
        "overlays": allowance.overlay if has_overlays else None,
        "ecl": allowance.ecl,
    }
    return book.workings(steps)


def basis_of(allowance: Allowance) -> Row:
    """What it takes to explain a loan from its workings alone."""
    loans, curves = allowance.loans, allowance.loans.case.chosen(PD_CURVES)
    return {
        "curves": list(curves.rows) if curves else None,
        "rules": [rule.described for rule in loans.staging.rules],
        "weights": list(loans.weights.items()),
        "shocks": loans.shocks.steps.tolist(),
    }
