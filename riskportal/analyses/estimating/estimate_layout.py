"""The figures, tables and charts of estimated PDs."""

from collections.abc import Sequence

from django.utils.translation import gettext, gettext_lazy as _

from riskportal.analyses.book.breakdown import LOANS
from riskportal.analyses.book.grouping import band_label
from riskportal.analyses.book.probation import RESCHEDULED_LOANS
from riskportal.analyses.core.layout import (
    Chart,
    Figure,
    Labels,
    Section,
    TableLayout,
    Words,
    Workings,
)
from riskportal.analyses.core.pointers import column_title
from riskportal.analyses.core.result import Result, Row
from riskportal.analyses.tables.selecting import has_days
from riskportal.common import formats

MARKED = "1"  # a flag that says yes, as the value of a parameter set's row
DEFAULTS = Figure("defaults", _("Defaults"), formats.whole)
PD = Figure("pd", _("PD"), formats.fine_percent)
CORRELATION = (
    Figure(
        "asset_correlation", _("Asset correlation"), formats.percent, _("By maximum likelihood.")
    ),
    Figure("correlation_low", _("Its lower bound"), formats.percent),
    Figure("correlation_high", _("Its upper bound"), formats.percent),
)
_METHODS = {"cohorts": _("One-year cohorts"), "chain": _("Monthly transitions, rolled forward")}
_SOURCES = {"fitted": _("The fitted one"), "stated": _("Stated"), "basel": _("Basel's")}
_BASES = {"observed": _("Observed"), "cautious": _("Cautious"), "capped": _("Capped")}
_COLUMNS = (
    *(Figure("loans", _("Observations"), formats.whole), DEFAULTS, PD),
    Figure("pd_low", _("Lower bound"), formats.fine_percent),
    Figure("pd_high", _("Upper bound"), formats.fine_percent),
    Figure("basis", _("Kind of figure"), Labels(_BASES)),
)


def is_of_rescheduled(row: Row) -> bool:
    return (row["column"], row["value"]) == ("rescheduled", MARKED)


def in_words(row: Row) -> Row:
    """A row of PDs, with a name in place of the mark if it is that of rescheduled loans."""
    return row | {"value": gettext("Rescheduled")} if is_of_rescheduled(row) else row


def _named(result: Result) -> tuple[Sequence[Figure], list[Row]]:
    return (), [
        row
        | {"value": row["value"] or gettext("The whole book")}
        | {"band": band_label(row["days_from"], row["days_to"]) if has_days(row) else None}
        for row in map(in_words, sorted(result.tables.get("pd", []), key=is_of_rescheduled))
    ]


FIGURES = (
    Figure("method", _("Method"), Labels(_METHODS)),
    Figure("months", _("Months"), formats.whole),
    Figure("first_date", _("First month"), formats.date),
    Figure("cohorts", _("One-year cohorts"), formats.whole),
    Figure("separate_years", _("Separate years"), formats.whole),
    Figure("mean_pd", _("Mean PD"), formats.percent, _("Each loan counts the same.")),
    RESCHEDULED_LOANS,
    *CORRELATION,
    Figure("correlation_source", _("Correlation for the intervals"), Labels(_SOURCES)),
)
TABLES = (
    TableLayout(
        "pd",
        _("One-year PDs"),
        (
            Figure("value", _("Group"), formats.text),
            Figure("band", _("Days past due"), formats.text),
            *_COLUMNS,
        ),
        most_rows=200,
        derive=_named,
    ),
    TableLayout(
        "cohorts",
        _("One-year cohorts"),
        (
            *(Figure("month", _("First month"), formats.text), LOANS, DEFAULTS),
            Figure("rate", _("Default rate"), formats.percent),
        ),
    ),
)
SECTIONS = (Section(key="cohorts", title=_("Cohort by cohort"), tables=("cohorts",)),)
WORKINGS: Workings = {
    **{each.key: each for each in _COLUMNS},
    "column": Figure("column", _("Grouped by"), Words(column_title)),
    "value": _("Group"),
    "days_from": _("Days from"),
    "days_to": _("Days to"),
}


def charts(result: Result) -> list[Chart]:
    rows, label = result.tables.get("cohorts", []), gettext("Default rate")
    chart = Chart(
        kind="lines",
        title=gettext("Defaults within a year, by cohort"),
        x=[row["month"] + "-01" for row in rows],
        series={label: [row["rate"] for row in rows]},
        y_label=label,
        section="cohorts",
    )
    return [chart] if len(rows) > 1 else []
