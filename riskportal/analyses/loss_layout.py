"""The figures, table and charts of a loss distribution."""

import numpy as np
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from engines.loss import LossSample
from riskportal.analyses import breakdown
from riskportal.analyses.layout import Chart, Figure, TableLayout
from riskportal.analyses.result import Result, Row
from riskportal.common import formats

BINS = 70
TAIL_POINTS = 141

CONFIDENCE = Figure("confidence", _("Confidence"), formats.short_percent)
VAR = Figure("var", _("VaR"), help=_("Value at risk, with expected loss included."))
VAR_LOW = Figure("var_low", _("VaR interval, from"))
VAR_HIGH = Figure("var_high", _("VaR interval, to"))
ES = Figure("es", _("ES"), help=_("Expected shortfall: the mean loss of the worst years."))
ES_ERROR = Figure("es_error", _("Standard error of ES"))
ECONOMIC_CAPITAL = Figure(
    "economic_capital", _("Economic capital"), help=_("VaR less expected loss.")
)
TAIL_FIGURES = (CONFIDENCE, VAR, VAR_LOW, VAR_HIGH, ES, ES_ERROR, ECONOMIC_CAPITAL)

FIGURES = (
    breakdown.LOANS,
    breakdown.EXPOSURE,
    Figure("obligors", _("Obligors"), formats.whole),
    Figure("largest_obligor_share", _("Share of the largest obligor"), formats.percent),
    breakdown.EXPECTED_LOSS,
    Figure("simulated_mean", _("Simulated mean loss")),
    Figure("simulated_mean_error", _("Standard error of the mean")),
    Figure("std", _("Standard deviation")),
    *TAIL_FIGURES,
    Figure("basel_var", _("Basel's VaR")),
    Figure("basel_confidence", _("Real confidence of Basel's VaR"), formats.fine_percent),
)
QUANTILES = TableLayout("quantiles", _("Loss by confidence level"), TAIL_FIGURES)


def chart_data(sample: LossSample, summary: Row) -> dict[str, dict[str, list[float]]]:
    # A large or partly defaulted book never loses near zero: start where its losses do.
    left = max(0.0, summary["expected_loss"] - 4 * summary["std"])
    reach = max(summary["es"], summary["expected_loss"] + 4 * summary["std"])
    if reach - left <= 1e-9 * reach:
        return {}
    right = reach + 0.12 * (reach - left)
    edges, losses = np.linspace(left, right, BINS + 1), np.linspace(left, right, TAIL_POINTS)
    return {
        "distribution": {"edges": edges.tolist(), "probability": sample.histogram(edges).tolist()},
        "tail": {"loss": losses.tolist(), "exceedance": sample.exceedance(losses).tolist()},
    }


def charts(result: Result) -> list[Chart]:
    if not result.charts:
        return []
    summary = result.summary
    distribution, tail = result.charts["distribution"], result.charts["tail"]
    level = formats.short_percent(summary["confidence"])
    markers = [
        (f"{name}: {formats.amount(summary[key])}", summary[key])
        for name, key in [
            (gettext("Expected loss"), "expected_loss"),
            (f"{VAR.label} {level}", "var"),
            (f"{ES.label} {level}", "es"),
        ]
    ]
    x_label = gettext("Loss in one year") + (f" ({result.currency})" if result.currency else "")
    probability = gettext("Probability")
    return [
        Chart(
            kind="histogram",
            title=gettext("How likely each loss is"),
            x=distribution["edges"],
            series={probability: distribution["probability"]},
            x_label=x_label,
            y_label=probability,
            markers=markers,
        ),
        Chart(
            kind="tail",
            title=gettext("The chance of losing more"),
            x=tail["loss"],
            series={probability: tail["exceedance"]},
            x_label=x_label,
            y_label=probability,
            markers=markers,
        ),
    ]
