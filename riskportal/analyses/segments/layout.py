"""The figures, tables and charts of a segmentation."""

from typing import Any

import numpy as np
from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.breakdown import LOANS
from riskportal.analyses.book.credit_book import BALANCE_WORKINGS
from riskportal.analyses.core.layout import (
    Chart,
    Figure,
    Labels,
    Section,
    TableLayout,
    Words,
    Workings,
)
from riskportal.analyses.core.result import Result
from riskportal.analyses.tables.segment_rules import RuleInWords, column_label
from riskportal.common import formats

MOST_BARS = 24
LEAST_P_VALUE = 0.0001


def p_value(value: float | None) -> str:
    if value is not None and value < LEAST_P_VALUE:
        return "<\xa0" + formats.short(LEAST_P_VALUE)
    return formats.number(value, 4)


SEGMENT = Figure("segment", _("Segment"), formats.text)
RULE = Figure("conditions", _("Rule"), RuleInWords({}))
SEGMENT_COUNT = Figure("segments", _("Segments"), formats.whole)
DEFAULTS = Figure("defaults", _("Defaults"), formats.whole)
DEFAULT_RATE = Figure(
    "default_rate", _("Default rate"), formats.percent, _("Defaulted loans over all loans.")
)
PD = Figure("pd", _("PD"), formats.percent)
MONTHS = Figure("months", _("Monthly snapshots"), formats.whole)
MISCLASSIFICATION = Figure("misclassification", _("Misclassification rate"), formats.percent)
P_VALUE = Figure("p_value", _("p-value"), p_value)
HOLDOUT_LOANS = Figure("holdout_loans", _("Loans held out"), formats.whole)
HOLDOUT = (
    HOLDOUT_LOANS,
    Figure("training_gini", _("Gini in training"), formats.percent),
    Figure(
        "holdout_gini",
        _("Gini on the hold-out"),
        formats.percent,
        _("On loans that the tested tree never saw."),
    ),
    Figure("training_misclassification", _("Misclassified in training"), formats.percent),
    Figure("holdout_misclassification", _("Misclassified on the hold-out"), formats.percent),
)
FIGURES = (
    *(LOANS, DEFAULTS, DEFAULT_RATE, SEGMENT_COUNT, MONTHS),
    Figure("gini", _("Gini"), formats.percent, _("0 is chance, and 100 a perfect ranking.")),
    MISCLASSIFICATION,
    Figure("naive_misclassification", _("Misclassified with no tree"), formats.percent),
    *HOLDOUT,
)
SAMPLES = Labels({"all": _("All loans"), "training": _("Training"), "holdout": _("Hold-out")})
KINDS = Labels({"nominal": _("Nominal"), "ordinal": _("Ordinal"), "binned": _("Numbers in bins")})
TABLES = (
    TableLayout(
        "segments",
        _("Segments and their rules"),
        (
            *(SEGMENT, RULE, LOANS, DEFAULTS, DEFAULT_RATE),
            *(Figure("index", _("Index"), formats.number), PD),
        ),
        totals=True,
    ),
    TableLayout(
        "splits",
        _("Splits"),
        (
            Figure("conditions", _("Group"), RuleInWords({})),
            Figure("predictor", _("Split by"), Words(column_label)),
            LOANS,
            Figure("branches", _("Branches of the split"), formats.whole),
            Figure("statistic", _("Chi-square"), formats.number),
            P_VALUE,
        ),
    ),
    TableLayout(
        "predictors",
        _("Predictors"),
        (
            Figure("name", _("Predictor"), Words(column_label)),
            Figure("kind", _("Read as"), KINDS),
            Figure("levels", _("Categories"), formats.whole),
            Figure("blanks", _("Blanks"), formats.whole),
            Figure("splits", _("Splits"), formats.whole),
        ),
    ),
    TableLayout(
        "classification",
        _("Classification"),
        (
            Figure("sample", _("Sample"), SAMPLES),
            Figure("cutoff", _("Cut-off rate"), formats.percent),
            Figure("defaults_caught", _("Defaults caught"), formats.whole),
            Figure("defaults_missed", _("Defaults missed"), formats.whole),
            Figure("good_classed_bad", _("Good, classed as bad"), formats.whole),
            Figure("good_classed_good", _("Good, classed as good"), formats.whole),
            MISCLASSIFICATION,
        ),
    ),
    TableLayout(
        "holdout",
        _("The tested tree's segments"),
        (
            *(SEGMENT, RULE),
            Figure("training_loans", _("Training loans"), formats.whole),
            Figure("training_rate", _("Rate in training"), formats.percent),
            HOLDOUT_LOANS,
            Figure("holdout_rate", _("Rate on the hold-out"), formats.percent),
            P_VALUE,
        ),
    ),
)
SECTIONS = (
    Section(key="tree", title=_("The tree"), tables=("splits", "predictors")),
    Section(
        key="power",
        title=_("Gains and misclassification"),
        figures=("gini", "misclassification", "naive_misclassification"),
        tables=("classification",),
    ),
    Section(
        key="holdout",
        title=_("Hold-out check"),
        figures=tuple(each.key for each in HOLDOUT),
        tables=("holdout",),
    ),
)
WORKINGS: Workings = {
    **{key: BALANCE_WORKINGS[key] for key in ("row", "id", "obligor", "exposure")},
    "defaulted": _("Defaulted"),
    "counted": _("Counts in the default rates"),
    "first_seen": Figure(
        "first_seen", _("First snapshot"), formats.text, _("Its predictors are taken from it.")
    ),
    "months": _("Snapshots in which it was seen"),
    "months_at_risk": Figure(
        "months_at_risk",
        _("Months at risk"),
        formats.whole,
        _("Months followed until its first default"),
    ),
    "new_default": Figure("new_default", _("Defaulted while followed"), formats.yes_or_no),
    "segment": _("Segment"),
    "pd": Figure("pd", _("Its segment's PD"), formats.fine_percent),
    "held_out": _("Held out"),
}


def charts(result: Result) -> list[Chart]:
    segments = result.tables.get("segments", [])
    if not segments:
        return []
    shares = {"x_unit": "share", "x_label": gettext("Share of loans, riskiest first")}
    common: dict[str, Any] = {"kind": "curves", "section": "power", **shares}
    rates = Chart(
        kind="bars",
        title=gettext("Default rate by segment")
        if len(segments) <= MOST_BARS
        else gettext("Default rate of the riskiest segments"),
        x=[row["segment"] for row in segments[:MOST_BARS]],
        series={gettext("Default rate"): [row["default_rate"] for row in segments[:MOST_BARS]]},
        y_label=gettext("Default rate"),
    )
    labels = {"gains": gettext("All loans"), "holdout_gains": gettext("Hold-out")}
    curves = {labels[key]: result.charts[key] for key in labels if key in result.charts}
    x = np.unique(
        np.concatenate([np.linspace(0, 1, 51), *(c["loan_share"] for c in curves.values())])
    )
    found = {name: np.interp(x, c["loan_share"], c["default_share"]) for name, c in curves.items()}
    found[gettext("By chance")] = x
    gains = Chart(
        title=gettext("Gains"),
        x=x.tolist(),
        series={name: y.tolist() for name, y in found.items()},
        y_label=gettext("Share of defaults"),
        **common,
    )
    index = Chart(
        title=gettext("Cumulative index"),
        x=x[1:].tolist(),
        series={name: (y[1:] / x[1:]).tolist() for name, y in found.items()},
        y_label=gettext("Times the mean default rate"),
        y_unit="number",
        **common,
    )
    return [rates, gains, index]
