"""The figures, tables and charts of a loss distribution."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from django.utils.translation import gettext, gettext_lazy as _
from django_stubs_ext import StrOrPromise

from engines.loss import LossDistribution, LossSample
from riskportal.analyses.book import breakdown
from riskportal.analyses.book.credit_book import BOOK_WORKINGS
from riskportal.analyses.core.layout import Chart, Figure, Labels, Section, TableLayout, Workings
from riskportal.analyses.core.result import Result, Row
from riskportal.common import formats

BINS = 70
TAIL_POINTS = 141
BARS = 8

CONFIDENCE = Figure("confidence", _("Confidence"), formats.short_percent)
VAR = Figure("var", _("VaR"), help=_("Value at risk, with expected loss included."))
VAR_LOW = Figure("var_low", _("VaR interval, from"))
VAR_HIGH = Figure("var_high", _("VaR interval, to"))
ES = Figure("es", _("ES"), help=_("Expected shortfall: the mean loss of the worst years."))
ES_ERROR = Figure("es_error", _("Error of ES"))
ECONOMIC_CAPITAL = Figure(
    "economic_capital", _("Economic capital"), help=_("VaR less expected loss.")
)
TAIL_FIGURES = (CONFIDENCE, VAR, VAR_LOW, VAR_HIGH, ES, ES_ERROR, ECONOMIC_CAPITAL)
STD = Figure("std", _("Standard deviation"))
SHAPE = (
    Figure("median", _("Median")),
    STD,
    Figure("skewness", _("Skewness"), formats.number),
    Figure("excess_kurtosis", _("Excess kurtosis"), formats.number),
)
PRECISION = (
    Figure("is_exact", _("Losses taken with no rounding"), formats.yes_or_no),
    Figure("loss_unit", _("Loss unit"), formats.significant),
)
BASEL_VAR = Figure("basel_var", _("Basel's VaR"), help=_("The sum of each loan's stressed loss."))
MODEL_VAR = Figure(
    "model_var", _("The model's VaR"), help=_("Of this very book, at Basel's confidence.")
)
BASEL_GAP = Figure("basel_gap", _("Gap"), help=_("The model's VaR less Basel's."))
BASEL_GAP_SHARE = Figure("basel_gap_share", _("Gap, as a share of Basel's VaR"), formats.percent)
BASEL_CONFIDENCE = Figure(
    "basel_confidence",
    _("Real confidence of Basel's VaR"),
    formats.fine_percent,
    _("The share of years whose loss it covers."),
)
GAP = (BASEL_VAR, MODEL_VAR, BASEL_GAP, BASEL_GAP_SHARE, BASEL_CONFIDENCE)
CONCENTRATION = (
    Figure("obligors", _("Obligors"), formats.whole),
    Figure("largest_obligor_share", _("Share of the largest obligor"), formats.percent),
    Figure("ten_largest_share", _("Share of the ten largest"), formats.percent),
    Figure("herfindahl_index", _("Herfindahl index"), formats.significant),
    Figure("effective_obligors", _("Equivalent number of equal obligors"), formats.number),
    Figure("granularity_adjustment", _("Granularity adjustment")),
    Figure("granularity_adjustment_simplified", _("Granularity adjustment, simplified")),
    Figure(
        "granularity_adjustment_share",
        _("Adjustment, as a share of performing exposure"),
        formats.fine_percent,
    ),
)
FIGURES = (
    breakdown.LOANS,
    breakdown.EXPOSURE,
    breakdown.EXPECTED_LOSS,
    *SHAPE,
    *TAIL_FIGURES,
    Figure("simulated_mean", _("Simulated mean loss")),
    Figure("simulated_mean_error", _("Standard error of the mean")),
    *PRECISION,
    Figure("factor_count", _("Risk factors"), formats.whole),
    Figure("mean_factor_correlation", _("Mean correlation between factors"), formats.percent),
    *GAP,
    *CONCENTRATION,
)


@dataclass(frozen=True)
class NameOr(Labels):
    """A user's own name for a row, or these words for the row that has none."""

    def __call__(self, code: str | None) -> str:
        return str(self.labels[""]) if code is None else code


ES_CONTRIBUTION = Figure("es_contribution", _("Part of ES"))
EXPOSURE_SHARE = Figure("exposure_share", _("Share of exposure"), formats.percent)
ES_SHARE = Figure("es_share", _("Share of ES"), formats.percent)
OBLIGOR = Figure("obligor", _("Obligor"), NameOr({"": _("All others")}))
SEGMENT = Figure("segment", _("Segment"), NameOr({"": _("Not stated")}))
SECTOR = Figure("sector", _("Sector"), SEGMENT.format)


def _by(key: str, title: StrOrPromise, name: Figure) -> TableLayout:
    sizes = breakdown.LOANS, breakdown.EXPOSURE, EXPOSURE_SHARE, breakdown.EXPECTED_LOSS
    return TableLayout(key, title, (name, *sizes, ES_CONTRIBUTION, ES_SHARE), totals=True)


QUANTILES = TableLayout("quantiles", _("Loss by confidence level"), TAIL_FIGURES)
TABLES = (
    QUANTILES,
    TableLayout(
        "factor_correlations",
        _("Correlations between factors"),
        (
            Figure("factor", _("Factor"), formats.text),
            Figure("other", _("Other factor"), formats.text),
            Figure("correlation", _("Correlation"), formats.percent),
        ),
    ),
    *breakdown.layouts(ES_CONTRIBUTION),
    _by("by_segment", _("By segment"), SEGMENT),
    _by("by_sector", _("By sector"), SECTOR),
    _by("by_obligor", _("Obligors that add most to ES"), OBLIGOR),
    _by("largest_obligors", _("Largest obligors"), OBLIGOR),
)
LGD_STD = Figure("lgd_std", _("Standard deviation of LGD"), formats.percent)
ASSET_CORRELATION = Figure("correlation", _("Asset correlation R"), formats.fine_percent)
BASEL_VAR_PART = Figure("basel_var", _("Part of Basel's VaR"))
_OF_EVERY_MODEL = (
    Figure("pd", _("PD used"), formats.fine_percent),
    Figure("lgd", _("LGD used"), formats.percent),
    Figure("loss_given_default", _("Loss on default"), help=_("Amount lost if the loan defaults")),
    breakdown.EXPECTED_LOSS,
)


def workings(*own: Figure) -> Workings:
    """The columns that the workings of every loss model have, and these."""
    return {**BOOK_WORKINGS, **{each.key: each for each in (*_OF_EVERY_MODEL, *own)}}


def keys(figures: Sequence[Figure]) -> tuple[str, ...]:
    return tuple(each.key for each in figures)


SECTIONS = (
    Section(key="basel", title=_("Is Basel enough?"), figures=keys(GAP)),
    Section(
        key="contributions",
        title=_("Where the tail risk comes from"),
        tables=("by_class", "by_pd_band", "by_segment", "by_sector", "by_obligor"),
    ),
    Section(
        key="concentration",
        title=_("Concentration"),
        figures=keys(CONCENTRATION),
        tables=("largest_obligors",),
    ),
)


def chart_data(
    distribution: LossDistribution | LossSample, summary: Row
) -> dict[str, dict[str, list[float]]]:
    # A large or partly defaulted book never loses near zero: start where its losses do.
    left = max(0.0, summary["expected_loss"] - 4 * summary["std"])
    reach = max(summary["es"], summary["expected_loss"] + 4 * summary["std"])
    if reach - left <= 1e-9 * reach:
        return {}
    right = reach + 0.12 * (reach - left)
    edges, losses = np.linspace(left, right, BINS + 1), np.linspace(left, right, TAIL_POINTS)
    return {
        "distribution": {
            "edges": edges.tolist(),
            "probability": distribution.histogram(edges).tolist(),
        },
        "tail": {"loss": losses.tolist(), "exceedance": distribution.exceedance(losses).tolist()},
    }


def marker(label: StrOrPromise, amount: float) -> tuple[str, float]:
    return f"{label}: {formats.amount(amount)}", amount


def in_currency(label: StrOrPromise, result: Result) -> str:
    return f"{label} ({result.currency})" if result.currency else str(label)


def distribution_charts(result: Result, markers: Sequence[tuple[str, float]]) -> list[Chart]:
    if "distribution" not in result.charts:
        return []
    distribution, tail = result.charts["distribution"], result.charts["tail"]
    x_label, probability = in_currency(_("Loss in one year"), result), gettext("Probability")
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


def charts(result: Result) -> list[Chart]:
    summary = result.summary
    level = formats.short_percent(summary["confidence"])
    markers = [
        marker(breakdown.EXPECTED_LOSS.label, summary["expected_loss"]),
        marker(f"{VAR.label} {level}", summary["var"]),
        marker(f"{ES.label} {level}", summary["es"]),
    ]
    titles = {"segment": _("Segments with most of ES"), "sector": _("Sectors with most of ES")}
    shares = [
        _shares(str(title), name, rows[:BARS])
        for name, title in titles.items()
        if len(rows := result.tables.get(f"by_{name}", [])) > 1 and summary["es"] > 0
    ]
    return [*distribution_charts(result, markers), *shares]


def _shares(title: str, name: str, rows: list[Row]) -> Chart:
    return Chart(
        kind="bars",
        title=title,
        x=[SEGMENT.format(row[name]) for row in rows],
        series={
            str(each.label): [row[each.key] for row in rows] for each in (EXPOSURE_SHARE, ES_SHARE)
        },
        y_label=gettext("Share of the book"),
        section="contributions",
    )
