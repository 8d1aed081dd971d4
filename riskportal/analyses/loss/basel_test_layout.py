"""The figures, tables and charts of the test of Basel's formula."""

from dataclasses import replace

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book import breakdown
from riskportal.analyses.core.layout import Chart, Figure, Labels, Section, TableLayout
from riskportal.analyses.core.result import Result
from riskportal.analyses.loss import layout
from riskportal.analyses.loss.layout import BASEL_VAR, MODEL_VAR, in_currency, marker
from riskportal.analyses.loss.repeating import CHARTED
from riskportal.common import formats

FIGURES = (
    breakdown.LOANS,
    layout.CONCENTRATION[0],
    breakdown.EXPOSURE,
    breakdown.EXPECTED_LOSS,
    Figure("median_pd", _("Median PD"), formats.fine_percent),
    Figure("average_correlation", _("Mean asset correlation"), formats.fine_percent),
    *layout.GAP,
    layout.ES,
    Figure("basel_capital", _("Basel's VaR less expected loss")),
    layout.ECONOMIC_CAPITAL,
    *layout.PRECISION,
)
ESTIMATORS = {
    "mean": _("Mean"),
    "median": _("Median"),
    "mode": _("Mode"),
    "std": _("Standard deviation"),
    "skewness": _("Skewness"),
    "excess_kurtosis": _("Excess kurtosis"),
    "jarque_bera": _("Jarque-Bera"),
    "maximum": _("Largest loss"),
    "var": _("VaR"),
}
BASES = {
    "loan": _("Basel's, by loan"),
    "band": _("Basel's, by PD band"),
    "median": _("Basel's, at the median PD"),
    "stated": _("One for all loans"),
}
RETAIL_TESTS = {"size": _("Size of the obligor"), "granularity": _("Share of the pool")}
CORRELATION = Figure("correlation", _("Asset correlation"), formats.fine_percent)
TABLES = (
    TableLayout(
        "by_correlation",
        _("The model at each correlation"),
        (
            Figure("basis", _("Correlation"), Labels(BASES)),
            CORRELATION,
            layout.STD,
            layout.ES,
            *layout.GAP[1:],
        ),
    ),
    TableLayout(
        "retail_tests",
        _("Retail obligors over each limit"),
        (
            Figure("test", _("Test"), Labels(RETAIL_TESTS)),
            Figure("limit", _("Limit")),
            Figure("largest", _("Largest obligor")),
            Figure("obligors", _("Obligors tested"), formats.whole),
            Figure("obligors_over", _("Obligors over the limit"), formats.whole),
            Figure("exposure_over", _("Their exposure")),
            Figure("share_over", _("Share of exposure"), formats.percent),
        ),
    ),
    TableLayout(
        "statistics",
        _("Statistics of a year's loss"),
        (
            Figure("statistic", _("Statistic"), Labels(ESTIMATORS)),
            Figure("exact", _("Analytic")),
            Figure("mean_of_runs", _("Mean of the runs")),
            Figure("std_of_runs", _("Spread between runs")),
            Figure("lowest", _("Lowest run")),
            Figure("percentile_5", _("5th percentile")),
            Figure("percentile_95", _("95th percentile")),
            Figure("highest", _("Highest run")),
        ),
    ),
    TableLayout(
        "settling",
        _("Mean of each estimator as runs are added"),
        (
            Figure("runs", _("Repetitions"), formats.whole),
            *(Figure(key, label) for key, label in ESTIMATORS.items()),
        ),
    ),
    layout.QUANTILES,
)
SECTIONS = (
    Section(
        key="correlation", title=_("How the gap moves with correlation"), tables=("by_correlation",)
    ),
    Section(key="retail", title=_("Retail eligibility"), tables=("retail_tests",)),
    Section(
        key="statistics", title=_("Descriptive statistics"), tables=("statistics", "quantiles")
    ),
    Section(key="repetition", title=_("Repetition study"), tables=("settling",)),
)


def charts(result: Result) -> list[Chart]:
    shown = breakdown.EXPECTED_LOSS, MODEL_VAR, BASEL_VAR
    markers = [marker(each.label, result.summary[each.key]) for each in shown]
    return [*layout.distribution_charts(result, markers), *_sweep(result), *_repetition(result)]


def _sweep(result: Result) -> list[Chart]:
    rows = [row for row in result.tables.get("by_correlation", []) if row["basis"] == "stated"]
    if len(rows) < 2:
        return []
    summary = result.summary
    here = summary["average_correlation"]

    def this_run(height: float) -> list[tuple[str, float, float]]:
        return [] if here is None else [(gettext("This run"), here, height)]

    var = Chart(
        kind="curves",
        title=gettext("VaR by correlation"),
        x=[row["correlation"] for row in rows],
        series={
            str(each.label): [row[each.key] for row in rows] for each in (MODEL_VAR, BASEL_VAR)
        },
        x_label=str(CORRELATION.label),
        x_unit="share",
        y_label=in_currency(layout.VAR.label, result),
        y_unit="number",
        points=this_run(summary["model_var"]),
        section="correlation",
    )
    confidence = replace(
        var,
        title=str(layout.BASEL_CONFIDENCE.label),
        series={
            gettext("Real"): [row["basel_confidence"] for row in rows],
            gettext("Intended"): [summary["confidence"]] * len(rows),
        },
        y_label=str(layout.CONFIDENCE.label),
        y_unit="share",
        y_from_zero=False,
        points=this_run(summary["basel_confidence"]),
    )
    return [var, confidence]


def _repetition(result: Result) -> list[Chart]:
    statistics = {row["statistic"]: row for row in result.tables.get("statistics", [])}
    if not statistics:
        return []
    drawn = []
    for name in CHARTED:
        if histogram := result.charts.get(f"runs_{name}"):
            row = statistics[name]
            centres = (_("Mean of the runs"), row["mean_of_runs"]), (_("Analytic"), row["exact"])
            drawn.append(
                Chart(
                    kind="histogram",
                    title=gettext("%(estimator)s, run by run") % {"estimator": ESTIMATORS[name]},
                    x=histogram["edges"],
                    series={gettext("Share of runs"): histogram["probability"]},
                    x_label=in_currency(ESTIMATORS[name], result),
                    y_label=gettext("Share of runs"),
                    markers=[marker(label, at) for label, at in centres if at is not None],
                    section="repetition",
                )
            )
    if drawn and (means := result.charts.get("settling")):
        distances = {
            str(ESTIMATORS[name]): [value / means[name][-1] - 1 for value in means[name]]
            for name in CHARTED
            if means[name][-1]
        }
        drawn.append(
            Chart(
                kind="curves",
                title=gettext("How each estimator's mean settles"),
                x=means["runs"],
                series=distances,
                x_label=gettext("Repetitions"),
                y_label=gettext("Distance from its final value"),
                y_from_zero=False,
                section="repetition",
            )
        )
    return drawn
