"""The parameters of the two copula analyses, and the limits on the size of a job."""

from dataclasses import replace
from typing import Any

from django.utils.text import format_lazy
from django.utils.translation import gettext_lazy as _

from engines.loss import minimum_scenarios
from riskportal.analyses.book.currencies import CURRENCY_PARAMETERS
from riskportal.analyses.copula.statements import BySegment, Name
from riskportal.analyses.core.declaration import AS_OF
from riskportal.analyses.core.inputs import EarlierRun, When
from riskportal.analyses.core.parameters import (
    Choice,
    Date,
    Integer,
    Number,
    NumberOrWord,
    Parameter,
    Values,
)
from riskportal.analyses.core.sampling import SEED, require_scenarios
from riskportal.analyses.loss import options as loss
from riskportal.common import formats
from riskportal.common.problems import Refusal, problem
from riskportal.intake import HISTORY

LEVELS = (0.95, 0.99, 0.995, 0.999)
MOST_SEGMENTS = 40
MOST_LOSSES = 40_000_000  # segments × scenarios, all held in memory
OWN_CHOICES, FITTING, DATA = _("Your own choices"), _("Fitting"), _("Data")

LGD = Number(
    "lgd",
    _("LGD"),
    _("The share that is lost of what defaults."),
    required=True,
    minimum=0,
    maximum=1,
    format=formats.short_percent,
)
CONFIDENCE = replace(
    loss.CONFIDENCE, help=_("The share of months whose loss does not exceed the VaR.")
)
_MARGINAL_HELP = _(
    "A family, such as gamma, or one with parameters, such as {example}. A rate among them is "
    "written from 0 to 1. For single segments: North=gamma | South=lognormal."
)
MARGINALS = {
    variable: BySegment(
        f"{variable}_marginal",
        label,
        format_lazy(_MARGINAL_HELP, example=example),
        variable=variable,
        group=OWN_CHOICES,
    )
    for variable, label, example in (
        ("default_rate", _("Marginal of the default rate"), "beta(3; 200)"),
        ("exposure", _("Marginal of the exposure"), "normal(1500000; 40000)"),
    )
}
COPULA = BySegment(
    "copula",
    _("Copula"),
    _(
        "A family, such as frank, or one with a rotation and a parameter, such as clayton 90(2). "
        "For single segments: North=frank | South=gumbel."
    ),
    variable="copula",
    group=OWN_CHOICES,
)
SEGMENT_CORRELATION = Number(
    "segment_correlation",
    _("Correlation between segments"),
    _("One figure for the default rates of every two segments. 0 makes them independent."),
    minimum=-1,
    maximum=1,
    is_assumption=True,
)
LENDER = Name("lender", _("Lender"), _("Which one, when the data holds several."))
SEGMENTS = Name("segments", _("Segments"), _("Only these, as in North | South. Left empty, all."))
SCENARIOS = Integer(
    "scenarios",
    _("Scenarios"),
    _("Four times as many halve the sampling error."),
    default=1_000_000,
    minimum=100,
    maximum=10_000_000,
)
BOOTSTRAP_SAMPLES = Integer(
    "bootstrap_samples",
    _("Bootstrap samples"),
    _("For the test of each chosen copula. 0 leaves the test out."),
    default=1000,
    minimum=0,
    maximum=10_000,
)
DEPENDENCE = Choice(
    "dependence",
    _("Dependence between segments"),
    _("Independence understates the risk of segments that worsen together."),
    default="fitted",
    choices={"fitted": _("Fitted to the history"), "independent": _("Independent segments")},
)
INDEPENDENT = When(DEPENDENCE, "independent")
_FREEDOM = _("Degrees of freedom of the t copula")
_SELECTION = tuple(
    replace(each, group=DATA)
    for each in (
        LENDER,
        SEGMENTS,
        replace(AS_OF, help=_("No later row is used.")),
    )
)
_SIMULATION = tuple(
    replace(each, group=loss.SIMULATION)
    for each in (
        SCENARIOS,
        loss.LEVELS,
        SEED,
        loss.THREADS,
    )
)
_FITTING = (
    Choice(
        "criterion",
        _("Ranking criterion"),
        _("It picks each marginal and copula."),
        default="aic",
        choices={
            "aic": "AIC",
            "bic": "BIC",
            "hannan_quinn": "Hannan-Quinn",
            "log_likelihood": _("Log-likelihood"),
        },
    ),
    Choice(
        "estimator",
        _("Estimator of the copula"),
        _("Each uses only the ranks of the observations."),
        default="likelihood",
        choices={
            "likelihood": _("Pseudo-likelihood"),
            "spearman": _("Inversion of Spearman's ρ"),
            "kendall": _("Inversion of Kendall's τ"),
        },
    ),
    NumberOrWord(
        "degrees_of_freedom",
        _FREEDOM,
        _("A number, or “Fitted” to take the likeliest from 2 to 30."),
        default=4.0,
        word="fit",
        word_label=_("Fitted"),
        minimum=2,
        maximum=200,
    ),
    BOOTSTRAP_SAMPLES,
)
HISTORY_RUN = EarlierRun(
    "history_run",
    _("History"),
    _("One that was built from a portfolio's snapshots."),
    model="history",
    key="history",
    title=_("Default history"),
    table=HISTORY,
)
FITTED_PARAMETERS = (
    HISTORY_RUN,
    LGD,
    CONFIDENCE,
    DEPENDENCE,
    *_SELECTION,
    Date("since", _("First date"), _("No earlier row is used."), group=DATA),
    *(replace(each, group=DATA) for each in CURRENCY_PARAMETERS),
    *MARGINALS.values(),
    COPULA,
    replace(SEGMENT_CORRELATION, group=OWN_CHOICES),
    *(replace(each, group=FITTING) for each in _FITTING),
    *_SIMULATION,
)
STATED_PARAMETERS = (
    LGD,
    CONFIDENCE,
    replace(SEGMENT_CORRELATION, required=True),
    *_SELECTION,
    replace(CURRENCY_PARAMETERS[0], group=DATA),
    *MARGINALS.values(),
    COPULA,
    Number(
        "degrees_of_freedom",
        _FREEDOM,
        _("Of Student t. The fewer, the heavier the tail."),
        default=4.0,
        minimum=2,
        maximum=200,
        group=OWN_CHOICES,
    ),
    *_SIMULATION,
)


def levels_of(parameters: Values) -> list[float]:
    return sorted({*(parameters["levels"] or LEVELS), parameters["confidence"]})


def require_feasible(parameters: Values, segments: int) -> None:
    highest = levels_of(parameters)[-1]
    require_scenarios(parameters[SCENARIOS], minimum_scenarios(highest, "plain"), highest)
    if segments > MOST_SEGMENTS:
        text = _(
            "There are %(found)s segments, and the most is %(most)s. Merge some, or choose some "
            "in %(name)s."
        )
        named: dict[str, Any] = {"found": segments, "most": MOST_SEGMENTS, "name": SEGMENTS}
        raise Refusal(problem("too_many_segments", text, field="segments", **named))
    require_at_most(parameters, SCENARIOS, MOST_LOSSES // segments)
    lowest = -1 / max(segments - 1, 1)
    if (parameters.get(SEGMENT_CORRELATION) or 0) < lowest:
        raise Refusal(
            problem(
                "impossible_correlation",
                _("%(found)s segments cannot all have a correlation below %(lowest)s."),
                field="segment_correlation",
                found=segments,
                lowest=lambda: formats.significant(lowest),
            )
        )


def require_at_most(parameters: Values, limited: Parameter[int], most: int) -> None:
    if parameters[limited] > most:
        text = _("For this much data, %(name)s can be at most %(most)s.")
        raise Refusal(
            problem("too_much_work", text, field=limited.name, name=limited, most=str(most))
        )
