"""The figures, tables and charts of a history by segment."""

from typing import Any

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.breakdown import BALANCE, LOANS
from riskportal.analyses.book.grouping import BLANK
from riskportal.analyses.book.probation import RESCHEDULED_LOANS
from riskportal.analyses.core.layout import (
    LINE_COLOURS,
    Chart,
    Figure,
    Labels,
    Section,
    TableLayout,
    Workings,
)
from riskportal.analyses.core.result import Result
from riskportal.analyses.segments.layout import (
    DEFAULT_RATE,
    DEFAULTS,
    RULE,
    SEGMENT,
    SEGMENT_COUNT,
)
from riskportal.analyses.tables.segment_rules import column_label
from riskportal.common import formats


class Means(Labels):
    def __call__(self, code: Any) -> str:
        means = [f"{column_label(name)}:\xa0{formats.significant(v)}" for name, v in code.items()]
        return "; ".join(means) or formats.UNKNOWN


MONTHS = Figure("months", _("Months"), formats.whole)
MEAN_RATE = Figure("mean_default_rate", _("Mean default rate"), formats.percent)
HIGHEST_RATE = Figure("highest_default_rate", _("Highest default rate"), formats.percent)
MEAN_EXPOSURE = Figure("mean_exposure", _("Mean balance"))
FIGURES = (
    *(MONTHS, Figure("first_date", _("First month"), formats.date), SEGMENT_COUNT),
    *(MEAN_RATE, HIGHEST_RATE),
    Figure("latest_default_rate", _("Latest default rate"), formats.percent),
    MEAN_EXPOSURE,
    RESCHEDULED_LOANS,
)
TABLES = (
    TableLayout(
        "segments",
        _("Segments"),
        (
            *(SEGMENT, MONTHS, Figure("mean_loans", _("Loans in a mean month"), formats.whole)),
            *(MEAN_EXPOSURE, MEAN_RATE),
            *(Figure("default_rate_std", _("Standard deviation"), formats.percent), HIGHEST_RATE),
        ),
    ),
    TableLayout(
        "descriptions",
        _("What each segment holds"),
        (SEGMENT, RULE, Figure("means", _("Means"), Means({}))),
    ),
    TableLayout(
        "months",
        _("The whole book"),
        (
            *(Figure("date", _("Cut-off date"), formats.text), LOANS, DEFAULTS, DEFAULT_RATE),
            BALANCE,
        ),
    ),
)
SECTIONS = (Section(key="months", title=_("Month by month"), tables=("months",)),)
# Headed so that a download can be loaded again as a default history.
WORKINGS: Workings = {
    "date": _("Date"),
    "segment": _("Segment"),
    "default_rate": DEFAULT_RATE,
    "exposure": _("Balance"),
    "loans": _("Loans"),
    "defaults": _("Defaults"),
    "currency": _("Currency"),
}


def charts(result: Result) -> list[Chart]:
    if not (history := result.tables.get("history")):
        return []
    segments = sorted(result.tables["segments"], key=lambda row: -row["mean_exposure"])
    names = sorted(row["segment"] for row in segments[: len(LINE_COLOURS)])
    dates, cells = (
        sorted({r["date"] for r in history}),
        {(r["segment"], r["date"]): r for r in history},
    )
    largest = gettext("the largest segments")
    some = f" ({largest})" if len(names) < len(segments) else ""

    def lines(key: str, label: str, **style: Any) -> Chart:
        series = {
            name.replace(BLANK, gettext("(blank)")): [
                cells.get((name, day), {}).get(key) for day in dates
            ]
            for name in names
        }
        return Chart(
            kind="lines", title=label + some, x=dates, series=series, y_label=label, **style
        )

    return [
        lines("default_rate", gettext("Default rate")),
        lines("exposure", str(BALANCE.label), y_unit="number"),
    ]
