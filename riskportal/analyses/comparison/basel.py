"""Basel's capital without floors and as regulated, and the steps from one to the other."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engines.basel import BASEL3, IrbLoans, Rule, irb_capital
from engines.basel.regimes import MINIMUM_RATIO, REFERENCE_MATURITY
from riskportal.analyses.book.credit_book import Book
from riskportal.analyses.capital import CAPITAL
from riskportal.analyses.capital.notes import note_rules
from riskportal.analyses.capital.parameters import APPROACH, FLOORS, OUTPUT_FLOOR_YEAR, REGIME
from riskportal.analyses.capital.rules import IRB_RULES
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Values
from riskportal.analyses.core.result import Row
from riskportal.common.problems import Problem

# The formula can need these where the regulated figure does not.
OF_THE_FORMULA = (Rule.MATURITY_ASSUMED, Rule.TINY_PD_GUARD, Rule.NEGATIVE_CAPITAL)


@dataclass(frozen=True)
class Basel:
    models: list[Row]
    steps: list[Row]
    summary: Row
    warnings: tuple[Problem, ...]


def capital_case(case: Case) -> Case:
    """Make the case of `capital` that gives Basel III's row, so that the two never disagree."""
    names = {each.name for each in CAPITAL.parameters}
    shared = {name: value for name, value in case.parameters.items() if name in names}
    values = Values(CAPITAL.parse(shared)).setting(REGIME, "basel3").setting(APPROACH, "advanced")
    # A year with no output floor, whose warnings would be about nothing here.
    values = values.setting(FLOORS, True).setting(OUTPUT_FLOOR_YEAR, 2000)
    return Case(inputs=case.inputs, parameters=values)


def basel_of(case: Case, book: Book) -> Basel:
    """Compute Basel's capital without floors and as regulated, and the steps between them.

    Without floors, the formula reads just what the other models read, and the maturity.
    """
    regulated = CAPITAL.compute(capital_case(case))
    ruled = regulated.workings
    assert ruled is not None
    maturity = ruled["maturity_input"].to_numpy() if "maturity_input" in ruled else None
    assert book.asset_class is not None
    loans = IrbLoans(
        asset_class=book.asset_class,
        exposure=book.exposure,
        pd=book.pd,
        lgd=book.lgd,
        maturity=maturity,
        sales=book.sales,
    )
    free = irb_capital(loans, BASEL3, floors=False)
    told = {each.code for each in regulated.warnings}
    untold = sum(rule for rule in OF_THE_FORMULA if IRB_RULES[rule].code not in told)
    note_rules(book, replace(free, rules=free.rules & np.uint32(untold)), REFERENCE_MATURITY)

    # A loan that Basel III does not weigh by its own estimates changes in the last step alone.
    by_own = (ruled["treatment"] == "advanced").to_numpy() & (book.pd < 1)
    lgd = np.where(by_own, ruled["lgd"], book.lgd)
    capitals = {
        "one_year": _one_year(loans),
        "maturity": float(free.k @ book.exposure),
        "pd_floor": _with_floors(loans, ruled, by_own, book.lgd),
        "lgd_floor": _with_floors(loans, ruled, by_own, lgd),
        "other_rules": regulated.summary["capital"],
    }
    if np.isclose(capitals["other_rules"], capitals["lgd_floor"], rtol=1e-9, atol=0):
        capitals["lgd_floor"] = capitals["other_rules"]
    changes = dict(zip(list(capitals)[1:], np.diff(list(capitals.values())).tolist(), strict=True))
    steps = [
        {"step": step, "change": changes.get(step), "capital": own, "rwa": own / MINIMUM_RATIO}
        for step, own in capitals.items()
    ]
    summary = {
        "basel_one_year_capital": capitals["one_year"],
        "basel_unfloored_capital": capitals["maturity"],
        "basel_unfloored_rwa": float(free.rwa.sum()),
        "basel_capital": regulated.summary["capital"],
        "basel_rwa": regulated.summary["rwa"],
        **{f"{step}_effect": change for step, change in changes.items()},
        "pd_floored_loans": int((ruled["pd"] > book.pd).sum()),
        "lgd_floored_loans": int((lgd > book.lgd).sum()),
    }
    models = [
        _row("basel_unfloored", float(free.expected_loss.sum()), capitals["maturity"]),
        _row("basel3", regulated.summary["expected_loss"], regulated.summary["capital"]),
    ]
    return Basel(models, steps, summary, regulated.warnings)


def _one_year(loans: IrbLoans) -> float:
    one_year = replace(loans, maturity=np.ones(loans.pd.size))
    return float(irb_capital(one_year, BASEL3, floors=False).k @ loans.exposure)


def _with_floors(
    loans: IrbLoans, ruled: pd.DataFrame, by_own: np.ndarray, lgd: np.ndarray
) -> float:
    """The capital at Basel III's PD and maturity, for loans weighed by their own estimates."""
    given = np.nan if loans.maturity is None else loans.maturity
    raised = replace(
        loans,
        pd=np.where(by_own, ruled["pd"], loans.pd),
        lgd=lgd,
        maturity=np.where(by_own, ruled["maturity"], given),
    )
    return float(irb_capital(raised, BASEL3, floors=False).k @ loans.exposure)


def _row(model: str, expected_loss: float, capital: float) -> Row:
    figures = {"expected_loss": expected_loss, "std": None, "var": expected_loss + capital}
    return {"model": model, **figures, "es": None, "capital": capital, "limits": []}
