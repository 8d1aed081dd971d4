"""The parameters of the loss model, and which of them a run uses."""

import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.parameters import Choice, Integer, Number, NumberOrWord, Numbers
from riskportal.analyses.core.sampling import SEED
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem

USUAL_LEVELS = (0.95, 0.99, 0.995)
SIMULATION = _("Simulation")

METHOD = Choice(
    "method",
    _("Method"),
    _("Analytic has no sampling error. Simulation adds sectors, Student t and a random LGD."),
    default="analytic",
    choices={"analytic": _("Analytic"), "simulation": SIMULATION},
)
CONFIDENCE = Number(
    "confidence",
    _("Confidence"),
    _("As a fraction: 0.999 gives the loss exceeded in one year of a thousand."),
    default=0.999,
    minimum=0.5,
    maximum=0.99999,
    format=formats.short_percent,
)
LEVELS = Numbers(
    "levels",
    _("Other confidence levels"),
    _("For the table of quantiles, as in 0.95;0.99."),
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
CORRELATION_PARAMETERS = (
    NumberOrWord(
        "asset_correlation",
        _("Asset correlation"),
        _("R as a fraction, for every loan. Left empty, each loan takes Basel's."),
        default="basel",
        word="basel",
        word_label=_("Basel's"),
        minimum=0,
        maximum=1,
        format=formats.short_percent,
    ),
    Number(
        "factor_loading",
        _("Factor loading"),
        _("Instead of the asset correlation: its square root."),
        replaces="asset_correlation",
        minimum=0,
        maximum=1,
        advanced=True,
    ),
    Choice(
        "basel_correlation",
        _("Basel's correlation"),
        _("Basel's correlation falls as PD rises. Medians are taken within each asset class."),
        default="loan",
        choices=BASEL_BASES,
        advanced=True,
    ),
)
_SAMPLING = (
    Integer(
        "scenarios",
        _("Scenarios"),
        _("Four times as many halve the sampling error."),
        default=100_000,
        minimum=100,
        maximum=20_000_000,
    ),
    Choice(
        "sampling",
        _("Sampling"),
        _("Importance sampling draws more bad years and weighs them back, for a surer tail."),
        default="importance",
        choices={"importance": _("Importance sampling"), "plain": _("Plain sampling")},
    ),
    SEED,
)
LGD_PARAMETERS = (
    Choice(
        "lgd_model",
        _("LGD of a default"),
        _("A Beta LGD varies from one default to the next, around the loan's own."),
        default="fixed",
        choices={"fixed": _("Fixed"), "beta": _("Beta")},
    ),
    Number(
        "lgd_dispersion",
        _("Dispersion of a Beta LGD"),
        _("Its variance as a fraction of LGD × (1 − LGD), for loans with no lgd_std of their own."),
        default=0.25,
        minimum=0.001,
        maximum=0.95,
    ),
)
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
)
_MODEL = (
    FACTORS,
    Number(
        "factor_correlation",
        _("Correlation of other pairs"),
        _("As a fraction, for the pairs of sectors or issuers that the table does not have."),
        minimum=-1,
        maximum=1,
        format=formats.short_percent,
    ),
    Choice(
        "dependence",
        _("Dependence"),
        _("Under Student t, many obligors default together more often. Each keeps its PD."),
        default="gaussian",
        choices={"gaussian": _("Gaussian"), "student_t": _("Student t")},
    ),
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
_DEFAULTS = {each.name: each.default for each in (*CORRELATION_PARAMETERS, *_SAMPLING, *_MODEL)}


def levels_of(parameters: Mapping[str, Any]) -> list[float]:
    confidence = parameters["confidence"]
    others = parameters["levels"] or [level for level in USUAL_LEVELS if level < confidence]
    return sorted({*others, confidence})


def threads_of(parameters: Mapping[str, Any]) -> int:
    return parameters["threads"] or min(os.cpu_count() or 1, 8)


def require_fitting_method(parameters: Mapping[str, Any]) -> None:
    text = _("The analytic method cannot do %(name)s=%(value)s. Set method=simulation.")
    problems = [
        problem("needs_simulation", text, field="method", name=name, value=parameters[name])
        for name in ("factors", "dependence", "lgd_model")
        if parameters[name] != _DEFAULTS[name] and parameters["method"] == "analytic"
    ]
    if problems:
        raise Refusal(*problems)


def as_used(parameters: Mapping[str, Any]) -> tuple[dict[str, Any], list[Problem]]:
    """The parameters with None for those that played no part, and a warning if one was set."""
    given = parameters.get
    is_idle = {
        **{each.name: given("method") == "analytic" for each in _SAMPLING},
        "factor_correlation": given("factors") == "one",
        "degrees_of_freedom": given("dependence") == "gaussian",
        "lgd_dispersion": given("lgd_model") == "fixed",
        "asset_correlation": given("factors") == "issuers",
        "factor_loading": given("factors") == "issuers",
        "basel_correlation": given("factors") == "issuers" or given("asset_correlation") != "basel",
    }
    idle = [name for name in parameters if is_idle.get(name)]
    ignored = [name for name in idle if parameters[name] not in (None, _DEFAULTS[name])]
    text = _("With the method and model that were chosen, these play no part: %(names)s.")
    names = partial(formats.listing, ignored)
    warnings = [problem("parameter_unused", text, field=ignored[0], names=names)] if ignored else []
    return {**parameters, **dict.fromkeys(idle)}, warnings
