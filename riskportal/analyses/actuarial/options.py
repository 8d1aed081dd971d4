"""The parameters of the actuarial models, and which of them a run uses."""

from dataclasses import replace
from typing import Any

from django.utils.translation import gettext_lazy as _

from riskportal.analyses.core.inputs import OtherSnapshot, When
from riskportal.analyses.core.parameters import Amount, Choice, Integer, Number, Values
from riskportal.analyses.core.pointers import Columns
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.sampling import SEED
from riskportal.analyses.loss.options import (
    CONFIDENCE,
    LEVELS,
    LGD_MODEL,
    LGD_PARAMETERS,
    without_idle,
)
from riskportal.common import formats
from riskportal.common.problems import Problem, Refusal, problem
from riskportal.common.wording import Term, listed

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
    _("Its standard deviation over the PD, for loans with no standard deviation of their own."),
    default=0.5,
    minimum=0,
    maximum=10,
    usual_maximum=2,
    format=formats.short_percent,
    is_assumption=True,
)
SECTOR_WEIGHTS = Columns(
    "sector_weights",
    _("Columns of sector weights"),
    _("Kept columns, one for each sector. Left empty, each loan's own sector is used."),
    is_assumption=True,
)
INTENSITY = Choice(
    "intensity",
    _("Default intensity"),
    _("λ = PD keeps the expected loss. The other keeps the chance of no default."),
    default="pd",
    choices={"pd": "λ = PD", "log": "λ = −ln(1 − PD)"},
    is_assumption=True,
)
_MODEL = (PD_VOLATILITY, SECTOR_WEIGHTS, INTENSITY)
AVERAGES = Choice(
    "averages",
    _("Blank PD and LGD"),
    _("Receivables with no rating can take the averages of a reference portfolio."),
    default="none",
    choices={
        "none": _("Not accepted"),
        "sector": _("Sector averages"),
        "market": _("Market averages"),
    },
    is_assumption=True,
)
REFERENCE = OtherSnapshot(
    "reference",
    _("Reference portfolio"),
    _("A snapshot with the PD, LGD and sector of comparable firms."),
    when=(When(AVERAGES, "sector"), When(AVERAGES, "market")),
)
_REFERENCE = (AVERAGES, REFERENCE)
LOSS_UNIT = LossUnit(
    "loss_unit",
    _("Loss unit"),
    _("Losses are banded to its multiples. Left empty, it is chosen for this book."),
    of_one_date=False,
)
ALGORITHM = Choice(
    "algorithm",
    _("Algorithm"),
    _("Panjer is for the collective models, and simulation for the individual one."),
    default="fft",
    choices={"fft": _("FFT"), "panjer": _("Panjer's recursion"), "simulation": _("Simulation")},
)
_COMPUTATION = (
    LOSS_UNIT,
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
    ALGORITHM,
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
METHOD = Choice(
    "method",
    _("Method"),
    _("Only the negative binomial and CreditRisk+ let a bad year hit many obligors at once."),
    default="individual",
    choices=METHODS,
)
PARAMETERS = (
    METHOD,
    CONFIDENCE,
    LEVELS,
    *(replace(each, group=_("Collective models")) for each in _MODEL),
    *(replace(each, group=_("Uncertain recovery")) for each in LGD_PARAMETERS),
    *(replace(each, group=_("Receivables with no PD")) for each in _REFERENCE),
    *(replace(each, group=_("Computation")) for each in _COMPUTATION),
)
DEFAULTS = {each.name: each.default for each in PARAMETERS}


def require_fitting_algorithm(parameters: Values) -> None:
    method, algorithm = parameters[METHOD], parameters[ALGORITHM]
    methods = {"panjer": COLLECTIVE, "simulation": ("individual",)}.get(algorithm, METHODS)
    if method not in methods:
        text = _("%(algorithm)s is only for these methods: %(methods)s.")
        fitting = listed(Term("value", each, METHODS[each]) for each in methods)
        named: Row = {"algorithm": When(ALGORITHM, algorithm), "methods": fitting}
        raise Refusal(problem("conflicting_parameters", text, field=ALGORITHM.name, **named))


def banding_of(parameters: Values) -> Any:
    usual = "round_up" if parameters[METHOD] == "creditriskplus" else "split"
    return usual if parameters["banding"] == "usual" else parameters["banding"]


def as_used(parameters: Values) -> tuple[Row, list[Problem]]:
    """The parameters with None for those that played no part, and a warning if one was set."""
    method, is_simulated = parameters[METHOD], parameters[ALGORITHM] == "simulation"
    is_idle = {
        **dict.fromkeys(("loss_unit", "banding"), is_simulated or method in APPROXIMATIONS),
        **dict.fromkeys(("scenarios", "seed"), not is_simulated),
        "algorithm": method in APPROXIMATIONS,
        "intensity": method not in COLLECTIVE,
        "pd_volatility": method not in WITH_FACTORS,
        "sector_weights": method != "creditriskplus",
        "lgd_dispersion": parameters[LGD_MODEL] == "fixed",
        **dict.fromkeys(("averages", "reference"), parameters[AVERAGES] == "none"),
    }
    used, warnings = without_idle(parameters, PARAMETERS, is_idle)
    return used | {"banding": used["banding"] and banding_of(parameters)}, warnings
