"""The repetition study: how far a simulation's figures stray from the exact ones."""

import numpy as np
import pandas as pd
from django.utils.translation import gettext_lazy as _

from engines.loss import LossPortfolio, Repetitions, expected_work, minimum_scenarios
from riskportal.analyses.core.parameters import Integer, Values
from riskportal.analyses.core.result import Row, rows_of
from riskportal.analyses.core.sampling import SEED
from riskportal.analyses.loss.gap import BASEL_CONFIDENCE
from riskportal.analyses.loss.measuring import require_bearable
from riskportal.common.problems import Problem, problem
from riskportal.common.wording import ByPlace

STUDY_RUNS = 3000
FEWEST_RUNS = 20
USUAL_WORK = 2e9  # kernel steps: some seconds
MILESTONES = (1, 10, 30, 100, 300, 1000, 3000, 10_000)
CHARTED = ("var", "mean", "std", "maximum")
CURVE_POINTS = 150
BINS = 40

REPETITIONS = Integer(
    "repetitions",
    _("Repetitions"),
    _("Runs of the repetition study; 0 for none. Left empty, 3000, or fewer on a large book."),
    minimum=0,
    maximum=20_000,
    advanced=True,
)
PARAMETERS = (
    REPETITIONS,
    Integer(
        "scenarios",
        _("Scenarios"),
        _("In each run of the repetition study."),
        default=10_000,
        minimum=minimum_scenarios(BASEL_CONFIDENCE, "plain"),
        maximum=1_000_000,
        advanced=True,
    ),
    SEED,
)


def runs_for(portfolio: LossPortfolio, parameters: Values) -> tuple[int, list[Problem]]:
    stated = parameters.get(REPETITIONS)
    if stated == 0:
        return 0, []
    work = expected_work(portfolio, parameters["scenarios"], "plain")
    if stated:
        require_bearable(stated * work, REPETITIONS, stated)
        return stated, []
    runs = int(USUAL_WORK / work) // 10 * 10
    if runs >= STUDY_RUNS:
        return STUDY_RUNS, []
    text = _("To save time, the repetition study has %(runs)s runs.")
    if runs < FEWEST_RUNS:
        runs = 0
        text = _("To save time, the repetition study was left out.")
    more = _("For more, give %(name)s.")
    about: Row = {"cure": ByPlace(more, more, paper=""), "runs": runs, "name": REPETITIONS}
    return runs, [problem("fewer_repetitions", text, field=REPETITIONS.name, **about)]


def describe(repeated: Repetitions | None, exact: Row) -> dict[str, list[Row]]:
    """Tabulate each estimator across the runs, and how its mean settles.

    `exact` has each estimator's true value, or None where it depends on the sample's size.
    """
    if repeated is None:
        return {"statistics": [{"statistic": key, "exact": value} for key, value in exact.items()]}
    runs = pd.DataFrame(vars(repeated))
    statistics = pd.DataFrame(
        {
            "exact": pd.Series(exact, dtype=float),
            "mean_of_runs": runs.mean(),
            "std_of_runs": runs.std(),
            "lowest": runs.min(),
            "percentile_5": runs.quantile(0.05),
            "percentile_95": runs.quantile(0.95),
            "highest": runs.max(),
        },
        index=runs.columns.rename("statistic"),
    )
    counts = sorted({*(each for each in MILESTONES if each < len(runs)), len(runs)})
    settling = _running_means(runs).loc[counts]
    return {
        "statistics": rows_of(statistics.reset_index()),
        "settling": rows_of(settling.reset_index()),
    }


def chart_data(repeated: Repetitions) -> dict[str, dict[str, list[float]]]:
    runs = pd.DataFrame({name: getattr(repeated, name) for name in CHARTED})
    charts = {}
    for name in CHARTED:
        if np.ptp(runs[name]) > 1e-9 * runs[name].max():
            counts, edges = np.histogram(runs[name], min(BINS, max(5, len(runs) // 8)))
            shares = (counts / len(runs)).tolist()
            charts[f"runs_{name}"] = {"edges": edges.tolist(), "probability": shares}
    if len(runs) >= FEWEST_RUNS:
        # The first few runs would set the scale, and hide how the rest settle.
        shown = np.unique(np.linspace(10, len(runs), CURVE_POINTS).round().astype(int))
        means = _running_means(runs).loc[shown].reset_index()
        charts["settling"] = {str(name): means[name].tolist() for name in means}
    return charts


def _running_means(runs: pd.DataFrame) -> pd.DataFrame:
    return runs.expanding().mean().set_axis(pd.RangeIndex(1, len(runs) + 1, name="runs"))
