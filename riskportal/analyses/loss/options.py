"""The parameters of the loss model, and which of them a run uses."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.inputs import When
from riskportal.analyses.core.parameters import (
    Choice,
    Integer,
    Number,
    NumberOrWord,
    Numbers,
    Parameter,
    Values,
)
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.sampling import SEED
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import listed

USUAL_LEVELS = (0.95, 0.99, 0.995)
SIMULATION = _("Simulation")

METHOD = Choice(
    "method",
    _("Method"),
    _("Analytic has no sampling error. Simulation adds sectors, Student t and a random LGD."),
    default="analytic",
    choices={"analytic": _("Analytic"), "simulation": SIMULATION},
)
SIMULATED = When(METHOD, "simulation")
CONFIDENCE = Number(
    "confidence",
    _("Confidence"),
    _("VaR is the loss not exceeded in this share of years. Basel's leaves one in a thousand."),
    default=0.999,
    minimum=0.5,
    maximum=0.99999,
    format=formats.short_percent,
    is_assumption=True,
)
LEVELS = Numbers(
    "levels",
    _("Other confidence levels"),
    _("For the table of quantiles, separated by semicolons."),
    minimum=0.5,
    maximum=0.99999,
    most=12,
    format=formats.short_percent,
    advanced=True,
)
THREADS = Integer(
    "threads",
    _("Threads"),
    _("Changes the speed, never the figures. Left empty, one for each core, up to 8."),
    minimum=1,
    maximum=64,
    advanced=True,
)
BASEL_BASES = {
    "loan": _("At each loan's PD"),
    "band": _("At the median PD of each band"),
    "median": _("At the median PD of the book"),
}
ASSET_CORRELATION = NumberOrWord(
    "asset_correlation",
    _("Asset correlation"),
    _("One R for every loan. Left empty, each loan takes Basel's."),
    default="basel",
    word="basel",
    word_label=_("Basel's"),
    minimum=0,
    maximum=1,
    format=formats.short_percent,
    is_assumption=True,
)
FACTOR_LOADING = Number(
    "factor_loading",
    _("Factor loading"),
    _("Instead of the asset correlation: its square root."),
    replaces="asset_correlation",
    minimum=0,
    maximum=1,
    advanced=True,
    is_assumption=True,
)
BASEL_CORRELATION = Choice(
    "basel_correlation",
    _("Basel's correlation"),
    _("Basel's correlation falls as PD rises. Medians are taken within each asset class."),
    default="loan",
    choices=BASEL_BASES,
    advanced=True,
    is_assumption=True,
)
CORRELATION_PARAMETERS = (ASSET_CORRELATION, FACTOR_LOADING, BASEL_CORRELATION)
SCENARIOS = Integer(
    "scenarios",
    _("Scenarios"),
    _("Four times as many halve the sampling error."),
    default=100_000,
    minimum=100,
    maximum=20_000_000,
)
_SAMPLING = (
    SCENARIOS,
    Choice(
        "sampling",
        _("Sampling"),
        _("Importance sampling draws more bad years and weighs them back, for a surer tail."),
        default="importance",
        choices={"importance": _("Importance sampling"), "plain": _("Plain sampling")},
    ),
    SEED,
)
LGD_MODEL = Choice(
    "lgd_model",
    _("LGD of a default"),
    _("A Beta LGD varies from one default to the next, around the loan's own."),
    default="fixed",
    choices={"fixed": _("Fixed"), "beta": _("Beta")},
    is_assumption=True,
)
LGD_DISPERSION = Number(
    "lgd_dispersion",
    _("Dispersion of a Beta LGD"),
    _("Its variance over LGD × (1 − LGD), for loans with no standard deviation of their own."),
    default=0.25,
    minimum=0.001,
    maximum=0.95,
    format=formats.short_percent,
    is_assumption=True,
)
LGD_PARAMETERS = (LGD_MODEL, LGD_DISPERSION)
FACTORS = Choice(
    "factors",
    _("Risk factors"),
    _("Sectors and issuers take their correlations from the table of that name."),
    default="one",
    choices={
        "one": _("One for the whole economy"),
        "sectors": _("One for each sector"),
        "issuers": _("A matrix of issuers"),
    },
    is_assumption=True,
)
BY_ISSUER, BY_SECTOR = When(FACTORS, "issuers"), When(FACTORS, "sectors")
FACTOR_CORRELATION = Number(
    "factor_correlation",
    _("Correlation of other pairs"),
    _("For the pairs of sectors or issuers that the table does not have."),
    minimum=-1,
    maximum=1,
    format=formats.short_percent,
    is_assumption=True,
)
DEPENDENCE = Choice(
    "dependence",
    _("Dependence"),
    _("Under Student t, many obligors default together more often. Each keeps its PD."),
    default="gaussian",
    choices={"gaussian": _("Gaussian"), "student_t": _("Student t")},
    is_assumption=True,
)
_MODEL = (
    FACTORS,
    FACTOR_CORRELATION,
    DEPENDENCE,
    Number(
        "degrees_of_freedom",
        _("Degrees of freedom"),
        _("Of Student t. The fewer, the heavier the tail."),
        default=8.0,
        minimum=2,
        maximum=200,
    ),
    *LGD_PARAMETERS,
)
SIMULATION_PARAMETERS = tuple(replace(each, group=SIMULATION) for each in (*_SAMPLING, *_MODEL))


def levels_of(parameters: Values) -> list[float]:
    confidence = parameters[CONFIDENCE]
    others = parameters.get(LEVELS) or [level for level in USUAL_LEVELS if level < confidence]
    return sorted({*others, confidence})


def threads_of(parameters: Values) -> int:
    return parameters.get(THREADS) or min(os.cpu_count() or 1, 8)


def require_fitting_method(parameters: Values) -> None:
    text = _("The analytic method cannot do %(choice)s. Choose %(method)s.")
    refuse = partial(problem, "needs_simulation", text, field=METHOD.name, method=SIMULATED)
    problems = [
        refuse(choice=When(each, parameters[each]))
        for each in (FACTORS, DEPENDENCE, LGD_MODEL)
        if parameters[each] != each.default and not SIMULATED.holds(parameters)
    ]
    if problems:
        raise Refusal(*problems)


def as_used(parameters: Values) -> tuple[Row, list[Problem]]:
    """The parameters with None for those that played no part, and a warning if one was set."""
    given, by_issuer = parameters.get, BY_ISSUER.holds(parameters)
    is_idle = {
        **{each.name: given(METHOD) == "analytic" for each in _SAMPLING},
        "factor_correlation": given(FACTORS) == "one",
        "degrees_of_freedom": given(DEPENDENCE) == "gaussian",
        "lgd_dispersion": given(LGD_MODEL) == "fixed",
        "asset_correlation": by_issuer,
        "factor_loading": by_issuer,
        "basel_correlation": by_issuer or given(ASSET_CORRELATION) != "basel",
    }
    return without_idle(parameters, (*CORRELATION_PARAMETERS, *SIMULATION_PARAMETERS), is_idle)


def without_idle(
    parameters: Values, declared: Iterable[Parameter[Any]], is_idle: Mapping[str, bool]
) -> tuple[Row, list[Problem]]:
    """Blank the parameters that are idle, and warn of those among them that were set."""
    named = {each.name: each for each in declared}
    idle = [named[name] for name in parameters if is_idle.get(name)]
    used = {**parameters, **{each.name: None for each in idle}}
    if not (ignored := [each for each in idle if parameters.get(each) not in (None, each.default)]):
        return used, []
    text = _("With the method and model that were chosen, these play no part: %(names)s.")
    return used, [problem("parameter_unused", text, field=ignored[0].name, names=listed(ignored))]
