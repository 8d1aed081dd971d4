"""`basel-test`: whether Basel's formula, made for endless pools, covers this very book."""

from typing import NamedTuple

import numpy as np
from django.utils.translation import gettext_lazy as _

from engines.loss import LossDistribution, LossPortfolio, loss_distribution, repeat_simulation
from riskportal.analyses.book import breakdown
from riskportal.analyses.book.credit_book import BOOK_INPUTS, BOOK_PARAMETERS
from riskportal.analyses.core.declaration import Analysis, Case
from riskportal.analyses.core.parameters import Numbers, Values
from riskportal.analyses.core.result import Findings, Row
from riskportal.analyses.core.result_keys import DISTRIBUTION, LOSS_CHARTS, ResultKeys, keys
from riskportal.analyses.core.sampling import SEED
from riskportal.analyses.core.stages import Progress, share_of
from riskportal.analyses.loss import basel_test_layout, eligibility, layout, options, repeating
from riskportal.analyses.loss.exposures import Exposures
from riskportal.analyses.loss.gap import BASEL_CONFIDENCE, gap_to, stressed_losses
from riskportal.analyses.loss.measuring import shape_of, tail_row
from riskportal.common import formats

SWEEP = (0.0, 0.0025, 0.025, 0.05, 0.1, 0.15, 0.2)
PERCENTILES = (0.75, 0.9, 0.95, 0.99, 0.995, BASEL_CONFIDENCE)
# Where the progress bar stands after the model itself, and after the sweep.
MODELLED, SWEPT = 0.05, 0.5


class Prepared(NamedTuple):
    exposures: Exposures
    portfolio: LossPortfolio
    runs: int


def prepare(case: Case) -> Prepared:
    exposures = Exposures.of(case, needs_classes=True)
    portfolio = exposures.portfolio(exposures.correlation(case.parameters))
    runs, on_runs = repeating.runs_for(portfolio, case.parameters)
    exposures.book.warnings += on_runs
    return Prepared(exposures, portfolio, runs)


def compute(case: Case) -> Findings:
    exposures, portfolio, runs = prepare(case)
    book, parameters = exposures.book, case.parameters
    exposures.warn_of_defaults_and_placeholders()
    amounts = {
        "expected_loss": exposures.loss_given_default * book.pd,
        "basel_var": stressed_losses(exposures),
    }
    summary, _tables = breakdown.break_down(book, book.pd, book.lgd, amounts)
    distribution = _solve(portfolio, parameters, share_of(case.progress, 0, MODELLED))
    quantiles = [tail_row(distribution, level, summary["expected_loss"]) for level in PERCENTILES]
    performing = book.pd[book.pd < 1]
    summary |= quantiles[-1] | shape_of(distribution) | gap_to(distribution, summary["basel_var"])
    summary |= {
        "obligors": int(exposures.obligor.max()) + 1,
        "median_pd": float(np.median(performing)) if performing.size else None,
        "average_correlation": _mean_correlation(exposures, portfolio),
        "basel_capital": summary["basel_var"] - summary["expected_loss"],
    }
    sweep = _sweep(exposures, case, summary["basel_var"], distribution, portfolio)
    charts = layout.chart_data(distribution, summary)
    repeated = None
    if runs:
        repeated = repeat_simulation(
            portfolio,
            runs=runs,
            scenarios=parameters["scenarios"],
            seed=parameters[SEED],
            threads=options.threads_of(parameters),
            progress=share_of(case.progress, SWEPT, 1),
        )
        charts |= repeating.chart_data(repeated)
    exact = {
        "mean": summary["expected_loss"],
        "median": summary["median"],
        "mode": distribution.mode,
        **{name: summary[name] for name in ("std", "skewness", "excess_kurtosis", "var")},
    }
    tables = {
        "quantiles": quantiles,
        "by_correlation": sweep,
        "retail_tests": eligibility.check_retail(exposures, parameters),
        **repeating.describe(repeated, exact),
    }
    used, unused = options.as_used(parameters)
    steps = {
        "pd": book.pd,
        "lgd": book.lgd,
        "correlation": portfolio.correlation,
        "loss_given_default": exposures.loss_given_default,
        **amounts,
    }
    return Findings(
        currency=book.currency,
        parameters=used | {"repetitions": runs},
        summary=summary,
        tables=tables,
        charts=charts,
        warnings=(*unused, *book.warnings),
        workings=book.workings(steps),
    )


def _solve(portfolio: LossPortfolio, parameters: Values, progress: Progress) -> LossDistribution:
    return loss_distribution(portfolio, threads=options.threads_of(parameters), progress=progress)


def _mean_correlation(exposures: Exposures, portfolio: LossPortfolio) -> float | None:
    weights = exposures.book.exposure * (portfolio.pd < 1)
    return breakdown.share(float(weights @ portfolio.correlation), float(weights.sum()))


def _sweep(
    exposures: Exposures, case: Case, basel_var: float, known: LossDistribution, own: LossPortfolio
) -> list[Row]:
    """Solve the model at Basel's correlations and at each stated one, against one Basel VaR."""
    cases: list[tuple[str, float | None]] = [(basis, None) for basis in options.BASEL_BASES]
    cases += [("stated", value) for value in case.parameters["sweep"] or SWEEP]
    swept = share_of(case.progress, MODELLED, SWEPT)
    rows = []
    for done, (basis, stated) in enumerate(cases):
        correlation = exposures.basel_correlation(basis) if stated is None else stated
        portfolio, found = exposures.portfolio(correlation), known
        if not np.array_equal(portfolio.correlation, own.correlation):
            found = _solve(portfolio, case.parameters, share_of(swept, done, done + 1, len(cases)))
        rows.append(
            {
                "basis": basis,
                "correlation": _mean_correlation(exposures, portfolio)
                if stated is None
                else stated,
                "std": found.std,
                "es": found.tail(BASEL_CONFIDENCE).es,
                **gap_to(found, basel_var),
            }
        )
    return rows


BASEL_TEST = Analysis(
    name="basel-test",
    title=_("Is Basel enough?"),
    description=_("Basel's VaR beside that of this very book, and how sure each figure is."),
    inputs=BOOK_INPUTS,
    parameters=(
        *options.CORRELATION_PARAMETERS,
        *eligibility.PARAMETERS,
        Numbers(
            "sweep",
            _("Correlations to try"),
            _("Separated by semicolons. Left empty, seven from 0 to 20 percent."),
            minimum=0,
            maximum=1,
            most=20,
            format=formats.short_percent,
            advanced=True,
        ),
        *repeating.PARAMETERS,
        options.THREADS,
        *BOOK_PARAMETERS,
    ),
    check=prepare,
    is_long=lambda case: prepare(case).runs > 0,
    compute=compute,
    figures=basel_test_layout.FIGURES,
    headline=("basel_var", "model_var", "basel_gap", "basel_confidence"),
    lead="basel_confidence",
    tables=basel_test_layout.TABLES,
    sections=basel_test_layout.SECTIONS,
    charts=basel_test_layout.charts,
    result_keys=ResultKeys(
        summary=keys(
            numbers="average_pd average_lgd confidence var var_low var_high es_error "
            "median std skewness excess_kurtosis cdf_error"
        ),
        tables={"by_correlation": keys(numbers="basel_var")},
        charts={
            **LOSS_CHARTS,
            **dict.fromkeys(("runs_var", "runs_mean", "runs_std", "runs_maximum"), DISTRIBUTION),
            "settling": "runs var mean std maximum",
        },
    ),
    workings=layout.workings(layout.ASSET_CORRELATION, layout.BASEL_VAR_PART),
)
