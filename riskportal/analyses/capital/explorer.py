"""The IRB formula for one made-up loan: its steps, and how they answer to each input."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.basel.exploring import Decomposition, class_correlation, decompose
from engines.basel.regimes import CONFIDENCE, MATURITY_GUARD_PD, MINIMUM_RATIO, WHOLESALE
from riskportal.analyses.capital import indifference
from riskportal.analyses.capital.decimals import with_decimal_mark
from riskportal.analyses.core.parameters import Amount, Choice, Number, NumberOrWord, Parameter
from riskportal.analyses.core.parsing import parse_parameters
from riskportal.analyses.core.result import Row, rows_of
from riskportal.common import formats
from riskportal.common.problems import Problem, problem
from riskportal.intake import ASSET_CLASSES

_RATE: dict[str, Any] = {"minimum": 0, "format": formats.short_percent}
PARAMETERS: tuple[Parameter, ...] = (
    Choice(
        "asset_class",
        _("Asset class"),
        _("It sets the correlation, and whether maturity counts."),
        default="corporate",
        choices={name: ASSET_CLASSES[name] for name in indifference.CLASSES},
    ),
    Number("pd", "PD", _("For one year."), default=0.01, maximum=1, **_RATE),
    Number("lgd", "LGD", _("The share lost in a default."), default=0.45, maximum=1, **_RATE),
    Number(
        "maturity",
        _("Maturity (years)"),
        _("Basel keeps it within 1 to 5 years. Here it may reach 25."),
        default=2.5,
        minimum=0,
        maximum=25,
    ),
    Amount("exposure", _("Exposure"), _("At default."), default=100.0),
    Number(
        "sales",
        _("Sales, in EUR millions"),
        _("A corporate with less than 50 is an SME."),
        minimum=0,
        maximum=1_000_000,
    ),
    NumberOrWord(
        "correlation",
        _("Asset correlation R"),
        _("Left empty, it is Basel's for the class and the PD."),
        default="basel",
        word="basel",
        word_label=_("Basel"),
        maximum=0.99,
        **_RATE,
    ),
    Number(
        "confidence",
        _("Confidence"),
        with_decimal_mark(_("Basel's is 99.9 percent.")),
        default=CONFIDENCE,
        minimum=0.5,
        maximum=0.999999,
        format=formats.short_percent,
    ),
)
VARIED = {
    "lgd": (0.15, 0.30, 0.45, 0.60, 0.75),
    "confidence": (0.95, 0.99, 0.995, 0.999, 0.9997),
    "correlation": (0.04, 0.08, 0.15, 0.24, 0.30),
    "maturity": (1.0, 2.5, 5.0, 10.0, 25.0),
}
MEASURES = ("var", "expected_loss", "k")
TABLE_PDS = (0.0003, 0.001, 0.0025, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5)
TABLE_CORRELATIONS = (0.04, 0.08, 0.12, 0.15, 0.20, 0.24, 0.30)
TABLE_MATURITIES = (1.0, 2.0, 2.5, 3.0, 4.0, 5.0, 10.0, 25.0)
CURVE_PDS = np.linspace(0, 1, 51) ** 2


@dataclass(frozen=True, kw_only=True)
class Exploration:
    """The calculator's result. All but the amounts in `summary` are for one unit of exposure."""

    parameters: Row
    summary: Row
    tables: dict[str, list[Row]]
    warnings: tuple[Problem, ...]

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "warnings": [each.to_json() for each in self.warnings]}


def explore(given: Mapping[str, Any]) -> Exploration:
    loan = parse_parameters(PARAMETERS, given)
    steps = {name: float(value) for name, value in vars(_steps(loan)).items()}
    if not _has_maturity(loan):
        steps["b"] = np.nan
    capital = steps["k"] * loan["exposure"]
    amounts = {
        "risk_weight": steps["k"] / MINIMUM_RATIO,
        "rwa": capital / MINIMUM_RATIO,
        "capital": capital,
    }
    terms = {name: loan[name] for name in ("maturity", "sales", "confidence")}
    return Exploration(
        parameters=loan,
        summary=rows_of(pd.DataFrame([steps | amounts]))[0],
        tables={
            "curve": _curve(loan),
            "sensitivity": [
                {"varied": name, "value": value, **row}
                for name, values in VARIED.items()
                if name != "maturity" or _has_maturity(loan)
                for value in values
                for row in _curve({**loan, name: value})
            ],
            "stressed_pd": _stressed_pds(loan["confidence"]),
            "maturity": _maturity_factors(),
            "indifference": indifference.curves(loan["asset_class"], loan["pd"], **terms),
        },
        warnings=tuple(_notes(loan)),
    )


def _has_maturity(loan: Row) -> bool:
    return indifference.CLASSES[loan["asset_class"]] in WHOLESALE


def _steps(loan: Row) -> Decomposition:
    correlation = loan["correlation"]
    if correlation == "basel":
        asset_class = indifference.CLASSES[loan["asset_class"]]
        correlation = class_correlation(asset_class, loan["pd"], loan["sales"])
    maturity = loan["maturity"] if _has_maturity(loan) else 1.0
    return decompose(loan["pd"], loan["lgd"], correlation, maturity, loan["confidence"])


def _curve(loan: Row) -> list[Row]:
    steps = _steps({**loan, "pd": CURVE_PDS})
    columns = {"pd": CURVE_PDS, **{name: getattr(steps, name) for name in MEASURES}}
    lines = np.column_stack(list(columns.values())).tolist()
    return [dict(zip(columns, line, strict=True)) for line in lines]


def _stressed_pds(confidence: float) -> list[Row]:
    pds, correlations = _grid(TABLE_CORRELATIONS)
    stressed = decompose(pds, 1.0, correlations, confidence=confidence).stressed_pd
    return rows_of(pd.DataFrame({"pd": pds, "correlation": correlations, "stressed_pd": stressed}))


def _maturity_factors() -> list[Row]:
    pds, years = _grid(TABLE_MATURITIES)
    steps = decompose(pds, 1.0, 0.0, years)
    columns = {"pd": pds, "b": steps.b, "maturity": years, "maturity_factor": steps.maturity_factor}
    return rows_of(pd.DataFrame(columns))


def _grid(across: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
    return np.repeat(TABLE_PDS, len(across)), np.tile(across, len(TABLE_PDS))


def _notes(loan: Row) -> list[Problem]:
    steps, is_corporate = _steps(loan), loan["asset_class"] == "corporate"
    is_basel = loan["correlation"] == "basel"
    notes = [
        (
            _has_maturity(loan) and loan["pd"] < MATURITY_GUARD_PD and loan["maturity"] != 1,
            "tiny_pd_guard",
            "pd",
            _("The maturity adjustment breaks down at so small a PD. It was taken at %(pd)s."),
        ),
        (
            min(steps.unexpected_loss, steps.maturity_factor) < -1e-12,
            "negative_capital",
            None,
            _("The formula gives a negative capital for these values, so it was set to zero."),
        ),
        (
            loan["pd"] == 1,
            "defaulted",
            "pd",
            _("At a PD of 100%% all the loss is expected. A defaulted loan has a rule of its own."),
        ),
        (
            loan["sales"] is not None and not (is_corporate and is_basel),
            "sales_unused",
            "sales",
            _("Sales change only Basel's correlation of a corporate, so they were not used."),
        ),
        (
            not is_basel,
            "indifference_at_basel",
            "correlation",
            _("The indifference curves always use Basel's correlation."),
        ),
    ]
    return [
        problem(code, text, field=field, pd=lambda: formats.short_percent(MATURITY_GUARD_PD))
        for applies, code, field, text in notes
        if applies
    ]
