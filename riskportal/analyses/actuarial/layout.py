"""The figures, tables and charts of an actuarial model."""

import numpy as np
from django.utils.translation import gettext_lazy as _
from django_stubs_ext import StrOrPromise

from riskportal.analyses.actuarial.methods import Distribution
from riskportal.analyses.book import breakdown
from riskportal.analyses.core.layout import Chart, Figure, Labels, Section, TableLayout
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.loss import layout as loss
from riskportal.common import formats

BINS = 70
TAIL_POINTS = 141
SMALLEST_CHANCE = 1e-7  # a logarithmic axis that went further would flatten what matters

SKEWNESS = Figure("skewness", _("Skewness"), formats.number)
INTERPOLATED = Figure("var_interpolated", _("VaR, interpolated"))
TAIL_FIGURES = (
    *(loss.CONFIDENCE, loss.VAR, INTERPOLATED, loss.VAR_LOW, loss.VAR_HIGH),
    *(loss.ES, loss.ECONOMIC_CAPITAL),
)
BANDING = (
    Figure("loss_unit", _("Loss unit"), formats.short),
    Figure("grid_points", _("Points of the grid"), formats.whole),
    Figure("grid_mass", _("Probability on the grid"), formats.short_percent),
    Figure("banding_var_error", _("Error of VaR, about")),
    Figure("banding_std_error", _("Error of the standard deviation"), formats.fine_percent),
)


def _p_value(value: float) -> str:
    return formats.number(value, 4) if value >= 0.0001 else "< " + formats.number(0.0001, 4)


REFERENCE = (
    Figure("reference_name", _("Reference portfolio"), formats.text),
    Figure("averaged_loans", _("Loans that took an average"), formats.whole),
    Figure("reference_firms", _("Firms in the reference"), formats.whole),
    Figure("reference_pd", _("Market average of PD"), formats.fine_percent),
    Figure("reference_lgd", _("Market average of LGD"), formats.percent),
    Figure("kruskal_pd_statistic", _("Kruskal-Wallis H of PD"), formats.number),
    Figure("kruskal_pd_p_value", _("Its p-value, for PD"), _p_value),
    Figure("kruskal_lgd_statistic", _("Kruskal-Wallis H of LGD"), formats.number),
    Figure("kruskal_lgd_p_value", _("Its p-value, for LGD"), _p_value),
)
FIGURES = (
    breakdown.LOANS,
    Figure("obligors", _("Obligors"), formats.whole),
    breakdown.EXPOSURE,
    Figure("expected_defaults", _("Loans expected to default"), formats.number),
    breakdown.EXPECTED_LOSS,
    Figure("certain_loss", _("Loss on loans in default")),
    Figure("model_mean", _("The model's mean loss")),
    Figure("factor_volatility", _("Volatility of PD"), formats.percent),
    loss.STD,
    SKEWNESS,
    *TAIL_FIGURES,
    *BANDING,
    *REFERENCE,
)


class SectorName(Labels):
    def __call__(self, code: str | None) -> str:
        return code or str(self.labels["blank" if code is None else "specific"])


SECTOR = Figure(
    "sector", _("Sector"), SectorName({"blank": _("Not stated"), "specific": _("Specific risk")})
)
STD_CONTRIBUTION = Figure("std_contribution", _("Part of the standard deviation"))
VAR_CONTRIBUTION = Figure("var_contribution", _("Part of VaR"))
PARTS = (
    breakdown.EXPOSURE,
    breakdown.EXPECTED_LOSS,
    STD_CONTRIBUTION,
    VAR_CONTRIBUTION,
    Figure("var_share", _("Share of VaR"), formats.percent),
)
MEASURES = (breakdown.EXPECTED_LOSS, loss.STD, loss.VAR, loss.ES, loss.ECONOMIC_CAPITAL)


def _ratio(key: str, label: StrOrPromise) -> Figure:
    return Figure(key, label, lambda value: formats.number(value, 3))


TABLES = (
    TableLayout("quantiles", _("Loss by confidence level"), TAIL_FIGURES),
    TableLayout(
        "by_sector",
        _("By sector"),
        (SECTOR, Figure("pd_volatility", _("Volatility of PD"), formats.percent), *PARTS),
        totals=True,
    ),
    *breakdown.layouts(VAR_CONTRIBUTION),
    TableLayout(
        "by_obligor",
        _("Obligors that add most to VaR"),
        (loss.OBLIGOR, breakdown.LOANS, *PARTS),
        totals=True,
    ),
    TableLayout(
        "reference_sectors",
        _("Sectors of the reference portfolio"),
        (
            SECTOR,
            Figure("firms", _("Firms"), formats.whole),
            Figure("mean_pd", _("Mean PD"), formats.fine_percent),
            Figure("median_pd", _("Median PD"), formats.fine_percent),
            Figure("pd_std", _("Standard deviation of PD"), formats.fine_percent),
            Figure("mean_lgd", _("Mean LGD"), formats.percent),
            loss.LGD_STD,
        ),
    ),
    TableLayout(
        "averaging",
        _("The reference portfolio, with its own rates and with averages"),
        (
            Figure("measure", _("Measure"), Labels({each.key: each.label for each in MEASURES})),
            Figure("specific", _("Its own rates")),
            Figure("market", _("Market averages")),
            _ratio("market_ratio", _("Ratio to market")),
            Figure("sector", _("Sector averages")),
            _ratio("sector_ratio", _("Ratio to sector")),
        ),
    ),
)
SECTIONS = (
    Section(
        key="averages",
        title=_("Averages for loans with no PD"),
        figures=loss.keys(REFERENCE),
        tables=("reference_sectors", "averaging"),
    ),
    Section(
        key="contributions",
        title=_("Where the tail risk comes from"),
        tables=("by_sector", "by_class", "by_pd_band", "by_obligor"),
    ),
    Section(key="banding", title=_("Banding and its error"), figures=loss.keys(BANDING)),
)
ORIGINS = {
    "file": _("From the file"),
    "sector_average": _("Sector averages"),
    "market_average": _("Market averages"),
}
WORKINGS = loss.workings(
    Figure("sector", _("Sector"), formats.text),
    Figure("pd_from", _("PD taken from"), Labels(ORIGINS)),
    Figure("lgd_from", _("LGD taken from"), Labels(ORIGINS)),
    *(loss.LGD_STD, STD_CONTRIBUTION, VAR_CONTRIBUTION),
)


def chances(exceedance: np.ndarray, smallest: float = SMALLEST_CHANCE) -> list[float]:
    """Zero the chances too small to draw, since 0 is a gap on a logarithmic axis."""
    return np.where(exceedance >= smallest, exceedance, 0.0).tolist()


def chart_data(distribution: Distribution, summary: Row) -> dict[str, dict[str, list[float]]]:
    mean, std = summary["expected_loss"], summary["std"]
    left, reach = max(summary["certain_loss"], mean - 4 * std), max(summary["es"], mean + 4 * std)
    if reach - left <= 1e-9 * reach:
        return {}
    right = reach + 0.12 * (reach - left)
    if "loss_unit" in summary and np.isnan(distribution.exceedance(right)):
        # The grid ends before a remote loss: show what it holds.
        left = summary["certain_loss"]
        right = left + summary["loss_unit"] * (summary["grid_points"] - 1)
    edges, losses = np.linspace(left, right, BINS + 1), np.linspace(left, right, TAIL_POINTS)
    if unit := summary.get("loss_unit"):
        # Bins that held unequal numbers of points would draw a comb.
        first = summary["certain_loss"] + (left - summary["certain_loss"]) // unit * unit
        width = np.ceil((right - left) / BINS / unit) * unit
        edges = first + width * np.arange(max((right - first) // width, 1) + 1)
    beyond = distribution.exceedance(edges - (unit or 1e-6 * (right - left)) / 2)
    return {
        "distribution": {
            "edges": edges.tolist(),
            "probability": np.nan_to_num(-np.diff(beyond)).clip(0).tolist(),
        },
        "tail": {"loss": losses.tolist(), "exceedance": chances(distribution.exceedance(losses))},
    }


def charts(result: Result) -> list[Chart]:
    if not result.charts:
        return []
    summary, losses = result.summary, result.charts["tail"]["loss"]
    level = formats.short_percent(summary["confidence"])
    marked = {
        "expected_loss": breakdown.EXPECTED_LOSS.label,
        "var": f"{loss.VAR.label} {level}",
        "es": f"{loss.ES.label} {level}",
    }
    markers = [loss.marker(label, summary[key]) for key, label in marked.items()]
    return loss.distribution_charts(result, [each for each in markers if each[1] <= losses[-1]])
