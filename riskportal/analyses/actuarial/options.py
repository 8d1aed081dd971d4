"""The parameters of the actuarial models, and which of them a run uses."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.inputs import OtherSnapshot, When
from riskportal.analyses.core.parameters import Amount, Choice, Integer, Number
from riskportal.analyses.core.pointers import Columns
from riskportal.analyses.core.sampling import SEED
from riskportal.analyses.loss.options import CONFIDENCE, LEVELS, LGD_PARAMETERS
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem

METHODS = {
    "individual": _("Individual model"),
    "normal": _("Normal"),
    "normal_power": _("Normal Power"),
    "poisson": _("Compound Poisson"),
    "negative_binomial": _("Negative binomial"),
    "creditriskplus": _("CreditRisk+"),
}
APPROXIMATIONS = ("normal", "normal_power")
WITH_FACTORS = ("negative_binomial", "creditriskplus")
COLLECTIVE = ("poisson", *WITH_FACTORS)


class LossUnit(Amount):
    def parse(self, given: Any) -> float:
        if (value := super().parse(given)) < 1e-12:
            raise ValueError(given)
        return value

    def allowed(self) -> str:
        return str(_("an amount above zero, with no thousands separators"))

    def show(self, value: Any) -> str:
        return formats.short(value)


PD_VOLATILITY = Number(
    "pd_volatility",
    _("Volatility of PD"),
    _("Its standard deviation as a fraction of the PD, for loans with no pd_std of their own."),
    default=0.5,
    minimum=0,
    maximum=10,
    format=formats.short_percent,
)
SECTOR_WEIGHTS = Columns(
    "sector_weights",
    _("Columns of sector weights"),
    _("Kept columns, one a sector, as in w_farming;w_trade. Left empty, the field sector is used."),
)
_MODEL = (
    PD_VOLATILITY,
    SECTOR_WEIGHTS,
    Choice(
        "intensity",
        _("Default intensity"),
        _("λ = PD keeps the expected loss. The other keeps the chance of no default."),
        default="pd",
        choices={"pd": "λ = PD", "log": "λ = −ln(1 − PD)"},
    ),
)
AVERAGES = Choice(
    "averages",
    _("Blank PD and LGD"),
    _("Receivables with no rating can take the averages of a reference portfolio."),
    default="none",
    choices={
        "none": _("Not allowed"),
        "sector": _("Sector averages"),
        "market": _("Market averages"),
    },
)
_REFERENCE = (
    AVERAGES,
    OtherSnapshot(
        "reference",
        _("Reference portfolio"),
        _("A snapshot with the PD, LGD and sector of comparable firms."),
        when=(When(AVERAGES, "sector"), When(AVERAGES, "market")),
    ),
)
_COMPUTATION = (
    LossUnit(
        "loss_unit",
        _("Loss unit"),
        _("Losses are banded to its multiples. Left empty, it is chosen for this book."),
    ),
    Choice(
        "banding",
        _("Banding"),
        _("Both keep the expected loss. CreditRisk+ rounds up, and the other methods split."),
        default="usual",
        choices={
            "usual": _("That of the method"),
            "split": _("Split between two bands"),
            "round_up": _("Rounded up"),
        },
    ),
    Choice(
        "algorithm",
        _("Algorithm"),
        _("Panjer is for the collective models, and simulation for the individual one."),
        default="fft",
        choices={"fft": _("FFT"), "panjer": _("Panjer's recursion"), "simulation": _("Simulation")},
    ),
    Integer(
        "scenarios",
        _("Scenarios"),
        _("Four times as many halve the sampling error."),
        default=100_000,
        minimum=100,
        maximum=5_000_000,
    ),
    SEED,
)
PARAMETERS = (
    Choice(
        "method",
        _("Method"),
        _("Only the negative binomial and CreditRisk+ let a bad year hit many obligors at once."),
        default="individual",
        choices=METHODS,
    ),
    CONFIDENCE,
    LEVELS,
    *(replace(each, group=_("Collective models")) for each in _MODEL),
    *(replace(each, group=_("Uncertain recovery")) for each in LGD_PARAMETERS),
    *(replace(each, group=_("Receivables with no PD")) for each in _REFERENCE),
    *(replace(each, group=_("Computation")) for each in _COMPUTATION),
)
DEFAULTS = {each.name: each.default for each in PARAMETERS}


def require_fitting_algorithm(parameters: Mapping[str, Any]) -> None:
    method, algorithm = parameters["method"], parameters["algorithm"]
    methods = {"panjer": COLLECTIVE, "simulation": ("individual",)}.get(algorithm, METHODS)
    if method not in methods:
        text = _("algorithm=%(algorithm)s is only for these methods: %(methods)s.")
        named = {"algorithm": algorithm, "methods": ", ".join(methods)}
        raise Refusal(problem("conflicting_parameters", text, field="algorithm", rows=(), **named))


def banding_of(parameters: Mapping[str, Any]) -> Any:
    usual = "round_up" if parameters["method"] == "creditriskplus" else "split"
    return usual if parameters["banding"] == "usual" else parameters["banding"]


def as_used(parameters: Mapping[str, Any]) -> tuple[dict[str, Any], list[Problem]]:
    """The parameters with None for those that played no part, and a warning if one was set."""
    method, is_simulated = parameters["method"], parameters["algorithm"] == "simulation"
    is_idle = {
        **dict.fromkeys(("loss_unit", "banding"), is_simulated or method in APPROXIMATIONS),
        **dict.fromkeys(("scenarios", "seed"), not is_simulated),
        "algorithm": method in APPROXIMATIONS,
        "intensity": method not in COLLECTIVE,
        "pd_volatility": method not in WITH_FACTORS,
        "sector_weights": method != "creditriskplus",
        "lgd_dispersion": parameters["lgd_model"] == "fixed",
        **dict.fromkeys(("averages", "reference"), parameters["averages"] == "none"),
    }
    idle = [name for name in parameters if is_idle.get(name)]
    ignored = [name for name in idle if parameters[name] != DEFAULTS[name]]
    text = _("With the method and model that were chosen, these play no part: %(names)s.")
    names = partial(formats.listing, ignored)
    warnings = [problem("parameter_unused", text, field=ignored[0], names=names)] if ignored else []
    return {**parameters, "banding": banding_of(parameters), **dict.fromkeys(idle)}, warnings
