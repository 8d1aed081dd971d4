"""Basel's capital without floors and as regulated, and the steps from one to the other."""

from dataclasses import dataclass

import numpy as np

from riskportal.analyses.capital import CAPITAL
from riskportal.analyses.declaration import Case
from riskportal.analyses.result import Row
from riskportal.common.problems import Problem

# The comparison itself turns the floors off, and says so.
NOT_NEWS = {"floors_off", "maturity_unlimited"}


@dataclass(frozen=True)
class Basel:
    models: list[Row]
    steps: list[Row]
    summary: Row
    warnings: list[Problem]


def capital_case(case: Case, *, floors: bool) -> Case:
    """The very analysis `capital`, so that the two can never disagree."""
    names = {each.name for each in CAPITAL.parameters}
    shared = {name: value for name, value in case.parameters.items() if name in names}
    stated = {**shared, "regime": "basel3", "approach": "advanced", "floors": floors}
    return Case(inputs=case.inputs, parameters=CAPITAL.parse(stated))


def basel_of(case: Case) -> Basel:
    bare, regulated = (CAPITAL.compute(capital_case(case, floors=each)) for each in (False, True))
    free, floored = bare.workings, regulated.workings
    assert free is not None
    assert floored is not None
    # A performing loan's capital is proportional to its LGD and to its maturity adjustment.
    lgd_raised = floored["lgd"] > free["lgd"]
    at_own_lgd = floored["capital"].mask(
        lgd_raised, floored["capital"] * free["lgd"] / floored["lgd"]
    )
    at_own_lgd = at_own_lgd.where(free["pd"] < 1, free["capital"])
    capitals = {
        "one_year": float((free["capital"] / free["maturity_factor"].fillna(1)).sum()),
        "maturity": bare.summary["capital"],
        "pd_floor": float(at_own_lgd.sum()),
        "lgd_floor": regulated.summary["capital"],
    }
    changes = np.diff(list(capitals.values())).tolist()
    rwa_of_capital = regulated.summary["rwa"] / (regulated.summary["capital"] or 1)
    steps = [
        {"step": step, "change": change, "capital": capital, "rwa": capital * rwa_of_capital}
        for (step, capital), change in zip(capitals.items(), [None, *changes], strict=True)
    ]
    summary = {
        "basel_one_year_capital": capitals["one_year"],
        "basel_unfloored_capital": bare.summary["capital"],
        "basel_unfloored_rwa": bare.summary["rwa"],
        "basel_capital": regulated.summary["capital"],
        "basel_rwa": regulated.summary["rwa"],
        **dict(
            zip(("maturity_effect", "pd_floor_effect", "lgd_floor_effect"), changes, strict=True)
        ),
        "pd_floored_loans": int((floored["pd"] > free["pd"]).sum()),
        "lgd_floored_loans": int(lgd_raised.sum()),
    }
    told = NOT_NEWS | {each.code for each in regulated.warnings}
    warnings = [*regulated.warnings, *(each for each in bare.warnings if each.code not in told)]
    models = [_row("basel_unfloored", bare.summary), _row("basel3", regulated.summary)]
    return Basel(models, steps, summary, warnings)


def _row(model: str, summary: Row) -> Row:
    expected_loss, capital = summary["expected_loss"], summary["capital"]
    figures = {"expected_loss": expected_loss, "std": None, "var": expected_loss + capital}
    return {"model": model, **figures, "es": None, "capital": capital, "limits": []}
