"""The distribution and each loan's part of ES, by either method."""

from dataclasses import asdict
from typing import Any

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.loss import (
    LossDistribution,
    LossModel,
    LossPortfolio,
    LossSample,
    Simulation,
    loss_distribution,
    minimum_scenarios,
)
from riskportal.analyses.core.declaration import Case
from riskportal.analyses.core.parameters import Integer, Values
from riskportal.analyses.core.result import Row
from riskportal.analyses.core.sampling import SEED, require_scenarios
from riskportal.analyses.core.stages import Progress, Stage, share_of
from riskportal.analyses.loss.exposures import Exposures
from riskportal.analyses.loss.factors import Factors
from riskportal.analyses.loss.gap import BASEL_CONFIDENCE
from riskportal.analyses.loss.options import (
    CONFIDENCE,
    DEPENDENCE,
    LGD_MODEL,
    SCENARIOS,
    levels_of,
    threads_of,
)
from riskportal.common.problems import Refusal, problem

MAX_WORK = 5e10  # kernel steps: well within a job's time limit on one core
FIRST_PASS = 0.6  # of the progress bar

Distribution = LossDistribution | LossSample


def plan_simulation(
    exposures: Exposures,
    portfolio: LossPortfolio,
    factors: Factors | None,
    lgd_std: np.ndarray | float,
    parameters: Values,
) -> Simulation:
    for level in reversed(levels_of(parameters)):
        needed = minimum_scenarios(level, parameters["sampling"])
        require_scenarios(parameters[SCENARIOS], needed, level)
    model: dict[str, Any] = {}
    if factors:
        model |= {"factor": factors.of_loan, "factor_correlation": factors.correlation}
    if parameters[DEPENDENCE] == "student_t":
        model["degrees_of_freedom"] = parameters["degrees_of_freedom"]
    if parameters[LGD_MODEL] == "beta":
        model |= {"exposure": exposures.book.exposure, "lgd_std": lgd_std}
    simulation = Simulation(
        portfolio,
        model=LossModel(**model),
        scenarios=parameters[SCENARIOS],
        seed=parameters[SEED],
        sampling=parameters["sampling"],
        confidence=parameters[CONFIDENCE],
    )
    require_bearable(simulation.work, SCENARIOS, parameters[SCENARIOS])
    return simulation


def require_bearable(work: float, parameter: Integer, given: int) -> None:
    if work > MAX_WORK:
        text = _("That would take too long on this book. Set %(name)s to at most %(most)s.")
        most = str(int(given * MAX_WORK / work * 0.99))
        raise Refusal(
            problem("too_much_work", text, field=parameter.name, name=parameter, most=most)
        )


def simulate(case: Case, simulation: Simulation) -> tuple[LossSample, np.ndarray]:
    """Simulate in two passes: the losses, and then who lost in the scenarios beyond VaR."""
    threads = threads_of(case.parameters)

    def draw(part: int, progress: Progress) -> np.ndarray:
        return simulation.draw(part, threads=threads, progress=progress)

    first = Stage("losses", simulation.parts, draw, share_of(case.progress, 0, FIRST_PASS))
    drawn = list(case.spread(first))
    sample = simulation.gather(drawn)
    var = sample.tail(case.parameters[CONFIDENCE]).var

    def attribute(part: int, progress: Progress) -> np.ndarray:
        return simulation.attribute(part, var, drawn[part], threads=threads, progress=progress)

    second = Stage("tail", simulation.parts, attribute, share_of(case.progress, FIRST_PASS, 1))
    return sample, simulation.contributions(sample, case.spread(second))


def convolve(case: Case, portfolio: LossPortfolio) -> tuple[LossDistribution, np.ndarray]:
    distribution = loss_distribution(
        portfolio,
        confidence=max(*levels_of(case.parameters), BASEL_CONFIDENCE),
        threads=threads_of(case.parameters),
        progress=share_of(case.progress, 0, FIRST_PASS),
    )
    return distribution, distribution.contributions(case.parameters[CONFIDENCE])


def tail_row(distribution: Distribution, level: float, expected_loss: float) -> Row:
    row = {name: float(value) for name, value in asdict(distribution.tail(level)).items()}
    return row | {"economic_capital": row["var"] - expected_loss}


def shape_of(distribution: Distribution) -> Row:
    """The body of the distribution, and how well the method knows it."""
    figures = {
        "median": distribution.tail(0.5).var,
        "std": distribution.std,
        "skewness": distribution.skewness,
        "excess_kurtosis": distribution.excess_kurtosis,
    }
    if isinstance(distribution, LossSample):
        mean, error = distribution.mean, distribution.mean_error
        return figures | {"simulated_mean": mean, "simulated_mean_error": error}
    return figures | {
        "is_exact": distribution.is_exact,
        "loss_unit": distribution.loss_unit,
        "cdf_error": distribution.cdf_error,
    }
